"""Whether a run has converged, and the warnings that go with its result."""

import numpy as np

from distcg.graphs.codes import NONE
from distcg.problem import Problem, Tuning
from distcg.sampler.defaults import FEWEST_PARTICLES
from distcg.sampler.estimates import SEVERAL, evidence_rise
from distcg.sampler.ledger import Ledger, Round

LARGEST_SE = 0.025
_ADVISED_SE = 0.02
_MOST_AID = 3.0
"""Patches are believed if they lower an error by this factor at most."""
_LARGEST_EVIDENCE_SE, _LARGEST_EVIDENCE_RISE = 0.5, 1.0
_PAIRS_NAMED = 5
_BEYOND_CHANCE = 4.0
_FEWEST_LAPLACE_ROWS = 50

Summary = dict[str, np.ndarray]


def least_error(this: Round) -> float:
    """The smallest error that the round can claim, however well its replicates come to agree.

    Patches even out the modes that some replicate holds. If the replicates differed widely before,
    each held only a few, and all may well have missed one.
    """
    return this.unaided_error / _MOST_AID


def _name_pairs(kind: str, errors: np.ndarray, limit: float, problem: Problem) -> list[str]:
    """`errors` is [group, i, j]."""
    upper = np.triu(errors, 1)
    count, names, groups = int((upper > limit).sum()), problem.data.names, problem.groups
    worst = np.argsort(-upper, axis=None, kind="stable")[: min(count, _PAIRS_NAMED)]
    pairs = [
        f"{names[i]} and {names[j]}" + (f" in {groups.names[g]}" if groups else "")
        for g, i, j in zip(*np.unravel_index(worst, upper.shape), strict=True)
    ]
    listing = "; ".join(pairs + ["..."] * (count > len(pairs)))
    return [f"{kind} of {count:,} pair{'s' * (count > 1)} ({listing})"] * (count > 0)


def _remedy(error: float, ledger: Ledger, tuning: Tuning) -> str:
    if tuning.kernel == "paper":
        return "Raise --particles or --sweeps, or use --kernel collapsed"
    if tuning.particles is not None:
        return f"Run again with --particles {4 * tuning.particles}, or without --particles"
    if tuning.target_se is not None:
        return f"Run again with --particles {4 * ledger.round.particles}"
    times = float(f"{(error / _ADVISED_SE) ** 2:.1g}")
    return (
        f"To go on from here, repeat the command with --resume --target-se {_ADVISED_SE}. If "
        f"errors fall as the root of the work, that takes about {times:.0f} times as much"
    )


def _disagreement(
    errors: np.ndarray, ledger: Ledger, problem: Problem, tuning: Tuning
) -> list[str]:
    """`errors` is [group, i, j, code]."""
    if not errors.max() > min(LARGEST_SE, tuning.target_se or 1.0):
        return []
    missed = errors.max() > LARGEST_SE
    limit = LARGEST_SE if missed else tuning.target_se or 0.0
    adjacency = errors[..., NONE]
    types = np.where(adjacency > limit, 0.0, errors.max(axis=-1))
    unsettled = _name_pairs("the adjacency", adjacency, limit, problem)
    unsettled += _name_pairs("only the type", types, limit, problem)
    # Independent particles that never moved would still agree about this well.
    frozen = 0.5 / np.sqrt(ledger.round.particles * tuning.replicates)
    cause = (
        "The replicates sit in different modes, so longer averaging would hardly help"
        if ledger.round.has_stalled or errors.max() > _BEYOND_CHANCE * frozen
        else "There is no sign yet that the replicates sit in different modes"
    )
    return [
        f"{'Not converged' if missed else '--target-se was not reached'}: the replicates disagree, "
        f"with standard errors up to {errors.max():.2g}, on {' and on '.join(unsettled)}. "
        f"{cause}."
    ]


def doubts(summary: Summary, ledger: Ledger, problem: Problem, tuning: Tuning) -> list[str]:
    """Reasons not to trust the edge probabilities. A run without any has converged."""
    if tuning.replicates < 2:
        return [
            "One replicate gives no standard errors and no check of convergence: "
            "use --replicates 4 or more."
        ]
    errors = summary.get("group_edge_probability_se", summary["edge_probability_se"][None])
    found = _disagreement(errors, ledger, problem, tuning)
    if (least := least_error(ledger.round)) > LARGEST_SE:
        found.append(
            "Not converged for certain: before the replicates showed each other their modes, "
            f"{SEVERAL} pairs or more had errors of {ledger.round.unaided_error:.2g}. All may have "
            "missed a mode, so even a probability with a small error can be wrong."
        )
    if found:
        found[0] += f" {_remedy(max(errors.max(), least), ledger, tuning)}."
    if ledger.round.particles < FEWEST_PARTICLES:
        found.append(
            f"Not converged for certain: with fewer than {FEWEST_PARTICLES} particles the "
            "replicates can agree on a wrong answer; raise --particles."
        )
    return found


def _laplace_caveats(ledger: Ledger, problem: Problem) -> list[str]:
    found = [
        "Approximate: --method laplace integrates B and Ω out by Laplace's method. For the exact "
        "posterior, repeat the command with --resume --method exact."
    ]
    if problem.latent_values:
        found.append(
            "Approximate: with --method laplace, the graphs see missing and ordinal values only "
            "through the expected S of an unrestricted Gaussian, as if it came from somewhat fewer "
            "complete rows. The log evidence is that of this S, and not of the data."
        )
    rows = min(data.n_obs for data in problem.datasets)
    if rows < max(_FEWEST_LAPLACE_ROWS, len(problem.scale)):
        found.append(
            f"Laplace's approximation can be poor with {rows} rows for {len(problem.scale)} "
            f"variables: it needs {_FEWEST_LAPLACE_ROWS} rows, and more rows than variables."
        )
    if ledger.findings.unscored:
        found.append(
            f"Approximate: {ledger.findings.unscored:,} proposed graphs were left out, because a "
            "chain component was too large for Laplace's method. Use --method exact."
        )
    return found


def _evidence_caveats(error: float, ledger: Ledger) -> list[str]:
    if error > _LARGEST_EVIDENCE_SE:
        sign = f"standard error {error:.2g}"
    elif (rise := evidence_rise(ledger)) > _LARGEST_EVIDENCE_RISE:
        sign = f"it was still rising, by {rise:.1f} in the last round"
    else:
        return []
    return [
        f"The log evidence is rough ({sign}) and probably too low: raise --particles or --sweeps "
        "before using it in a Bayes factor."
    ]


def caveats(summary: Summary, ledger: Ledger, problem: Problem, tuning: Tuning) -> list[str]:
    """What else a reader must know."""
    findings = ledger.findings
    found = _laplace_caveats(ledger, problem) if tuning.method == "laplace" else []
    found += _evidence_caveats(float(summary["log_evidence_se"]), ledger)
    if findings.approximate_ratios:
        found.append(
            f"Approximate: {findings.approximate_ratios:,} moves in non-decomposable components "
            "used the closed-form ratio of G-Wishart constants of Mohammadi, Massam and Letac. "
            f"A --max-fill above {tuning.max_fill} makes more of them exact, and slower."
        )
    if findings.approximate_starts:
        found.append(
            f"Approximate: {findings.approximate_starts:,} starting particles had a component too "
            "far from decomposable for an exact draw of Ω, or for its exact weight. This can bias "
            "the log evidence; a sparser prior or a larger --max-fill avoids it."
        )
    return found
