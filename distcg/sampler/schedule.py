"""How much work to do: particles, sweeps a stage, and when to stop averaging.

Every choice follows from integers that all ranks share, never from a clock.
"""

import math

import numpy as np

from distcg.inputs.problem import Tuning
from distcg.moves.chain import CORRECTION
from distcg.sampler.ledger import Ledger
from distcg.sampler.measures import Memory

_PROPOSALS_PER_NODE = 8
_CHEAP_SWEEPS = 4
_STALLED_HALF_LIFE = 8
_STALLED_MEMORY = 0.15
_RUGGED_REFINEMENT = 6
_SHORTEST_ROUND = 12
_DEFAULT_SE = 0.004


def default_particles(p: int) -> int:
    return 4000 if p <= 5 else 2000 if p == 6 else 1000 if p <= 8 else 500 if p <= 30 else 200


def sweeps_per_step(p: int) -> int:
    """A checkpoint can be taken between any two steps."""
    return 32 if p <= 30 else 12 if p <= 128 else 4


def walks(ledger: Ledger, p: int) -> int:
    return max(1, round(_PROPOSALS_PER_NODE * p / ledger.walk_steps))


def ess_target(ledger: Ledger, tuning: Tuning) -> float:
    """Smaller steps once the moves have stalled.

    The share of a mode that no move leaves is set by the weights alone. Its variance adds up the
    squares of the steps, so many small stages beat a few large ones with the same sweeps in all.
    """
    return tuning.ess ** (1 / _RUGGED_REFINEMENT) if ledger.rugged else tuning.ess


def adapt(ledger: Ledger, kept: Memory, p: int) -> None:
    """Tune the next stage from the last step of this one."""
    proposed, accepted = ledger.tally[CORRECTION]
    if accepted > 0.8 * proposed:
        ledger.walk_steps = min(2 * ledger.walk_steps, _PROPOSALS_PER_NODE * p)
    elif accepted < 0.6 * proposed:
        ledger.walk_steps = max(ledger.walk_steps // 2, 2)
    sweeps = (ledger.sweeps - 1) % sweeps_per_step(p) + 1
    # The sweeps that halve the slowest edge's memory, if that falls geometrically.
    half_life = sweeps / -math.log2(min(max(kept.worst, 0.01), 0.99))
    if proposed and half_life > _STALLED_HALF_LIFE and kept.overall > _STALLED_MEMORY:
        ledger.rugged = 1
    wanted = max(min(2.0 * half_life, _CHEAP_SWEEPS), 0.75 * half_life)
    most = min(max(500 // p, _CHEAP_SWEEPS), sweeps_per_step(p))
    ledger.wanted_sweeps = min(wanted, 1.5 * sweeps, most)


def _averaging_range(ledger: Ledger, tuning: Tuning) -> tuple[int, int]:
    """The fewest and the most sweeps to average, --target-se apart."""
    if tuning.averaging is not None:
        return tuning.averaging, tuning.averaging
    fewest = min(max(ledger.tempering_sweeps // 2, _SHORTEST_ROUND), 100)
    return fewest, min(max(2 * ledger.tempering_sweeps, 100), 400)


def averaging_sweeps(ledger: Ledger, tuning: Tuning) -> int:
    """The length of the next round at φ = 1."""
    sweeps = max(_SHORTEST_ROUND, ledger.averaged_sweeps // 4)
    left = _averaging_range(ledger, tuning)[1] - ledger.averaged_sweeps
    return min(sweeps, left) if left > 0 else sweeps


def _has_stalled(ledger: Ledger, history: dict[str, np.ndarray]) -> bool:
    """Whether 16 times the sweeps, which should quarter the error, have hardly lowered it."""
    if ledger.averaged_sweeps < max(4 * ledger.tempering_sweeps, 1000):
        return False
    rounds = ~np.isnan(history["largest_se"])
    errors, sweeps = history["largest_se"][rounds], np.cumsum(history["sweeps"][rounds])
    return bool(errors[-1] > 0.8 * errors[sweeps <= sweeps[-1] / 16][-1])


def is_finished(ledger: Ledger, tuning: Tuning, history: dict[str, np.ndarray]) -> bool:
    """After a round of averaging."""
    fewest, most = _averaging_range(ledger, tuning)
    error = float(history["largest_se"][-1])
    if ledger.averaged_sweeps < fewest:
        return False
    if tuning.target_se is not None and not math.isnan(error):
        return error < tuning.target_se or _has_stalled(ledger, history)
    return error < _DEFAULT_SE or ledger.averaged_sweeps >= most


def fraction_done(ledger: Ledger, tuning: Tuning, history: dict[str, np.ndarray]) -> float:
    """In sweeps. Stages to come are taken to raise log φ as the last few did."""
    phi, tempering = history["phi"], float(ledger.tempering_sweeps)
    if phi[-1] < 1.0:
        recent = np.log(phi[-6:])
        pace = max(np.diff(recent).mean(), 1e-3) if len(recent) > 1 else 0.2
        tempering += history["sweeps"][-1] * -recent[-1] / pace
    averaging = max(_averaging_range(ledger, tuning)[1], 1.25 * ledger.averaged_sweeps)
    return (ledger.tempering_sweeps + ledger.averaged_sweeps) / (tempering + averaging)
