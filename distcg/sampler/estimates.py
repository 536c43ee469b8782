"""The result of a run, and the warnings that go with it."""

import numpy as np

from distcg.inputs.problem import MIRROR, NONE, Problem, Tuning
from distcg.sampler.ledger import Ledger
from distcg.smc.pooling import pool_log_evidence, standard_error

_LARGEST_SE = 0.025
_LARGEST_EVIDENCE_SE = 0.5
_FEWEST_PARTICLES = 50


def pair_probability(ledger: Ledger, tuning: Tuning) -> np.ndarray:
    """[replicate, pair, code]."""
    draws = ledger.averaged_sweeps * (tuning.particles or 0)
    absent = draws - ledger.visits.sum(axis=2, keepdims=True)
    return np.concatenate([absent, ledger.visits], axis=2) / draws


def largest_error(ledger: Ledger, tuning: Tuning) -> float:
    return float(standard_error(pair_probability(ledger, tuning)).max())


def _as_matrices(by_pair: np.ndarray, p: int) -> np.ndarray:
    matrices = np.zeros((len(by_pair), p, p, 4))
    j, i = np.tril_indices(p, -1)
    matrices[:, i, j], matrices[:, j, i] = by_pair, by_pair[..., MIRROR]
    matrices[:, range(p), range(p), NONE] = 1.0
    return matrices


def _doubts(summary: dict[str, np.ndarray], problem: Problem, tuning: Tuning) -> list[str]:
    """Reasons not to trust the edge probabilities."""
    if tuning.replicates < 2:
        return [
            "One replicate gives no standard errors and no check of convergence: "
            "use --replicates 4 or more."
        ]
    doubts = []
    remedy = "raise --particles or --sweeps"
    if tuning.kernel == "paper":
        remedy += ", or use --kernel collapsed"
    errors = summary["edge_probability_se"]
    i, j, _ = np.unravel_index(errors.argmax(), errors.shape)
    if errors.max() > min(_LARGEST_SE, tuning.target_se or 1.0):
        names = problem.data.names
        goal = "Not converged" if errors.max() > _LARGEST_SE else "--target-se was not reached"
        doubts.append(
            f"{goal}: the replicates disagree, with a standard error of {errors.max():.2g} on the "
            f"edge between {names[i]} and {names[j]}; {remedy}."
        )
    if (tuning.particles or 0) < _FEWEST_PARTICLES:
        doubts.append(
            f"Not converged for certain: with fewer than {_FEWEST_PARTICLES} particles the "
            "replicates can agree on a wrong answer; raise --particles."
        )
    return doubts


def _caveats(summary: dict[str, np.ndarray], ledger: Ledger, tuning: Tuning) -> list[str]:
    caveats = []
    if summary["log_evidence_se"] > _LARGEST_EVIDENCE_SE:
        caveats.append(
            f"The log evidence is rough (standard error {summary['log_evidence_se']:.2g}) and "
            "probably too low: raise --particles or --sweeps before using it in a Bayes factor."
        )
    if ledger.approximate_ratios:
        caveats.append(
            f"Approximate: {ledger.approximate_ratios:,} moves in non-decomposable components "
            "used the closed-form ratio of G-Wishart constants of Mohammadi, Massam and Letac. "
            f"A --max-fill above {tuning.max_fill} makes more of them exact, and slower."
        )
    if ledger.approximate_starts:
        caveats.append(
            f"Approximate: {ledger.approximate_starts:,} starting particles had a component too "
            "far from decomposable for an exact draw, and got Ω from a Gibbs sampler. This can "
            "bias the log evidence; a sparser prior avoids it."
        )
    return caveats


def summarise(
    ledger: Ledger, problem: Problem, tuning: Tuning
) -> tuple[dict[str, np.ndarray], list[str]]:
    replicates = _as_matrices(pair_probability(ledger, tuning), len(problem.scale))
    log_evidence, log_evidence_se = pool_log_evidence(ledger.log_evidence)
    errors = standard_error(replicates)
    values = {
        "edge_probability": replicates.mean(axis=0),
        "edge_probability_se": errors,
        "adjacency_se": errors[..., NONE].copy(),
        "log_evidence": log_evidence,
        "log_evidence_se": log_evidence_se,
        "replicate_edge_probability": replicates,
        "replicate_log_evidence": ledger.log_evidence,
        "approximate_ratios": ledger.approximate_ratios,
        "approximate_starts": ledger.approximate_starts,
        "prior_by_markov_chain": ledger.prior_by_chain,
    }
    summary = {name: np.asarray(value) for name, value in values.items()}
    doubts = _doubts(summary, problem, tuning)
    summary["converged"] = np.asarray(int(not doubts))
    return summary, doubts + _caveats(summary, ledger, tuning)
