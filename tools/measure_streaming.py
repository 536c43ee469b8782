"""Peak memory and time to read a large CSV file: python tools/measure_streaming.py [ROWS [COLUMNS]]

Exits with 1 if a reading needs 500 MB or more, or gives another S than NumPy does.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from distcg.inputs.build import build_problem
from distcg.inputs.options import resolve

LIMIT_MB = 500
CASES: dict[str, dict[str, Any]] = {
    "as it is": {},
    "--normal-scores all --adjust x1": {"normal_scores": "all", "adjust": "x1"},
}


def write_table(path: Path, rows: int, columns: int) -> np.ndarray:
    """Write correlated columns, and return their correlations."""
    rng = np.random.default_rng(0)
    sums, products = np.zeros(columns), np.zeros((columns, columns))
    with path.open("w") as file:
        print(*(f"x{k + 1}" for k in range(columns)), sep=",", file=file)
        for start in range(0, rows, 10_000):
            block = rng.normal(size=(min(10_000, rows - start), columns)).cumsum(axis=1).round(6)
            np.savetxt(file, block, fmt="%.6f", delimiter=",")
            sums, products = sums + block.sum(axis=0), products + block.T @ block
    scatter = products - np.outer(sums, sums) / rows
    return scatter / np.sqrt(np.outer(np.diag(scatter), np.diag(scatter)))


def measure(path: Path, settings: dict[str, Any]) -> tuple[np.ndarray, float, float]:
    """Correlations, CPU seconds and peak resident MB. Meant for a fresh process."""
    start = time.process_time()
    data = build_problem(path, resolve(settings)).data
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return data.scatter / (data.n_obs - 1), time.process_time() - start, peak


def main(rows: int = 1_000_000, columns: int = 50) -> int:
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        expected = write_table(path, rows, columns)
        print(f"{rows:,} rows by {columns} columns, {path.stat().st_size / 1e6:.0f} MB of CSV")
        for label, settings in CASES.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                found, seconds, peak = fresh.submit(measure, path, settings).result()
            print(f"{label}: {peak:.0f} MB at most, {seconds:.0f} s of CPU")
            passed &= peak < LIMIT_MB
            if not settings:
                error = float(np.abs(found - expected).max())
                print(f"  largest error in a correlation: {error:.0e}")
                passed &= error < 1e-10
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
