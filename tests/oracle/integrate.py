"""Integrals over a few real variables, by adaptive importance sampling."""

import numpy as np
from scipy.special import gammaln

BATCHES = 8
"""Every integral is estimated this many times, independently. The spread is its error."""

_TAILS = 6
_ROUNDS = 3


def log_integral(log_f, mean, covariance, draws, rng):
    """(BATCHES,) logs of unbiased estimates of ∫ exp(log_f), given a guess at its moments.

    The proposal is a multivariate t, fitted in pilot rounds whose draws are then thrown away.
    """
    for _ in range(_ROUNDS):
        points, log_weights = _weighted_draws(log_f, mean, covariance, draws // BATCHES, rng)
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        trust = 1 / (1 + 2 * len(mean) * weights @ weights)
        centre = weights @ points
        spread = (weights * (points - centre).T) @ (points - centre)
        mean, covariance = centre, trust * spread + (1 - trust) * covariance
    _, log_weights = _weighted_draws(log_f, mean, covariance, draws, rng)
    top = log_weights.max()
    return top + np.log(np.exp(log_weights - top).reshape(BATCHES, -1).mean(axis=1))


def _weighted_draws(log_f, mean, covariance, draws, rng):
    size = len(mean)
    root = np.linalg.cholesky(covariance)
    t = rng.standard_normal((draws, size)) / np.sqrt(rng.chisquare(_TAILS, (draws, 1)) / _TAILS)
    log_proposal = (
        gammaln((_TAILS + size) / 2)
        - gammaln(_TAILS / 2)
        - size / 2 * np.log(_TAILS * np.pi)
        - np.log(np.diag(root)).sum()
        - (_TAILS + size) / 2 * np.log1p((t**2).sum(axis=1) / _TAILS)
    )
    points = mean + t @ root.T
    return points, log_f(points) - log_proposal
