"""q_ij, the chances of a pair's four codes before the constraint to chain graphs.

    q_ij(code) ∝ α_ij[code] exp(tilt),

where the tilt is 0 for no edge, x_ij'β_line + t_i + t_j for i -- j, and x_ij'β_arrow + s_i + r_j
for i -> j. The x are the edge covariates, and t, s and r the propensities of `model.hubs`.
"""

import math

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.structs import struct
from distcg.graphs.codes import BACKWARD, FORWARD, NONE, UNDIRECTED
from distcg.model.bit_graph import mirror
from distcg.problem import EdgePrior

LINES, ARROWS = range(2)
"""The rows of the coefficients."""
ROLES = 3
JOINING, SENDING, RECEIVING = range(ROLES)
"""The rows of the propensities."""


@struct
class PairLaw:
    chance: np.ndarray  # q at [code, i, j]
    varies: int  # whether q differs between particles
    log_alpha: np.ndarray  # [i, j, code]
    covariates: np.ndarray  # [i, j, k]
    n_covariates: int
    coefficient_sd: float
    coefficient_step: np.ndarray  # of a random walk on β
    propensity: np.ndarray  # t, s and r


def new_pair_law(edges: EdgePrior) -> PairLaw:
    p = len(edges.weights)
    alpha = np.array(edges.weights, dtype=np.float64, order="C")
    alpha[range(p), range(p)] = (1, 0, 0, 0)
    alpha /= alpha.max(axis=2, keepdims=True)
    alpha /= np.sort(alpha, axis=2).sum(axis=2, keepdims=True)  # sorted: i, j and j, i round alike
    with np.errstate(divide="ignore"):
        log_alpha = np.log(alpha)
    covariates = np.array(edges.covariates, dtype=np.float64, order="C")
    count = covariates.shape[2]
    return PairLaw(
        alpha.transpose(2, 0, 1).copy(),
        int(count > 0 or edges.hubs),
        log_alpha,
        covariates,
        count,
        float(edges.coefficient_sd),
        _coefficient_steps(edges),
        np.zeros((ROLES, p)),
    )


def _coefficient_steps(edges: EdgePrior) -> np.ndarray:
    """2.4 conditional standard deviations of each coefficient, at β = 0."""
    pairs = np.triu_indices(len(edges.weights), 1)
    alpha, x = edges.weights[pairs], edges.covariates[pairs]
    share = np.stack([alpha[:, UNDIRECTED], alpha[:, FORWARD:].sum(axis=1)]) / alpha.sum(axis=1)
    information = ((share * (1 - share))[:, :, None] * x**2).sum(axis=1)
    return np.ascontiguousarray(2.4 / np.sqrt(information + edges.coefficient_sd**-2.0))


Chances = tuple[float, float, float, float]


@compiled
def chances(law: PairLaw, i: int, j: int) -> Chances:
    return law.chance[0, i, j], law.chance[1, i, j], law.chance[2, i, j], law.chance[3, i, j]


@compiled
def normalised(none: float, line: float, forward: float, backward: float) -> Chances:
    inverse = 1.0 / (none + line + (forward + backward))
    return none * inverse, line * inverse, forward * inverse, backward * inverse


@compiled
def store_chances(law: PairLaw, i: int, j: int, q: Chances) -> None:
    for code in range(4):
        law.chance[code, i, j] = law.chance[mirror(code), j, i] = q[code]


@compiled
def set_chances(law: PairLaw, coefficients: np.ndarray) -> None:
    """Bring `law.chance` in line with β and the propensities."""
    own = law.propensity
    for i in range(len(law.log_alpha) * law.varies):
        for j in range(i):
            line = arrow = 0.0
            for k in range(law.n_covariates):
                line += law.covariates[i, j, k] * coefficients[LINES, k]
                arrow += law.covariates[i, j, k] * coefficients[ARROWS, k]
            log_alpha, none = law.log_alpha[i, j], law.log_alpha[i, j, NONE]
            line += log_alpha[UNDIRECTED] + own[JOINING, i] + own[JOINING, j]
            out = log_alpha[FORWARD] + arrow + own[SENDING, i] + own[RECEIVING, j]
            back = log_alpha[BACKWARD] + arrow + own[SENDING, j] + own[RECEIVING, i]
            top = max(max(none, line), max(out, back))
            none, line = math.exp(none - top), math.exp(line - top)
            q = normalised(none, line, math.exp(out - top), math.exp(back - top))
            store_chances(law, i, j, q)
