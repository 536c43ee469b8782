"""Finds the patches of `moves.patch`, on the pairs about which the replicates disagree.

Two particles that differ on such a pair also differ in much that has nothing to do with it. A patch
keeps the differences that go with that pair in the whole population, and that connect to it.

A replicate's patches come from the other replicates alone. Its own would be tied to the modes that
it happens to hold, and would drain the small ones, which stand for many that it does not hold.
They are found once in a round, so that no mode comes back to a replicate by way of another.
"""

import numpy as np

from distcg.moves.scratch import Patches, new_patches, no_patches
from distcg.parallel.comm import Comm
from distcg.problem import Problem, Tuning
from distcg.sampler.estimates import variances_by_pair
from distcg.sampler.ledger import Ledger
from distcg.smc.state import Shard
from distcg.smc.streams import stream_keys, uniforms

_PAIRS, _PARTICLES, _DRAFTS = 96, 1024, 10_000
"""The most that are looked at, and the patches that are drafted, for all replicates together."""
_LEAST_TIE, _MOST_TIE = 0.1, 0.6
"""Each draft has a threshold in this range, on the difference that its pair makes to a share."""
_MENU = 65_536
"""The places on all replicates' menus."""
_EXPLORED = 0.25
"""For each try that goes by merit, so many are spread evenly."""
_MISFIT_COST = 0.02
"""Of a patch that does not fit, beside a small one that does."""


