"""One timed run of distcg, in this process or as `mpirun python -m benchmarks.runs JOB`."""

import json
import resource
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import h5py

import distcg
from benchmarks.cache import Record, to_json
from benchmarks.cases import REFERENCE


@cache
def warm_up(kernel: str) -> None:
    """Import and compile whatever a run needs, so that no timing includes it."""
    warnings.simplefilter("ignore", UserWarning)
    tiny = {"particles": 4, "sweeps": 1, "averaging": 1}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run.h5"
        distcg.sample(REFERENCE / "flag4.csv", out=out, kernel=kernel, quiet=True, **tiny)


def peak_memory() -> int:
    """Bytes. Linux's ru_maxrss would count the parent's memory, which a new process inherits."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])


def timed_run(data: str, settings: dict[str, Any], comm: Any = None) -> Record:
    """From reading the data to the written result. CPU seconds are added over the ranks."""
    gather = comm.allgather if comm else lambda value: [value]
    warm_up(settings.get("kernel", "collapsed"))
    with tempfile.TemporaryDirectory() as folder:
        out, idle = Path(folder) / "run.h5", max(gather(peak_memory()))
        wall, cpu = time.perf_counter(), time.process_time()
        posterior = distcg.sample(data, comm=comm, out=out, quiet=True, **settings)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        stored = read_file(out) if out.exists() else {}
    config = posterior.config
    record = stored | {
        "wall": wall,
        "cpu": sum(gather(cpu)),
        "idle_memory": idle,
        "peak_memory": max(gather(peak_memory())),
        "checkpoint_seconds": sum(each["checkpoint_seconds"] for each in config["invocations"]),
        "particles": config["particles"],
        "replicates": config["replicates"],
        "history": posterior.history,
    }
    return record | estimates(posterior) if posterior.complete else record


def read_file(path: Path) -> Record:
    """What the file holds and a Posterior does not show."""
    with h5py.File(path) as file:
        particles = sum(dataset.nbytes for dataset in file["particles"].values())
        summary = file.get("summary", {})
        counts = {name: summary[name][()] for name in summary if name.startswith("approximate")}
    return counts | {"file_bytes": path.stat().st_size, "particle_bytes": particles}


def estimates(posterior: distcg.Posterior) -> Record:
    names = ("edge_probability", "edge_probability_se", "log_evidence", "log_evidence_se")
    return {name: getattr(posterior, name) for name in names} | {
        "adjacency": 1 - posterior.edge_probability[:, :, 0],
        "converged": posterior.converged,
        "warnings": posterior.warnings,
        "edges": posterior.particles.edge_count.mean(),
    }


if __name__ == "__main__":
    from mpi4py import MPI

    job = Path(sys.argv[1])
    data, settings = json.loads(job.read_text())
    result = timed_run(data, settings, MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        job.with_suffix(".out").write_text(to_json(result))
