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
        self.slowest_write = 0.0
        self._begun, self._deadline = time.monotonic(), math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._begun

    def set_time_limit(self, seconds: float) -> None:
        """Allow as long to exit as starting has taken, and a margin."""
        self._deadline = seconds - self.elapsed - 0.5 - min(seconds / 10, 30)

    def due(self) -> bool:
        """Whether to stop now, so as to write a checkpoint in time on a busy file system."""
        return bool(self.signal) or self.elapsed + 3 * self.slowest_write > self._deadline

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
