"""Ranks write their own byte ranges of one existing file."""

import errno
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from distcg.parallel import comm as communication
from distcg.parallel.comm import Comm, MpiComm, together

Piece = tuple[int, np.ndarray]
"""An offset in the file, and the uint8 array that belongs there."""


def write_pieces(comm: Comm, path: Path, pieces: list[Piece]) -> None:
    """Write, sync and read back. Collective: every rank passes as many pieces, maybe empty ones.

    A failure on any rank raises OSError on all.
    """
    together(comm, lambda: _require_visible(comm, path))
    if isinstance(comm, MpiComm) and comm.size > 1 and _suits_mpi_io(path):
        together(comm, lambda: _write_collectively(comm, path, pieces))
    else:
        together(comm, lambda: write_locally(path, pieces))
    together(comm, lambda: _read_back(path, pieces))


def write_locally(path: Path, pieces: list[Piece]) -> None:
    """Write and sync, on this rank alone."""
    with open(path, "r+b") as file:
        for offset, data in pieces:
            file.seek(offset)
            file.write(data.data)
        file.flush()
        os.fsync(file.fileno())


def _require_visible(comm: Comm, path: Path) -> None:
    """MPI_File_open may hang when it fails on some ranks only, so each rank tries first."""
    try:
        os.close(os.open(path, os.O_RDWR))
    except FileNotFoundError:
        cause = f"rank {comm.rank} cannot see the file: choose a folder that all nodes share"
        raise OSError(errno.ENOENT, cause) from None


def _suits_mpi_io(path: Path) -> bool:
    """ROMIO reads "a:b" as file b on file system a, and Open MPI has short buffers for names."""
    name = os.fsencode(path)
    return b":" not in name and len(name) <= 200


def _chunks(piece: Piece, length: int) -> Iterator[Piece]:
    """Cut `piece` into as many chunks as `length` bytes need; the last ones may be empty."""
    offset, data = piece
    for start in range(0, length, communication.MESSAGE_BYTES):
        yield offset + min(start, len(data)), data[start : start + communication.MESSAGE_BYTES]


def _write_collectively(comm: MpiComm, path: Path, pieces: list[Piece]) -> None:
    from mpi4py import MPI

    longest = comm.max(np.array([len(data) for _, data in pieces], dtype=np.int64))
    try:
        file = MPI.File.Open(comm.mpi, os.fspath(path), MPI.MODE_RDWR)
    except MPI.Exception as error:
        raise OSError(errno.EIO, f"MPI cannot open the file: {error}") from None
    failures = []

    def attempt(call: Callable[..., None], *arguments: object) -> None:
        # A rank that fails must still make the remaining collective calls.
        try:
            call(*arguments)
        except MPI.Exception as error:
            failures.append(MPI.Get_error_string(error.Get_error_class()))

    for piece, length in zip(pieces, longest.tolist(), strict=True):
        for offset, data in _chunks(piece, length):
            attempt(file.Write_at_all, offset, [data, MPI.BYTE])
    attempt(file.Sync)
    attempt(file.Close)
    if failures:
        raise OSError(errno.EIO, failures[0].strip())


def _read_back(path: Path, pieces: list[Piece]) -> None:
    """Some MPI libraries report no error for a short write."""
    with open(path, "rb") as file:
        for piece in pieces:
            for offset, data in _chunks(piece, len(piece[1])):
                file.seek(offset)
                if not np.array_equal(np.frombuffer(file.read(len(data)), np.uint8), data):
                    raise OSError(errno.EIO, "the file does not hold what was written to it")
