"""How a round spends its sweeps. Every choice follows from integers that all ranks share."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from distcg.problem import Tuning
from distcg.sampler import defaults
from distcg.sampler.engine import MOVE_NAMES, REFUSALS, UNSCORED
from distcg.sampler.estimates import variances_by_node
from distcg.sampler.ledger import Controls, Ledger, Phase, Round
from distcg.sampler.measures import Measures
from distcg.sampler.watch import Memory

USUAL_SWEEPS = 2
"""Of a stage. At a given cost more would widen the steps, and fewer would double the messages."""
PROBE_SWEEPS = 12

_STEP_WORK, _LONGEST_STEP = 8.0, 64
"""A checkpoint can be taken between any two steps, and a stop loses the one under way."""
_QUICK_MEMORY, _SLOW_MEMORY = 0.2, 0.5
"""Between these, a stage's share of its round's pace rises from none to all."""
_DOUBLING_MEMORY = (0.25, 0.15)
"""At which a population doubles for the last time, and for the last but one. Until the moves stall,
they repair what a small one gets wrong."""
_MOST_SWEEPS = 3
"""A stage then forgets what is quick to forget, and more effort is better spent on more stages."""
_LONGEST_AUTOCORRELATION = 6.0
"""In stages. The effort that a stage gets grows as the root of this."""
_MOST_STAGES = 200
"""Of a later leg at the default --ess. Past that, its weights are beyond saving by small steps."""
_POOR_ACCEPTANCE = 0.3
_FORGOTTEN = 0.04
"""A memory below this is within the noise."""
_ATTENTION_POWER, _MOST_ATTENTION, _ATTENTION_THRIFT = 0.75, 12.0, 0.9
"""A node's moves grow as this power of its half-life, up to that; the others' fall to pay."""
_LEAST_ATTENTION, _ATTENTION_STEP = 0.3, 0.4


def step_sweeps(ledger: Ledger) -> int:
    """Of the next step of the stage in hand."""
    affordable = int(_STEP_WORK / max(ledger.controls.work_per_sweep, 1e-9))
    left = ledger.stage.sweeps - ledger.stage.sweeps_done
    steps = math.ceil(left / min(max(affordable, USUAL_SWEEPS), _LONGEST_STEP))
    return math.ceil(left / steps)


def ess_target(ledger: Ledger, tuning: Tuning) -> float:
    """Smaller steps where the moves stall.

    The share of a mode that no move leaves is set by the weights alone. Its variance adds up the
    squares of the steps, so many small stages beat a few large ones with the same sweeps in all.
    """
    return float(tuning.ess ** (1.0 / ledger.controls.refinement))


def started_small(this: Round) -> Round:
    """A planned round, with a part of its particles at first if its moves are known to stall."""
    room = max(this.particles // defaults.LEAST_DEFAULT, 1).bit_length() - 1
    doublings = min(room, len(_DOUBLING_MEMORY)) if this.is_rugged else 0
    return replace(this, particles=this.particles >> doublings, doublings=doublings)


def due_doublings(this: Round, kept: Memory) -> int:
    """After a stage. All are due by the end of the first leg."""
    later = sum(kept.overall < memory for memory in _DOUBLING_MEMORY) * (this.position < 1.0)
    return max(this.doublings - later, 0)


def least_step(ledger: Ledger, tuning: Tuning, work_left: float) -> float:
    """The step that ends the leg in time, if all later ones raise the position by its factor."""
    this, controls = ledger.round, ledger.controls
    stages = work_left / max(controls.work_per_sweep * controls.sweeps * 2**this.doublings, 1e-9)
    if this.phase in (Phase.BRIDGE, Phase.LATENT):
        fineness = math.sqrt(math.log(Tuning.ess) / math.log(ess_target(ledger, tuning)))
        stages = _MOST_STAGES * max(fineness, 1.0) - this.leg_stages
    if not this.position or math.isinf(stages):
        return 0.0
    return 1.0 if stages <= 1.0 else this.position * (this.position ** (-1.0 / stages) - 1.0)


def _acceptance(measures: Measures, move: str) -> float:
    proposed, accepted = measures.tally[MOVE_NAMES.index(move)]
    return float(accepted / proposed) if proposed else math.nan


def _adapt_jumps(controls: Controls, measures: Measures, p: int) -> None:
    """Long walks share the cost of drawing parameters, but are lost whole when it fails."""
    corrections = _acceptance(measures, "correction")
    if corrections > 0.85:
        controls.jumps = max(controls.jumps // 2, 1)
    elif corrections < 0.6:
        controls.jumps = min(2 * controls.jumps, 2 * p)
    controls.scans |= bool(
        measures.counts[REFUSALS] + measures.counts[UNSCORED]
        or _acceptance(measures, "redraw") < _POOR_ACCEPTANCE
    )


def _half_life(memory: Any, sweeps: int) -> Any:
    """The sweeps that halve a memory, if it falls geometrically."""
    return sweeps / -np.log2(np.clip(memory, 0.01, 0.99))


def _mean_cost(attention: np.ndarray, controls: Controls) -> float:
    return float(np.average(attention, weights=1.0 + controls.degrees))


def _attend(controls: Controls, kept: Memory, sweeps: int) -> None:
    """The largest error is that of the slowest edge, so its ends get more of the moves."""
    own = _half_life(np.maximum(kept.by_node, _FORGOTTEN), sweeps) * controls.attention
    ratio = own / np.quantile(own, 0.25)
    wanted = np.clip(ratio**_ATTENTION_POWER, 1.0, _MOST_ATTENTION)
    wanted = np.where(kept.by_node > _FORGOTTEN, wanted, np.maximum(0.6 * wanted, 1.0))
    wanted /= _mean_cost(wanted, controls) ** _ATTENTION_THRIFT
    controls.attention = np.sqrt(controls.attention * wanted)


def _attend_to_errors(controls: Controls, variances: np.ndarray) -> None:
    """Variances fall as the attention rises, so this evens them out. They are noisy."""
    own = variances * controls.attention
    if own.any():
        share = own / _mean_cost(own, controls)
        wanted = np.minimum(_LEAST_ATTENTION + (1.0 - _LEAST_ATTENTION) * share, _MOST_ATTENTION)
        controls.attention = controls.attention + _ATTENTION_STEP * (wanted - controls.attention)


def adapt(ledger: Ledger, measures: Measures, kept: Memory, sweeps: int, p: int) -> None:
    """Tune the next stage from the last step of this one, which had so many sweeps."""
    this, controls = ledger.round, ledger.controls
    _adapt_jumps(controls, measures, p)
    if this.phase != Phase.AVERAGING:
        _attend(controls, kept, sweeps)
    elif len(measures.visits) > 1:  # its steps are too long for a memory to tell slow from quick
        _attend_to_errors(controls, variances_by_node(measures.visits, p))
    if this.is_rugged:
        slowness = (max(kept.worst, kept.overall) - _QUICK_MEMORY) / (_SLOW_MEMORY - _QUICK_MEMORY)
        pace = 1.0 + (this.pace - 1.0) * min(max(slowness, 0.0), 1.0)
        controls.sweeps = min(USUAL_SWEEPS * pace, _MOST_SWEEPS)
        overall = min(max(kept.overall, 0.0), 0.99)
        autocorrelation = min((1.0 + overall) / (1.0 - overall), _LONGEST_AUTOCORRELATION)
        # The number of stages grows as the root of the refinement.
        controls.refinement = autocorrelation * (USUAL_SWEEPS * pace / controls.sweeps) ** 2
