"""Gibbs updates of a node's parents, with its row of B integrated out."""

import math

from distcg.compiled.jit import compiled
from distcg.compiled.linalg import add_scaled, clear
from distcg.compiled.node_sets import Nodes
from distcg.compiled.random import choose, choose_weighted, uniform
from distcg.inputs.problem import BACKWARD, NONE
from distcg.model.graph import all_nodes, component, descendants, set_edge
from distcg.model.target import log_coefficient_prior, set_cross
from distcg.moves.chain import PARENT, PARENT_SWAP, Chain, record
from distcg.moves.regression import condition, draw_values, includes

_SWAP_RATE = 0.25


@compiled
def _pose(chain: Chain, i: int) -> None:
    """M = φΩ_ii S + I/κ and c = ξ/κ + φ(Ω_ii S_i + Σ over neighbours k of Ω_ik ((I - B)S)_k)."""
    fit, target, omega = chain.regression, chain.target, chain.particle.omega[i]
    fit.multiplier = target.phi * omega[i]
    ridge = 1.0 / target.kappa
    for j in range(len(omega)):
        fit.diagonal[j] = fit.multiplier * target.scatter[j, j] + ridge
        fit.linear[j] = fit.multiplier * target.scatter[i, j] + target.xi * ridge
    for k in chain.particle.graph.neighbours[i]:
        add_scaled(fit.linear, target.phi * omega[k], chain.moments.cross[k])
    condition(fit, target.scatter, chain.particle.graph.parents[i])


@compiled
def _toggle_each(chain: Chain, i: int, allowed: Nodes) -> None:
    fit, graph, target = chain.regression, chain.particle.graph, chain.target
    present, absent = chain.prior.weight[BACKWARD, i], chain.prior.weight[NONE, i]
    density = math.exp(log_coefficient_prior(target, 0.0)) / math.sqrt(target.kappa)
    for j in allowed:
        wanted = includes(fit, j, present[j] * density, absent[j], uniform(chain.rng))
        if wanted != (graph.code[i, j] == BACKWARD):
            chain.tally[PARENT, 1] += 1
            set_edge(graph, i, j, BACKWARD if wanted else NONE)
            condition(fit, target.scatter, graph.parents[i])
    chain.tally[PARENT, 0] += len(allowed)


@compiled
def _swap(chain: Chain, i: int, allowed: Nodes) -> None:
    """Take one parent away and draw its replacement, which may be itself."""
    fit, graph, weight = chain.regression, chain.particle.graph, chain.prior.weight
    old = choose(chain.rng, graph.parents[i])
    if old < 0 or weight[NONE, i, old] == 0.0:
        return
    set_edge(graph, i, old, NONE)
    condition(fit, chain.target.scatter, graph.parents[i])
    allowed -= graph.parents[i]
    clear(fit.odds)
    largest = 0.0
    for j in allowed:
        if weight[BACKWARD, i, j] > 0.0:
            fit.odds[j] = 0.5 * fit.score[j] ** 2 / fit.precision[j]
            largest = max(largest, fit.odds[j])
    for j in allowed:
        prior_odds = weight[BACKWARD, i, j] / weight[NONE, i, j]
        fit.odds[j] = prior_odds * math.exp(fit.odds[j] - largest) / math.sqrt(fit.precision[j])
    new = choose_weighted(chain.rng, fit.odds, graph.p)
    set_edge(graph, i, new if record(chain, PARENT_SWAP, 0 <= new != old) else old, BACKWARD)
    condition(fit, chain.target.scatter, graph.parents[i])


@compiled
def parent_scan(chain: Chain) -> None:
    """Needs `moments.cross`, and keeps it up to date."""
    fit, particle, graph = chain.regression, chain.particle, chain.particle.graph
    for i in range(graph.p):
        members = component(graph, i)
        allowed = all_nodes(graph) - members - descendants(graph, members)
        if not allowed:
            continue
        _pose(chain, i)
        if chain.plan.enabled[PARENT]:
            _toggle_each(chain, i, allowed)
        if chain.plan.enabled[PARENT_SWAP] and uniform(chain.rng) < _SWAP_RATE:
            _swap(chain, i, allowed)
        draw_values(fit, chain.rng)
        for t in range(fit.size):
            particle.b[i, fit.members[t]] = fit.values[t]
        set_cross(chain.moments, chain.target, particle, graph.only[i])
