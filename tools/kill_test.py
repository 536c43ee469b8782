"""SIGKILL runs at random moments, resume them, and compare with an uninterrupted run. Linux only.

Usage: python -m tools.kill_test [KILLS]
"""

import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import distcg
from tools.same_result import result_bits

DATA = Path(__file__).resolve().parents[1] / "tests" / "reference" / "cycle4.csv"
FLAGS = [str(DATA), "--particles", "32", "--sweeps", "1", "--averaging", "4"]
HANG_SECONDS = 120

Launcher = Callable[[int], list[str]]
"""The words that start Python on so many ranks."""


def descendants(pid: int) -> list[int]:
    children: list[int] = []
    with suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            children += map(int, listing.read_text().split())
    return [process for child in children for process in (child, *descendants(child))]


def ranks_of(job: subprocess.Popen) -> list[int]:
    """The process ids of a launcher's Python processes."""
    found = []
    for pid in descendants(job.pid):
        with suppress(OSError):
            if Path(f"/proc/{pid}/cmdline").read_bytes().startswith(os.fsencode(sys.executable)):
                found.append(pid)
    return found


def is_running(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + HANG_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"hung waiting for {what}")
        time.sleep(0.001)


def kill(pids: list[int]) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def await_moment(job: subprocess.Popen, out: Path, rng: random.Random) -> None:
    """Return during start-up, during a checkpoint, or at some time after one."""
    moment = rng.choices(["start-up", "write", "later"], [1, 6, 3])[0]
    if moment == "start-up":
        wait_for(lambda: job.poll() is not None or ranks_of(job), "the ranks to start")
        time.sleep(rng.uniform(0, 1))
        return
    seen = set(out.parent.glob("*.partial"))
    wanted = len(seen) + rng.randint(1, 5)

    def writing() -> bool:
        seen.update(out.parent.glob("*.partial"))
        return len(seen) >= wanted or job.poll() is not None

    wait_for(writing, "a checkpoint")
    time.sleep(rng.uniform(0, 0.003 if moment == "write" else 0.1))


def run_and_kill(command: list[str], out: Path, rng: random.Random, tally: Counter) -> None:
    earlier_drafts = set(out.parent.glob("*.partial"))
    job = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        await_moment(job, out, rng)
        family, ranks = descendants(job.pid), ranks_of(job)
        victim = rng.choice(["one rank", "the whole job"])
        if ranks:
            kill([rng.choice(ranks)] if victim == "one rank" else [*family, job.pid])
        job.wait(HANG_SECONDS)
        wait_for(lambda: not any(map(is_running, ranks)), "the other ranks to end")
    finally:
        if job.poll() is None:
            kill([*descendants(job.pid), job.pid])
            job.wait()
    if not ranks and job.returncode:
        raise AssertionError(f"a run that was not killed exited with {job.returncode}")
    if job.returncode in (2, 75):
        raise AssertionError(f"a killed run exited with {job.returncode}")
    if job.returncode:
        tally.update(["kills", victim])
        tally["during a write"] += bool(set(out.parent.glob("*.partial")) - earlier_drafts)


def survive(kills: int, folder: Path, launcher: Launcher, seed: int = 0) -> Counter:
    """Raise unless every checkpoint is readable and every result right; return what happened."""
    straight, out = folder / "straight.h5", folder / "killed.h5"
    rng, tally = random.Random(seed), Counter[str]()

    def command(ranks: int, path: Path) -> list[str]:
        controls = ["--out", str(path), "--resume", "--checkpoint-interval", "0", "--quiet"]
        return [*launcher(ranks), "-m", "distcg.run", *FLAGS, *controls]

    def finish(ranks: int, path: Path) -> None:
        subprocess.run(command(ranks, path), check=True, capture_output=True, timeout=HANG_SECONDS)

    def compare() -> None:
        if result_bits(out) != result_bits(straight):
            raise AssertionError("a killed run ended with another result")
        tally["runs finished, each equal to the straight run"] += 1
        out.unlink()

    finish(1, straight)
    while tally["kills"] < kills:
        run_and_kill(command(rng.randint(1, 3), out), out, rng, tally)
        if out.exists() and distcg.load(out).complete:
            compare()
    finish(2, out)
    compare()
    return tally


def main(kills: str = "100") -> None:
    mpirun = shutil.which("mpirun") or sys.exit("no mpirun on PATH")
    version = subprocess.run([mpirun, "--version"], capture_output=True, text=True).stdout
    flags = ["--allow-run-as-root", "--oversubscribe"] if "open-mpi" in version.lower() else []
    with tempfile.TemporaryDirectory() as folder:
        tally = survive(
            int(kills), Path(folder), lambda n: [mpirun, *flags, "-n", str(n), sys.executable]
        )
    for event, count in tally.items():
        print(f"{count:4}  {event}")


if __name__ == "__main__":
    main(*sys.argv[1:])
