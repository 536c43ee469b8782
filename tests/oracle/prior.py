"""The prior on graphs: a weight for each code of each pair, and edge covariates."""

from itertools import product
from typing import NamedTuple

import numpy as np

from tests.oracle.graphs import MIRROR, chain_graphs


class Prior(NamedTuple):
    graphs: np.ndarray
    """(n, p, p): the chain graphs of positive probability."""
    probability: np.ndarray
    coefficient_means: np.ndarray
    """(n, 2, K): E[β | graph], for undirected edges and for arrows."""


def pair_weights(p, alpha):
    """(p, p, 4) with α above the diagonal and its mirror image below."""
    upper = np.triu(np.ones((p, p)), 1)[:, :, None]
    return upper * alpha + upper.transpose(1, 0, 2) * np.take(alpha, MIRROR)


def graph_prior(weights, covariates=None, coefficient_sd=1.0, nodes=14):
    """The margin of p(A, β) ∝ N(β; 0, sd² I) ∏_{i<j} π_ij(A_ij | β) on chain graphs.

    π_ij is a multinomial logit with offsets log `weights`, and β is integrated out by
    Gauss–Hermite quadrature with `nodes` points an axis. Only pairs i < j are read.
    """
    p = len(weights)
    i, j = np.triu_indices(p, 1)
    pairs, graphs = np.arange(len(i)), chain_graphs(p)
    graphs = graphs[(weights[i, j][pairs, graphs[:, i, j]] > 0).all(axis=1)]
    x = np.zeros((len(i), 0)) if covariates is None else covariates[i, j]
    beta, mass = _normal_grid(2 * x.shape[1], nodes)
    beta = coefficient_sd * beta.reshape(len(mass), 2, -1)

    line, arrow = np.exp(np.einsum("gtk,ek->teg", beta, x))
    odds = weights[i, j][:, :, None] * np.stack([np.ones_like(line), line, arrow, arrow], axis=1)
    logit = odds / odds.sum(axis=1, keepdims=True)
    joint = np.tile(mass, (len(graphs), 1))
    for pair in pairs:
        joint *= logit[pair, graphs[:, i[pair], j[pair]]]
    margin = joint.sum(axis=1)
    means = np.tensordot(joint / margin[:, None], beta, axes=1)
    return Prior(graphs, margin / margin.sum(), means)


def _normal_grid(size, nodes):
    points, mass = np.polynomial.hermite_e.hermegauss(nodes)
    grid = np.array(list(product(range(nodes), repeat=size)), dtype=int)
    return points[grid], (mass / mass.sum())[grid].prod(axis=1)
