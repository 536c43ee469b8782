"""What a run has learnt so far, the same on every rank. It is stored as `State.shared`."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


def _nothing() -> Any:
    return field(default_factory=lambda: np.zeros((), dtype=np.int64))


@dataclass
class Ledger:
    """Every field has a default, so that a checkpoint from before the field existed resumes."""

    log_evidence: np.ndarray = _nothing()
    """By replicate, up to the present φ."""
    tempering_sweeps: int = 0
    averaged_sweeps: int = 0
    visits: np.ndarray = _nothing()
    """[replicate, pair, code - 1]: in how many particles and averaged sweeps a pair had a code.

    Pair j (j - 1) / 2 + i is i < j.
    """
    approximate_ratios: int = 0
    approximate_starts: int = 0
    prior_by_chain: int = 0

    bonus: float = 0.0
    """The present target's log reward for each edge."""
    rugged: int = 0
    """Whether the moves have stalled, so that the path takes the detour of `path`."""

    # The stage under way.
    sweeps: int = 0
    sweeps_done: int = 0
    averaging: int = 0
    ess: float = 1.0
    tally: np.ndarray = _nothing()

    # Measured on the particles, to tune the moves.
    wanted_sweeps: float = 2.0
    walk_steps: int = 8
    typical_omega: np.ndarray = _nothing()

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {entry.name: np.asarray(getattr(self, entry.name)) for entry in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Ledger":
        known = {entry.name: arrays[entry.name] for entry in fields(cls) if entry.name in arrays}
        values: dict[str, Any] = {k: v if v.ndim else v.item() for k, v in known.items()}
        return cls(**values)
