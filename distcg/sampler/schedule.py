"""How much work to do: particles, sweeps a stage, and when to stop averaging.

Every choice follows from integers that all ranks share, never from a clock.
"""

import numpy as np

from distcg.inputs.problem import Tuning
from distcg.moves.chain import CORRECTION
from distcg.sampler.ledger import Ledger

_DEFAULT_SE = 0.004


def default_particles(p: int) -> int:
    return 1000 if p <= 12 else 400 if p <= 30 else 200


def sweeps_per_step(p: int) -> int:
    """A checkpoint can be taken between any two steps."""
    return 32 if p <= 128 else 4


def walks(ledger: Ledger, p: int) -> int:
    return max(1, round(6 * p / ledger.walk_steps))


def tempering_sweeps(ledger: Ledger, tuning: Tuning) -> int:
    return tuning.sweeps or (10 if tuning.kernel == "paper" else 2)


def adapt(ledger: Ledger, tally: np.ndarray, retention: float, p: int) -> None:
    """Lengthen the walks while most jumps pass their correction, and shorten them otherwise."""
    proposed, accepted = tally[CORRECTION]
    if accepted > 0.8 * proposed:
        ledger.walk_steps = min(2 * ledger.walk_steps, 6 * p)
    elif accepted < 0.6 * proposed:
        ledger.walk_steps = max(ledger.walk_steps // 2, 2)


def averaging_sweeps(ledger: Ledger, tuning: Tuning) -> int:
    """The length of the next round at φ = 1."""
    sweeps = max(16, ledger.averaged_sweeps // 4)
    left = (tuning.averaging or 0) - ledger.averaged_sweeps
    return min(sweeps, left) if left > 0 else sweeps


def is_finished(ledger: Ledger, tuning: Tuning, error: float) -> bool:
    """After a round of averaging that leaves this largest standard error, NaN if there is none."""
    done = ledger.averaged_sweeps
    if done < (tuning.averaging or 32):
        return False
    if tuning.target_se is not None and not np.isnan(error):
        return error < tuning.target_se or done > 1000 * ledger.tempering_sweeps
    return (
        tuning.averaging is not None or error < _DEFAULT_SE or done >= 2 * ledger.tempering_sweeps
    )


def fraction_done(ledger: Ledger, tuning: Tuning, history: dict[str, np.ndarray]) -> float:
    """In sweeps. Stages to come are taken to raise log φ as the last few did."""
    phi, tempering = history["phi"], float(ledger.tempering_sweeps)
    if phi[-1] < 1.0:
        recent = np.log(phi[-6:])
        pace = max(np.diff(recent).mean(), 1e-3) if len(recent) > 1 else 0.2
        tempering += history["sweeps"][-1] * -recent[-1] / pace
    averaging = max(tuning.averaging or 2 * tempering, ledger.averaged_sweeps + 1)
    return (ledger.tempering_sweeps + ledger.averaged_sweeps) / (tempering + averaging)
