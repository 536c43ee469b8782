"""The run as a sequence of steps, `State` → `State`. The caller owns the loop."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from distcg.errors import InputError
from distcg.parallel.comm import Comm, block
from distcg.problem import Problem, Tuning
from distcg.sampler import estimates, path, schedule, verdict
from distcg.sampler.effort import Budget
from distcg.sampler.engine import APPROXIMATIONS, UNSCORED, Abort, Interrupted
from distcg.sampler.history import History
from distcg.sampler.ledger import Controls, Ledger, Phase, Round, Stage
from distcg.sampler.measures import Measures, Outcome, add_up
from distcg.sampler.patches import find_patches
from distcg.sampler.population import Population
from distcg.sampler.shards import has_parameters, without
from distcg.sampler.watch import Watch
from distcg.sampler.work import charge
from distcg.smc.balance import balanced_blocks, even_blocks
from distcg.smc.migration import migrate
from distcg.smc.state import Shard, State
from distcg.smc.streams import stream_keys, uniforms
from distcg.smc.tempering import temper

_SIMILARITY_UNIT = 2.0**-32


class Sampler:
    """Sequential Monte Carlo over ranks. `tuning.particles` is None unless the user set it."""

    def __init__(self, problem: Problem, tuning: Tuning, comm: Comm) -> None:
        self.problem, self.tuning, self.comm, self.p = problem, tuning, comm, len(problem.scale)
        self.population, self.budget = Population(problem, tuning), Budget(problem, tuning)
        self._watch, self._history = Watch(problem), History(problem, tuning, comm)
        self._price, self._blocks = path.edge_price(problem), np.zeros(1, dtype=np.int64)
        self.move_names = self._history.move_names

    def step(self, state: State, interrupted: Interrupted = lambda: False) -> State | None:
        """Collective. None, on every rank, if any rank was interrupted."""
        self.population.engine.interrupted = interrupted
        ledger = Ledger.from_arrays(state.shared)
        try:
            with self._history.metered():
                state = self._advance(state, ledger)
        except Abort:
            return None
        return replace(state, phi=path.temperature(ledger.round), shared=ledger.to_arrays())

    def _advance(self, state: State, ledger: Ledger) -> State:
        """The algorithm. A long stage takes several steps."""
        this, shard = ledger.round, state.particles
        if shard is None or this.phase == Phase.START:
            return replace(state, particles=self._draw_from_prior(ledger))
        if not this.is_entered:
            return replace(state, particles=self._enter_leg(ledger, shard))
        if ledger.stage.sweeps_done == ledger.stage.sweeps:
            shard = self._open_stage(ledger, shard)  # raise the exponent, reweight, resample
        sweeps = schedule.step_sweeps(ledger)
        shard, measures = self._move(ledger, shard, sweeps)
        state = replace(state, particles=shard)
        if ledger.stage.sweeps_done < ledger.stage.sweeps:
            return state
        kept = self._watch.memory(measures.watched, self._total(this))
        schedule.adapt(ledger, measures, kept, sweeps, self.p)
        if not this.is_pilot:
            state = self._history.with_stage(state, ledger, measures, kept)
        is_unwieldy = self._is_unwieldy(this, measures)
        if doublings := schedule.due_doublings(this, kept):
            state = replace(state, particles=self._doubled(ledger, shard, doublings))
        if is_unwieldy:
            ledger.round = self.budget.direct_round(this)
        elif this.phase == Phase.PROBE:
            ledger.round = self.budget.after_pilot(this, self._edges(ledger), kept.overall)
        elif this.phase == Phase.AVERAGING and self._is_enough(ledger, state):
            return replace(state, finished=True, particles=self._finish(ledger, shard))
        elif this.phase != Phase.AVERAGING and this.position == 1.0:
            self._next_phase(this)
        return state

    def _total(self, this: Round) -> int:
        return this.particles * self.tuning.replicates

    def _edges(self, ledger: Ledger) -> float:
        """The mean number in a particle."""
        return float(np.sum(ledger.controls.degrees)) * len(self.problem.datasets) / 2

    def _together(
        self, ledger: Ledger, work: Callable[[], Outcome], before: Shard | None = None
    ) -> tuple[Shard, Measures]:
        """Do each rank's part, and add up. Raises `Abort` on all ranks or on none."""
        engine, outcome = self.population.engine, None
        engine.reset()
        with suppress(Abort):
            outcome = work()
        counted = before is not None and ledger.round.phase == Phase.AVERAGING
        replicates = self.tuning.replicates * counted
        measures = add_up(engine, self._watch, before, outcome, replicates, self.comm)
        if outcome is None or measures.interrupted:
            raise Abort
        graphs = self._total(ledger.round) * len(self.problem.datasets)
        ledger.controls.degrees = measures.degrees / graphs
        ledger.controls.typical_omega = measures.typical_omega(graphs)
        return outcome.shard, measures

    def _draw_from_prior(self, ledger: Ledger) -> Shard:
        if not ledger.round.particles:
            ledger.round = self.budget.first_round()
        this, mine = ledger.round, block(self._total(ledger.round), self.comm)
        last_edges = self._edges(ledger)
        ledger.stage, ledger.controls = Stage(ledger.stage.number + 1), Controls()
        shard, _ = self._together(ledger, lambda: self.population.start(ledger, mine))
        ledger.findings.prior_by_chain = int(self.population.engine.prior_chain.sweeps > 0)
        this.anchor = path.anchor(self.problem, self._edges(ledger), last_edges)
        this.log_evidence = np.zeros(self.tuning.replicates)
        this.phase = path.phases(this, self.problem, self.tuning)[0]
        return shard

    def _next_phase(self, this: Round) -> None:
        phases = path.phases(this, self.problem, self.tuning)
        this.phase = phases[phases.index(Phase(this.phase)) + 1]
        this.position, this.leg_stages = 0.0, 0
        this.is_entered = this.phase in (Phase.AVERAGING, Phase.PROBE)

    def _enter_leg(self, ledger: Ledger, shard: Shard) -> Shard:
        this, ledger.stage = ledger.round, Stage(ledger.stage.number + 1)
        entered, measures = self._together(ledger, lambda: self.population.enter(ledger, shard))
        if this.phase == Phase.GRAPHS and self.tuning.method == "laplace":
            cause = "the prior's chain components are too large for --method laplace, or "
            _require_sound(measures, cause)
        elif this.phase == Phase.GRAPHS and (measures.broken or self._is_unwieldy(this, measures)):
            ledger.round = self.budget.direct_round(this)
            return shard
        _require_sound(measures)
        this.is_entered = True
        if this.phase in (Phase.BRIDGE, Phase.DATA):
            ledger.findings.approximate_starts += int(measures.flagged)
        if this.phase == Phase.BRIDGE:
            constant = entered.fixed["constant"]
            entered, _ = self._resample(ledger, without(entered, "constant"), constant)
        return entered

    def _is_unwieldy(self, this: Round, measures: Measures) -> bool:
        """Whether most graphs have a component so large that the direct leg would do better."""
        may_turn = this.phase == Phase.GRAPHS and not this.density and self.tuning.method == "exact"
        return may_turn and bool(2 * measures.flagged > self._total(this))

    def _resample(
        self, ledger: Ledger, shard: Shard, slope: np.ndarray, most: float = 1.0, least: float = 1.0
    ) -> tuple[Shard, float]:
        """Weigh by exp(step × slope), for the longest step in that range that keeps the ESS."""
        this, tuning = ledger.round, self.tuning
        replicates = np.arange(tuning.replicates)
        u = uniforms(stream_keys(tuning.seed, "resample", ledger.stage.number, 0, replicates))
        ess = schedule.ess_target(ledger, tuning)
        step = temper(slope, shard.first, this.particles, most, ess, u, self.comm, least)
        this.log_evidence, ledger.stage.ess = this.log_evidence + step.log_evidence, step.ess
        return migrate(shard, step.starts, step.ends, self._split(this), self.comm), step.size

    def _doubled(self, ledger: Ledger, shard: Shard, times: int) -> Shard:
        this, copies = ledger.round, 1 << times
        this.particles, this.doublings = copies * this.particles, this.doublings - times
        ledger.controls.work_per_sweep *= copies
        starts = copies * (shard.first + np.arange(len(shard)))
        return migrate(shard, starts, starts + copies, self._split(this), self.comm)

    def _split(self, this: Round) -> np.ndarray:
        if self._blocks[-1] != self._total(this):
            self._blocks = even_blocks(self._total(this), self.comm.size)
        return self._blocks

    def _open_stage(self, ledger: Ledger, shard: Shard) -> Shard:
        this, tally = ledger.round, np.zeros_like(self.population.engine.tally)
        stage = ledger.stage = Stage(ledger.stage.number + 1, tally=tally)
        if this.phase in (Phase.AVERAGING, Phase.PROBE):
            is_probe, same = this.phase == Phase.PROBE, shard.first + np.arange(len(shard))
            stage.sweeps = (
                schedule.PROBE_SWEEPS if is_probe else self.budget.averaging_sweeps(ledger)
            )
            may_patch = self.tuning.replicates > 1 and self.population.has_walks
            if this.averaged_sweeps and may_patch and not np.ndim(this.patches):
                this.unaided_error = estimates.widespread_error(ledger, len(self.problem.datasets))
                find_patches(ledger, shard, self.problem, self.tuning, self.comm)
            return migrate(shard, same, same + 1, self._split(this), self.comm)
        segment = path.next_segment(ledger, self.problem, self._edges(ledger), self._price)
        slope = segment.slope(shard)
        least = schedule.least_step(ledger, self.tuning, self.budget.tempering_left(ledger))
        shard, size = self._resample(ledger, shard, slope, segment.length, least)
        this.position, this.bonus, this.tether = segment.after(size)
        stage.sweeps = self.tuning.sweeps or round(ledger.controls.sweeps)
        this.tempering_sweeps, this.leg_stages = (
            this.tempering_sweeps + stage.sweeps,
            this.leg_stages + 1,
        )
        return shard

    def _move(self, ledger: Ledger, shard: Shard, sweeps: int) -> tuple[Shard, Measures]:
        this, findings, stage = ledger.round, ledger.findings, ledger.stage
        moved, measures = self._together(
            ledger, lambda: self.population.move(ledger, shard, sweeps), shard
        )
        _require_sound(measures)
        self._blocks = balanced_blocks(*measures.load)
        stage.sweeps_done, stage.tally = stage.sweeps_done + sweeps, stage.tally + measures.tally
        findings.approximate_ratios += int(measures.counts[APPROXIMATIONS])
        findings.unscored += int(measures.counts[UNSCORED]) * (not has_parameters(shard))
        charge(ledger, self.problem, measures, sweeps, self._total(this), "latent" in shard.fixed)
        if this.phase == Phase.AVERAGING:
            if this.is_settling:
                this.visits, this.dropped_sweeps = np.zeros_like(this.visits), this.averaged_sweeps
            this.visits = this.visits + measures.visits
            this.averaged_sweeps += sweeps
            if len(measures.patches):
                this.patch_tally = this.patch_tally + measures.patches
            may_drop = stage.sweeps_done == stage.sweeps and not self.budget.is_fixed
            this.is_settling = may_drop and estimates.is_settling(this, measures.visits, sweeps)
        return moved, measures

    def _is_enough(self, ledger: Ledger, state: State) -> bool:
        """After a stage of averaging. If a larger round is wanted instead, it is begun."""
        this, findings, budget = ledger.round, ledger.findings, self.budget
        errors, sweeps = self._history.averaging(state, this)
        error, this.has_stalled = float(errors[-1]), budget.has_stalled(ledger, errors, sweeps)
        if budget.is_met(ledger, error):
            return True
        if this.has_stalled and (larger := budget.next_round(ledger, error, self._edges(ledger))):
            findings.probability, findings.log_mass, findings.effort = estimates.pooled(ledger)
            ledger.round = larger
            return False
        return budget.is_spent(ledger, error)

    def _finish(self, ledger: Ledger, shard: Shard) -> Shard:
        shard, _ = self._together(ledger, lambda: self.population.finish(ledger, shard))
        if self.problem.groups:
            units = (shard.fixed["similarity"] / _SIMILARITY_UNIT).round().astype(np.int64)
            total = self.comm.sum(units.sum(keepdims=True))[0] * _SIMILARITY_UNIT
            ledger.findings.similarity_mean = float(total / self._total(ledger.round))
        return shard

    def particles(self, state: State) -> int | None:
        """Of one replicate in the present round; None until a pilot has chosen them."""
        this = Ledger.from_arrays(state.shared).round
        this = this if this.particles else self.budget.first_round()
        return self.tuning.particles if this.is_pilot else this.final_particles

    def progress(self, state: State) -> float:
        """A rough fraction of the work done."""
        if state.finished:
            return 1.0
        return min(0.99, self.budget.fraction_done(Ledger.from_arrays(state.shared)))

    def summarise(self, state: State) -> tuple[dict[str, np.ndarray], list[str]]:
        """The arrays of /summary, and warnings, for a finished run."""
        ledger, problem, tuning = Ledger.from_arrays(state.shared), self.problem, self.tuning
        rows = [float(data.n_obs) for data in problem.datasets]
        if tuning.method == "laplace":
            rows = [targets.n_obs for targets in self.population.engine.targets]
        summary = estimates.summary(ledger, problem, estimates.context_log_evidence(problem, rows))
        doubts = verdict.doubts(summary, ledger, problem, tuning)
        summary["converged"] = np.asarray(int(not doubts))
        return summary, doubts + verdict.caveats(summary, ledger, problem, tuning)


def _require_sound(measures: Measures, or_else: str = "") -> None:
    if measures.broken:
        raise InputError(
            f"{or_else}the likelihood cannot be computed in double precision: the data's scale is "
            "far from the prior's. Standardise the data, or set --scale and --kappa to match them"
        )
