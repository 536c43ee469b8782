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
    phi: float
    ess: float
    log_evidence: np.ndarray
    """By replicate, the log of the mean of L^(change in φ)."""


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
    shard: Shard, particles: int, phi: float, ess: float, u: np.ndarray, comm: Comm
) -> tuple[Shard, Step]:
    """Advance equally weighted particles from `phi`, by their `fixed["log_likelihood"]`.

    `particles` counts one replicate's, and `u` holds one uniform for each replicate.
    """
    values = shard.fixed["log_likelihood"]
    likelihoods = weights.compare(values, shard.first, len(u), particles, comm)
    step = weights.next_step(likelihoods, 1.0 - phi, ess, comm)
    w = weights.weigh(likelihoods, step)
    totals = comm.sum(weights.moments(likelihoods, w))
    gain = step * likelihoods.largest + np.log(totals[0] / likelihoods.one / particles)
    starts, ends = offspring(likelihoods, w, totals[0], u, comm)
    shard = migrate(shard, starts, ends, even_blocks(len(u) * particles, comm), comm)
    new_phi = 1.0 if step == 1.0 - phi else min(phi + step, 1.0)
    return shard, Step(new_phi, float(weights.ess_fraction(likelihoods, totals)), gain)
