"""How many edges the graph prior expects, and the α that makes it expect a given number."""

import decimal
import math
import operator
from decimal import Decimal
from functools import cache

from distcg.errors import InputError


def default_alpha(p: int) -> tuple[float, ...]:
    return (max(3.0, 1.5 * (p - 3)), 1.0, 1.0, 1.0)


@cache
def alpha_for_neighbours(neighbours: float, p: int) -> tuple[float, ...]:
    """The (a, 1, 1, 1), to six digits, under which a node has this many edges on average."""
    if neighbours >= p - 1:
        raise InputError(
            f"--neighbours must be less than {p - 1} with {p} variables (got {neighbours:g})"
        )
    from scipy.optimize import brentq

    @cache
    def excess(log_a: float) -> float:
        return expected_neighbours(math.exp(log_a), p) - neighbours

    # Independent pairs would need this a. Ruling out cycles thins the graph, so a is lower.
    independent = math.log(3 * (p - 1 - neighbours) / neighbours)
    low = independent - 1
    while excess(low) < 0:
        low -= 1
    a = math.exp(brentq(excess, low, independent + 0.01, xtol=1e-7))
    return (float(f"{a:.6g}"), 1.0, 1.0, 1.0)


def expected_neighbours(a: float, p: int) -> float:
    """A node's mean number of edges under α = (a, 1, 1, 1) on chain graphs of p nodes.

    With w = 1/a and Z(w) = Σ w^edges, the mean edge count is d log Z / d log w. The sums in Z
    alternate and cancel, losing under p/2 digits, hence the long decimals.
    """
    with decimal.localcontext(prec=60 + p // 2, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN):
        w, step = 1 / Decimal(a), Decimal("1e-15")
        edges = (_total_weight(w * (1 + step), p) / _total_weight(w, p) - 1) / step
        return float(2 * edges / p)


def _total_weight(w: Decimal, p: int) -> Decimal:
    """Z(w) / p!, by inclusion and exclusion of the components that no arrow enters.

    With q_n = (1 + w)^(n(n-1)/2), G(x) = Σ q_n x^n / n! counts undirected graphs, and
    1/G = Σ h_n x^n counts them with a factor -1 for each component. Robinson's count of DAGs,
    with components for nodes, gives Σ Z_n x^n / (n! q_n) = 1 / Σ h_n x^n / q_n.
    """
    q = [(1 + w) ** (n * (n - 1) // 2) for n in range(p + 1)]
    signed = _reciprocal([q[n] / math.factorial(n) for n in range(p + 1)])
    return _reciprocal([h / q_n for h, q_n in zip(signed, q, strict=True)])[p] * q[p]


def _reciprocal(series: list[Decimal]) -> list[Decimal]:
    """The leading coefficients of 1/f, for a power series f that starts with 1."""
    result, tail = [Decimal(1)], series[1:]
    for _ in tail:
        result.append(-sum(map(operator.mul, tail, reversed(result)), Decimal(0)))
    return result
