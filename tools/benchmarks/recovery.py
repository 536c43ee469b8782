"""Default runs on simulated data, against each other, the true graph, PC and GES."""

from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.cases import Case
from benchmarks.peers import PC_LEVEL, causal_learn
from benchmarks.report import pairs, table, two_seeds, wrong_adjacencies


def recovery(
    bench: Bench, case: Case, *, minutes: float, agreement: float, wrong: int
) -> Iterator[str]:
    runs = [bench.launch(case, 2, seed) for seed in (1, 2)]
    yield table([two_seeds(runs, minutes, agreement)])

    results = {f"distcg, seed {seed}": run for seed, run in enumerate(runs, start=1)}
    for method, label in (("PC", f"PC at level {PC_LEVEL}"), ("GES", "GES with BIC")):
        run = causal_learn(bench.peer_cache, case, method, bench.args.peer_limit)
        results[f"{label}, {run['software']}"] = run
    truth = case.true_adjacency()
    yield table(
        {
            "Method": name,
            "CPU s": run["cpu"],
            f"Wrong adjacencies ({pairs(truth).sum()} true; target {wrong})": (
                "out of time"
                if run["adjacency"] is None
                else wrong_adjacencies(run["adjacency"], truth)
            ),
        }
        for name, run in results.items()
    )
