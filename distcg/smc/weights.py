"""Incremental weights in fixed point, and the choice of the next temperature.

Weights are integers, so that their sums are the same however the particles are split over ranks.
"""

from typing import NamedTuple

import numpy as np

from distcg.parallel.comm import Comm

_POINTS = 15
_ROUNDS = 2


class Likelihoods(NamedTuple):
    """This rank's log likelihoods, less the largest of their replicate over all ranks."""

    relative: np.ndarray
    largest: np.ndarray  # by replicate
    bounds: np.ndarray  # replicate r has relative[bounds[r] : bounds[r + 1]]
    particles: int  # of one replicate, over all ranks
    spread: float  # the largest range within a replicate

    @property
    def one(self) -> float:
        """The largest weight. The sum of a replicate's weights is exact as a float."""
        return 2.0 ** (53 - self.particles.bit_length())


def compare(values: np.ndarray, first: int, replicates: int, n: int, comm: Comm) -> Likelihoods:
    """`values` belong to the global indices from `first` on, in replicates of n particles."""
    bounds = np.clip(np.arange(replicates + 1) * n - first, 0, len(values))
    parts = np.split(values, bounds[1:-1])
    ends = [(part.max(initial=-np.inf), -part.min(initial=np.inf)) for part in parts]
    largest, negated_least = comm.max(np.array(ends)).T
    relative = values - np.repeat(largest, np.diff(bounds))
    return Likelihoods(relative, largest, bounds, n, float((largest + negated_least).max()))


def weigh(likelihoods: Likelihoods, step: float | np.ndarray) -> np.ndarray:
    """L^step in fixed point. A column of steps gives a row of weights each."""
    return (np.exp(step * likelihoods.relative) * likelihoods.one).astype(np.int64)


def replicate_sums(likelihoods: Likelihoods, values: np.ndarray) -> np.ndarray:
    """This rank's sums along the last axis, by replicate."""
    parts = np.split(values, likelihoods.bounds[1:-1], axis=-1)
    return np.stack([part.sum(axis=-1) for part in parts], axis=-1)


def moments(likelihoods: Likelihoods, weights: np.ndarray) -> np.ndarray:
    """This rank's Σw and Σw², by replicate."""
    squares = (weights * (weights / likelihoods.one)).astype(np.int64)
    return replicate_sums(likelihoods, np.stack([weights, squares]))


def ess_fraction(likelihoods: Likelihoods, totals: np.ndarray) -> np.ndarray:
    """(Σw)² / (N Σw²) from the `moments` of all ranks, averaged over replicates."""
    total, squares = totals / likelihoods.one
    return (total**2 / squares).mean(axis=-1) / likelihoods.particles


def next_step(likelihoods: Likelihoods, most: float, ess: float, comm: Comm) -> float:
    """The largest step in φ, up to `most`, that keeps this fraction of effective particles.

    A bisection on log step that tries many points a round, so that it needs few Allreduces. It
    starts from a step that cannot fail: weights within a factor c have an ESS of at least N / c.
    """
    if likelihoods.spread * most <= -np.log(ess):
        return most
    low, high = -np.log(ess) / likelihoods.spread, most
    for _ in range(_ROUNDS):
        steps = np.geomspace(low, high, _POINTS + 1)
        totals = comm.sum(moments(likelihoods, weigh(likelihoods, steps[1:, None])))
        passed = int(np.cumprod(ess_fraction(likelihoods, totals) >= ess).sum())
        if passed == _POINTS:
            return float(high)
        low, high = steps[passed : passed + 2]
    return float(low)
