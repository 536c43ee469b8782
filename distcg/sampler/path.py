"""The path of targets from the prior to the posterior, leg by leg.

Tempering weakens the data but hardly the price of an edge. So at low φ it favours sparse graphs
that lose at φ = 1, and on dense data the moves stall before the winners appear. The first leg
therefore multiplies its targets by exp(bonus × edges), with the bonus that holds the number of
edges at the posterior's. It is 0 at both ends. Holding the density also takes the largest part out
of the weights' variance. A prior that learns the density gets `model.tether` instead.
"""

import math
from typing import NamedTuple

import numpy as np

from distcg.graphs.codes import NONE
from distcg.problem import Problem, Tuning
from distcg.sampler.ledger import Ledger, Phase, Round
from distcg.sampler.targets import Point
from distcg.smc.state import Shard

_STRIDE = 1.5
"""A straight segment of the path raises φ by this factor, and by the worth of one row."""
_STEERING, _STEEPEST = 5.0, 0.8
"""Over it the bonus gains this times the log of wanted over present edges, but at most that."""
_TETHER, _RELEASE = 10.0, 3
"""With hubs, the strength of `model.tether` for each group is this times (1 - φ) to that power."""
_FULL_TETHER = 30
"""With fewer variables it is weaker, as their square. The density has less room to run away, and
the data leave it so open that the particles would not spread out again in time."""


class Place(NamedTuple):
    """On a leg."""

    position: float
    bonus: float
    tether: float


class Segment(NamedTuple):
    """A straight segment of a leg."""

    start: Place
    end: Place

    @property
    def length(self) -> float:
        return self.end.position - self.start.position

    @property
    def _rates(self) -> Place:
        return Place(*((b - a) / self.length for a, b in zip(self.start, self.end, strict=True)))

    def slope(self, shard: Shard) -> np.ndarray:
        """The derivative of each particle's log target along the segment."""
        rates, strain = self._rates, shard.fixed.get("strain", 0.0)
        return shard.fixed["slope"] + rates.bonus * shard.sizes - rates.tether * strain

    def after(self, step: float) -> Place:
        if step == self.length or self.start.position + step >= self.end.position:
            return self.end
        return Place(*(a + step * rate for a, rate in zip(self.start, self._rates, strict=True)))


def edge_price(problem: Problem) -> float:
    """The log odds against a typical edge that explains nothing: its prior's, and ½ log m."""
    alpha = problem.edges.weights[np.triu_indices(len(problem.scale), 1)]
    alpha = alpha[(alpha[:, NONE] > 0) & alpha[:, NONE + 1 :].any(axis=1)]
    if not len(alpha):
        return 0.0
    odds = float(np.median(alpha[:, NONE + 1 :].sum(axis=1) / alpha[:, NONE]))
    return max(0.0, 0.5 * math.log(1.0 + problem.data.n_obs) - math.log(odds))


def anchor(problem: Problem, prior: float, posterior: float) -> float:
    """Of the tether, from a particle's mean edges now and at the end of the last round, if any.

    On the way, the data add about as many edges as the prior expects.
    """
    return 1.0 + max(prior, 0.5 * posterior) / len(problem.datasets)


def next_segment(ledger: Ledger, problem: Problem, edges: float, price: float) -> Segment:
    """Given the particles' mean number of edges, and `edge_price`."""
    this = ledger.round
    here = Place(this.position, this.bonus, this.tether)
    if this.phase not in (Phase.GRAPHS, Phase.DATA) or not (this.density or problem.edges.hubs):
        return Segment(here, Place(1.0, 0.0, 0.0))
    end = min(_STRIDE * this.position + 1.0 / (1 + problem.data.n_obs), 1.0)
    if problem.edges.hubs:
        strength = _TETHER * min(len(problem.scale) / _FULL_TETHER, 1.0) ** 2
        tether = strength * len(problem.datasets) * (1.0 - end) ** _RELEASE
        return Segment(here, Place(end, 0.0, tether))
    turn = _STEERING * math.log(this.density / max(edges, 0.5))
    bonus = this.bonus + min(max(turn, -_STEEPEST), _STEEPEST)
    return Segment(here, Place(end, min(max(bonus, 0.0), (1.0 - end) * price), 0.0))


def phases(this: Round, problem: Problem, tuning: Tuning) -> list[Phase]:
    """Those of a round, in order."""
    if this.is_pilot:
        return [Phase.GRAPHS, Phase.PROBE]
    if tuning.method == "laplace":
        return [Phase.GRAPHS, Phase.AVERAGING]
    legs = [Phase.DATA] if this.is_direct else [Phase.GRAPHS, Phase.BRIDGE]
    return [*legs, *[Phase.LATENT] * bool(problem.latent_values), Phase.AVERAGING]


def point(this: Round, has_latent: bool) -> Point:
    """The present target."""
    aids = Point(bonus=this.bonus, tether=this.tether, anchor=this.anchor)
    match this.phase:
        case Phase.GRAPHS:
            return aids._replace(power=this.position)
        case Phase.BRIDGE:
            return Point(bridge=this.position)
        case Phase.DATA:
            return aids._replace(data=this.position)
        case Phase.LATENT:
            return Point(latent=this.position)
    return Point(latent=1.0 if has_latent else None)


def temperature(this: Round) -> float:
    """φ: the position in the first leg, and 1 after it."""
    return this.position if this.phase in (Phase.START, Phase.GRAPHS, Phase.DATA) else 1.0
