"""The real spread of the estimates over seeds, divided by the error that the runs report."""

from collections.abc import Iterator

import numpy as np

from benchmarks.bench import Bench
from benchmarks.cache import Record
from benchmarks.cases import SACHS, SPARSE20, UNIVERSITY
from benchmarks.report import spell, table

LOW, HIGH = 0.67, 1.5
FEWEST_PARTICLES = 50
"""With fewer, every run warns that its errors cannot be trusted."""

STARVED = {"kernel": "paper", "particles": 50, "sweeps": 1, "averaging": 10}


def spread_over_error(runs: list[Record], name: str) -> float:
    """Both are root mean squares over all entries, so the uncertain ones count most."""
    real = np.var([run[name] for run in runs], axis=0, ddof=1).mean()
    return float(np.sqrt(real / np.mean(np.square([run[f"{name}_se"] for run in runs]))))


def warned(runs: list[Record]) -> str:
    return f"{sum(not run['converged'] for run in runs)} of {len(runs)}"


def measure(bench: Bench) -> Iterator[str]:
    count = bench.args.spread_seeds
    for case in (SPARSE20, UNIVERSITY, SACHS):
        settings = {"particles": max(FEWEST_PARTICLES, bench.affordable(case))}
        runs = bench.seeds(case, count, **settings)
        ratios = [spread_over_error(runs, name) for name in ("edge_probability", "log_evidence")]
        starved = bench.seeds(case, bench.args.seeds, **STARVED)
        row = {
            "Data": case.name,
            "Settings": spell(settings),
            "Ratio, edges": ratios[0],
            "Ratio, log evidence": ratios[1],
            f"Within {LOW} to {HIGH}": all(LOW <= ratio <= HIGH for ratio in ratios),
            "Runs that warn": warned(runs),
            "Starved runs that warn": warned(starved),
        }
        yield table([row])
    yield f"Starved runs: {spell(STARVED)}."
