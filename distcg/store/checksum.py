"""The CRC-32 of an array that is spread over ranks, equal to zlib's of the whole.

A CRC is linear: crc(a + b) = crc(a) · x^(8 len(b)) + crc(b), as polynomials over GF(2) modulo
the generator. So each rank shifts its own CRC past the bytes that follow it, and the results add.
Polynomials are bit-reversed as in zlib: bit 31 is the constant term.
"""

import zlib
from functools import cache

import numpy as np

from distcg.parallel.comm import Comm

_GENERATOR = 0xEDB88320
_X_TO_THE_8 = 1 << 23


def raw_bytes(array: np.ndarray) -> np.ndarray:
    """The bytes of an array in C order, as uint8, without a copy where possible."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def crc32(array: np.ndarray) -> int:
    return zlib.crc32(raw_bytes(array).data)


def _multiply(a: int, b: int) -> int:
    product = 0
    for bit in range(31, -1, -1):
        if a >> bit & 1:
            product ^= b
        b = b >> 1 ^ _GENERATOR if b & 1 else b >> 1
    return product


@cache
def _power(k: int) -> int:
    """x^(8 · 2^k)."""
    return _multiply(_power(k - 1), _power(k - 1)) if k else _X_TO_THE_8


def shift(crc: int, byte_count: int) -> int:
    """What a block's CRC adds to that of the whole, when `byte_count` bytes follow it."""
    for k in range(byte_count.bit_length()):
        if byte_count >> k & 1:
            crc = _multiply(crc, _power(k))
    return crc


def joint_crc32(comm: Comm, blocks: dict[str, np.ndarray]) -> dict[str, int]:
    """For each name, the CRC-32 of all ranks' blocks laid end to end. Collective."""
    lengths = np.array([block.nbytes for block in blocks.values()], dtype=np.int64)
    after = comm.sum(lengths) - comm.sum_before(lengths) - lengths
    shifted = [shift(crc32(b), n) for b, n in zip(blocks.values(), after.tolist(), strict=True)]
    places = np.arange(32)
    bits = comm.sum(np.array(shifted, dtype=np.int64)[:, None] >> places & 1) % 2
    return dict(zip(blocks, (bits << places).sum(axis=1).tolist(), strict=True))
