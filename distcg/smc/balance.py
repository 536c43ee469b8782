"""Block boundaries that even out the ranks' work. They follow the clock, and change no result."""

import numpy as np

_FEWEST = 16
_DAMPING = 0.5


def even_blocks(total: int, ranks: int) -> np.ndarray:
    return total * np.arange(ranks + 1) // ranks


def balanced_blocks(counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """New boundaries, from how many particles each rank held and how long they took.

    Neighbouring particles share a replicate and often an ancestor, so cost varies slowly along
    the global index, and a boundary can be moved part of the way to where the times are equal.
    With few particles a rank the times are mostly noise, and the blocks stay even.
    """
    total, ranks = int(counts.sum()), len(counts)
    if total < _FEWEST * ranks or not times.all():
        return even_blocks(total, ranks)
    now, spent = np.append(0, np.cumsum(counts)), np.append(0, np.cumsum(times))
    equal = np.interp(np.linspace(0, spent[-1], ranks + 1), spent, now)
    return np.rint(now + _DAMPING * (equal - now)).astype(np.int64)
