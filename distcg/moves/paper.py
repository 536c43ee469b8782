"""The kernel in the paper's appendix: single-edge transitions and element-wise random walks.

Every scale follows from `plan.typical_omega`, which the particles set at each stage.
"""

import math

from distcg.compiled.jit import compiled
from distcg.compiled.linalg import add_scaled, set_scaled
from distcg.compiled.random import accept, below, normal
from distcg.inputs.problem import BACKWARD, FORWARD, UNDIRECTED
from distcg.model.edge_ratio import closed_form, correct
from distcg.model.graph import all_nodes, set_edge, try_edge
from distcg.model.target import log_coefficient_prior, residual_entry, set_covariance, set_cross
from distcg.moves.chain import PAPER_B, PAPER_GRAPH, PAPER_OMEGA, Chain, record


@compiled
def _b_gain(chain: Chain, i: int, j: int, step: float) -> float:
    """The change in φ log L if B[i, j] grows by `step`."""
    graph, omega = chain.particle.graph, chain.particle.omega[i]
    slope = -0.5 * step * omega[i] * chain.target.scatter[j, j]
    for k in graph.neighbours[i] | graph.only[i]:
        slope += omega[k] * chain.moments.cross[k, j]
    return chain.target.phi * step * slope


@compiled
def _determinant_ratio(chain: Chain, i: int, j: int, step: float) -> float:
    """|Ω + step (e_i e_j' + e_j e_i')| / |Ω|, which is positive if the sum is positive definite."""
    sigma = chain.moments.covariance
    return (1.0 + step * sigma[i, j]) ** 2 - step * step * sigma[i, i] * sigma[j, j]


@compiled
def _omega_gain(chain: Chain, i: int, j: int, step: float, residual: float) -> float:
    """The change in the log target for that change of Ω, given U[i, j]."""
    target, ratio = chain.target, _determinant_ratio(chain, i, j, step)
    if not ratio > 0.0:
        return -math.inf
    slope = target.phi * residual + (target.scale[i] if i == j else 0.0)
    return 0.5 * (target.posterior.df[0] - 2.0) * math.log(ratio) - step * slope


@compiled
def _update_covariance(chain: Chain, i: int, j: int, step: float) -> None:
    """Woodbury's identity for that change of Ω."""
    sigma, a, b = chain.moments.covariance, chain.moments.factor[0], chain.moments.column
    scale = step / _determinant_ratio(chain, i, j, step)
    set_scaled(a, 1.0, sigma[i])
    set_scaled(b, 1.0, sigma[j])
    aa, bb, ab = scale * step * b[j], scale * step * a[i], -scale * (1.0 + step * a[j])
    for k in range(len(a)):
        if a[k] != 0.0 or b[k] != 0.0:
            add_scaled(sigma[k], aa * a[k] + ab * b[k], a)
            add_scaled(sigma[k], ab * a[k] + bb * b[k], b)


@compiled
def _typical(chain: Chain, i: int, j: int) -> float:
    return math.sqrt(chain.plan.typical_omega[i] * chain.plan.typical_omega[j])


@compiled
def _birth_gain(chain: Chain, i: int, j: int, value: float) -> float:
    """log of I_G / I_(G + edge), in closed form, over the proposal density of Ω[i, j]."""
    sd, scale = 0.5 * _typical(chain, i, j), chain.target.root_scale
    constants = closed_form(chain.ratio, chain.particle.graph, i, j) * scale[i] * scale[j]
    return math.log(constants * sd * math.sqrt(2.0 * math.pi)) + 0.5 * (value / sd) ** 2


