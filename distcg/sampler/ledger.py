"""All that a run knows besides its particles, the same on every rank: `State.shared`."""

from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any

import numpy as np


def _nothing() -> Any:
    return field(default_factory=lambda: np.zeros((), dtype=np.int64))


class Phase(IntEnum):
    """What a round is doing. In a leg, `Round.position` is the exponent that rises to 1."""

    START = 0
    GRAPHS = 1
    """The leg from the prior to prior × score, on graphs alone."""
    BRIDGE = 2
    """The leg from there to the model, on the residual weight."""
    DATA = 3
    """The direct leg from the prior to the model, on the likelihood."""
    LATENT = 4
    """The leg from the expected S to the latent values."""
    AVERAGING = 5
    PROBE = 6
    """A pilot's last sweeps, which measure how well the moves mix."""


@dataclass
class Round:
    """One passage of a population from the prior to the posterior."""

    number: int = 0
    particles: int = 0
    """Of one replicate; 0 before the first round is planned."""
    doublings: int = 0
    """How often they are still to double, as the moves begin to stall."""
    is_pilot: bool = False
    is_direct: bool = False
    is_rugged: bool = False
    """Whether moves are known to stall, so that steps are finer where they do."""
    is_overtime: bool = False
    """Whether it may pass the usual cap on work."""
    pace: float = 1.0
    """How many times the usual sweeps the ladder gets where moves stall."""
    density: float = 0.0
    """The mean number of edges that the path aims to hold; 0 for no bonus."""

    phase: int = Phase.START
    is_entered: bool = False
    """Whether the particles have what this phase needs."""
    position: float = 0.0
    bonus: float = 0.0
    tether: float = 0.0
    anchor: float = 1.0
    """With hubs, the strength and the anchor of `model.tether`."""
    leg_stages: int = 0

    log_evidence: np.ndarray = _nothing()
    """By replicate, of the present target."""
    visits: np.ndarray = _nothing()
    """By replicate, as in `moves.visits`, over the particles and the sweeps that count."""
    tempering_sweeps: int = 0
    averaged_sweeps: int = 0
    dropped_sweeps: int = 0
    """The first of those, which do not count since the particles had not yet settled."""
    is_settling: bool = False
    """Whether the next stage is to drop all sweeps before it."""
    tempering_work: float = 0.0
    has_stalled: bool = False
    """Whether averaging has ceased to lower the error."""
    unaided_error: float = 0.0
    """`estimates.widespread_error`, just before the patches were found."""
    patches: np.ndarray = _nothing()
    """Once they are found, rows of patch, i, j and two codes: see `sampler.patches`."""
    patch_owners: np.ndarray = _nothing()
    patch_tally: np.ndarray = _nothing()
    """By patch: its replicate, and how often it was tried, fitted and accepted."""

    @property
    def final_particles(self) -> int:
        return self.particles << self.doublings


@dataclass
class Findings:
    """What the rounds have found. Those before the present one are pooled."""

    probability: np.ndarray = _nothing()
    """Their estimate of `Round.visits` as shares."""
    log_mass: np.ndarray = _nothing()
    """By replicate, log Σ effort × evidence over them."""
    effort: float = 0.0

    work: float = 0.0
    """Of the whole run, in the seconds of `sampler.work`."""
    approximate_ratios: int = 0
    approximate_starts: int = 0
    unscored: int = 0
    prior_by_chain: int = 0
    similarity_mean: float = 0.0


@dataclass
class Controls:
    """Measured on the particles, to tune the moves."""

    sweeps: float = 2.0
    refinement: float = 1.0
    """A stage keeps this root of --ess."""
    jumps: int = 1
    """In a sweep."""
    scans: bool = False
    """Whether single-edge scans must help the jumps."""
    walk_credit: float = 0.0
    """The work that walks may take beside the scans. While it is negative they pause."""
    attention: np.ndarray = field(default_factory=lambda: np.ones(()))
    """By node, the factor on its moves."""
    work_per_sweep: float = 0.0
    """Of the whole population."""
    degrees: np.ndarray = _nothing()
    typical_omega: np.ndarray = _nothing()


@dataclass
class Stage:
    """The stage under way."""

    number: int = 0
    """It keys the random streams, and counts pilots and entries to a phase too."""
    sweeps: int = 0
    sweeps_done: int = 0
    ess: float = 1.0
    tally: np.ndarray = _nothing()


@dataclass
class Ledger:
    """Every field has a default, so that a checkpoint from before the field existed resumes."""

    round: Round = field(default_factory=Round)
    findings: Findings = field(default_factory=Findings)
    controls: Controls = field(default_factory=Controls)
    stage: Stage = field(default_factory=Stage)

    def to_arrays(self) -> dict[str, np.ndarray]:
        parts = {part.name: vars(getattr(self, part.name)) for part in fields(self)}
        return {
            f"{part}.{name}": np.asarray(int(value) if isinstance(value, int) else value)
            for part, values in parts.items()
            for name, value in values.items()
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Ledger":
        ledger = cls()
        for path, array in arrays.items():
            part, _, name = path.partition(".")
            if name in vars(getattr(ledger, part, ledger)):
                setattr(getattr(ledger, part), name, array if array.ndim else array.item())
        return ledger
