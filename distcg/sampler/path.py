"""The path of targets from the prior to the posterior: prior × likelihood^φ × exp(bonus × edges).

Plain tempering has no bonus. It weakens the data but hardly the price of an edge, so at low φ it
favours sparse graphs that lose at φ = 1, and on dense data the moves stall before the winners
appear. Once they stall, the path takes a detour: edges are made cheap, which lets the order of the
nodes change freely, and regain their price in step with φ. The bonus is 0 at both ends.
"""

import math
from typing import NamedTuple

import numpy as np

from distcg.inputs.problem import NONE, Problem


class Leg(NamedTuple):
    """A straight piece of the path."""

    phi: float
    bonus: float
    end_phi: float
    end_bonus: float

    @property
    def length(self) -> float:
        return self.end_phi - self.phi

    @property
    def bonus_slope(self) -> float:
        return (self.end_bonus - self.bonus) / self.length

    def point(self, step: float) -> tuple[float, float]:
        """φ and the bonus after a step along the leg."""
        if step == self.length or self.phi + step >= self.end_phi:
            return self.end_phi, self.end_bonus
        return self.phi + step, self.bonus + step * self.bonus_slope


def detour(problem: Problem, phi: float) -> float:
    """The bonus at φ: the lesser of two limits.

    One brings in about 40 + p/2 edges that the data do not ask for. The other makes the price of
    an edge, its log prior odds plus ½ log φm, about proportional to φ.
    """
    p, m = len(problem.scale), problem.data.n_obs
    alpha = problem.edges.weights[np.triu_indices(p, 1)]
    alpha = alpha[(alpha[:, NONE] > 0) & alpha[:, NONE + 1 :].any(axis=1)]
    if not len(alpha):
        return 0.0
    odds = float(np.median(alpha[:, NONE + 1 :].sum(axis=1) / alpha[:, NONE]))
    unwanted = len(alpha) * odds / math.sqrt(1.0 + phi * m)
    price = 0.5 * math.log(1.0 + m) - math.log(odds)
    return max(0.0, min(math.log((40 + p / 2) / unwanted), (1.0 - phi) * price))


def next_leg(problem: Problem, phi: float, bonus: float, rugged: bool) -> Leg:
    if not rugged:
        return Leg(phi, bonus, 1.0, 0.0)
    end = min(1.5 * phi, 1.0)
    return Leg(phi, bonus, end, detour(problem, end))