@compiled
def _transition(chain: Chain, i: int, j: int) -> bool:
    """One of the twelve transitions. A new entry of B comes from its prior, which cancels."""
    particle, graph, target, rng = chain.particle, chain.particle.graph, chain.target, chain.rng
    old = graph.code[i, j]
    new = (old + 1 + below(rng, 3)) % 4
    if chain.prior.weight[new, i, j] == 0.0:
        return False
    log_ratio = math.log(chain.prior.weight[new, i, j] / chain.prior.weight[old, i, j])
    if new == UNDIRECTED:
        value = 0.5 * _typical(chain, i, j) * normal(rng)
    else:
        value = target.xi + math.sqrt(target.kappa) * normal(rng)
    forward = value if new == FORWARD else -particle.b[j, i] if old == FORWARD else 0.0
    backward = value if new == BACKWARD else -particle.b[i, j] if old == BACKWARD else 0.0
    log_ratio += _b_gain(chain, j, i, forward) + _b_gain(chain, i, j, backward)
    rewires = old == UNDIRECTED or new == UNDIRECTED
    step = value if new == UNDIRECTED else -particle.omega[i, j]
    if rewires:
        residual = residual_entry(chain.moments, particle, i, j)
        residual -= forward * chain.moments.cross[i, i] + backward * chain.moments.cross[j, j]
        birth = _birth_gain(chain, i, j, step)
        log_ratio += _omega_gain(chain, i, j, step, residual)
        log_ratio += birth if new == UNDIRECTED else -birth
    if not (accept(rng, log_ratio) and try_edge(graph, i, j, new)):
        return False
    if rewires:
        if not correct(chain.ratio, graph, i, j, new == UNDIRECTED, rng):
            set_edge(graph, i, j, old)
            return False
        _update_covariance(chain, i, j, step)
    particle.omega[i, j] = particle.omega[j, i] = particle.b[i, j] = particle.b[j, i] = value
    set_cross(chain.moments, target, particle, graph.only[i] | graph.only[j])
    return True


@compiled
def _walk_omega(chain: Chain, i: int, j: int) -> bool:
    step = 1.2 * _typical(chain, i, j) / math.sqrt(chain.target.posterior.df[0]) * normal(chain.rng)
    residual = residual_entry(chain.moments, chain.particle, i, j)
    if not accept(chain.rng, _omega_gain(chain, i, j, step, residual)):
        return False
    _update_covariance(chain, i, j, step)
    chain.particle.omega[i, j] += step
    chain.particle.omega[j, i] += step
    return True


@compiled
def _walk_b(chain: Chain, i: int, j: int) -> bool:
    target, value = chain.target, chain.particle.b[i, j]
    precision = 1.0 / target.kappa + target.phi * chain.plan.typical_omega[i] * target.scatter[j, j]
    step = 2.4 / math.sqrt(precision) * normal(chain.rng)
    log_ratio = log_coefficient_prior(target, value + step) - log_coefficient_prior(target, value)
    if not accept(chain.rng, log_ratio + _b_gain(chain, i, j, step)):
        return False
    chain.particle.b[i, j] += step
    add_scaled(chain.moments.cross[i], -step, target.scatter[j])
    return True


@compiled
def paper_sweep(chain: Chain) -> None:
    """As many transitions as there are pairs, then each entry of Ω, then each of B."""
    graph, enabled = chain.particle.graph, chain.plan.enabled
    set_cross(chain.moments, chain.target, chain.particle, all_nodes(graph))
    set_covariance(chain.moments, chain.particle)
    for _ in range(enabled[PAPER_GRAPH] * graph.p * (graph.p - 1) // 2):
        i = below(chain.rng, graph.p)
        j = (i + 1 + below(chain.rng, graph.p - 1)) % graph.p
        record(chain, PAPER_GRAPH, _transition(chain, i, j))
    for i in range(enabled[PAPER_OMEGA] * graph.p):
        for j in graph.neighbours[i] | graph.only[i]:
            if i <= j:
                record(chain, PAPER_OMEGA, _walk_omega(chain, i, j))
    for i in range(enabled[PAPER_B] * graph.p):
        for j in graph.parents[i]:
            record(chain, PAPER_B, _walk_b(chain, i, j))
