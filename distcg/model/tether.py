"""A factor of the intermediate targets that keeps a learnt density from running away.

At a low exponent the data hardly charge for an edge, so a prior that learns the density would fill
the graph. Let E be one more than the number of edges that q of `model.pair_law` expects, and A its
anchor. The factor is exp(-strength × strain), with the strain E - A - A log(E / A). That is about
the likelihood of `strength` further graphs with A edges.

Lines would also crowd out arrows and form one dense component, which no move takes apart. So the
expected lines add a like strain wherever they are above a limit.
"""

import math

import numpy as np

from distcg.compiled.jit import compiled, optional
from distcg.compiled.structs import struct
from distcg.graphs.codes import NONE, UNDIRECTED
from distcg.model.pair_law import PairLaw

_LINES_A_NODE = 0.25
"""Half as many as make a giant component."""


@struct
class Tether:
    setting: np.ndarray  # the strength and the anchor
    line_limit: float
    edges: float  # E, as `strain` last found it
    lines: float  # likewise


def new_tether(p: int) -> Tether:
    return Tether(np.array([0.0, 1.0]), 1.0 + _LINES_A_NODE * p, 1.0, 1.0)


@compiled
def strength(tether: Tether) -> float:
    return tether.setting[0]


@compiled
def _deviance(expected: float, anchor: float) -> float:
    return expected - anchor - anchor * math.log(expected / anchor)


@compiled
def strain_at(tether: Tether, edges: float, lines: float) -> float:
    limit = tether.line_limit
    return _deviance(edges, tether.setting[1]) + _deviance(max(lines, limit), limit)


@optional
def strain(tether: Tether, law: PairLaw) -> float:
    edges = lines = 1.0
    for i in range(len(law.log_alpha)):
        absent, joined = law.chance[NONE, i], law.chance[UNDIRECTED, i]
        for j in range(i):
            edges, lines = edges + (1.0 - absent[j]), lines + joined[j]
    tether.edges, tether.lines = edges, lines
    return strain_at(tether, edges, lines)


@optional
def log_tether(tether: Tether, law: PairLaw) -> float:
    return -strength(tether) * strain(tether, law)
