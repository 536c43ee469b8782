"""Runs distcg for the targets: cached, on a pool of processes or under mpirun."""

import argparse
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Self

from benchmarks.cache import Cache, Record, to_json
from benchmarks.cases import Case, Unavailable
from benchmarks.runs import timed_run
from distcg.runner.provenance import sampler_fingerprint

_FEWEST_PARTICLES = 16


class Bench:
    """`args` are the benchmark's options. Keywords of the methods go to `distcg.sample`."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.overrides = dict(args.set)
        self.peer_cache = Cache(args.cache.resolve() / "peers")
        self.cache = Cache(args.cache.resolve() / f"distcg-{sampler_fingerprint()}")
        self._pool = ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, label: str, function: Callable[..., Record], calls: Iterable[tuple]) -> list:
        """`function` on each tuple of arguments, several at a time."""
        jobs = [self._pool.submit(self.cache.fetch, label, c, partial(function, *c)) for c in calls]
        return [job.result() for job in jobs]

    def runs(self, case: Case, variants: Iterable[dict[str, Any]]) -> list[Record]:
        """A one-rank run for each set of keywords."""
        return self.map(case.name, timed_run, [self._job(case, each) for each in variants])

    def seeds(self, case: Case, count: int, **settings: Any) -> list[Record]:
        return self.runs(case, [settings | {"seed": seed} for seed in range(1, count + 1)])

    def launch(self, case: Case, ranks: int, seed: int = 1, **settings: Any) -> Record:
        """A run under mpirun, in fresh processes that have the machine to themselves."""
        job = self._job(case, settings | {"seed": seed})
        return self.cache.fetch(f"{case.name}-n{ranks}", job, partial(_launch, job, ranks))

    def affordable(self, case: Case, **settings: Any) -> int:
        """The particles with which a run takes about the budget, judged from growing pilots."""
        particles = _FEWEST_PARTICLES
        while True:
            (pilot,) = self.runs(case, [settings | {"particles": particles}])
            growth = self.args.budget / pilot["cpu"]
            if growth < 3:  # Beyond that, fixed costs would spoil the extrapolation.
                return max(_FEWEST_PARTICLES, round(particles * growth))
            particles = round(particles * growth / 2)

    def _job(self, case: Case, settings: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        if not case.path.is_file():
            raise Unavailable(f"{case.path.name} is not in ../shared/data")
        return str(case.path), self.overrides | case.settings | settings


def _launch(job: tuple[str, dict[str, Any]], ranks: int) -> Record:
    launcher = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    if launcher is None:
        raise Unavailable("no mpirun found; install the mpich or openmpi extra")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "job.json"
        path.write_text(to_json(job))
        worker = [sys.executable, "-m", "mpi4py", "-m", "benchmarks.runs", str(path)]
        as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        subprocess.run(
            [launcher, "-n", str(ranks), *worker],
            cwd=Path(__file__).parents[1],
            env=os.environ | as_root,
            check=True,
        )
        return json.loads(path.with_suffix(".out").read_text())
