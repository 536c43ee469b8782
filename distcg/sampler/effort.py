"""How much work a problem gets: the size of each round, and when to stop.

A pilot sizes the first round. A round averages until the errors are small, or until they stall
because its replicates hold different shares of modes that no move leaves. A larger round then
follows, and is pooled with it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distcg.problem import Problem, Tuning
from distcg.sampler import defaults, path
from distcg.sampler.ledger import Ledger, Phase, Round
from distcg.sampler.schedule import started_small
from distcg.sampler.verdict import LARGEST_SE, least_error
from distcg.sampler.work import latent_work

_FINE_SE, _GOOD_SE, _ENOUGH_SE = 0.004, 0.0125, LARGEST_SE
"""The goals while work is cheap, while averaging still helps, and for a further round."""
_CHEAP_WORK, _MOST_WORK = 16.0, 380.0
"""For one group, four replicates and, for the first, 50 variables: see `sampler.work`."""
_LARGE_SHARE = 0.75
_FIRST_ROUND_SHARE = 0.45
"""Of the cheap work, for its tempering."""
_PILOT_PARTICLES = 64
"""In all replicates. Half as many do above 30 variables, where each has more edges to measure."""
_RUGGED_MEMORY, _RUGGED_PACE, _RUGGED_COST = 0.15, 2.0, 2.2
"""A pilot that remembers this much through its probe gets that pace, at about that cost."""
_PARTICLES_PER_SWEEP, _RUGGED_WORK = 12, 22.0
"""Its modes' shares then have a variance of about the ladder's length over the particles. So the
first round gets these for each of the pilot's sweeps, as far as that work pays for them."""
_DENSITY_MARGIN = 1.1
"""A path holds this many times the posterior's edges, since the extra ones let the order change."""
_LEAST_GROWTH, _USUAL_GROWTH, _MOST_GROWTH = 1.5, 3.0, 8.0
_NEAR, _PATIENCE = 3.0, 0.4
"""Within this factor of the goal, averaging gets at least that share of the ladder's work."""
_LADDER_GAIN = 0.25
"""About the share of the error that a ladder's work would remove if it went to a further round."""
_HOPELESS = 20.0
"""If the goal needs this many times the work that is left, a run stops at a fifth of its cap."""
_OVERTIME = 2.5
"""Times the cap, for a run that has reached it and that one more round should settle."""
_MOST_ROUNDS, _MOST_PACE = 8, 24.0
"""They end a run whose --target-se is out of reach."""
_SHORTEST_STAGE = 12


