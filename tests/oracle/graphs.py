"""Every chain graph on up to five nodes, and the components of one."""

from functools import cache
from typing import NamedTuple

import numpy as np

NONE, UNDIRECTED, FORWARD, BACKWARD = range(4)
MIRROR = np.array([NONE, UNDIRECTED, BACKWARD, FORWARD], dtype=np.int8)


class Component(NamedTuple):
    nodes: tuple[int, ...]
    lines: tuple[tuple[int, int], ...]
    """Undirected edges, as positions in `nodes`."""
    arrows: tuple[tuple[int, int], ...]
    """(position of the child in `nodes`, parent)."""


def reachable(steps):
    """The transitive closure of (..., p, p) booleans, by Warshall's algorithm."""
    reach = steps.copy()
    for k in range(steps.shape[-1]):
        reach |= reach[..., :, k, None] & reach[..., None, k, :]
    return reach


def is_chain_graph(codes):
    """No arrow's head leads back to its tail along lines and arrows. Takes a stack of graphs."""
    reach = reachable((codes == UNDIRECTED) | (codes == FORWARD))
    return ~((codes == BACKWARD) & reach).any(axis=(-2, -1))


@cache
def chain_graphs(p):
    """(n, p, p) edge codes."""
    i, j = np.triu_indices(p, 1)
    pairs = np.indices((4,) * len(i), dtype=np.int8).reshape(len(i), -1).T
    codes = np.zeros((len(pairs), p, p), dtype=np.int8)
    codes[:, i, j], codes[:, j, i] = pairs, MIRROR[pairs]
    return codes[is_chain_graph(codes)]


def components(codes):
    p = len(codes)
    linked = reachable((codes == UNDIRECTED) | np.eye(p, dtype=bool))
    rows = codes.tolist()
    for nodes in sorted({tuple(np.flatnonzero(row).tolist()) for row in linked}):
        places = list(enumerate(nodes))
        yield Component(
            nodes,
            tuple((a, b) for a, i in places for b, j in places[a:] if rows[i][j] == UNDIRECTED),
            tuple((a, j) for a, i in places for j in range(p) if rows[j][i] == FORWARD),
        )


def elimination(size, lines):
    """Pairs (node, its neighbours not yet removed), each set complete; None if not decomposable."""
    neighbours = {a: set() for a in range(size)}
    for a, b in lines:
        neighbours[a].add(b)
        neighbours[b].add(a)
    order = []
    while neighbours:
        simplicial = [
            a for a, near in neighbours.items() if all(near - {b} <= neighbours[b] for b in near)
        ]
        if not simplicial:
            return None
        near = neighbours.pop(simplicial[0])
        for b in near:
            neighbours[b].remove(simplicial[0])
        order.append((simplicial[0], sorted(near)))
    return order
