"""`--hubs` against the default prior, on graphs with hubs and without."""

from collections.abc import Iterator

import numpy as np

from benchmarks import simulate
from benchmarks.bench import Bench
from benchmarks.cache import Record
from benchmarks.cases import Case, written
from benchmarks.peers import flop
from benchmarks.report import against, hamming_distance, largest_error, recovery

TIME_TARGET = 2
NOISE_VARIABLES, NOISE_ROWS = 50, 1000
STUDY_VARIABLES, STUDY_ROWS = 40, 200
STUDY = {"method": "laplace", "particles": 32, "averaging": 30}


def _row(bench: Bench, case: Case) -> Record:
    plain, hubs, truth = bench.run(case), bench.run(case, hubs=True), case.truth()
    runs = {"default": plain, "--hubs": hubs}
    if "flop" in bench.args.peers and (peer := bench.attempt(flop, bench, case)):
        runs["FLOP"] = peer
    scores = {name: recovery(run, truth) for name, run in runs.items()}
    return {
        "Data": case.name,
        **{f"{what}, {n}": s[what] for what in scores["default"] for n, s in scores.items()},
        "Log Bayes factor for hubs": float(hubs["log_evidence"] - plain["log_evidence"]),
        "CPU s with --hubs": hubs["cpu"],
        "Over the default's (target)": against(hubs["cpu"] / plain["cpu"], TIME_TARGET),
        "Largest errors, default; --hubs": [largest_error(plain), largest_error(hubs)],
        "Converged": [plain["converged"], hubs["converged"]],
    }


def _simulated(bench: Bench, kind: str, seed: int) -> Case:
    rng, p = np.random.default_rng([7, seed]), STUDY_VARIABLES
    if kind in simulate.HUB_KINDS:
        codes = simulate.hub_graph(kind, p, rng)
    else:
        codes = simulate.sparse_graph(simulate.random_components(p, rng), rng)
    rows = simulate.draw_rows(codes, simulate.random_strengths(p, rng), STUDY_ROWS, rng)
    return written(bench.data_folder, f"hubs-{kind}-{seed}", rows, codes)


def _study_row(bench: Bench, kind: str) -> Record:
    cases = [_simulated(bench, kind, seed + 1) for seed in range(bench.args.data_sets or 5)]
    row: Record = {"Hubs": kind}
    for name, hubs in (("default", False), ("--hubs", True)):
        runs = [(bench.run(case, hubs=hubs, **STUDY), case.truth()) for case in cases]
        row[f"Mean SHD, {name}"] = float(np.mean([hamming_distance(*pair) for pair in runs]))
    return row


def measure(bench: Bench) -> Iterator[str]:
    cases = bench.cases(("hubs50", "arth150", "sparse50"))
    for p in (bench.args.sizes or (NOISE_VARIABLES,)) if bench.wants("noise") else ():
        rows = np.random.default_rng(0).standard_normal((NOISE_ROWS, p))
        cases.append(written(bench.data_folder, f"noise{p}", rows, np.zeros((p, p), dtype=int)))
    yield bench.table(_row, cases)
    if bench.wants("simulated"):
        yield bench.table(_study_row, ("none", *simulate.HUB_KINDS))
