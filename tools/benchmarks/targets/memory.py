"""Peak resident memory of a rank, and the size of the checkpoint."""

from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.cases import SPARSE20, SPARSE50, SPARSE100
from benchmarks.report import table

MANY = {"particles": 20_000, "sweeps": 1, "max_stages": 2}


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

    runs = {ranks: bench.launch(SPARSE20, ranks, **MANY) for ranks in (1, 2)}
    yield table(
        {
            f"Ranks ({SPARSE20.name}, {MANY['max_stages']} stages)": ranks,
            "Particles": run["particles"] * run["replicates"],
            "Peak MB a rank": run["peak_memory"] / 1e6,
            "Above an idle rank": (run["peak_memory"] - run["idle_memory"]) / 1e6,
        }
        for ranks, run in runs.items()
    )
