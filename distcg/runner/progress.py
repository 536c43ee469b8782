"""What a run says on standard error: a bar on a terminal, a line a stage in a log."""

import math
import shutil
import sys
import time
from contextlib import suppress

from distcg.parallel.launch import stderr_reaches_terminal
from distcg.smc.state import State

_BAR_CELLS = 16
_REDRAW_SECONDS = 0.1


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


class Progress:
    """Rank 0 speaks, and the others stay silent. `quiet` leaves only what `say` is given."""

    def __init__(self, *, speaks: bool, quiet: bool) -> None:
        self._speaks = speaks
        self._verbose = speaks and not quiet
        self._bar = self._verbose and stderr_reaches_terminal()
        self._drawn = 0
        self._drawn_at = -math.inf
        self._begun, self._first_fraction, self._stage = time.monotonic(), 0.0, 0

    def say(self, message: str) -> None:
        """Something that the user must not miss."""
        if self._speaks:
            self.clear()
            self._write(f"distcg: {message}\n")

    def note(self, message: str) -> None:
        if self._verbose:
            self.say(message)

    def start(self, state: State, fraction: float) -> None:
        self._begun, self._first_fraction, self._stage = time.monotonic(), fraction, state.stage

    def update(self, state: State, fraction: float) -> None:
        """Call after each step, with the fraction of the work that is done."""
        now, new_stage, self._stage = time.monotonic(), state.stage > self._stage, state.stage
        if self._bar and (new_stage or now - self._drawn_at > _REDRAW_SECONDS):
            cells = round(_BAR_CELLS * min(1.0, fraction))
            line = f"[{'#' * cells:<{_BAR_CELLS}}] {self._status(state, fraction)}"
            line = line[: shutil.get_terminal_size().columns - 1]
            self._write(f"\r{line:<{self._drawn}}")
            self._drawn, self._drawn_at = len(line), now
        elif self._verbose and not self._bar and new_stage:
            self._write(f"[{clock(now - self._begun)}] {self._status(state, fraction)}\n")

    def clear(self) -> None:
        """Take the bar off the screen."""
        if self._drawn:
            self._write(f"\r{'':<{self._drawn}}\r")
            self._drawn = 0

    def _status(self, state: State, fraction: float) -> str:
        parts = [f"stage {state.stage}", f"{_phi()} {state.phi:.3g}"]
        if state.stage:
            parts.append(f"ESS {state.history['ess'][-1]:.2f}")
            if math.isfinite(error := state.history["largest_se"][-1]):
                parts.append(f"max se {error:.3f}")
        gained = fraction - self._first_fraction
        if gained > 0 and not state.finished:
            left = (time.monotonic() - self._begun) * max(0.0, 1 - fraction) / gained
            parts.append(f"{clock(left)} left")
        return "  ".join(parts)

    @staticmethod
    def _write(text: str) -> None:
        with suppress(OSError):  # a full or closed log is no reason to lose the run
            sys.stderr.write(text)
            sys.stderr.flush()


def _phi() -> str:
    return "φ" if (sys.stderr.encoding or "").lower().startswith("utf") else "phi"
