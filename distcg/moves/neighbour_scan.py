"""Updates of a node's neighbours, with its column of Ω integrated out.

Write ω for column i without Ω_ii, V for the inverse of Ω without row and column i, and
d = D_ii + φU_ii. Then γ = Ω_ii - ω'Vω is χ²(δ + φm)/d, and independently ω has density
∝ exp(-φU_i'ω - ½ d ω'Vω) (Wang and Li, 2012). Once Ω⁻¹ is known, an edge costs O(1) to consider,
however large its component.
"""

import math

from distcg.compiled.jit import compiled
from distcg.compiled.linalg import add_scaled, clear, set_scaled
from distcg.compiled.random import chi_square, uniform
from distcg.inputs.problem import NONE, UNDIRECTED
from distcg.model.edge_ratio import closed_form, correct
from distcg.model.graph import all_nodes, component, set_edge, try_edge
from distcg.model.target import set_covariance, set_residual
from distcg.moves.chain import NEIGHBOUR, Chain
from distcg.moves.regression import condition, draw_values, includes


@compiled
def take_column(chain: Chain, i: int) -> None:
    """Turn `moments.covariance` from Ω⁻¹ into V, and pose the regression for ω."""
    fit, target, covariance = chain.regression, chain.target, chain.moments.covariance
    graph, residual = chain.particle.graph, chain.moments.residual[i]
    for k in component(graph, i) - graph.only[i]:
        add_scaled(covariance[k], -covariance[i, k] / covariance[i, i], covariance[i])
    fit.multiplier = target.scale[i] + target.phi * residual[i]
    for k in range(graph.p):
        fit.diagonal[k] = fit.multiplier * covariance[k, k]
    set_scaled(fit.linear, -target.phi, residual)
    condition(fit, covariance, graph.neighbours[i])


@compiled
def draw_column(chain: Chain, i: int) -> None:
    """Draw column i of Ω, and turn V back into Ω⁻¹."""
    fit, particle, covariance = chain.regression, chain.particle, chain.moments.covariance
    draw_values(fit, chain.rng)
    gamma = chi_square(chain.rng, chain.target.posterior.df[0]) / fit.multiplier
    slope = chain.moments.column  # Vω, then -1 at i
    clear(slope)
    for t in range(fit.size):
        add_scaled(slope, fit.values[t], covariance[fit.members[t]])
    particle.omega[i, i] = gamma
    for t in range(fit.size):
        particle.omega[i, fit.members[t]] = particle.omega[fit.members[t], i] = fit.values[t]
        particle.omega[i, i] += fit.values[t] * slope[fit.members[t]]
    slope[i] = -1.0
    clear(covariance[i])
    for k in component(particle.graph, i):
        covariance[k, i] = 0.0
        add_scaled(covariance[k], slope[k] / gamma, slope)


@compiled
def _toggle_each(chain: Chain, i: int) -> None:
    fit, graph, scale = chain.regression, chain.particle.graph, chain.target.root_scale
    present, absent = chain.prior.weight[UNDIRECTED, i], chain.prior.weight[NONE, i]
    others = all_nodes(graph) - graph.parents[i] - graph.children[i] - graph.only[i]
    constant = math.sqrt(2.0 * math.pi) * scale[i]
    for j in others:
        weight = present[j] * constant * scale[j] * closed_form(chain.ratio, graph, i, j)
        wanted = includes(fit, j, weight, absent[j], uniform(chain.rng))
        code = graph.code[i, j]
        if wanted != (code == UNDIRECTED) and try_edge(graph, i, j, UNDIRECTED - code):
            if correct(chain.ratio, graph, i, j, wanted, chain.rng):
                chain.tally[NEIGHBOUR, 1] += 1
                condition(fit, chain.moments.covariance, graph.neighbours[i])
            else:
                set_edge(graph, i, j, code)
    chain.tally[NEIGHBOUR, 0] += len(others)


@compiled
def neighbour_scan(chain: Chain) -> None:
    """Needs `moments.cross`."""
    set_residual(chain.moments, chain.particle)
    set_covariance(chain.moments, chain.particle)
    for i in range(chain.particle.graph.p):
        take_column(chain, i)
        _toggle_each(chain, i)
        draw_column(chain, i)
