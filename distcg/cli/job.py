"""`distcg run` once MPI is up: rank 0 speaks for all, and no failure leaves a rank waiting."""

import argparse
import io
import math
import os
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from distcg import __version__
from distcg.errors import InputError
from distcg.inputs.names import suggestion
from distcg.inputs.options import SETTINGS, Options, add_arguments, flag, resolve
from distcg.parallel.comm import MpiComm, from_root
from distcg.parallel.launch import load_mpi
from distcg.runner.checkpoints import SaveError
from distcg.runner.loop import Invocation
from distcg.runner.stopping import EXIT_STOPPED, Stop
from distcg.runner.waiting import Abandoned, has_abandoned_work
from distcg.store.posterior import Posterior

DEFAULT_OUT = Path("posterior.h5")

_SHOWN_PROBABILITY = 0.1
"""Pairs less likely to be adjacent are left out of the closing table."""

_AGREEMENT_SECONDS = 20.0
"""How long a rank with an error waits to learn that all the others have it too."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see distcg run --help)")


def parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="distcg run",
        usage="[mpirun -n RANKS] python -m distcg.run [DATA] [options]",
        description="Sample the posterior over chain graphs.",
        epilog=f"--out defaults to {DEFAULT_OUT}. Exit status: 0 finished, 2 bad input or usage, "
        f"{EXIT_STOPPED} stopped and resumable, 1 anything else.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"distcg {__version__}")
    add_arguments(parser)
    return parser


def run(world: Any, argv: Sequence[str], stop: Stop) -> int:
    """Carry out a command line on the mpi4py communicator `world`; return the exit status."""
    comm, spare = MpiComm(world), MpiComm(world.Dup())
    try:
        status = _carry_out(comm, argv, stop)
    except (InputError, SaveError) as error:
        status = 2 if isinstance(error, InputError) else 1
        shared = spare.idle(_AGREEMENT_SECONDS)
        if comm.rank == 0 or not shared:
            print(f"distcg: error: {error}", file=sys.stderr, flush=True)
        if not shared:
            world.Abort(status)
    except Abandoned:
        status = EXIT_STOPPED
        if comm.rank == 0:
            print("distcg: stopped while reading the data; nothing was written", file=sys.stderr)
    except BaseException:
        if comm.size == 1:
            raise
        try:
            _report_crash(comm.rank)
        finally:
            world.Abort(1)
    spare.mpi.Free()
    if has_abandoned_work():
        _leave_now(status)
    return status


def _carry_out(comm: MpiComm, argv: Sequence[str], stop: Stop) -> int:
    options = from_root(comm, lambda: _parse(argv))
    if options is None:
        return 0
    record = Invocation(comm, options.data, options, stop).run()
    if not record.state.finished:
        return EXIT_STOPPED
    if comm.rank == 0:
        _print_result(record.posterior([]))
    return 0


def _parse(argv: Sequence[str]) -> Options | None:
    """None once --help or --version has been answered."""
    try:
        given, unknown = parser().parse_known_args(argv)
    except SystemExit:
        return None
    if unknown:
        word = unknown[0].partition("=")[0]
        hint = suggestion(word, map(flag, SETTINGS)) if word.startswith("-") else ""
        raise InputError(f"unrecognised argument {unknown[0]!r}{hint} (see distcg run --help)")
    options = resolve(vars(given))
    return replace(options, out=options.out or DEFAULT_OUT)


def _print_result(posterior: Posterior) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(_closing_text(posterior), end="", flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough, and the result is safe in its file.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if not posterior.converged:
        print("distcg: warning: the run has not been shown to converge", file=sys.stderr)


def _closing_text(posterior: Posterior) -> str:
    from distcg.analysis.summary import edge_table, verdict

    error = posterior.log_evidence_se
    spread = f" (se {error:.3f})" if math.isfinite(error) else ""
    table = edge_table(posterior, min_probability=_SHOWN_PROBABILITY)
    notes = [
        *table.notes,
        f"Log evidence: {posterior.log_evidence:.3f}{spread}",
        verdict(posterior),
        *(f"Warning: {warning}" for warning in posterior.warnings),
    ]
    return replace(table, notes=notes).to_text()


def _report_crash(rank: int) -> None:
    sys.stderr.write(f"distcg: rank {rank} failed, ending the job\n{traceback.format_exc()}")
    sys.stderr.flush()
    time.sleep(0.2)  # let the launcher pass the text on before it is told to kill everything


def _leave_now(status: int) -> NoReturn:
    """Exit without waiting for a thread that is still compiling or reading."""
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    load_mpi().Finalize()
    os._exit(status)
