"""B and Ω from the prior, given the graph."""

import math

from distcg.compiled.jit import compiled
from distcg.compiled.linalg import clear
from distcg.compiled.node_sets import Nodes, first
from distcg.compiled.random import normal
from distcg.model.elimination import eliminate
from distcg.model.graph import all_nodes, component, no_nodes
from distcg.model.target import set_covariance
from distcg.model.wishart import draw_prior
from distcg.moves.block import store_omega
from distcg.moves.chain import Chain
from distcg.moves.neighbour_scan import draw_column, take_column

_ATTEMPTS_PER_FILL = 100
_GIBBS_SWEEPS = 40


@compiled
def _draw_exactly(chain: Chain, members: Nodes) -> bool:
    """By rejection, which passes with probability z_G. False if that is too small."""
    order, particle, scale = chain.block.order, chain.particle, chain.target.root_scale
    eliminate(order, particle.graph, members)
    if order.leading_fill > 3 * chain.ratio.max_fill:
        return False
    for _ in range(1 + _ATTEMPTS_PER_FILL * chain.ratio.max_fill):
        if draw_prior(order, chain.ratio.laws, chain.rng):
            store_omega(order, particle)
            for i in members:
                for j in particle.graph.neighbours[i] | particle.graph.only[i]:
                    particle.omega[i, j] /= scale[i] * scale[j]
            return True
    return False


@compiled
def _draw_by_gibbs(chain: Chain, nodes: Nodes) -> None:
    particle, target = chain.particle, chain.target
    for i in nodes:
        clear(chain.moments.residual[i])
        clear(particle.omega[i])
        particle.omega[i, i] = (target.delta + len(particle.graph.neighbours[i])) / target.scale[i]
    for _ in range(_GIBBS_SWEEPS):
        set_covariance(chain.moments, particle)
        for i in nodes:
            take_column(chain, i)
            draw_column(chain, i)


@compiled
def draw_parameters(chain: Chain) -> bool:
    """Needs a target with φ = 0. Returns whether the draw was exact."""
    particle, graph, target = chain.particle, chain.particle.graph, chain.target
    for i in range(graph.p):
        for j in graph.parents[i]:
            particle.b[i, j] = target.xi + math.sqrt(target.kappa) * normal(chain.rng)
    left, hard = all_nodes(graph), no_nodes(graph)
    while left:
        members = component(graph, first(left))
        left -= members
        if not _draw_exactly(chain, members):
            hard |= members
    if hard:
        _draw_by_gibbs(chain, hard)
    return not hard
