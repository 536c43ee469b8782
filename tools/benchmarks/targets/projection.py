"""Time on many ranks, projected from a 2-rank run's history. Nothing here ran on a cluster.

A stage on P ranks with n particles each, whose mean cost is c and whose costs vary by v, takes

    c (n + v √(2 n ln P))                       the slowest rank's moves
    + s                                         work that every rank repeats
    + k (t log₂ P) + 2 u P + bytes / bandwidth  k collectives, two of them all-to-all.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.bench import Bench
from benchmarks.cache import Record
from benchmarks.cases import SPARSE50, UNIVERSITY, Case
from benchmarks.report import table

HOP_SECONDS, PEER_SECONDS, BYTES_A_SECOND = 3e-6, 0.5e-6, 1e9
"""t, u and the bandwidth of a rank: assumed, not measured."""

MEASURED_RANKS = 2


def repeated_work(bench: Bench, case: Case) -> float:
    """s: the time of a one-sweep stage, extrapolated from 4 and 2 particles to none."""
    runs = [bench.launch(case, 1, particles=n, sweeps=1, averaging=1) for n in (2, 4)]
    two, four = (np.median(run["history"]["seconds"]) for run in runs)
    return float(max(0, 2 * two - four))


def project(run: Record, serial: float, ranks: int, growth: int) -> dict[str, float]:
    """Seconds by cause, with `growth` times the run's particles."""
    history, count = run["history"], run["particles"] * run["replicates"]
    busy = np.maximum(history["seconds"] - history["communication_seconds"] - serial, 0)
    cost, share = busy * MEASURED_RANKS / count, np.ceil(growth * count / ranks)
    payload = history["bytes"] * max(1, share * MEASURED_RANKS / count)
    latency = history["messages"] * HOP_SECONDS * np.log2(ranks) + 2 * PEER_SECONDS * ranks
    return {
        "Moves": float(cost.sum() * share),
        "Uneven costs": float(cost @ history["cost_cv"] * np.sqrt(2 * share * np.log(ranks))),
        "Repeated work": serial * len(cost),
        "Communication": float((latency + payload / BYTES_A_SECOND).sum()),
    }


def measure(bench: Bench) -> Iterator[str]:
    yield (
        f"**A projection, not a measurement.** It assumes {1e6 * HOP_SECONDS:g} µs a hop of a "
        f"collective, {1e6 * PEER_SECONDS:g} µs a peer of an all-to-all and "
        f"{BYTES_A_SECOND / 1e9:g} GB/s a rank, and leaves out start-up and checkpoints."
    )
    for case in (SPARSE50, UNIVERSITY):
        run = bench.launch(case, MEASURED_RANKS)
        history, serial = run["history"], repeated_work(bench, case)
        yield (
            f"{case.name}, measured on {MEASURED_RANKS} ranks: {history['seconds'].sum():.3g} s in "
            f"{len(history['phi'])} stages. A stage has {history['messages'].mean():.1f} "
            f"collectives and {history['bytes'].mean() / 1e3:,.0f} kB a rank, particle costs vary "
            f"by {history['cost_cv'].mean():.0%}, and every rank repeats work of "
            f"{1e3 * serial:.1f} ms."
        )
        rows = []
        for ranks, growth in ((2, 1), (64, 1), (1024, 1), (64, 32), (1024, 512)):
            parts = project(run, serial, ranks, growth)
            total, alone = sum(parts.values()), sum(project(run, serial, 1, growth).values())
            rows.append(
                {"Ranks": ranks, "Particles": growth * run["particles"] * run["replicates"]}
                | parts
                | {"Projected seconds": total, "Efficiency": f"{alone / total / ranks:.0%}"}
            )
        yield table(rows)
