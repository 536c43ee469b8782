"""The figures that several targets report, and how they are printed."""

import importlib.metadata
import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cache import Record


def table(rows: Iterable[dict[str, Any]]) -> str:
    """Markdown, with the first row's keys as the header."""
    rows = list(rows)
    lines = [rows[0], ["---"] * len(rows[0]), *(map(cell, row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "**no**"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    if isinstance(value, list):
        return "; ".join(map(cell, value))
    return f"{value:,}" if isinstance(value, int) else str(value)


def spell(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in settings.items()) or "defaults"


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = (f"{n} {importlib.metadata.version(n)}" for n in ("distcg", "numba", "mpi4py"))
    return (
        f"Hardware: {model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{memory:.0f} GiB; load {os.getloadavg()[0]:.1f} at the start. "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def pairs(matrix: np.ndarray) -> np.ndarray:
    """The entries with i < j of a (p, p) or (p, p, 4) array."""
    return matrix[np.triu_indices(len(matrix), 1)]


def wrong_adjacencies(probability: np.ndarray, truth: np.ndarray) -> int:
    """Missing plus extra adjacencies, calling a pair adjacent above probability one half."""
    return int(pairs((probability > 0.5) != truth).sum())


class Accuracy(NamedTuple):
    cpu: float
    mse: float
    largest: float

    @property
    def efficiency(self) -> float:
        return 1 / (self.mse * self.cpu)

    def columns(self) -> dict[str, float]:
        return {
            "CPU s a run": self.cpu,
            "MSE": self.mse,
            "Largest error": self.largest,
            "Efficiency": self.efficiency,
        }


def accuracy(runs: Sequence[Record], estimate: str, truth: np.ndarray) -> Accuracy:
    errors = np.array([pairs(run[estimate] - truth) for run in runs])
    cpu = np.mean([run["cpu"] for run in runs])
    return Accuracy(float(cpu), float(np.mean(errors**2)), float(abs(errors).max()))


def two_seeds(runs: Sequence[Record], minutes: float, agreement: float) -> dict[str, Any]:
    """Time and agreement of two runs, beside their targets."""
    first, second = (run["edge_probability"] for run in runs)
    difference = float(abs(first - second).max())
    return {
        f"Seconds on 2 ranks (target about {60 * minutes:g})": [run["wall"] for run in runs],
        "Largest difference between seeds": difference,
        f"Within {agreement}": difference <= agreement,
        "Largest reported error": [float(run["edge_probability_se"].max()) for run in runs],
        "Log evidence": [f"{r['log_evidence']:.2f} ± {r['log_evidence_se']:.2f}" for r in runs],
        "Converged": [run["converged"] for run in runs],
    }
