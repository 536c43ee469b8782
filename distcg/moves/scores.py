"""The scores of chain components, remembered in a table, and what they cost to compute."""

import math

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.node_sets import Nodes, first, words
from distcg.compiled.random import Stream, mix, uniform
from distcg.model.graph import Graph, component
from distcg.moves.block import prepare
from distcg.moves.chain import Chain

UNKNOWN = math.inf

_AFFORDABLE = 60_000.0


@compiled
def score(chain: Chain, members: Nodes) -> float:
    """The score of a component of the trial graph."""
    graph, table = chain.trial.graph, chain.components
    key = np.uint64(0)
    for v in members:
        part = chain.target.key + np.uint64(v)
        for word in words(graph.parents[v]) + words(graph.neighbours[v]):
            part = mix(part) ^ word
        key += mix(part)
    slot = np.int64(key >> np.uint64(1)) & (len(table.known_keys) - 1)
    if table.known_keys[slot, 0] != key:
        table.known_keys[slot, 0] = key
        table.known_scores[slot, 1] = prepare(
            chain.block, chain.target, chain.trial, members, chain.rng
        )
    return table.known_scores[slot, 1]


@compiled
def cost(graph: Graph, members: Nodes) -> float:
    """Roughly the arithmetic in scoring a component."""
    n, arrows, ends = len(members), 0, 0
    for v in members:
        arrows += len(graph.parents[v])
        ends += len(graph.neighbours[v])
    return n * (20.0 * n + 6.0 * ends * (ends >= 2 * n)) + arrows * arrows * (0.5 * arrows + 6.0)


@compiled
def affordable(work: float, rng: Stream) -> bool:
    """Thin out costly moves, so that a large component cannot take over a sweep."""
    return work <= _AFFORDABLE or uniform(rng) * work < _AFFORDABLE


@compiled
def label(chain: Chain, nodes: Nodes) -> None:
    """Note the trial graph's components that meet `nodes`, with their scores unknown."""
    graph, table = chain.trial.graph, chain.components
    while nodes:
        members = component(graph, first(nodes))
        nodes -= members
        work = cost(graph, members)
        for v in members:
            table.members[v], table.cost[v], table.score[v] = members, work, UNKNOWN