def find_patches(
    ledger: Ledger, shard: Shard, problem: Problem, tuning: Tuning, comm: Comm
) -> None:
    """Collective, after some averaging. They are entered in the ledger's round."""
    this, p, groups = ledger.round, len(problem.scale), len(problem.datasets)
    visits = this.visits[:, :groups]
    seen = np.flatnonzero(visits.any(axis=(0, 1, 3)))
    spread = np.sqrt(variances_by_pair(visits, seen))
    worst = np.argsort(-spread, kind="stable")[:_PAIRS]
    j, i = (end[seen[worst]] for end in np.tril_indices(p, -1))
    stride = -(-this.particles * groups // max(_PARTICLES // tuning.replicates, groups))
    codes = comm.sum(_own_codes(shard, (i, j), problem, tuning.replicates, this.particles, stride))
    tables, owners = [], np.zeros(0, dtype=np.int64)
    drafts = _DRAFTS // max(tuning.replicates, Tuning.replicates)
    for r in range(tuning.replicates):
        keys = stream_keys(tuning.seed, "patches", ledger.stage.number, r, np.arange(4 * drafts))
        others = np.concatenate(np.delete(codes, r, axis=0))
        found = draft(others, (i, j), spread[worst], uniforms(keys).reshape(4, drafts))
        tables.append(found + [len(owners), 0, 0, 0, 0])
        owners = np.append(owners, np.full(len(np.unique(found[:, 0])), r))
    this.patches, this.patch_owners = (
        np.concatenate(tables).astype(np.int16),
        owners.astype(np.int16),
    )
    this.patch_tally = np.zeros((len(owners), 3), dtype=np.int64)


def offered(ledger: Ledger, groups: int) -> Patches:
    """Most tries go to patches that pass, cost little, and change the least certain pairs."""
    this = ledger.round
    if not np.ndim(this.patches) or not len(this.patches):
        return no_patches()
    patch, i, j = this.patches[:, :3].astype(np.int64).T
    pairs, back = np.unique(j * (j - 1) // 2 + i, return_inverse=True)
    spread = np.sqrt(variances_by_pair(this.visits[:, :groups], pairs))
    size, worth = np.bincount(patch), np.bincount(patch, spread[back] ** 4)
    _, fitted, accepted = this.patch_tally.T / np.maximum(this.patch_tally[:, 0], 1)
    merit = np.sqrt(accepted) * worth * size / (_MISFIT_COST + fitted * (1.0 + size / 10))
    places = -(-_MENU // len(this.visits))
    menu = np.full((len(this.visits), places), -1)
    for r in np.unique(this.patch_owners):
        own = np.flatnonzero(this.patch_owners == r)
        ends = np.cumsum(merit[own] / (merit[own].sum() or 1.0) + _EXPLORED / len(own))
        menu[r] = own[np.searchsorted(ends, (np.arange(places) + 0.5) / places * ends[-1])]
    return new_patches(this.patches, menu)


def _own_codes(
    shard: Shard,
    ends: tuple[np.ndarray, np.ndarray],
    problem: Problem,
    replicates: int,
    particles: int,
    stride: int,
) -> np.ndarray:
    """[replicate, graph, pair], for every so many particles. Other ranks' graphs are left at 0."""
    p, groups, pairs = len(problem.scale), len(problem.datasets), len(ends[0])
    column = np.full((p, p), -1, dtype=np.int32)
    column[ends] = np.arange(pairs)
    codes = np.zeros((replicates, -(-particles // stride) * groups, pairs), dtype=np.int64)
    i, j, code = shard.ragged["edges"].astype(np.int64).T
    replicate, n = np.divmod(shard.first + np.repeat(np.arange(len(shard)), shard.sizes), particles)
    graph, pair = n // stride * groups + i // p, column[i % p, j % p]
    kept = (n % stride == 0) & (pair >= 0)
    codes[replicate[kept], graph[kept], pair[kept]] = code[kept]
    return codes


def draft(
    codes: np.ndarray, ends: tuple[np.ndarray, np.ndarray], weight: np.ndarray, u: np.ndarray
) -> np.ndarray:
    """Rows of patch, i, j and two codes, from codes[graph, pair] and four uniforms a draft.

    Each starts from a pair drawn by `weight`, and from two graphs that differ on it.
    """
    n, pairs = codes.shape
    weight = np.cumsum(weight * (codes != codes[0]).any(axis=0))
    if not weight.any():
        return np.zeros((0, 5), dtype=np.int64)
    seed, drafts = np.searchsorted(weight, u[0] * weight[-1], "right"), np.arange(u.shape[1])
    x = codes[(u[1] * n).astype(np.int64)]
    differing = np.cumsum(codes.T[seed] != x[drafts, seed][:, None], axis=1, dtype=np.int32)
    y = codes[(differing > (u[2] * differing[:, -1])[:, None]).argmax(axis=1)]
    present = np.eye(4, dtype=np.float32)[codes].reshape(n, 4 * pairs)
    together = present.T @ present  # small counts, so exact in any order
    share = together / np.maximum(together.diagonal(), 1)[:, None]
    of_x, of_y = 4 * np.arange(pairs) + x, 4 * np.arange(pairs) + y
    given_x, given_y = of_x[drafts, seed][:, None], of_y[drafts, seed][:, None]
    tie = np.maximum(
        share[given_x, of_x] - share[given_y, of_x], share[given_y, of_y] - share[given_x, of_y]
    )
    threshold = _LEAST_TIE + (_MOST_TIE - _LEAST_TIE) * u[3]
    kept = _connected((x != y) & (tie > threshold[:, None]), seed, ends)
    x, y = x * kept, y * kept
    is_turned = (x > y)[drafts, kept.argmax(axis=1)]
    both = np.where(is_turned[:, None], 4 * y + x, 4 * x + y).astype(np.uint8)
    distinct = np.unique(both.view(f"V{pairs}").ravel()).view(np.uint8).reshape(-1, pairs)
    patch, pair = np.nonzero(distinct)
    return np.column_stack(
        [patch, ends[0][pair], ends[1][pair], *np.divmod(distinct[patch, pair], 4)]
    )


def _connected(
    allowed: np.ndarray, seed: np.ndarray, ends: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """In each row of `allowed`, the pairs that its seed reaches through shared nodes."""
    nodes = np.array(ends)
    meets = (nodes[:, None, :, None] == nodes[None, :, None, :]).any(axis=(0, 1)).astype(np.float32)
    reached = np.eye(allowed.shape[1], dtype=bool)[seed]
    while not np.array_equal(further := allowed & (reached @ meets > 0), reached):
        reached = further
    return reached
