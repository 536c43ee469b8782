"""The prior weight of each edge code, given the coefficients β of the edge covariates."""

import math

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.structs import struct
from distcg.inputs.problem import NONE, EdgePrior
from distcg.model.graph import Graph, mirror


@struct
class GraphPrior:
    weight: np.ndarray  # at [code, i, j]: π_ij(code | β), times exp(bonus) for an edge
    bonus: float  # an intermediate target's log reward for each edge
    log_alpha: np.ndarray  # [i, j, code]
    covariates: np.ndarray  # [i, j, k]
    n_covariates: int
    coefficient_sd: float
    logit: np.ndarray


def new_graph_prior(edges: EdgePrior, bonus: float = 0.0) -> GraphPrior:
    p = len(edges.weights)
    alpha = np.array(edges.weights, dtype=np.float64, order="C")
    alpha[range(p), range(p)] = (1, 0, 0, 0)
    alpha /= alpha.max(axis=2, keepdims=True)
    alpha /= np.sort(alpha, axis=2).sum(axis=2, keepdims=True)  # sorted: i, j and j, i round alike
    with np.errstate(divide="ignore"):
        log_alpha = np.log(alpha)
    covariates = np.array(edges.covariates, dtype=np.float64, order="C")
    weight = alpha.transpose(2, 0, 1).copy()
    weight[NONE + 1 :] *= math.exp(bonus)
    sd = float(edges.coefficient_sd)
    return GraphPrior(weight, bonus, log_alpha, covariates, covariates.shape[2], sd, np.zeros(4))


@compiled
def _set_logits(prior: GraphPrior, coefficients: np.ndarray, i: int, j: int) -> float:
    """Set the four logits of a pair, and return the log of their normalising sum."""
    undirected = directed = 0.0
    for k in range(prior.n_covariates):
        undirected += prior.covariates[i, j, k] * coefficients[0, k]
        directed += prior.covariates[i, j, k] * coefficients[1, k]
    largest = -math.inf
    for code in range(4):
        tilt = directed if code > 1 else undirected if code > NONE else 0.0
        prior.logit[code] = prior.log_alpha[i, j, code] + tilt
        largest = max(largest, prior.logit[code])
    total = 0.0
    for code in range(4):
        total += math.exp(prior.logit[code] - largest)
    return largest + math.log(total)


@compiled
def set_weights(prior: GraphPrior, coefficients: np.ndarray) -> None:
    """Bring `prior.weight` in line with β."""
    if prior.n_covariates == 0:
        return
    for i in range(len(prior.log_alpha)):
        for j in range(i):
            log_total = _set_logits(prior, coefficients, i, j)
            for code in range(4):
                weight = math.exp(prior.logit[code] - log_total + prior.bonus * (code != NONE))
                prior.weight[code, i, j] = prior.weight[mirror(code), j, i] = weight


@compiled
def log_graph_prior(prior: GraphPrior, graph: Graph, coefficients: np.ndarray) -> float:
    """log p(A, β), up to a constant."""
    total = 0.0
    for k in range(prior.n_covariates):
        total -= 0.5 * (coefficients[0, k] ** 2 + coefficients[1, k] ** 2) / prior.coefficient_sd**2
    for i in range(graph.p):
        for j in range(i):
            log_total = _set_logits(prior, coefficients, i, j)
            total += prior.logit[graph.code[i, j]] - log_total
    return total
