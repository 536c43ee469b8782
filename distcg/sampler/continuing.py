"""States from which a run goes on: those of format 1, and finished ones that are to do more."""

from dataclasses import replace

import numpy as np

from distcg.problem import Problem, Tuning
from distcg.sampler.engine import MOVE_NAMES
from distcg.sampler.ledger import Controls, Findings, Ledger, Phase, Round, Stage
from distcg.sampler.shards import graphs_alone, with_columns, without
from distcg.sampler.work import nominal_sweep
from distcg.smc.state import State


def upgraded(state: State, problem: Problem, tuning: Tuning) -> State:
    """A state of format 1 is one on the direct leg, or past it. Any other is returned as it is."""
    old, p = state.shared, len(problem.scale)
    if state.particles is None or "round.phase" in old:
        return state

    def number(name: str) -> int:
        return int(old.get(name, 0))

    particles, is_open = tuning.particles or 0, number("sweeps_done") < number("sweeps")
    averaging = number("averaging") if is_open else state.phi == 1.0
    work = nominal_sweep(problem) * particles * tuning.replicates
    visits = old.get("visits", np.zeros(()))
    this = Round(
        number=1,
        particles=particles,
        is_direct=True,
        is_rugged=bool(number("rugged")),
        pace=2.0,
        phase=Phase.AVERAGING if averaging else Phase.DATA,
        is_entered=True,
        position=state.phi,
        bonus=float(old.get("bonus", 0.0)),
        log_evidence=old["log_evidence"],
        visits=visits[:, None] if visits.ndim else np.zeros((), dtype=np.int64),
        tempering_sweeps=number("tempering_sweeps"),
        averaged_sweeps=number("averaged_sweeps"),
        tempering_work=work * number("tempering_sweeps"),
    )
    findings = Findings(
        work=work * (this.tempering_sweeps + this.averaged_sweeps),
        approximate_ratios=number("approximate_ratios"),
        approximate_starts=number("approximate_starts"),
        prior_by_chain=number("prior_by_chain"),
    )
    controls = Controls(
        jumps=p,
        work_per_sweep=work,
        degrees=np.full(p, 2.0),
        typical_omega=old["typical_omega"],
    )
    tally = np.zeros((len(MOVE_NAMES), 2), dtype=np.int64)
    stage = Stage(state.stage, number("sweeps"), number("sweeps_done"), float(old["ess"]), tally)
    shard = with_columns(state.particles, slope=state.particles.fixed["log_likelihood"])
    return replace(
        state,
        particles=without(shard, "log_likelihood"),
        shared=Ledger(this, findings, controls, stage).to_arrays(),
        history=_with_new_columns(state.history),
    )


def _with_new_columns(history: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    if not history:
        return history
    phi = history["phi"]
    is_averaging = np.append(False, phi[:-1] == 1.0)
    unknown = np.full(len(phi), np.nan)
    added = {
        "round": np.ones(len(phi), dtype=np.int64),
        "phase": np.where(is_averaging, int(Phase.AVERAGING), int(Phase.DATA)),
        "position": phi,
        "edge_bonus": np.zeros(len(phi)),
    }
    optional = ("work", "mixing", "worst_mixing", "cost_cv", "imbalance")
    return added | dict.fromkeys(optional, unknown) | history


def reopened(state: State, was_laplace: bool, to_exact: bool) -> State:
    """A run that is to average on, or to cross from the Laplace posterior to the exact one."""
    ledger, shard = Ledger.from_arrays(state.shared), state.particles
    if shard is None:
        return state
    shard = without(shard, "weight", "log_likelihood", "log_target")
    if was_laplace:
        shard = graphs_alone(shard)
    this, findings = ledger.round, ledger.findings
    if to_exact:  # nothing that was averaged is of the exact posterior; the budget starts anew
        ledger.findings = Findings(prior_by_chain=findings.prior_by_chain)
        this.visits, this.averaged_sweeps = np.zeros((), dtype=np.int64), 0
        this.dropped_sweeps, this.is_settling = 0, False
        this.patches, this.unaided_error = Round().patches, 0.0
    if to_exact and this.phase == Phase.AVERAGING:
        this.phase, this.position, this.is_entered, this.leg_stages = Phase.BRIDGE, 0.0, False, 0
    return replace(state, finished=False, particles=shard, shared=ledger.to_arrays())
