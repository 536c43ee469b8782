"""The largest problems that a run accepts."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from distcg.errors import InputError
from distcg.inputs.problem import NONE, Problem, Tuning

MAX_VARIABLES = 1000
MAX_GROUPS = 1000
"""Of one covariate that is regressed out."""

_MOST_DEFAULT_PARTICLES = 2000
_PROGRAM_BYTES = 150e6
"""A rank's own pages. Its resident size also counts libraries that all ranks share."""


def check_variables(p: int, replicates: int) -> None:
    """Called as soon as p is known, before the rows are read."""
    if p > MAX_VARIABLES:
        raise InputError(
            f"{p:,} variables are more than the limit of {MAX_VARIABLES:,}: each rank would "
            f"need {_size(_fixed_bytes(p, replicates))} before it held a particle. Choose some "
            "with --columns, or transpose the table if its variables are in rows"
        )


def memory_per_rank(problem: Problem, tuning: Tuning, ranks: int) -> float:
    """Estimated peak bytes, for graphs as dense as the prior and of mean degree at least 6."""
    p = len(problem.data.names)
    weights = problem.edges.weights[np.triu_indices(p, 1)]
    expected = float((1 - weights[:, NONE] / weights.sum(axis=1)).sum())
    edges = min(len(weights), max(expected, 3 * p))
    particles = tuning.replicates * (tuning.particles or _MOST_DEFAULT_PARTICLES)
    fixed = _fixed_bytes(p, tuning.replicates) + 3 * problem.edges.covariates.nbytes
    return fixed + -(-particles // ranks) * (16 * p + 64 * edges) * 4


def check_memory(problem: Problem, tuning: Tuning, ranks: int, ranks_here: int = 1) -> None:
    """Refuse a run of `ranks` ranks if the `ranks_here` on this machine would not fit in it."""
    needed, available = memory_per_rank(problem, tuning, ranks), machine_memory()
    if needed * ranks_here > available:
        raise InputError(
            f"this run needs about {_size(needed)} for each rank, {_size(needed * ranks_here)} "
            f"for the {ranks_here} on this machine, but only {_size(available)} is available. "
            "Use fewer particles, replicates or variables, or spread the ranks over more machines"
        )


def machine_memory() -> float:
    """Physical memory in bytes, or the limit of this process's container or batch job if lower."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _cgroup_limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    return min(limits)


def _cgroup_limit_files() -> list[Path]:
    files = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):  # versions 2 and 1
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                own = Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    files.append(Path("/sys/fs/cgroup", controllers, folder, name))
    return files


def _fixed_bytes(p: int, replicates: int) -> float:
    return (24 + 4 * replicates) * p**2 * 8 * 3 + _PROGRAM_BYTES


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
