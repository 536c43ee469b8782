"""Check MPI, its launcher, HDF5, the compile cache and a write, and warm the cache.

Run it alone, or under the launcher and in the folder that your jobs will use.
"""

import argparse
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

from distcg import __version__
from distcg.errors import InputError
from distcg.inputs.problem import Dataset, EdgePrior, Problem, Tuning
from distcg.parallel import launch
from distcg.parallel.comm import Comm, MpiComm, from_root
from distcg.runner.provenance import with_invocation
from distcg.runner.waiting import warm_up
from distcg.smc.state import Shard, State
from distcg.store.destination import Lock, cannot_write
from distcg.store.read import read
from distcg.store.record import Record
from distcg.store.write import write

_LAUNCH_SECONDS = 60
_PROBE = "from mpi4py import MPI; print(f'<{MPI.COMM_WORLD.Get_size()} ranks>')"


class _Caveat(Exception):
    """Worth knowing, though runs will work."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="where to try a write (default: here)"
    )
    parser.add_argument(
        "--kernel",
        choices=("collapsed", "paper"),
        default="collapsed",
        help="the kernel to compile (default: collapsed)",
    )


def main(args: argparse.Namespace) -> int:
    """Return 1 if any check fails."""
    environment = dict(os.environ)  # before MPI adds to it
    try:
        comm: Comm = MpiComm(launch.load_mpi().COMM_WORLD)
    except InputError:
        comm = Comm()
    checks: dict[str, Callable[[], str]] = {
        "distcg": lambda: f"{__version__} on Python {sys.version.split()[0]}",
        "MPI library": launch.library_name,
        "launcher": lambda: _launcher(comm, environment),
        "HDF5": lambda: f"{h5py.version.hdf5_version}, through h5py {h5py.__version__}",
        "test write": lambda: _test_write(comm, args.folder),
        "compile cache": lambda: _cache(comm, args.kernel),
    }
    speaks = comm.rank == 0 and (comm.size > 1 or launch.announced_rank() == 0)
    verdicts = []
    for name, check in checks.items():
        verdict, finding = _judge(check)
        verdicts.append(verdict)
        if speaks:
            print(f"{verdict:<8}{name:<15}{finding}", flush=True)
    comm.idle()
    return int("FAILED" in verdicts)


def _judge(check: Callable[[], str]) -> tuple[str, str]:
    try:
        return "ok", check()
    except _Caveat as caveat:
        return "note", str(caveat)
    except InputError as error:
        return "FAILED", str(error)


def _launcher(comm: Comm, environment: dict[str, str]) -> str:
    launch.require_matching_launcher(comm.size)
    if not isinstance(comm, MpiComm):
        raise _Caveat("not tried, for want of an MPI library")
    if comm.size > 1:
        hosts = len(set(comm.collect(socket.gethostname())))
        return f"matches the library: {comm.size} ranks on {hosts} host{'s' * (hosts > 1)}"
    if launch.under_launcher():
        raise _Caveat("one rank cannot show a mismatch: start two or more")
    if mpirun := shutil.which("mpirun") or shutil.which("mpiexec"):
        return _try_launcher(mpirun, environment)
    beside = shutil.which("mpirun", path=Path(sys.executable).parent)
    advice = f"activate the environment, or call {beside}" if beside else "try `srun distcg doctor`"
    raise _Caveat(f"no mpirun on PATH: {advice}")


def _try_launcher(mpirun: str, environment: dict[str, str]) -> str:
    def call(*words: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [mpirun, *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=_LAUNCH_SECONDS,
        )

    try:
        open_mpi = "open-mpi" in call("--version").stdout.lower()
        flags = ["--oversubscribe", "--allow-run-as-root"] if open_mpi else []
        probe = call(*flags, "-n", "2", sys.executable, "-c", _PROBE)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{mpirun} did not start 2 ranks: {error}") from None
    if probe.stdout.count("<2 ranks>") == 2:
        return f"{mpirun} matches the library: it started 2 ranks"
    if "<1 ranks>" in probe.stdout:
        outcome = "started 2 separate one-rank jobs"
    else:
        outcome = f"did not start 2 ranks ({' '.join(probe.stderr.split())[:300]})"
    raise InputError(f"{mpirun} {outcome}: put the mpirun of {launch.library_name()} first on PATH")


def _test_write(comm: Comm, folder: Path) -> str:
    """Lock, write collectively and read back a small checkpoint."""
    path = comm.broadcast(folder.resolve() / f"distcg-doctor-{os.urandom(4).hex()}.h5")
    data = Dataset(("a", "b"), np.eye(2), 2)
    problem = Problem(data, EdgePrior(np.ones((2, 2, 4)), np.zeros((2, 2, 0))), np.ones(2))
    shard = Shard(comm.rank, np.ones(1, np.int64), {}, {"edge_value": np.array([comm.rank + 0.5])})
    record = Record(problem, Tuning(), with_invocation({}, comm, 0), State(particles=shard))
    lock = Lock(path)
    try:
        from_root(comm, lock.acquire)
        seconds = write(comm, path, record)
        read(comm, path)
    except OSError as error:
        raise InputError(cannot_write(path, error)) from None
    finally:
        if comm.rank == 0 and os.path.exists(path):
            path.unlink()
        lock.release()
    if not lock.enforced:
        raise _Caveat(f"{path.parent} works, but has no file locks: run one job a file at a time")
    return f"{path.parent}: locked, written in {seconds * 1000:.0f} ms and read back"


def _cache(comm: Comm, kernel: str) -> str:
    from distcg.compiled.cache import cache_directory

    begun, compiled = time.monotonic(), []

    def announce() -> None:
        compiled.append(True)
        if comm.rank == 0:
            print("compiling the sampler...", file=sys.stderr, flush=True)

    warm_up(comm, kernel, 2, lambda: False, announce)
    done = f"{'compiled' if compiled else 'loaded'} in {time.monotonic() - begun:.1f} s"
    return f"{cache_directory()}: warm, {kernel} kernel {done}"
