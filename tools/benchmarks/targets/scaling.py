"""Time against ranks, particles and observations, and the share that is not sampling."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from benchmarks.bench import Bench
from benchmarks.cache import Record
from benchmarks.cases import SPARSE20, UNIVERSITY, Case, cycle, lattice
from benchmarks.report import spell, table

FIXED_WORK = {"sweeps": 1, "averaging": 8}


def sweep_microseconds(run: Record, stages: slice = slice(None)) -> float:
    """Of one particle's sweep."""
    seconds, sweeps = (run["history"][name][stages].sum() for name in ("seconds", "sweeps"))
    return float(1e6 * seconds / sweeps / run["particles"] / run["replicates"])


def typical(values: Iterable[float], form: str) -> str:
    low, median, high = np.quantile(list(values), [0, 0.5, 1])
    return f"{median:{form}} ({low:{form}} to {high:{form}})"


def speed_up(bench: Bench, case: Case) -> dict[str, Any]:
    """Each seed runs on one rank and then on two, so that the machine's drift hits both."""
    seeds = range(1, bench.args.seeds + 1)
    pairs = [(bench.launch(case, 1, seed), bench.launch(case, 2, seed)) for seed in seeds]

    def share(seconds: Callable[[Record], float]) -> str:
        return typical((seconds(two) / two["wall"] for _, two in pairs), ".1%")

    return {
        "Data": case.name,
        "Seconds on 2 ranks": typical((two["wall"] for _, two in pairs), ".1f"),
        "Speed-up (target 1.8)": typical((one["wall"] / two["wall"] for one, two in pairs), ".2f"),
        "Same result": all(np.array_equal(*(r["edge_probability"] for r in p)) for p in pairs),
        "In MPI calls, with waiting": share(lambda r: r["history"]["communication_seconds"].sum()),
        "Checkpoints": share(lambda run: run["checkpoint_seconds"]),
    }


def measure(bench: Bench) -> Iterator[str]:
    yield f"Medians and ranges over {bench.args.seeds} seeds."
    yield table(speed_up(bench, case) for case in (UNIVERSITY, SPARSE20))

    default = bench.launch(UNIVERSITY, 2)["particles"]
    runs = [bench.launch(UNIVERSITY, 2, particles=k * default, **FIXED_WORK) for k in (1, 10)]
    yield (
        f"Ten times the default particles ({runs[1]['particles']:,} against {default:,}) take "
        f"**{runs[1]['wall'] / runs[0]['wall']:.1f} times** as long ({UNIVERSITY.name}, 2 ranks, "
        f"{spell(FIXED_WORK)})."
    )

    rows = []
    for n_obs in (1_000, 1_000_000):
        case = lattice("cycle10", cycle(10), n_obs, bench.cache.folder)
        (run,) = bench.runs(case, [{"particles": 64, "sweeps": 2, "averaging": 100}])
        final = slice((run["history"]["phi"] < 1).sum() + 1, None)
        rows.append(
            {
                "m (a 10-node cycle)": n_obs,
                "Edges a particle": run["edges"],
                "µs a particle's sweep at φ = 1": sweep_microseconds(run, final),
                "Tempering stages": int(final.start),
            }
        )
    yield table(rows)
