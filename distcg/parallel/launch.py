"""What started this process, and whether it matches the MPI library."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

from distcg.errors import InputError

_SIZES = {
    "PMI_SIZE": "PMI_RANK",
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}
"""Where each launcher announces the number of ranks, and the rank. Not SLURM_NTASKS: that is
the size of the allocation, in which a one-rank run is fine."""

_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun", "srun")


def _import_mpi() -> Any:
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings():
            # mpi4py warns of a mismatched launcher, which `require_matching_launcher` refuses.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"no usable MPI library ({cause}). On a cluster, load its MPI module; elsewhere, "
            "`pip install mpich`. In Python, distcg.sample() runs without MPI"
        ) from None
    return MPI


def load_mpi() -> Any:
    """mpi4py's MPI module, initialised."""
    mpi = _import_mpi()
    if not mpi.Is_initialized():
        # Under Open MPI's launcher, an MPICH without PMIx would abort as it starts.
        if mpi.get_vendor()[0] == "MPICH" and "pmix" not in mpi.Get_library_version().lower():
            _refuse_many("OMPI_COMM_WORLD_SIZE")
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    return mpi


def library_name() -> str:
    name, version = _import_mpi().get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def under_launcher() -> bool:
    return any(_number(variable) for variable in _SIZES)


def announced_rank() -> int:
    """This process's rank according to its launcher, for when MPI cannot tell."""
    return next((_number(rank) for size, rank in _SIZES.items() if _number(size) > 1), 0)


def require_matching_launcher(world_size: int) -> None:
    """Refuse to be one of N separate one-rank jobs."""
    if world_size == 1:
        for variable in _SIZES:
            _refuse_many(variable)


def _refuse_many(variable: str) -> None:
    if (count := _number(variable)) > 1:
        raise InputError(
            f"the launcher started {count} processes ({variable}={count}), but to the MPI library "
            f"({library_name()}) each is a separate one-rank job. Use that library's own mpirun, "
            "or `srun --mpi=pmi2` for MPICH and `srun --mpi=pmix` for Open MPI"
        )


def stderr_reaches_terminal() -> bool:
    """Whether standard error is a terminal, directly or through a launcher's pipe."""
    if sys.stderr.isatty():
        return True
    if not under_launcher():
        return False
    try:
        if not os.readlink(f"/proc/self/fd/{sys.stderr.fileno()}").startswith("pipe:"):
            return False
        process = Path(f"/proc/{os.getppid()}")
        for _ in range(2):  # the launcher, or its proxy and then the launcher
            if (process / "comm").read_text().startswith(_LAUNCHERS):
                return os.readlink(process / "fd" / "2").startswith(("/dev/pts/", "/dev/tty"))
            process = Path("/proc", (process / "stat").read_text().rpartition(")")[2].split()[1])
    except (OSError, ValueError):
        pass
    return False
