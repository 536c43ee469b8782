"""When to stop: signals and the time limit. It imports nothing slow, so it can listen at once."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
EXIT_STOPPED = 75
"""EX_TEMPFAIL: stopped, and resumable."""


class Stop:
    """This rank's reasons to stop. The clock starts when it is made."""

    def __init__(self) -> None:
        self.signal = 0
        self.time_limit: float | None = None
        self.slowest_write = 0.0
        self._begun = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._begun

    def due(self) -> bool:
        return bool(self.signal) or self.elapsed > self._latest_stop()

    def _latest_stop(self) -> float:
        """Early enough to write a checkpoint on a busy file system, and to exit."""
        if self.time_limit is None:
            return math.inf
        return self.time_limit - 0.5 - min(self.time_limit / 10, 30) - 3 * self.slowest_write

    def _hear(self, number: int, _frame: object) -> None:
        self.signal = self.signal or number

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Note signals rather than die of them. Python allows that on the main thread only."""
        main = threading.current_thread() is threading.main_thread()
        earlier = {number: signal.signal(number, self._hear) for number in SIGNALS if main}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
