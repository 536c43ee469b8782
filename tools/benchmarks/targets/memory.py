"""Peak resident memory of a rank, and the size of the checkpoint."""

from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.cases import SPARSE20, SPARSE50, SPARSE100
from benchmarks.report import table

GROWTH = 25
START_ONLY = {"sweeps": 1, "max_stages": 2}


def measure(bench: Bench) -> Iterator[str]:
    rows = []
    for case in (SPARSE20, SPARSE50, SPARSE100):
        run = bench.launch(case, 2)
        count = run["particles"] * run["replicates"]
        rows.append(
            {
                "Defaults, 2 ranks": case.name,
                "Particles": count,
                "Peak MB a rank": run["peak_memory"] / 1e6,
                "File, MB": run["file_bytes"] / 1e6,
                "Edges a particle": run["edges"],
                "Bytes a particle": run["particle_bytes"] / count,
                "Bytes an edge": run["particle_bytes"] / count / run["edges"],
            }
        )
    yield table(rows)

    many = GROWTH * bench.launch(SPARSE20, 2)["particles"]
    runs = {n: bench.launch(SPARSE20, n, particles=many, **START_ONLY) for n in (1, 2)}
    yield table(
        {
            f"Ranks ({SPARSE20.name}, {START_ONLY['max_stages']} stages)": ranks,
            "Particles": run["particles"] * run["replicates"],
            "Peak MB a rank": run["peak_memory"] / 1e6,
            "Above an idle rank": (run["peak_memory"] - run["idle_memory"]) / 1e6,
        }
        for ranks, run in runs.items()
    )
