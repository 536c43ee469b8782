"""Default runs on tables that other people made, and on the large simulated ones."""

from collections.abc import Iterator

from benchmarks import comparison
from benchmarks.bench import Bench, seconds
from benchmarks.cache import Record
from benchmarks.cases import Case
from benchmarks.report import (
    against,
    evidence,
    largest_error,
    largest_gap,
    recovery,
    spell,
    table,
    verdict,
)

HARD = ("bfi", "hubs50", "layers50", "genes100", "stocks100")
TIME_TARGETS = {
    "example": 0.2,
    "sachs": 0.5,
    "ecoli70": 0.5,
    "arth150": 1,
    "isoprenoid": 2,
    "breast-cancer": 5,
    "sparse50": 0.15,
    "sparse100": 0.6,
    "sparse200": 3,
} | dict.fromkeys(HARD, 10)
"""In units of T."""


def describe_unit(bench: Bench) -> str:
    known = f"{bench.unit:.0f} s" if bench.unit else "not measured"
    return (
        f"T, the release's time on sparse50 on 2 ranks, is {known}; targets are in brackets. For a "
        "run on 1 rank, the seconds are half its CPU time."
    )


def _row(bench: Bench, case: Case) -> Record:
    run = bench.timed(case)
    seeds = range(2, (bench.args.seeds or 2) + 1) if run["complete"] else ()
    runs = [run, *filter(None, (bench.attempt(bench.run, case, seed) for seed in seeds))]
    return {
        "Data": case.name,
        "p × m": f"{run['variables']} × {run['n_obs']:,}",
        "Ranks": run["ranks"],
        "Seconds": seconds(run),
        "CPU s": run["cpu"],
        "In T": against(bench.in_units(run), TIME_TARGETS.get(case.name)),
        "Peak MB a rank": run["peak_memory"] / 1e6,
        "Verdict, by seed": list(map(verdict, runs)),
        "Largest error": list(map(largest_error, runs)),
        "Gap between seeds": largest_gap(runs),
        "Log evidence": evidence(run),
    } | recovery(run, case.truth())


def _beside_peers(bench: Bench, case: Case) -> Iterator[Record | None]:
    programs = {"distcg": bench.timed, "release": bench.release}
    for name in ("distcg", *{"release"} & set(bench.args.peers)):
        run = bench.attempt(programs[name], case)
        yield run and comparison.distcg_row(name, run, case)
    yield from comparison.peer_rows(bench, case, "ggm", bench.args.seeds or 2)


def measure(bench: Bench) -> Iterator[str]:
    cases = bench.cases(TIME_TARGETS)
    yield f"Settings: {spell(bench.overrides)}. {describe_unit(bench)}"
    yield bench.table(_row, cases)
    if bench.args.peers != ["none"]:
        yield table(row for case in cases for row in _beside_peers(bench, case) if row)
        yield comparison.NOTE
