"""One step of adaptive tempering: choose φ, reweight, resample. The caller moves the particles.

Replicates share the ladder of φ and nothing else: each is weighted and resampled by itself.
"""

from typing import NamedTuple

import numpy as np

from distcg.parallel.comm import Comm
from distcg.smc import weights
from distcg.smc.migration import migrate
from distcg.smc.state import Shard


class Step(NamedTuple):
    size: float
    ess: float
    log_evidence: np.ndarray
    """By replicate, the log of the mean weight."""


def even_blocks(total: int, comm: Comm) -> np.ndarray:
    return total * np.arange(comm.size + 1) // comm.size


def offspring(
    likelihoods: weights.Likelihoods, w: np.ndarray, totals: np.ndarray, u: np.ndarray, comm: Comm
) -> tuple[np.ndarray, np.ndarray]:
    """Systematic resampling: the range of new global indices of each local particle.

    With c the share of its replicate's weight up to a particle, its range ends at ⌊Nc + u⌋.
    """
    n, local = likelihoods.particles, weights.replicate_sums(likelihoods, w)
    replicate = np.repeat(np.arange(len(local)), np.diff(likelihoods.bounds))
    before = comm.sum_before(local) - (np.cumsum(local) - local)
    through = np.cumsum(w) + before[replicate]

    def position(cumulative: np.ndarray) -> np.ndarray:
        return replicate * n + (cumulative / totals[replicate] * n + u[replicate]).astype(np.int64)

    return position(through - w), position(through)


def temper(
    shard: Shard, slope: np.ndarray, most: float, n: int, ess: float, u: np.ndarray, comm: Comm
) -> tuple[Shard, Step]:
    """Advance equally weighted particles by a step in φ of at most `most`.

    A particle's weight is exp(step × slope), so in plain tempering its `slope` is its log
    likelihood. A replicate has n particles, and `u` holds one uniform for each replicate.
    """
    likelihoods = weights.compare(slope, shard.first, len(u), n, comm)
    size = weights.next_step(likelihoods, most, ess, comm)
    w = weights.weigh(likelihoods, size)
    totals = comm.sum(weights.moments(likelihoods, w))
    gain = size * likelihoods.largest + np.log(totals[0] / likelihoods.one / n)
    starts, ends = offspring(likelihoods, w, totals[0], u, comm)
    shard = migrate(shard, starts, ends, even_blocks(len(u) * n, comm), comm)
    return shard, Step(size, float(weights.ess_fraction(likelihoods, totals)), gain)
