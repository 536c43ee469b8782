"""AMP Markov equivalence, and what the graphs of one class have in common.

Two chain graphs are equivalent when they have the same skeleton and the same triplexes
(Andersson, Madigan and Perlman 2001). The essential graph and its strong edges follow Peña,
"Identification of Strong Edges in AMP Chain Graphs" (2018). That method places blocks:
`block[a, b]` records that no graph of the class has b -> a.
"""

from typing import NamedTuple

import numpy as np

from distcg.analysis.chain_graph import Graph, reachable
from distcg.inputs.problem import BACKWARD, FORWARD, MIRROR, NONE, UNDIRECTED


def unshielded_triples(adjacent: np.ndarray) -> np.ndarray:
    """Rows (a, b, c) with a < c, where b is adjacent to both but they are not to each other."""
    a, b = np.nonzero(adjacent)
    edge, c = np.nonzero(adjacent[b] & np.triu(~adjacent, 1)[a])
    return np.column_stack([a[edge], b[edge], c])


def is_triplex(codes: np.ndarray, triples: np.ndarray) -> np.ndarray:
    """Which unshielded triples are a -> b <- c, a -> b -- c or a -- b <- c."""
    a, b, c = triples.T
    left, right = codes[a, b], codes[c, b]
    return (left != BACKWARD) & (right != BACKWARD) & ((left == FORWARD) | (right == FORWARD))


def triplexes(graph: Graph) -> set[tuple[int, ...]]:
    """The positions (a, b, c), a < c, of each triplex."""
    triples = unshielded_triples(graph.adjacent)
    return set(map(tuple, triples[is_triplex(graph.codes, triples)].tolist()))


def equivalent(first: Graph, second: Graph) -> bool:
    """Whether two chain graphs state the same independences under the AMP reading."""
    for graph in (first, second):
        graph.require_chain_graph("Markov equivalence")
    if set(first.names) != set(second.names):
        return False
    second = second.reindexed(first.names)
    same_skeleton = np.array_equal(first.adjacent, second.adjacent)
    return same_skeleton and triplexes(first) == triplexes(second)


def essential_graph(graph: Graph) -> Graph:
    """The member of the class that has a -> b just where some member has it and none has b -> a."""
    block = _blocks(_Pattern.of(graph))
    codes = np.select(
        [~graph.adjacent, block == block.T, block], [NONE, UNDIRECTED, FORWARD], BACKWARD
    )
    return Graph(graph.names, codes, notes=graph.notes)


def possible_codes(graph: Graph) -> np.ndarray:
    """(p, p, 4) booleans: whether some graph equivalent to this one has that code at [i, j]."""
    pattern = _Pattern.of(graph)
    block = _blocks(pattern)
    line = graph.adjacent & (block == block.T) | graph.lines
    for a, b in np.argwhere(block & ~block.T & ~line):
        line[a, b] = line[b, a] = _can_be_undirected(pattern, block, a, b)
    possible = np.empty((*block.shape, len(MIRROR)), dtype=bool)
    possible[..., NONE] = ~graph.adjacent
    possible[..., UNDIRECTED] = line
    possible[..., FORWARD] = graph.adjacent & ~block.T
    possible[..., BACKWARD] = graph.adjacent & ~block
    return possible


class _Pattern(NamedTuple):
    """All that defines a class. The triples are columns, each in both of its orders."""

    adjacent: np.ndarray
    triplexes: np.ndarray
    others: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> "_Pattern":
        graph.require_chain_graph("Markov equivalence")
        triples = unshielded_triples(graph.adjacent)
        triples = np.concatenate([triples, triples[:, ::-1]])
        triplex = is_triplex(graph.codes, triples)
        return cls(graph.adjacent, triples[triplex].T, triples[~triplex].T)


def _blocks(pattern: _Pattern) -> np.ndarray:
    block = np.zeros_like(pattern.adjacent)
    a, b, _ = pattern.triplexes
    block[a, b] = True
    _propagate(pattern, block)
    block |= _in_chordless_cycle(pattern.adjacent, pattern.adjacent & ~block & ~block.T)
    _propagate(pattern, block)
    return block


def _propagate(pattern: _Pattern, block: np.ndarray) -> None:
    """Add every block that follows from those in place."""
    a, b, c = pattern.others
    while True:
        _avoid_triplexes_and_cycles(pattern, block)
        # b has no arrowhead from at least one of a and c, so what lies below both lies below b.
        triple, below = np.nonzero(block[a] & block[c] & (pattern.adjacent & ~block)[b])
        if not triple.size:
            return
        block[b[triple], below] = True


def _avoid_triplexes_and_cycles(pattern: _Pattern, block: np.ndarray) -> None:
    """Block each arrow that would make a new triplex or close a semi-directed cycle."""
    a, b, c = pattern.others
    count = -1
    while count < block.sum():
        count = block.sum()
        onward = block[a, b]
        block[b[onward], c[onward]] = True
        block |= reachable(block) & pattern.adjacent


def _in_chordless_cycle(adjacent: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The free edges on a chordless cycle of four or more: any arrow there makes a triplex."""
    found = np.zeros_like(free)
    for a in np.flatnonzero(free.any(axis=0)):
        # Such a cycle leaves a by two non-adjacent neighbours, joined beyond a's neighbourhood.
        near = np.flatnonzero(free[a])
        far = ~adjacent[a] & (np.arange(len(free)) != a)
        doors = free[np.ix_(near, far)]
        joined = doors @ reachable(free[np.ix_(far, far)]) @ doors.T
        apart = ~adjacent[np.ix_(near, near)] & ~np.eye(len(near), dtype=bool)
        found[a, near] = (joined & apart).any(axis=1)
    return found


def _can_be_undirected(pattern: _Pattern, block: np.ndarray, tail: int, head: int) -> bool:
    """Whether an essential arrow can lose its head and leave every triplex an arrow."""
    trial = block.copy()
    trial[head, tail] = True
    _avoid_triplexes_and_cycles(pattern, trial)
    a, b, c = pattern.triplexes
    return not (trial[b, a] & trial[b, c]).any()
