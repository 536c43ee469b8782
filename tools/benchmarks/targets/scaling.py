"""Time against ranks, particles and observations, and the share that is not sampling."""

from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.cache import Record
from benchmarks.cases import SPARSE20, UNIVERSITY, cycle, lattice
from benchmarks.report import spell, table

FIXED_WORK = {"sweeps": 1, "averaging": 8}


def sweep_microseconds(run: Record, stages: slice = slice(None)) -> float:
    """Of one particle's sweep."""
    seconds, sweeps = (run["history"][name][stages].sum() for name in ("seconds", "sweeps"))
    return float(1e6 * seconds / sweeps / run["particles"] / run["replicates"])


def speed_up(bench: Bench) -> Iterator[dict]:
    for case in (UNIVERSITY, SPARSE20):
        one, two = (bench.launch(case, ranks) for ranks in (1, 2))
        waiting = two["history"]["communication_seconds"].sum() / two["wall"]
        yield {
            "Data": case.name,
            "Seconds on 1; 2 ranks": [one["wall"], two["wall"]],
            "Speed-up (target 1.8)": one["wall"] / two["wall"],
            "Same result": (one["edge_probability"] == two["edge_probability"]).all(),
            "Communication, with waiting": f"{waiting:.1%}",
            "Checkpoints": f"{two['checkpoint_seconds'] / two['wall']:.1%}",
        }


def measure(bench: Bench) -> Iterator[str]:
    yield table(speed_up(bench))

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
