"""The programs that distcg is compared with: BDgraph, and causal-learn's PC and GES."""

import importlib.metadata
import importlib.util
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cache import Cache, Record
from benchmarks.cases import Case, Unavailable

PC_LEVEL = 0.01


def bdgraph(
    cache: Cache, case: Case, algorithm: str, iterations: int, edge_prior: float, seed: int
) -> Record:
    """One chain, a fifth of it burn-in, on the S, m, δ = 3 and D = I that distcg uses."""
    arguments = [algorithm, iterations, edge_prior, seed]

    def compute() -> Record:
        if not shutil.which("Rscript"):
            raise Unavailable("BDgraph needs Rscript (Debian: r-cran-bdgraph)")
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "out.txt"
            command = ["Rscript", Path(__file__).with_name("bdgraph.R"), case.path, out, *arguments]
            done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
            if done.returncode:
                raise Unavailable(f"BDgraph failed: {' '.join(done.stderr.split())}")
            seconds, software, *rows = out.read_text().splitlines()
        return {"cpu": float(seconds), "software": software, "adjacency": np.loadtxt(rows)}

    return cache.fetch(f"bdgraph-{case.name}", arguments, compute)


def causal_learn(cache: Cache, case: Case, method: str, limit: float) -> Record:
    """The skeleton from "PC" or "GES"; `adjacency` is None if `limit` CPU seconds ran out."""

    def compute() -> Record:
        if not importlib.util.find_spec("causallearn"):
            raise Unavailable("PC and GES need causal-learn, from the benchmark extra")
        from causallearn.search.ConstraintBased.PC import pc
        from causallearn.search.ScoreBased.GES import ges

        table = case.table()
        signal.signal(signal.SIGPROF, _out_of_time)
        signal.setitimer(signal.ITIMER_PROF, limit)
        begun = time.process_time()
        try:
            graph = (
                pc(table, PC_LEVEL, show_progress=False).G if method == "PC" else ges(table)["G"]
            )
            adjacency = graph.graph != 0
        except _OutOfTime:
            adjacency = None
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        return {
            "cpu": time.process_time() - begun,
            "software": f"causal-learn {importlib.metadata.version('causal-learn')}",
            "adjacency": adjacency,
        }

    return cache.fetch(f"{method}-{case.name}", limit, compute)


class _OutOfTime(BaseException):
    """Not an Exception, so that the peer's own handlers let it through."""


def _out_of_time(signum: int, frame: object) -> None:
    raise _OutOfTime
