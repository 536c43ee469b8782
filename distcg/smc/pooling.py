"""Estimates and standard errors from independent replicates, which lie along axis 0."""

import numpy as np


def standard_error(estimates: np.ndarray) -> np.ndarray:
    """Of their mean. NaN for a single replicate."""
    if len(estimates) < 2:
        return np.full(estimates.shape[1:], np.nan)
    return np.asarray(estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates)))


def _log_mean_exp(values: np.ndarray) -> float:
    return float(np.logaddexp.reduce(values) - np.log(len(values)))


def pool_log_evidence(log_evidence: np.ndarray) -> tuple[float, float]:
    """The log of the mean evidence, which is the unbiased one, and its standard error.

    The jackknife alone is too hopeful when two replicates outweigh the rest, so the error is at
    least that of the mean log evidence.
    """
    n = len(log_evidence)
    if n < 2:
        return float(log_evidence[0]), float("nan")
    left_out = np.array([_log_mean_exp(np.delete(log_evidence, k)) for k in range(n)])
    error = max(np.sqrt((n - 1) * left_out.var()), standard_error(log_evidence))
    return _log_mean_exp(log_evidence), float(error)
