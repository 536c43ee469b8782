"""The estimates of a run, from the visits and evidence of its rounds."""

import math

import numpy as np

from distcg.graphs.codes import MIRROR, NONE
from distcg.problem import Problem
from distcg.sampler.ledger import Ledger, Round
from distcg.smc.pooling import pool_log_evidence, standard_error

SEVERAL = 5
_SETTLED = 0.6
_ROUNDING = 1e-14
"""What the shares of an edge that is always there can lack of one."""


def pooled(ledger: Ledger) -> tuple[np.ndarray, np.ndarray, float]:
    """`Findings.probability`, `log_mass` and `effort` with the present round taken in.

    A round's evidence times its shares is unbiased for the unnormalised posterior. So within each
    replicate, rounds are weighted by their evidence times their effort. That is the square of the
    ladder's work: a round is followed by another only if it was too small for its errors to fall
    merely as the root of the work.
    """
    this, earlier = ledger.round, ledger.findings
    shares = this.visits / ((this.averaged_sweeps - this.dropped_sweeps) * this.particles)
    effort = max(this.tempering_work, 1e-9) ** 2
    log_mass = this.log_evidence + math.log(effort)
    if not earlier.effort:
        return shares, log_mass, effort
    total = np.logaddexp(earlier.log_mass, log_mass)
    weight = np.exp(earlier.log_mass - total)[:, None, None, None]
    return shares + weight * (earlier.probability - shares), total, earlier.effort + effort


def evidence_rise(ledger: Ledger) -> float:
    """The present round's log evidence less that of the earlier ones, or 0 without any.

    If the winning graphs appear late on the ladder, all replicates are too low by a like amount.
    Their spread does not show that, but a larger round finds those graphs sooner.
    """
    earlier = ledger.findings
    if not earlier.effort:
        return 0.0
    before, _ = pool_log_evidence(earlier.log_mass - math.log(earlier.effort))
    return pool_log_evidence(ledger.round.log_evidence)[0] - before


def largest_error(ledger: Ledger, groups: int) -> float:
    return _largest_error(pooled(ledger)[0][:, :groups])


def widespread_error(ledger: Ledger, groups: int) -> float:
    """The error that several pairs reach. Modes that differ in fewer are not hard to find."""
    errors = np.sort(_pair_errors(pooled(ledger)[0][:, :groups]))
    return float(errors[-SEVERAL]) if len(errors) >= SEVERAL else 0.0


def variances_by_pair(visits: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The largest variance, over the replicates, of the visits to an edge of each of these."""
    return visits[:, :, pairs].var(axis=0).max(axis=(0, 2), initial=0.0)


def variances_by_node(visits: np.ndarray, p: int) -> np.ndarray:
    """The largest of those of each node's pairs."""
    seen, variances = np.flatnonzero(visits.any(axis=(0, 1, 3))), np.zeros(p)
    by_pair = variances_by_pair(visits, seen)
    for ends in np.tril_indices(p, -1):
        np.maximum.at(variances, ends[seen], by_pair)
    return variances


def is_settling(this: Round, visits: np.ndarray, sweeps: int) -> bool:
    """Whether the replicates agree far better in these latest sweeps than in all that count.

    Some were then still leaving a mode. Its weight in the average would fall only slowly.
    """
    latest, counted = visits / sweeps, this.visits / (this.averaged_sweeps - this.dropped_sweeps)
    return len(visits) > 3 and _largest_error(latest) < _SETTLED * _largest_error(counted)


def _pair_errors(shares: np.ndarray) -> np.ndarray:
    """The largest of each pair of each group, but for those that never had an edge."""
    shares = shares[:, shares.any(axis=(0, 3))]
    return np.maximum(standard_error(shares).max(axis=-1), standard_error(shares.sum(axis=-1)))


def _largest_error(shares: np.ndarray) -> float:
    return float(_pair_errors(shares).max(initial=0.0)) if len(shares) > 1 else math.nan


def _symmetric(by_pair: np.ndarray, mirrored: np.ndarray, p: int) -> np.ndarray:
    """From [..., pair, k] to [..., i, j, k]."""
    matrices = np.zeros((*by_pair.shape[:-2], p, p, by_pair.shape[-1]))
    j, i = np.tril_indices(p, -1)
    matrices[..., i, j, :], matrices[..., j, i, :] = by_pair, mirrored
    return matrices


def _edge_probability(shares: np.ndarray, p: int) -> np.ndarray:
    absent = 1.0 - shares.sum(axis=-1, keepdims=True)
    absent[absent < _ROUNDING] = 0.0
    by_pair = np.concatenate([absent, shares], axis=-1)
    matrices = _symmetric(by_pair, by_pair[..., MIRROR], p)
    matrices[..., range(p), range(p), NONE] = 1.0
    return matrices


def _with_error(name: str, replicates: np.ndarray) -> dict[str, np.ndarray]:
    return {name: replicates.mean(axis=0), f"{name}_se": standard_error(replicates)}


def _of_groups(shares: np.ndarray, ledger: Ledger, problem: Problem) -> dict[str, np.ndarray]:
    p, n = len(problem.scale), len(problem.datasets)
    replicates = _edge_probability(shares[:, :n], p)
    differences = _symmetric(shares[:, n:, :, :2], shares[:, n:, :, :2], p)
    found = _with_error("group_edge_probability", replicates)
    found |= _with_error("group_difference", differences[:, 0])
    if differences.shape[1] > 1:
        found |= _with_error("period_change", differences[:, 1:])
    found["replicate_group_edge_probability"] = replicates
    return found | {"similarity_mean": np.asarray(ledger.findings.similarity_mean)}


def context_log_evidence(problem: Problem, n_obs: list[float]) -> float:
    """That of the context nodes, each a component without parents: it is conditioned away.

    `n_obs` has the m of each group's likelihood.
    """
    names, delta, total = problem.data.names, problem.delta, 0.0
    for v in map(names.index, problem.data.preparation.get("context", ())):
        for data, m in zip(problem.datasets, n_obs, strict=True):
            scale, squares = problem.scale[v], data.scatter[v, v] * m / data.n_obs
            total += (
                math.lgamma((delta + m) / 2) - math.lgamma(delta / 2) - m / 2 * math.log(math.pi)
            )
            total += delta / 2 * math.log(scale) - (delta + m) / 2 * math.log(scale + squares)
    return total


def summary(ledger: Ledger, problem: Problem, context: float) -> dict[str, np.ndarray]:
    """The arrays of /summary, but for the verdict."""
    shares, log_mass, effort = pooled(ledger)
    replicates = _edge_probability(
        shares[:, : len(problem.datasets)].mean(axis=1), len(problem.scale)
    )
    log_evidence = log_mass - math.log(effort) - context
    found = _with_error("edge_probability", replicates)
    values = {
        "adjacency_se": found["edge_probability_se"][..., NONE].copy(),
        **dict(
            zip(("log_evidence", "log_evidence_se"), pool_log_evidence(log_evidence), strict=True)
        ),
        "replicate_edge_probability": replicates,
        "replicate_log_evidence": log_evidence,
        "approximate_ratios": ledger.findings.approximate_ratios,
        "approximate_starts": ledger.findings.approximate_starts,
        "prior_by_markov_chain": ledger.findings.prior_by_chain,
    }
    found |= {name: np.asarray(value) for name, value in values.items()}
    return found | _of_groups(shares, ledger, problem) if problem.groups else found
