"""What the ranks add up after a step. All of it is integers, sent in one Allreduce."""

from typing import NamedTuple

import numpy as np

from distcg.parallel.comm import Comm
from distcg.sampler.engine import Engine, Outcome
from distcg.smc.state import Shard

_LOG_UNIT = 2.0**-16


class Measures(NamedTuple):
    interrupted: np.ndarray
    broken: np.ndarray  # particles whose likelihood is not a number
    approximations: np.ndarray
    cost: np.ndarray  # Σ t and Σ t² of the particles' times, in units of 10 µs
    load: np.ndarray  # by rank: its particles, and their time
    tally: np.ndarray
    log_omega: np.ndarray  # Σ log Ω_ii
    codes: np.ndarray  # [pair, code - 1]: particles that have it
    kept: np.ndarray  # [pair, code - 1]: particles that had it before the step and after
    had: np.ndarray  # [pair, code - 1]: particles that had it before the step
    visits: np.ndarray

    def typical_omega(self, particles: int) -> np.ndarray:
        return np.exp(self.log_omega * _LOG_UNIT / particles)

    def imbalance(self) -> float:
        """The slowest rank's time over the mean."""
        return float(max(self.load[1].max(), 1) / max(self.load[1].mean(), 1))

    def cost_cv(self, particles: int) -> float:
        """The coefficient of variation of the time that a particle took."""
        total, squares = self.cost.astype(float)
        return float(np.sqrt(max(particles * squares / max(total, 1.0) ** 2 - 1.0, 0.0)))


def _edge_states(shard: Shard, pairs: int) -> np.ndarray:
    """A number for each edge of each particle: 3 (particle × pairs + pair) + code - 1."""
    i, j, code = shard.ragged["edges"].astype(np.int64).T
    particle = np.repeat(np.arange(len(shard)), shard.sizes)
    return 3 * (particle * pairs + j * (j - 1) // 2 + i) + code - 1


def _fill(local: Measures, before: Shard | None, outcome: Outcome, rank: int) -> None:
    shard, pairs = outcome.shard, len(local.codes)
    sound = np.isfinite(shard.fixed["log_likelihood"])
    local.broken[...] = (~sound).sum()
    local.approximations[...] = outcome.approximations
    ticks = outcome.microseconds // 10
    local.cost[:] = ticks.sum(), (ticks**2).sum()
    local.load[:, rank] = len(shard), outcome.microseconds.sum()
    local.tally[:] = outcome.tally
    logs = np.log(shard.fixed["omega_diagonal"][sound])
    local.log_omega[:] = (logs / _LOG_UNIT).astype(np.int64).sum(axis=0)
    local.visits[:] = outcome.visits
    if before is not None:
        old, new = _edge_states(before, pairs), _edge_states(shard, pairs)
        kept = np.intersect1d(old, new, assume_unique=True)
        for counts, states in (local.had, old), (local.codes, new), (local.kept, kept):
            counts[:] = np.bincount(states % counts.size, minlength=counts.size).reshape(-1, 3)


def add_up(
    engine: Engine, before: Shard | None, outcome: Outcome | None, visited: bool, comm: Comm
) -> Measures:
    """Collective. An `outcome` of None is a rank that was interrupted."""
    by_code = (engine.pairs, 3)
    shapes = [(), (), (), (2,), (2, comm.size), engine.chain.tally.shape, (engine.p,)]
    shapes += [by_code, by_code, by_code, (engine.tuning.replicates * visited, *by_code)]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

    def laid_over(words: np.ndarray) -> Measures:
        return Measures(*map(np.reshape, np.split(words, ends[:-1]), shapes))

    words = np.zeros(ends[-1], dtype=np.int64)
    if outcome is None:
        laid_over(words).interrupted[...] = 1
    else:
        _fill(laid_over(words), before, outcome, comm.rank)
    return laid_over(comm.sum(words))


class Memory(NamedTuple):
    """How much of its graph a particle keeps through a step: 0 if it forgets, 1 if it is stuck."""

    overall: float
    """The correlation of all edge indicators before and after."""
    worst: float
    """The largest covariance of one indicator, over its maximum of 1/4, less sampling noise."""


def memory(measures: Measures, particles: int) -> Memory:
    before, after = measures.had / particles, measures.codes / particles
    variance = (before * (1 - before) + after * (1 - after)) / 2
    covariance = measures.kept / particles - before * after
    worst = 4 * (covariance - 2 * variance / np.sqrt(particles)).max()
    return Memory(float(covariance.sum() / max(variance.sum(), 1e-300)), max(float(worst), 0.0))
