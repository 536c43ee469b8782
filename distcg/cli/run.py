"""Sample the posterior over chain graphs, on the ranks that a launcher has started, or on one."""

# Imports wait inside functions until signals are caught and BLAS is held to one thread.

import atexit
import gc
import os
import signal
import sys
import time
from collections.abc import Sequence

from distcg.errors import InputError
from distcg.parallel import launch
from distcg.runner.stopping import SIGNALS, Stop

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def main(argv: Sequence[str]) -> int:
    """Return the exit status, which is the same on all ranks."""
    stop = Stop()
    with stop.listening():
        atexit.register(_prepare_exit)
        if "numpy" not in sys.modules:
            os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
        from distcg.cli import job

        try:
            world = launch.load_mpi().COMM_WORLD
            launch.require_matching_launcher(world.Get_size())
        except InputError as error:
            if {"-h", "--help"} & set(argv):
                print(job.parser().format_help(), end="")
                return 0
            return _refuse(error)
        with stop.listening():  # again: some MPI libraries install handlers as they start
            return job.run(world, argv, stop)


def _refuse(error: InputError) -> int:
    """One message from processes that cannot talk to each other."""
    if launch.announced_rank() == 0:
        print(f"distcg: error: {error}", file=sys.stderr)
    else:
        time.sleep(2)  # or the launcher may end the first process before it has spoken
    return 2


def _prepare_exit() -> None:
    gc.freeze()  # collecting numba's objects would take longer than the last checkpoint
    # A signal that comes while MPI shuts down must not replace the exit status.
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
