"""The real spread of the estimates over seeds, divided by the error that the runs report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.bench import Bench
from benchmarks.cache import Record
from benchmarks.cases import SACHS, SPARSE20, UNIVERSITY, Case
from benchmarks.report import spell, table

LOW, HIGH = 0.67, 1.5
STARVED = {"kernel": "paper", "particles": 50, "sweeps": 1, "averaging": 10}


def spread_over_error(runs: list[Record], name: str) -> float:
    """Both are root mean squares over all entries, so the uncertain ones count most."""
    real = np.var([run[name] for run in runs], axis=0, ddof=1).mean()
    return float(np.sqrt(real / np.mean(np.square([run[f"{name}_se"] for run in runs]))))


def warned(runs: list[Record]) -> str:
    return f"{sum(not run['converged'] for run in runs)} of {len(runs)}"


def honesty(bench: Bench, case: Case) -> dict[str, Any]:
    runs = bench.seeds(case, bench.args.spread_seeds)
    ratios = [spread_over_error(runs, name) for name in ("edge_probability", "log_evidence")]
    probabilities = np.array([run["edge_probability"] for run in runs])
    return {
        "Data": case.name,
        "Particles": runs[0]["particles"],
        "Ratio, edges": ratios[0],
        "Ratio, log evidence": ratios[1],
        f"Within {LOW} to {HIGH}": all(LOW <= ratio <= HIGH for ratio in ratios),
        "Largest gap between two seeds": float(np.ptp(probabilities, axis=0).max()),
        "Runs that warn": warned(runs),
        "Starved runs that warn": warned(bench.seeds(case, bench.args.seeds, **STARVED)),
    }


def measure(bench: Bench) -> Iterator[str]:
    yield table(honesty(bench, case) for case in (UNIVERSITY, SPARSE20, SACHS))
    yield f"Starved runs: {spell(STARVED)}."
