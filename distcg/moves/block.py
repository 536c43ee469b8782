"""A proposal q(B, Ω) for the parameters of one chain component, and its importance weight.

B is Gaussian: generalised least squares with a plug-in Ω that depends only on graph, data and φ.
Ω | B is drawn as Φ'Φ, row by row, from G-Wishart(δ + φm, D + φU). That is exact on a decomposable
component. Elsewhere the weight gains exp(-½ Σ ψ²), one ψ for each fill entry.

The weight is target / proposal, with C_G in place of I_G. Its value at the centre of q is the
component's *score*: a close and deterministic stand-in for its log marginal likelihood.
"""

import math

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.linalg import cholesky, half_log_determinant, solve_lower, solve_upper
from distcg.compiled.node_sets import Nodes
from distcg.compiled.random import Stream, chi_square, normal
from distcg.compiled.structs import struct
from distcg.inputs.problem import UNDIRECTED
from distcg.model.elimination import (
    Order,
    add_row,
    begin_rows,
    eliminate,
    new_order,
    set_diagonal_and_fill,
)
from distcg.model.graph import Graph
from distcg.model.particle import Particle
from distcg.model.target import Target, log_coefficient_prior
from distcg.model.wishart import RowLaws, log_bound

CENTRE, DRAW, GIVEN = range(3)
"""Where to evaluate the weight: at the centre of q, at a new draw, or at a particle's values."""

_MOST_ARROWS = 301


@struct
class Block:
    """Nodes are numbered by their position in `order`, and arrows by their head's position."""

    order: Order
    prior: RowLaws
    max_fill: int
    arrows: int
    offset: float  # the terms of the log weight that do not depend on the parameters
    start: np.ndarray  # of each node's arrows
    head: np.ndarray
    tail: np.ndarray  # as nodes of the graph
    mean: np.ndarray
    value: np.ndarray
    precision: np.ndarray  # Cholesky factor, of q(B)
    plug_in: np.ndarray  # φ times the plug-in Ω
    scale: np.ndarray  # D + φU
    factor: np.ndarray
    vector: np.ndarray
    index: np.ndarray


