"""The G-Wishart prior's constant I_G, for D = I.

Atay-Kayis and Massam (2005): I_G = C_G z_G, with C_G a product over the rows of Φ and
z_G = E exp(-½ Σ fill²) ≤ 1. z_G is never estimated for a move. It enters as a coin that shows
heads with probability z_G.
"""

import math

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.random import Stream, chi_square, normal, uniform
from distcg.compiled.structs import struct
from distcg.model.elimination import Order, add_row, begin_rows, set_diagonal_and_fill


@struct
class RowLaws:
    """For a row of Φ with ν free entries, by ν."""

    df: np.ndarray  # of the χ² law of its squared diagonal
    log_constant: np.ndarray  # its factor of C_G


def row_laws(delta: float, p: int) -> RowLaws:
    free = np.arange(p + 1)
    df = delta + free
    log_gamma = np.array([math.lgamma(half) for half in df / 2])
    return RowLaws(df, df / 2 * math.log(2) + free / 2 * math.log(2 * math.pi) + log_gamma)


@compiled
def log_bound(order: Order, laws: RowLaws) -> float:
    """log C_G."""
    total = 0.0
    for r in range(order.size):
        total += laws.log_constant[order.free[r]]
    return total


@compiled
def draw_fill(order: Order, laws: RowLaws, rng: Stream, enough: float) -> float:
    """Draw Φ into `order` and return Σ fill², or give up once that exceeds `enough`."""
    begin_rows(order)
    total = 0.0
    for r in range(order.size):
        set_diagonal_and_fill(order, r, math.sqrt(chi_square(rng, laws.df[order.free[r]])))
        for t in range(order.free[r], order.width[r]):
            total += order.row[t] * order.row[t]
        if not total <= enough:
            return math.inf
        for t in range(order.free[r]):
            order.row[t] = normal(rng)
        add_row(order, r)
    return total


@compiled
def draw_prior(order: Order, laws: RowLaws, rng: Stream) -> bool:
    """Succeeds with probability z_G, and `order.omega` is then an exact draw from the prior."""
    return draw_fill(order, laws, rng, -2.0 * math.log(uniform(rng))) < math.inf


@compiled
def flip_coin(order: Order, laws: RowLaws, rng: Stream) -> bool:
    """True with probability z_G."""
    return order.leading_fill == 0 or draw_prior(order, laws, rng)
