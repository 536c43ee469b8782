"""Cholesky factors of small matrices, in place, in the leading corner of a larger array.

A factor L is kept in the lower triangle, with the reciprocals of its diagonal on the diagonal.
"""

import math

import numpy as np

from distcg.compiled.jit import compiled


@compiled
def cholesky(a: np.ndarray, n: int) -> None:
    """Factor the lower triangle of `a`. NaN results if it is not positive definite."""
    for j in range(n):
        pivot_row = a[j]
        pivot = pivot_row[j]
        for k in range(j):
            pivot -= pivot_row[k] * pivot_row[k]
        inverse = 1.0 / math.sqrt(pivot)
        pivot_row[j] = inverse
        for i in range(j + 1, n - 1, 2):  # two rows at a time share loads and hide latency
            upper, lower = a[i], a[i + 1]
            x, y = upper[j], lower[j]
            for k in range(j):
                x -= upper[k] * pivot_row[k]
                y -= lower[k] * pivot_row[k]
            upper[j], lower[j] = x * inverse, y * inverse
        if (n - j) % 2 == 0:
            last = a[n - 1]
            x = last[j]
            for k in range(j):
                x -= last[k] * pivot_row[k]
            last[j] = x * inverse


@compiled
def half_log_determinant(factor: np.ndarray, n: int) -> float:
    """log |L|."""
    total, product = 0.0, 1.0
    for i in range(n):
        product *= factor[i, i]
        if not 1e-150 < product < 1e150:
            total, product = total + math.log(product), 1.0
    return -total - math.log(product)


@compiled
def solve_lower(factor: np.ndarray, n: int, x: np.ndarray) -> None:
    """x ← L⁻¹ x."""
    for i in range(n):
        row, value = factor[i], x[i]
        for k in range(i):
            value -= row[k] * x[k]
        x[i] = value * row[i]


@compiled
def solve_upper(factor: np.ndarray, n: int, x: np.ndarray) -> None:
    """x ← L'⁻¹ x."""
    for i in range(n - 1, -1, -1):
        value = x[i]
        for k in range(i + 1, n):
            value -= factor[k, i] * x[k]
        x[i] = value * factor[i, i]


@compiled
def add_scaled(x: np.ndarray, factor: float, y: np.ndarray) -> None:
    """x ← x + factor · y."""
    for k in range(len(x)):
        x[k] += factor * y[k]


@compiled
def set_scaled(x: np.ndarray, factor: float, y: np.ndarray) -> None:
    """x ← factor · y."""
    for k in range(len(x)):
        x[k] = factor * y[k]


@compiled
def clear(x: np.ndarray) -> None:
    for k in range(len(x)):
        x[k] = 0.0
