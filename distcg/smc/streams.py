"""Keys of the random streams. A key depends on where it is used, never on a rank or a clock."""

import hashlib

import numpy as np

from distcg.compiled.random import mix


def stream_keys(seed: int, purpose: str, stage: int, step: int, indices: np.ndarray) -> np.ndarray:
    """Two uint64 words for each global index."""
    digest = hashlib.blake2b(f"{seed} {purpose} {stage} {step}".encode(), digest_size=16).digest()
    base = np.frombuffer(digest, dtype="<u8")
    return mix(mix(indices.astype(np.uint64)[:, None] + base) ^ base[::-1])


def uniforms(keys: np.ndarray) -> np.ndarray:
    """One uniform on [0, 1) for each key, in 24 bits so that adding it to a count is exact."""
    return (keys[:, 0] >> np.uint64(40)) * 2.0**-24