def new_block(p: int, prior: RowLaws, max_fill: int) -> Block:
    most = min(p * p // 4 + 1, _MOST_ARROWS)
    start, index = np.zeros(p + 1, dtype=np.int64), np.zeros(p, dtype=np.int64)
    head, tail = np.zeros(most, dtype=np.int64), np.zeros(most, dtype=np.int64)
    gaussian = np.zeros(most), np.zeros(most), np.zeros((most, most))
    wishart = np.zeros((p, p)), np.zeros((p, p)), np.zeros((p, p)), np.zeros(p)
    return Block(
        new_order(p), prior, int(max_fill), 0, 0.0, start, head, tail, *gaussian, *wishart, index
    )


@compiled
def _complete_scale(block: Block, graph: Graph, df: float) -> None:
    """Move the entries of D + φU off the graph towards those that give its inverse zeros there.

    The target does not depend on them, and this choice centres the proposal on the constrained
    maximum (Hastie, Tibshirani and Friedman, algorithm 17.1).
    """
    order, scale = block.order, block.scale
    for _ in range(12):
        change = 0.0
        for r in range(order.size):
            v, n = order.nodes[r], 0
            if len(graph.neighbours[v]) == order.size - 1:
                continue
            for u in graph.neighbours[v]:
                block.index[n] = order.position[u]
                block.vector[n] = scale[r, block.index[n]]
                for t in range(n + 1):
                    block.factor[n, t] = scale[block.index[n], block.index[t]]
                n += 1
            cholesky(block.factor, n)
            solve_lower(block.factor, n, block.vector)
            solve_upper(block.factor, n, block.vector)
            for k in range(order.size):
                if k != r and graph.code[v, order.nodes[k]] != UNDIRECTED:
                    value = 0.0
                    for t in range(n):
                        value += scale[k, block.index[t]] * block.vector[t]
                    change += (value - scale[r, k]) ** 2 / (scale[r, r] * scale[k, k])
                    scale[r, k] = scale[k, r] = value
        if change * df < 0.1:
            break


@compiled
def _set_scale(block: Block, target: Target, graph: Graph) -> None:
    """D + φU, for the coefficients in `block.value`."""
    order, scatter = block.order, target.scatter
    for a in range(order.size):
        for b in range(a + 1):
            block.vector[b] = scatter[order.nodes[a], order.nodes[b]]
            for s in range(block.start[a], block.start[a + 1]):
                block.vector[b] -= block.value[s] * scatter[block.tail[s], order.nodes[b]]
        for t in range(block.start[a + 1]):
            row = scatter[block.tail[t]]
            cross = row[order.nodes[a]]
            for s in range(block.start[a], block.start[a + 1]):
                cross -= block.value[s] * row[block.tail[s]]
            block.vector[block.head[t]] -= block.value[t] * cross
        for b in range(a + 1):
            block.scale[a, b] = block.scale[b, a] = target.phi * block.vector[b]
        block.scale[a, a] += target.scale[order.nodes[a]]
    if order.leading_fill > 0:
        _complete_scale(block, graph, target.posterior.df[0])


@compiled
def _set_row(
    block: Block, target: Target, particle: Particle, r: int, at: int, rng: Stream
) -> None:
    """Row r of Φ, given the Cholesky factor of the scale on its support."""
    order, factor = block.order, block.factor
    free, width = order.free[r], order.width[r]
    if at == GIVEN:
        given = particle.omega[order.nodes[r]]
        set_diagonal_and_fill(order, r, math.sqrt(given[order.nodes[r]] - order.omega[r, r]))
        for t in range(free):
            k = order.support[r, t]
            order.row[t] = (given[order.nodes[k]] - order.omega[r, k]) / order.row[width]
        return
    df = target.posterior.df[free]
    square = chi_square(rng, df) if at == DRAW else df
    set_diagonal_and_fill(order, r, math.sqrt(square) * factor[width, width])
    for t in range(free - 1, -1, -1):
        value = normal(rng) if at == DRAW else 0.0
        for u in range(t + 1, width + 1):
            value -= factor[u, t] * order.row[u]
        order.row[t] = value * factor[t, t]


@compiled
def _weigh(block: Block, target: Target, particle: Particle, at: int, rng: Stream) -> float:
    """The log prior of `block.value` plus the log weight of Ω, which is left in `order.omega`."""
    order, factor = block.order, block.factor
    _set_scale(block, target, particle.graph)
    begin_rows(order)
    total = 0.0
    for s in range(block.arrows):
        total += log_coefficient_prior(target, block.value[s])
    for r in range(order.size):
        free, width, support = order.free[r], order.width[r], order.support[r]
        for s in range(width + 1):
            for t in range(s + 1):
                factor[s, t] = block.scale[support[s], support[t]]
        cholesky(factor, width + 1)
        total += target.posterior.log_constant[free]
        total += target.posterior.df[free] * math.log(factor[width, width])
        if free > 0:
            total -= half_log_determinant(factor, free)
        _set_row(block, target, particle, r, at, rng)
        if at != CENTRE:
            for t in range(free, width):
                psi = order.row[t] / factor[t, t]
                for u in range(t + 1, width + 1):
                    psi += factor[u, t] * order.row[u]
                total -= 0.5 * psi * psi
        add_row(order, r)
    return total


@compiled
def _fit_coefficients(block: Block, target: Target) -> None:
    """The Gaussian law of B if Ω were the plug-in."""
    order = block.order
    for s in range(block.arrows):
        omega, row = block.plug_in[block.head[s]], target.scatter[block.tail[s]]
        for t in range(s + 1):
            block.precision[s, t] = omega[block.head[t]] * row[block.tail[t]]
        block.precision[s, s] += 1.0 / target.kappa
        linear = target.xi / target.kappa
        for b in range(order.size):
            linear += omega[b] * row[order.nodes[b]]
        block.value[s] = linear
    cholesky(block.precision, block.arrows)
    solve_lower(block.precision, block.arrows, block.value)
    solve_upper(block.precision, block.arrows, block.value)


@compiled
def _list_arrows(block: Block, graph: Graph) -> bool:
    """False if there are too many."""
    arrows = 0
    for r in range(block.order.size):
        for tail in graph.parents[block.order.nodes[r]]:
            if arrows == len(block.head):
                return False
            block.head[arrows], block.tail[arrows] = r, tail
            arrows += 1
        block.start[r + 1] = arrows
    block.arrows = arrows
    return True


@compiled
def prepare(block: Block, target: Target, particle: Particle, members: Nodes, rng: Stream) -> float:
    """Set up q for a component of the particle's graph, and return its score. Draws nothing.

    NaN marks a component that is too large or too far from decomposable to be drawn whole.
    """
    order, graph = block.order, particle.graph
    eliminate(order, graph, members)
    if order.leading_fill > block.max_fill or not _list_arrows(block, graph):
        return math.nan
    block.offset = -log_bound(order, block.prior)
    for r in range(order.size):
        v = order.nodes[r]
        block.offset += 0.5 * (target.delta + len(graph.neighbours[v])) * target.log_scale[v]
        for k in range(order.size):
            block.plug_in[r, k] = 0.0
        spread = target.scale[v] + target.phi * target.scatter[v, v]
        block.plug_in[r, r] = target.phi * target.posterior.df[0] / spread
    fit = -math.inf
    for _ in range(8):
        _fit_coefficients(block, target)
        last, fit = fit, _weigh(block, target, particle, CENTRE, rng)
        if block.arrows == 0 or fit < last + 0.25:
            break
        for r in range(order.size):
            block.plug_in[r, r] = target.phi * order.omega[r, r]
            for t in range(order.free[r]):
                k = order.support[r, t]
                block.plug_in[r, k] = block.plug_in[k, r] = target.phi * order.omega[r, k]
    if block.arrows > 0:
        block.offset -= half_log_determinant(block.precision, block.arrows)
        block.offset -= 0.5 * block.arrows * math.log(target.kappa)
    for s in range(block.arrows):
        block.mean[s] = block.value[s]
    return block.offset + fit


@compiled
def weigh_given(block: Block, target: Target, particle: Particle, rng: Stream) -> float:
    """The log weight of the particle's parameters for the prepared component."""
    for s in range(block.arrows):
        block.value[s] = particle.b[block.order.nodes[block.head[s]], block.tail[s]]
    total = block.offset
    for s in range(block.arrows):
        z = (block.value[s] - block.mean[s]) / block.precision[s, s]
        for t in range(s + 1, block.arrows):
            z += block.precision[t, s] * (block.value[t] - block.mean[t])
        total += 0.5 * z * z
    return total + _weigh(block, target, particle, GIVEN, rng)


@compiled
def draw_block(block: Block, target: Target, particle: Particle, rng: Stream) -> float:
    """Draw the prepared component's parameters into the particle, and return their log weight."""
    order, total = block.order, block.offset
    for s in range(block.arrows):
        block.value[s] = normal(rng)
        total += 0.5 * block.value[s] ** 2
    solve_upper(block.precision, block.arrows, block.value)
    for s in range(block.arrows):
        block.value[s] += block.mean[s]
        particle.b[order.nodes[block.head[s]], block.tail[s]] = block.value[s]
    total += _weigh(block, target, particle, DRAW, rng)
    store_omega(order, particle)
    return total


@compiled
def store_omega(order: Order, particle: Particle) -> None:
    for r in range(order.size):
        i = order.nodes[r]
        particle.omega[i, i] = order.omega[r, r]
        for t in range(order.free[r]):
            j = order.nodes[order.support[r, t]]
            particle.omega[i, j] = particle.omega[j, i] = order.omega[r, order.support[r, t]]
