"""The collectives that the sampler needs, on an MPI communicator or on one process without MPI."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Traffic:
    """This rank's communication so far."""

    calls: int = 0
    bytes: int = 0
    seconds: float = 0.0


class Comm:
    """One process on its own. `MpiComm` gives the same operations over ranks."""

    rank = 0
    size = 1

    def __init__(self) -> None:
        self.traffic = Traffic()

    @contextmanager
    def _metered(self, payload: np.ndarray) -> Iterator[None]:
        begun = time.perf_counter()
        yield
        self.traffic.calls += 1
        self.traffic.bytes += payload.nbytes
        self.traffic.seconds += time.perf_counter() - begun

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Add int64 arrays over ranks. Integers, so that the order cannot matter."""
        return values.copy()

    def max(self, values: np.ndarray) -> np.ndarray:
        """The element-wise maximum over ranks."""
        return values.copy()

    def sum_before(self, values: np.ndarray) -> np.ndarray:
        """Add int64 arrays over the lower ranks."""
        return np.zeros_like(values)

    def exchange(self, words: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Send the next `counts[r]` of the int64 `words` to each rank r.

        Returns the words received, in rank order, and how many came from each rank.
        """
        return words, counts

    def broadcast(self, value: Any) -> Any:
        """Rank 0's Python object."""
        return value


class MpiComm(Comm):
    """The ranks of an mpi4py communicator."""

    def __init__(self, mpi: Any) -> None:
        super().__init__()
        self.mpi = mpi
        self.rank = mpi.Get_rank()
        self.size = mpi.Get_size()

    def sum(self, values: np.ndarray) -> np.ndarray:
        total = np.array(values, dtype=np.int64, order="C")
        with self._metered(total):
            self.mpi.Allreduce(total.copy(), total)
        return total

    def max(self, values: np.ndarray) -> np.ndarray:
        from mpi4py import MPI

        largest = np.array(values, order="C")
        with self._metered(largest):
            self.mpi.Allreduce(largest.copy(), largest, MPI.MAX)
        return largest

    def sum_before(self, values: np.ndarray) -> np.ndarray:
        total = np.array(values, dtype=np.int64, order="C")
        with self._metered(total):
            self.mpi.Exscan(total.copy(), total)
        return total if self.rank else np.zeros_like(total)

    def exchange(self, words: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.ascontiguousarray(counts, dtype=np.int64)
        arriving = np.empty_like(counts)
        with self._metered(counts):
            self.mpi.Alltoall(counts, arriving)
        received = np.empty(arriving.sum(), dtype=np.int64)
        with self._metered(words):
            self.mpi.Alltoallv([words, counts], [received, arriving])
        return received, arriving

    def broadcast(self, value: Any) -> Any:
        return self.mpi.bcast(value)


def block(total: int, comm: Comm) -> range:
    """This rank's share when `total` items are dealt out in even, contiguous blocks."""
    return range(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)
