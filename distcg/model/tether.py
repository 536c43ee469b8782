"""A factor of the intermediate targets that keeps a learnt density from running away.

At a low exponent the data hardly charge for an edge, so a prior that learns the density would fill
the graph. Let E be one more than the number of edges that q of `model.pair_law` expects, and A its
anchor. The factor is exp(-strength × strain), with the strain E - A - A log(E / A). That is about
the likelihood of `strength` further graphs with A edges.
"""

import math

import numpy as np

from distcg.compiled.jit import compiled, optional
from distcg.compiled.structs import struct
from distcg.graphs.codes import NONE
from distcg.model.pair_law import PairLaw


@struct
class Tether:
    setting: np.ndarray  # the strength and the anchor
    expected: float  # E, as `strain` last found it


def new_tether() -> Tether:
    return Tether(np.array([0.0, 1.0]), 1.0)


@compiled
def strength(tether: Tether) -> float:
    return tether.setting[0]


@compiled
def strain_at(tether: Tether, expected: float) -> float:
    anchor = tether.setting[1]
    return expected - anchor - anchor * math.log(expected / anchor)


@optional
def strain(tether: Tether, law: PairLaw) -> float:
    expected = 1.0
    for i in range(len(law.log_alpha)):
        absent = law.chance[NONE, i]
        for j in range(i):
            expected += 1.0 - absent[j]
    tether.expected = expected
    return strain_at(tether, expected)


@optional
def log_tether(tether: Tether, law: PairLaw) -> float:
    return -strength(tether) * strain(tether, law)
