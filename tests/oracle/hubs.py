"""The prior with hubs, from its definition in docs/priors.md."""

import numpy as np

from tests.oracle.graphs import chain_graphs
from tests.oracle.prior import Prior


def draw_hubs(p, n, rng):
    """(n, 3, 2 + p): μ, τ and every h, for joining, sending and receiving."""
    density = rng.normal(0.0, 0.6, (n, 1, 1))
    spread = rng.exponential([[0.1], [0.5], [0.5]], (n, 3, 1))
    level = rng.normal(density - 2 * spread, 0.1)
    return np.concatenate([level, spread, spread * rng.exponential(size=(n, 3, p))], axis=2)


def hub_tilt(hubs):
    """(n, pairs, 4): the factor on each code's weight, for the pairs i < j."""
    i, j = np.triu_indices(hubs.shape[2] - 2, 1)
    joins, sends, receives = (hubs[:, :, :1] + hubs[:, :, 2:]).swapaxes(0, 1)
    lines = joins[:, i] + joins[:, j]
    logs = [0 * lines, lines, sends[:, i] + receives[:, j], sends[:, j] + receives[:, i]]
    return np.exp(np.stack(logs, axis=-1))


def hub_prior(weights, draws, rng):
    """The margin of the graphs on four nodes, with the hyperparameters averaged over draws."""
    i, j = np.triu_indices(4, 1)
    q = weights[i, j] * hub_tilt(draw_hubs(4, draws, rng))
    q /= q.sum(axis=-1, keepdims=True)
    halves = (np.einsum("na,nb,nc->nabc", *half.swapaxes(0, 1)) for half in (q[:, :3], q[:, 3:]))
    first, second = (half.reshape(draws, -1) for half in halves)
    graphs = chain_graphs(4)
    margin = (first.T @ second).reshape((4,) * 6)[tuple(graphs[:, i, j].T)]
    return Prior(graphs, margin / margin.sum(), np.zeros((len(graphs), 2, 0)))
