"""What one rank does to its particles in each phase. Nothing here communicates."""

import math
from collections.abc import Callable

import numpy as np

from distcg.moves.kernels import (
    COMPLETED,
    CONSTANT,
    LARGEST_COST,
    LIKELIHOOD,
    PRIOR,
    REFERENCE,
    RESIDUAL,
    SCORE,
    STRAIN,
)
from distcg.moves.walker import AFFORDABLE
from distcg.problem import Problem, Tuning
from distcg.sampler import defaults, path
from distcg.sampler.engine import REFUSALS, Engine, Moved
from distcg.sampler.ledger import Ledger, Phase, Round
from distcg.sampler.measures import Outcome
from distcg.sampler.patches import offered
from distcg.sampler.shards import has_parameters, with_columns, without
from distcg.sampler.targets import Point
from distcg.smc.state import Shard
from distcg.smc.streams import stream_keys

_UNWIELDY = 10 * AFFORDABLE
"""The `cost` of a component on which walks are too rare to be worth their scores."""
_FINAL_REDRAWS, _FINAL_IMPUTATIONS = 3, 20
"""After a Laplace run, to bring the parameters to their posterior given each graph."""


class Population:
    """A particle's `slope` is the derivative of its log target along the leg in hand."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self.problem, self.tuning = problem, tuning
        self.engine = Engine(problem, tuning.max_fill)
        self.has_walks = not defaults.is_direct(problem, tuning)
        rows = sum(targets.n_obs for targets in self.engine.targets)
        self._omitted = -0.5 * len(problem.scale) * rows * math.log(2.0 * math.pi)
        """From the scores."""

    def _keys(self, ledger: Ledger, first: int, count: int) -> Callable[[str], np.ndarray]:
        stage, indices = ledger.stage, first + np.arange(count)
        place = stage.number, stage.sweeps_done, indices
        return lambda purpose: stream_keys(self.tuning.seed, purpose, *place)

    def _kernels(self, ledger: Ledger, shard: Shard) -> list[str]:
        if not has_parameters(shard) or ledger.round.phase == Phase.BRIDGE:
            return ["walks"]
        if self.tuning.kernel == "paper":
            return ["paper"]
        scans = ledger.round.is_direct or ledger.controls.scans or not self.has_walks
        walks = self.has_walks and not (scans and ledger.controls.walk_credit < 0.0)
        return ["scans"] * scans + ["walks"] * walks

    def _with_slope(self, moved: Moved, this: Round) -> Shard:
        logs, phase = moved.values, this.phase
        if phase == Phase.GRAPHS:
            slope = logs[:, SCORE] + self._omitted
        elif phase == Phase.BRIDGE:
            slope = logs[:, RESIDUAL].copy()
        elif phase == Phase.DATA:
            logs = self.engine.densities(moved.shard, anchor=this.anchor)
            slope = logs[:, LIKELIHOOD].copy()
        elif phase == Phase.LATENT:
            logs = self.engine.densities(moved.shard)
            slope = logs[:, COMPLETED] - logs[:, REFERENCE] - logs[:, LIKELIHOOD]
        else:
            return moved.shard
        is_tethered = self.problem.edges.hubs and phase in (Phase.GRAPHS, Phase.DATA)
        strain = {"strain": logs[:, STRAIN].copy()} if is_tethered else {}
        return with_columns(moved.shard, slope=slope, **strain)

    def start(self, ledger: Ledger, mine: range) -> Outcome:
        keys = self._keys(ledger, mine.start, len(mine))
        return Outcome(self.engine.draw_graphs(mine.start, keys("prior")))

    def enter(self, ledger: Ledger, shard: Shard) -> Outcome:
        """Give the particles what a leg needs.

        Those flagged are unwieldy in the first leg, and not exact in the bridge or the direct leg.
        """
        engine, phase = self.engine, ledger.round.phase
        keys, flagged = self._keys(ledger, shard.first, len(shard))("enter"), 0
        if phase == Phase.GRAPHS:
            moved = engine.sweep("walks", shard, keys, path.point(ledger.round, False), 0)
            flagged = _count_unwieldy(moved)
        elif phase == Phase.DATA:
            moved = engine.draw_from_prior(shard, keys)
            flagged = int(moved.values[:, 0].sum())
        elif phase == Phase.BRIDGE:
            moved = engine.draw_from_laplace(shard, keys)
            weighed = with_columns(moved.shard, constant=moved.values[:, CONSTANT].copy())
            moved, flagged = moved._replace(shard=weighed), int(engine.counts[REFUSALS])
        else:  # at λ = 0, a sweep draws the latent values from their reference
            kernel, point = self._kernels(ledger, shard)[0], Point(latent=0.0)
            self._tune(ledger)
            moved = engine.sweep(kernel, self._with_latent(shard), keys, point, 1)
        return Outcome(self._with_slope(moved, ledger.round), None, flagged)

    def _tune(self, ledger: Ledger) -> None:
        """Before any sweep, since a resumed run's engine has seen no earlier one."""
        controls = ledger.controls
        self.engine.set_patches(offered(ledger, len(self.problem.datasets)))
        self.engine.set_agenda(controls.degrees, controls.jumps, controls.attention)
        self.engine.single_edges.scratch.typical_omega[:] = controls.typical_omega

    def _with_latent(self, shard: Shard) -> Shard:
        shape = len(shard), self.problem.latent_values
        return with_columns(shard, latent=np.zeros(shape, dtype=np.float32))

    def move(self, ledger: Ledger, shard: Shard, sweeps: int) -> Outcome:
        """Sweeps that leave the present target invariant. Those flagged are unwieldy."""
        engine, this = self.engine, ledger.round
        keys, kernels = self._keys(ledger, shard.first, len(shard)), self._kernels(ledger, shard)
        point, visits = path.point(this, "latent" in shard.fixed), None
        counted = (
            (self.tuning.replicates, this.particles) if this.phase == Phase.AVERAGING else None
        )
        self._tune(ledger)
        turns = 1 if len(kernels) == 1 else sweeps
        for turn in range(turns):
            for kernel in kernels:
                population = counted if kernel == kernels[-1] else None
                own = keys(f"{kernel} {turn}")
                moved = engine.sweep(kernel, shard, own, point, sweeps // turns, population)
                shard = moved.shard
            if counted:
                visits = moved.visits if visits is None else visits + moved.visits
        return Outcome(self._with_slope(moved, this), visits, _count_unwieldy(moved))

    def finish(self, ledger: Ledger, shard: Shard) -> Outcome:
        """The particles as a result file holds them."""
        engine, keys = self.engine, self._keys(ledger, shard.first, len(shard))
        if not has_parameters(shard):
            shard = engine.draw_from_laplace(shard, keys("effects")).shard
            point, turns = Point(), _FINAL_REDRAWS
            if self.problem.latent_values:
                shard, point, turns = (
                    self._with_latent(shard),
                    Point(latent=1.0),
                    _FINAL_IMPUTATIONS,
                )
            for turn in range(turns):
                shard = engine.sweep("walks", shard, keys(f"effects {turn}"), point, 0).shard
        logs = engine.densities(shard, with_prior=True)
        likelihood = logs[:, COMPLETED if "latent" in shard.fixed else LIKELIHOOD].copy()
        weight = np.full(len(shard), 1.0 / (self.tuning.replicates * ledger.round.particles))
        columns = {"log_likelihood": likelihood, "log_target": likelihood + logs[:, PRIOR]}
        return Outcome(with_columns(without(shard, "slope", "strain"), weight=weight, **columns))


def _count_unwieldy(moved: Moved) -> int:
    return int((moved.values[:, LARGEST_COST] > _UNWIELDY).sum())