@dataclass(frozen=True)
class Budget:
    problem: Problem
    tuning: Tuning

    @property
    def _scale(self) -> float:
        return len(self.problem.datasets) * self.tuning.replicates / Tuning.replicates

    @property
    def cheap(self) -> float:
        """Work that nobody waits for, and so is spent on smaller errors."""
        size = len(self.problem.scale) / 50
        size = max(size**2, size**0.15)
        return self._scale * min(_CHEAP_WORK * size, _MOST_WORK / 2)

    @property
    def most(self) -> float:
        """Work leaves out the draws from the prior, which take a good part of a large run."""
        share = _LARGE_SHARE if len(self.problem.scale) > defaults.LARGE else 1.0
        return math.inf if self.tuning.target_se else self._scale * share * _MOST_WORK

    def _cap(self, this: Round) -> float:
        return self.most * (_OVERTIME if this.is_overtime else 1.0)

    @property
    def is_fixed(self) -> bool:
        """Whether the user has set the effort, or there is no error to steer by."""
        tuning = self.tuning
        if tuning.particles is not None or tuning.replicates < 2:
            return True
        is_set = tuning.sweeps or tuning.averaging or tuning.kernel == "paper"
        return bool(is_set) and tuning.target_se is None

    def _may_miss_modes(self, this: Round) -> bool:
        """Then no averaging will settle this round, but a larger one may."""
        goal = max(self.tuning.target_se or 0.0, _ENOUGH_SE)
        return not self.is_fixed and least_error(this) > goal

    def _cheap_now(self, ledger: Ledger) -> float:
        """Where moves stall, patches do about as much for the errors as the first ladder did."""
        this = ledger.round
        ladder = min(this.tempering_work, self._scale * _RUGGED_WORK) * this.is_rugged
        return max(self.cheap, 2.0 * ladder)

    def tempering_left(self, ledger: Ledger) -> float:
        """What the ladder must fit into. A large exact run is warned of, rather than hurried."""
        is_large = self.tuning.method == "exact" and len(self.problem.scale) > defaults.LARGE
        if self.is_fixed or is_large:
            return math.inf
        share = 0.1 if ledger.round.is_pilot else 0.75 if ledger.round.number == 1 else 1.1
        return share * self._cap(ledger.round) - ledger.findings.work

    def first_round(self) -> Round:
        problem, tuning = self.problem, self.tuning
        particles = tuning.particles or defaults.default_particles(problem, tuning)
        if defaults.has_pilot(problem, tuning):
            total = _PILOT_PARTICLES // (1 if len(problem.scale) <= 30 else 2)
            few = math.ceil(total / min(tuning.replicates, Tuning.replicates))
            return Round(particles=min(particles, few), is_pilot=True)
        return Round(1, particles, is_direct=defaults.is_direct(problem, tuning))

    def direct_round(self, this: Round) -> Round:
        """In place of one whose graphs have no usable scores."""
        usual = defaults.direct_particles(self.problem)
        wanted = usual // 2 if this.is_pilot else this.final_particles
        return Round(max(this.number, 1), self.tuning.particles or wanted, is_direct=True)

    def after_pilot(self, pilot: Round, edges: float, memory: float) -> Round:
        is_rugged = memory > _RUGGED_MEMORY
        each = pilot.tempering_work / pilot.particles * (_RUGGED_COST if is_rugged else 1.0)
        each += self.tuning.replicates * pilot.tempering_sweeps / 2 * latent_work(self.problem)
        work, most = (
            _FIRST_ROUND_SHARE * self.cheap,
            defaults.default_particles(self.problem, self.tuning),
        )
        if is_rugged:
            work = max(work, self._scale * _RUGGED_WORK)
            most = min(most, _rounded(_PARTICLES_PER_SWEEP * pilot.tempering_sweeps))
        affordable = _rounded(work / max(each, 1e-9))
        particles = self.tuning.particles or min(max(affordable, defaults.LEAST_DEFAULT), most)
        pace, density = (_RUGGED_PACE, _DENSITY_MARGIN * edges) if is_rugged else (1.0, 0.0)
        first = Round(1, particles, is_rugged=is_rugged, pace=pace, density=density)
        return first if self.tuning.particles else started_small(first)

    def averaging_range(self, this: Round) -> tuple[int, float]:
        """The fewest and the most sweeps to average, --target-se apart."""
        if self.tuning.averaging is not None:
            return self.tuning.averaging, self.tuning.averaging
        if not self.is_fixed:
            return _SHORTEST_STAGE, math.inf
        fewest = min(max(this.tempering_sweeps // 2, _SHORTEST_STAGE), 100)
        return fewest, min(max(2 * this.tempering_sweeps, 100), 400)

    def averaging_sweeps(self, ledger: Ledger) -> int:
        """The length of the next stage at the posterior. It stops short at the end of a budget."""
        done, work = ledger.round.averaged_sweeps, ledger.findings.work
        cheap = self._cheap_now(ledger)
        is_cheap = self.is_fixed or work < cheap
        sweeps: float = max(_SHORTEST_STAGE, done // (2 if is_cheap else 4))
        if (left := self.averaging_range(ledger.round)[1] - done) > 0:
            sweeps = min(sweeps, left)
        if done and not self.is_fixed:
            left = (cheap if work < cheap else self._cap(ledger.round)) - work
            sweeps = min(sweeps, max(left / ledger.controls.work_per_sweep, _SHORTEST_STAGE / 2))
        return math.ceil(sweeps)

    def has_stalled(self, ledger: Ledger, errors: np.ndarray, sweeps: np.ndarray) -> bool:
        """From each averaging stage of the round. Four times the sweeps should halve the error.

        An error that is a little too large may only be slow to fall, and is given time in
        proportion to what a new ladder would take. Where moves are known to stall, the last half
        of the sweeps tells, against what its work would have done for a further round. Where none
        could follow, 16 times the sweeps must have failed.
        """
        this, goal = ledger.round, self.tuning.target_se or _ENOUGH_SE
        averaged = this.averaged_sweeps * ledger.controls.work_per_sweep
        fold, least, share = 4, 4 * _SHORTEST_STAGE, 0.75
        if self._may_miss_modes(this):
            return this.averaged_sweeps >= least
        if this.is_rugged:
            instead = _LADDER_GAIN * averaged / 2 / (this.tempering_work or 1.0)
            fold, share = 2, 1.0 - min(0.1, instead if errors[-1] > goal else 0.1)
        elif goal < errors[-1] < _NEAR * goal and averaged < _PATIENCE * this.tempering_work:
            return False
        if self.is_fixed and self.tuning.target_se:
            fold, least, share = 16, max(4 * this.tempering_sweeps, 1000), 0.75
        earlier = errors[np.cumsum(sweeps) <= this.averaged_sweeps / fold]
        return this.averaged_sweeps >= least and bool((errors[-1] > share * earlier[-1:]).any())

    def next_round(self, ledger: Ledger, error: float, edges: float) -> Round | None:
        """A larger round, if one would help and can be afforded."""
        this, work, goal = ledger.round, ledger.findings.work, self.tuning.target_se or _ENOUGH_SE
        if self.is_fixed or this.number == _MOST_ROUNDS:
            return None
        error = max(error, least_error(this)) if self._may_miss_modes(this) else error
        needed = 2.0 * (error / (goal if error > goal else _FINE_SE)) ** 2
        cost = 1.25 * this.tempering_work * (1.0 if this.is_rugged else _RUGGED_COST / _RUGGED_PACE)
        affordable = ((self.most if error > goal else self.cheap) - work) / cost
        is_overtime = (
            error > goal
            and len(self.problem.scale) <= defaults.LARGE
            and affordable < _LEAST_GROWTH
            and needed * cost < _OVERTIME * self.most - work
        )
        if is_overtime:
            affordable = (_OVERTIME * self.most - work) / cost
        growth = min(max(needed, _USUAL_GROWTH), _MOST_GROWTH)
        if affordable < 2.5 * growth and needed > growth or affordable < growth:
            growth = affordable  # the last round that there is room for takes all of it
        if error > goal and needed > _HOPELESS * affordable:
            growth = min(_USUAL_GROWTH, affordable) * (work < self.most / 5)
        # Slower tempering gets most of the growth, since it also lets more modes be crossed.
        effort = this.pace * this.particles
        wanted = max(this.particles * max(growth, 1.0) ** (1 / 3), growth * effort / _MOST_PACE)
        particles = max(
            this.particles, min(_rounded(wanted), defaults.most_particles(self.problem))
        )
        pace = min(max(growth * effort / particles, 1.0), _MOST_PACE)
        if min(growth, pace * particles / effort) < _LEAST_GROWTH:
            return None
        density = _DENSITY_MARGIN * edges * (self.tuning.kernel != "paper")
        larger = Round(this.number + 1, particles, is_direct=this.is_direct, is_rugged=True)
        return started_small(replace(larger, pace=pace, density=density, is_overtime=is_overtime))

    def is_met(self, ledger: Ledger, error: float) -> bool:
        """Whether the error is as small as it need be."""
        this = ledger.round
        if this.averaged_sweeps < self.averaging_range(this)[0] or self._may_miss_modes(this):
            return False
        is_cheap = self.is_fixed or ledger.findings.work < self._cheap_now(ledger)
        return error < (self.tuning.target_se or (_FINE_SE if is_cheap else _GOOD_SE))

    def is_spent(self, ledger: Ledger, error: float) -> bool:
        """Whether to stop averaging though the error is not met, and no round follows."""
        this, work = ledger.round, ledger.findings.work
        fewest, most = self.averaging_range(this)
        if self.tuning.target_se and not math.isnan(error):
            return this.has_stalled
        if self.is_fixed or this.averaged_sweeps < fewest:
            return this.averaged_sweeps >= most
        return work >= (self.cheap if this.has_stalled else self._cap(this))

    def fraction_done(self, ledger: Ledger) -> float:
        """The first round fills most of it, since most runs have no other."""
        this = ledger.round
        if this.phase == Phase.AVERAGING:
            most = self.averaging_range(this)[1]
            averaged = (
                this.averaged_sweeps / most if self.is_fixed else ledger.findings.work / self.cheap
            )
            within = 0.6 + 0.4 * min(averaged, 1.0)
        else:
            within = 0.55 * path.temperature(this) ** 0.3
        if this.number <= 1:
            return 0.1 * within if this.is_pilot else 0.1 + 0.7 * within
        return 1.0 - 0.2 * (2.0 - within) / 2 ** (this.number - 1)


def _rounded(particles: float) -> int:
    """Four replicates then divide evenly over 64 ranks."""
    return 16 * max(1, round(particles / 16))
