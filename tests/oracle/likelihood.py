"""The marginal likelihood of a chain graph: a product over its components."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from tests.oracle import wishart
from tests.oracle.graphs import components, elimination
from tests.oracle.integrate import BATCHES, log_integral

_NON_DECOMPOSABLE_DRAWS = 16
"""Such components are few and their integrals wider, so they get this many times the draws."""


def standardised_scatter(table):
    return (len(table) - 1) * np.corrcoef(table, rowvar=False)


@dataclass
class Model:
    """The data as S and m, and the priors of Ω and B."""

    scatter: np.ndarray
    n_obs: int
    delta: float = 3.0
    scale: np.ndarray | float = 1.0
    xi: float = 0.0
    kappa: float = 1.0
    draws: int = 4096
    seed: int = 0
    _known: dict = field(default_factory=dict, init=False, repr=False)

    def log_marginal(self, codes):
        """(BATCHES,) independent estimates of log p(data | graph)."""
        total = np.zeros(BATCHES)
        for component in components(codes):
            if component not in self._known:
                self._known[component] = self.log_component(component)
            total += self._known[component]
        return total

    def log_component(self, component, closed_form=True):
        """log p(the component's columns | its parents' columns)."""
        nodes, lines, arrows = component
        rng = np.random.default_rng([self.seed, *nodes, *np.ravel(lines + arrows).astype(int)])
        order = elimination(len(nodes), lines) if closed_form else None
        if order is None:
            ratio = self._sample_omega_and_b(component, rng)
        else:
            ratio = self._sample_b(component, order, rng)
        return ratio - self.n_obs * len(nodes) / 2 * np.log(2 * np.pi)

    def _sample_b(self, component, order, rng):
        def log_f(b):
            t = self._posterior_scale(component, b)
            return wishart.log_decomposable(order, self.delta + self.n_obs, t) + self._log_prior(b)

        constant = wishart.log_decomposable(order, self.delta, self._prior_scale(component))
        if not component.arrows:
            return np.full(BATCHES, log_f(np.empty((1, 0)))[0] - constant)
        return log_integral(log_f, *self._guess_b(component), self.draws, rng) - constant

    def _sample_omega_and_b(self, component, rng):
        lines, split, d = component.lines, len(component.arrows), self._prior_scale(component)
        shape, draws = self.delta + self.n_obs, self.draws * _NON_DECOMPOSABLE_DRAWS

        def log_f(points):
            b, x = points[:, :split], points[:, split:]
            t = self._posterior_scale(component, b)
            return wishart.log_integrand(lines, shape, t, x) + self._log_prior(b)

        def log_g(x):
            return wishart.log_integrand(lines, self.delta, d, x)

        b, b_spread = self._guess_b(component)
        x, x_spread = wishart.guess(lines, shape, self._posterior_scale(component, b[None])[0])
        joint = log_integral(log_f, np.r_[b, x], block_diag(b_spread, x_spread), draws, rng)
        return joint - log_integral(log_g, *wishart.guess(lines, self.delta, d), draws, rng)

    def _log_prior(self, b):
        return -((b - self.xi) ** 2 / self.kappa + np.log(2 * np.pi * self.kappa)).sum(axis=1) / 2

    def _prior_scale(self, component):
        return np.diag(np.broadcast_to(self.scale, len(self.scatter))[list(component.nodes)])

    def _posterior_scale(self, component, b):
        """D + (I − B) S (I − B)′ on the component, for each row of free entries of B."""
        rows = np.tile(np.eye(len(self.scatter))[list(component.nodes)], (len(b), 1, 1))
        for k, (child, parent) in enumerate(component.arrows):
            rows[:, child, parent] = -b[:, k]
        return self._prior_scale(component) + rows @ self.scatter @ rows.transpose(0, 2, 1)

    def _guess_b(self, component):
        """Generalised least squares, alternated with the residual covariance."""
        children, parents = np.array(component.arrows, dtype=int).reshape(-1, 2).T
        b = np.zeros(len(parents))
        for _ in range(5):
            t = self._posterior_scale(component, b[None])[0]
            omega = (self.delta + self.n_obs) * np.linalg.inv(t)
            precision = omega[np.ix_(children, children)] * self.scatter[np.ix_(parents, parents)]
            covariance = np.linalg.inv(precision + np.eye(len(b)) / self.kappa)
            linear = (omega @ self.scatter[list(component.nodes)])[children, parents]
            b = covariance @ (linear + self.xi / self.kappa)
        return b, 2 * covariance
