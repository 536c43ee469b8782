"""Graphs from the prior: by rejection where that is cheap, and by a Markov chain elsewhere."""

import math

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.random import accept, below, choose, choose_weighted, normal, uniform
from distcg.compiled.structs import struct
from distcg.inputs.problem import BACKWARD, FORWARD, NONE, UNDIRECTED
from distcg.model.graph import (
    Graph,
    adjacent,
    all_nodes,
    connected,
    is_acyclic,
    isolate,
    no_nodes,
    set_edge,
    try_edge,
)
from distcg.model.graph_prior import set_weights
from distcg.moves.chain import Chain
from distcg.moves.covariates import move_coefficients
from distcg.moves.edits import begin, prior_ratio, undo
from distcg.moves.proposals import regroup, relocate


@struct
class PriorChain:
    sweeps: int  # 0 to draw by rejection
    node_moves: int  # a sweep
    origin: np.ndarray  # codes of a graph that the prior allows
    place: np.ndarray
    mass: np.ndarray


def new_prior_chain(origin: np.ndarray, sweeps: int, node_moves: int) -> PriorChain:
    p, codes = len(origin), np.array(origin, dtype=np.int8, order="C")
    return PriorChain(sweeps, node_moves, codes, np.zeros(p, dtype=np.int64), np.zeros(2 * p + 1))


@compiled
def _draw_code(chain: Chain, i: int, j: int) -> int:
    u, code = uniform(chain.rng), NONE
    for candidate in range(4):
        if chain.prior.weight[candidate, i, j] > 0.0:
            code = candidate
            u -= chain.prior.weight[candidate, i, j]
            if u < 0.0:
                break
    return code


@compiled
def try_rejection(chain: Chain) -> bool:
    """Draw β and all pairs independently. True if that gives a chain graph."""
    graph, prior = chain.particle.graph, chain.prior
    for kind in range(2):
        for k in range(prior.n_covariates):
            chain.particle.coefficients[kind, k] = prior.coefficient_sd * normal(chain.rng)
    set_weights(prior, chain.particle.coefficients)
    isolate(graph, all_nodes(graph))
    for i in range(graph.p):
        for j in range(i):
            code = _draw_code(chain, i, j)
            if code != NONE and not try_edge(graph, i, j, code):
                return False
    return True


@compiled
def _set_layers(graph: Graph, v: int, place: np.ndarray) -> int:
    """Put the graph without v in layers at places 1, 3, ..., and return the number of places."""
    left, here = all_nodes(graph) - graph.only[v], 1
    while left:
        below_others = no_nodes(graph)
        for u in left:
            place[u] = here
            if graph.parents[u] & left and u not in below_others:
                below_others |= connected(graph, u, left)
        left, here = below_others, here + 2
    return here


@compiled
def _code_between(here: int, there: int) -> int:
    return UNDIRECTED if here == there else FORWARD if here < there else BACKWARD


@compiled
def _places_that_fit(graph: Graph, v: int, place: np.ndarray, places: int) -> int:
    lowest, highest = 0, places - 1
    for u in graph.parents[v] | graph.neighbours[v]:
        lowest = max(lowest, place[u] + (graph.code[v, u] != UNDIRECTED))
    for u in graph.children[v] | graph.neighbours[v]:
        highest = min(highest, place[u] - (graph.code[v, u] != UNDIRECTED))
    return highest - lowest + 1


@compiled
def _replace_node(chain: Chain, walker: PriorChain, v: int) -> None:
    """Draw a place for v in or between the other nodes' layers, then all of its edges.

    The proposal is proportional to the prior times the number of places that fit the edges.
    """
    graph, weight, place, mass = chain.particle.graph, chain.prior.weight, walker.place, walker.mass
    places, others = _set_layers(graph, v, place), all_nodes(graph) - graph.only[v]
    fitted = _places_that_fit(graph, v, place, places)
    if fitted < 1:
        return
    largest = -math.inf
    for here in range(places):
        mass[here], product = 0.0, 1.0
        for u in others:
            product *= weight[NONE, v, u] + weight[_code_between(here, place[u]), v, u]
            if product < 1e-100:
                mass[here], product = mass[here] + math.log(product), 1.0
        mass[here] += math.log(product)
        largest = max(largest, mass[here])
    for here in range(places):
        mass[here] = math.exp(mass[here] - largest)
    here = choose_weighted(chain.rng, mass, places)
    old = chain.trial.graph
    for u in others:
        set_edge(old, v, u, graph.code[v, u])
        code = _code_between(here, place[u])
        present = (
            uniform(chain.rng) * (weight[NONE, v, u] + weight[code, v, u]) < weight[code, v, u]
        )
        set_edge(graph, v, u, code if present else NONE)
    if not accept(chain.rng, math.log(fitted / _places_that_fit(graph, v, place, places))):
        for u in others:
            set_edge(graph, v, u, old.code[v, u])


@compiled
def _retype(chain: Chain, i: int) -> None:
    graph, edits, rng = chain.particle.graph, chain.edits, chain.rng
    j = choose(rng, adjacent(graph, i))
    if j < 0:
        return
    begin(edits, graph)
    if uniform(rng) < 0.5:
        ratio = relocate(edits, graph, i, j, rng)
    else:
        ratio = regroup(edits, graph, i, j, rng)
    ratio *= prior_ratio(edits, chain.prior.weight)
    if not (uniform(rng) < ratio and is_acyclic(graph, edits.touched[0])):
        undo(edits, graph)


@compiled
def draw_graph(chain: Chain, walker: PriorChain) -> None:
    """Set the particle's graph and β."""
    graph = chain.particle.graph
    if walker.sweeps == 0:
        while not try_rejection(chain):
            pass
        return
    for i in range(graph.p):
        for j in range(i):
            set_edge(graph, i, j, walker.origin[i, j])
    for k in range(chain.prior.n_covariates):
        chain.particle.coefficients[0, k] = chain.particle.coefficients[1, k] = 0.0
    set_weights(chain.prior, chain.particle.coefficients)
    for _ in range(walker.sweeps):
        for _ in range(walker.node_moves):
            _replace_node(chain, walker, below(chain.rng, graph.p))
        for i in range(graph.p):
            for j in range(i):
                code = _draw_code(chain, i, j)
                if code != graph.code[i, j]:
                    try_edge(graph, i, j, code)
        for _ in range(graph.p):
            _retype(chain, below(chain.rng, graph.p))
        move_coefficients(chain)
