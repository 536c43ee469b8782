"""The flow cytometry data of Sachs et al. (2005) at default settings."""

from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.cases import SACHS
from benchmarks.report import table, two_seeds


def measure(bench: Bench) -> Iterator[str]:
    runs = [bench.launch(SACHS, 2, seed) for seed in (1, 2)]
    yield table([two_seeds(runs, minutes=5, agreement=0.05)])
