"""The run as a sequence of steps, `State` → `State`. The caller owns the loop."""

import math
import time
from dataclasses import replace

import numpy as np

from distcg.errors import InputError
from distcg.inputs.problem import Dataset, EdgePrior, Problem, Tuning
from distcg.moves.chain import MOVE_NAMES
from distcg.parallel.comm import Comm, block
from distcg.sampler import estimates, path, schedule
from distcg.sampler.engine import Effort, Engine, Interrupted
from distcg.sampler.ledger import Ledger
from distcg.sampler.measures import Measures, add_up, memory
from distcg.smc.balance import balanced_blocks, even_blocks
from distcg.smc.migration import migrate
from distcg.smc.state import Shard, State
from distcg.smc.streams import stream_keys, uniforms
from distcg.smc.tempering import temper

_METERS = ("seconds", "communication_seconds", "messages", "bytes")


class Sampler:
    """Draw from the prior, temper to φ = 1, then average sweeps there."""

    def __init__(self, problem: Problem, tuning: Tuning, comm: Comm) -> None:
        self.problem, self.comm, self.p = problem, comm, len(problem.scale)
        self.particles = tuning.particles or schedule.default_particles(self.p)
        self.tuning = replace(tuning, particles=self.particles)
        self.total = self.particles * tuning.replicates
        self.engine = Engine(problem, self.tuning)
        self._moves = np.flatnonzero(self.engine.enabled)
        self.move_names = tuple(MOVE_NAMES[move] for move in self._moves)
        self._spent = np.zeros(len(_METERS))
        self._blocks = even_blocks(self.total, comm.size)

    def step(self, state: State, interrupted: Interrupted = lambda: False) -> State | None:
        """Collective. None, on every rank, if any rank was interrupted."""
        ledger = Ledger.from_arrays(state.shared)
        if state.particles is None:
            return self._start(ledger, interrupted)
        begun, shard, phi = self._meters(), state.particles, state.phi
        if ledger.sweeps_done == ledger.sweeps:
            shard, phi = self._open_stage(shard, state, ledger)
        moved = self._move(shard, phi, state.stage, ledger, interrupted)
        if moved is None:
            return None
        self._spent += self._meters() - begun
        state = replace(state, phi=phi, particles=moved[0], shared=ledger.to_arrays())
        if ledger.sweeps_done < ledger.sweeps:
            return state
        state = self._close_stage(state, ledger, moved[1])
        return self._finish(state, moved[0], interrupted) if state.finished else state

    def _start(self, ledger: Ledger, interrupted: Interrupted) -> State | None:
        mine, walker = block(self.total, self.comm), self.engine.prior_chain()
        keys = stream_keys(self.tuning.seed, "prior", 0, 0, np.arange(mine.start, mine.stop))
        outcome = self.engine.draw(mine.start, keys, walker, interrupted)
        measures = add_up(self.engine, None, outcome, False, self.comm)
        if outcome is None or measures.interrupted:
            return None
        self._take_note(ledger, measures)
        ledger.log_evidence = np.zeros(self.tuning.replicates)
        ledger.approximate_starts = int(measures.approximations)
        ledger.prior_by_chain = int(walker.sweeps > 0)
        return State(particles=outcome.shard, shared=ledger.to_arrays())

    def _open_stage(self, shard: Shard, state: State, ledger: Ledger) -> tuple[Shard, float]:
        ledger.sweeps_done, ledger.tally = 0, np.zeros_like(self.engine.chain.tally)
        ledger.averaging, ledger.ess = int(state.phi == 1.0), 1.0
        if ledger.averaging:
            ledger.sweeps = schedule.averaging_sweeps(ledger, self.tuning)
            same = shard.first + np.arange(len(shard))
            return migrate(shard, same, same + 1, self._blocks, self.comm), 1.0
        replicates = np.arange(self.tuning.replicates)
        u = uniforms(stream_keys(self.tuning.seed, "resample", state.stage, 0, replicates))
        leg = path.next_leg(self.problem, state.phi, ledger.bonus, bool(ledger.rugged))
        slope = shard.fixed["log_likelihood"] + leg.bonus_slope * shard.sizes
        ess = schedule.ess_target(ledger, self.tuning)
        step = temper(slope, shard.first, self.particles, leg.length, ess, u, self.comm)
        phi, ledger.bonus = leg.point(step.size)
        ledger.log_evidence, ledger.ess = ledger.log_evidence + step.log_evidence, step.ess
        ledger.sweeps = self.tuning.sweeps or math.ceil(ledger.wanted_sweeps)
        ledger.tempering_sweeps += ledger.sweeps
        return migrate(shard, step.starts, step.ends, self._blocks, self.comm), phi

    def _move(
        self, shard: Shard, phi: float, stage: int, ledger: Ledger, interrupted: Interrupted
    ) -> tuple[Shard, Measures] | None:
        sweeps = min(ledger.sweeps - ledger.sweeps_done, schedule.sweeps_per_step(self.p))
        walks, averaging = schedule.walks(ledger, self.p), bool(ledger.averaging)
        effort = Effort(
            phi, sweeps, walks, ledger.walk_steps, ledger.typical_omega, averaging, ledger.bonus
        )
        indices = shard.first + np.arange(len(shard))
        keys = stream_keys(self.tuning.seed, "move", stage, ledger.sweeps_done, indices)
        outcome = self.engine.move(shard, keys, effort, interrupted)
        measures = add_up(self.engine, shard, outcome, averaging, self.comm)
        if outcome is None or measures.interrupted:
            return None
        self._take_note(ledger, measures)
        self._blocks = balanced_blocks(*measures.load)
        ledger.sweeps_done += sweeps
        ledger.tally = ledger.tally + measures.tally
        ledger.approximate_ratios += int(measures.approximations)
        if averaging:
            ledger.visits = ledger.visits + measures.visits
            ledger.averaged_sweeps += sweeps
        return outcome.shard, measures

    def _take_note(self, ledger: Ledger, measures: Measures) -> None:
        if measures.broken:
            raise InputError(
                "the likelihood cannot be computed in double precision: the data's scale is far "
                "from the prior's. Standardise the data, or set --scale and --kappa to match them"
            )
        ledger.typical_omega = measures.typical_omega(self.total)

    def _close_stage(self, state: State, ledger: Ledger, measures: Measures) -> State:
        error = estimates.largest_error(ledger, self.tuning) if ledger.averaging else math.nan
        proposed, accepted = ledger.tally[self._moves].T
        kept = memory(measures, self.total)
        row = {
            "phi": state.phi,
            "ess": ledger.ess,
            "sweeps": ledger.sweeps,
            "acceptance": accepted / np.where(proposed > 0, proposed, np.nan),
            "log_evidence": estimates.pool_log_evidence(ledger.log_evidence)[0],
            "largest_se": error,
            "mixing": kept.overall,
            "worst_mixing": kept.worst,
            "edge_bonus": ledger.bonus,
            "cost_cv": measures.cost_cv(self.total),
            "imbalance": measures.imbalance(),
            **dict(zip(_METERS, self._spent, strict=True)),
        }
        self._spent[:] = 0.0
        history = {name: np.array([*state.history.get(name, ()), row[name]]) for name in row}
        schedule.adapt(ledger, kept, self.p)
        finished = bool(ledger.averaging) and schedule.is_finished(ledger, self.tuning, history)
        shared = ledger.to_arrays()
        return State(state.stage + 1, state.phi, finished, state.particles, shared, history)

    def _finish(self, state: State, shard: Shard, interrupted: Interrupted) -> State | None:
        log_prior = self.engine.log_prior(shard, interrupted)
        if self.comm.sum(np.array([log_prior is None], dtype=np.int64))[0]:
            return None
        fixed = {
            **shard.fixed,
            "weight": np.full(len(shard), 1.0 / self.total),
            "log_target": shard.fixed["log_likelihood"] + log_prior,
        }
        return replace(state, particles=replace(shard, fixed=fixed))

    def _meters(self) -> np.ndarray:
        traffic = self.comm.traffic
        return np.array([time.perf_counter(), traffic.seconds, traffic.calls, traffic.bytes])

    def progress(self, state: State) -> float:
        """A rough fraction of the work done."""
        if state.finished or not state.stage:
            return float(state.finished)
        ledger = Ledger.from_arrays(state.shared)
        return min(0.99, schedule.fraction_done(ledger, self.tuning, state.history))

    def summarise(self, state: State) -> tuple[dict[str, np.ndarray], list[str]]:
        """The arrays of /summary, and warnings, for a finished run."""
        return estimates.summarise(Ledger.from_arrays(state.shared), self.problem, self.tuning)


def warm_cache(kernel: str = "collapsed", p: int = 2) -> None:
    """Compile, or load, all that a run on p variables needs. All p up to 128 share their code."""
    p = 2 if p <= 128 else p
    data = Dataset(tuple(map(str, range(p))), np.eye(p), 1)
    edges = EdgePrior(np.tile([float(p * p), 1.0, 1.0, 1.0], (p, p, 1)), np.zeros((p, p, 0)))
    tuning = Tuning(particles=1, replicates=1, kernel=kernel, sweeps=1, averaging=1)
    sampler = Sampler(Problem(data, edges, np.ones(p)), tuning, Comm())
    state: State | None = State()
    while state is not None and not state.finished:
        state = sampler.step(state)
