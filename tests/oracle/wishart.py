"""I_G(δ, T) = ∫ |Ω|^((δ−2)/2) exp(−tr(TΩ)/2) dΩ over positive definite Ω with G's zeros."""

import numpy as np
from scipy.special import gammaln


def log_complete(delta, t):
    """The Wishart constant, for a stack of matrices."""
    size = t.shape[-1]
    half = (delta + size - 1) / 2
    gamma = size * (size - 1) / 4 * np.log(np.pi) + gammaln(half - np.arange(size) / 2).sum()
    return gamma + half * (size * np.log(2) - np.linalg.slogdet(t)[1])


def log_decomposable(order, delta, t):
    """Cliques over separators, given a perfect elimination order."""
    total = 0.0
    for node, later in order:
        clique = [node, *later]
        total += log_complete(delta, t[..., clique, :][..., clique])
        total -= log_complete(delta, t[..., later, :][..., later])
    return total


def log_integrand(lines, delta, t, points):
    """I_G's integrand in x: Ω_ii = exp(x_i) and Ω_ij = tanh(x_ij) √(Ω_ii Ω_jj), for any G."""
    size = t.shape[-1]
    a, b = np.array(lines).T
    log_diagonal, cosines = points[:, :size], np.tanh(points[:, size:])
    unit = np.tile(np.eye(size), (len(points), 1, 1))
    unit[:, a, b] = unit[:, b, a] = cosines
    minors = np.array([np.linalg.det(unit[:, :k, :k]) for k in range(2, size + 1)])
    inside = (minors > 0).all(axis=0) & (abs(cosines) < 1).all(axis=1)
    root = np.exp(log_diagonal / 2)
    with np.errstate(all="ignore"):
        log_det = np.log(minors[-1]) + log_diagonal.sum(axis=1)
        trace = (t * unit * root[:, :, None] * root[:, None, :]).sum(axis=(1, 2))
        log_jacobian = log_diagonal.sum(axis=1) + np.log(
            (1 - cosines**2) * root[:, a] * root[:, b]
        ).sum(axis=1)
        return np.where(inside, (delta - 2) / 2 * log_det - trace / 2 + log_jacobian, -np.inf)


def guess(lines, delta, t):
    """A rough mean and covariance of that x, from iterative proportional scaling."""
    omega = np.diag(1 / np.diag(t))
    for line in 30 * lines:
        pair = np.ix_(line, line)
        omega[pair] += np.linalg.inv(t[pair]) - np.linalg.inv(np.linalg.inv(omega)[pair])
    a, b = np.array(lines).T
    diagonal = np.diag(omega)
    cosines = omega[a, b] / np.sqrt(diagonal[a] * diagonal[b])
    mean = np.concatenate([np.log((delta + 1) * diagonal), np.arctanh(cosines)])
    return mean, np.diag([2.0] * len(t) + [1.0] * len(lines)) / (delta + 1)
