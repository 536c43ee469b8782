"""One job at a time writes a file. The kernel holds the lock, so a killed job leaves none."""

import errno
import fcntl
import glob
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from distcg.errors import InputError

_PATIENCE = 2.0
"""Seconds to wait for the lock, which a job that is being killed may still hold."""

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def new_draft(path: Path) -> Path:
    """A fresh name beside `path`, which no surviving rank of a killed job can be writing to."""
    return path.with_name(f"{path.name}.{os.urandom(4).hex()}.partial")


def cannot_write(path: Path, error: OSError) -> str:
    missing = error.errno == errno.ENOENT and not path.parent.exists()
    cause = f"the folder {path.parent} does not exist" if missing else error.strerror or error
    return f"cannot write {path}: {cause}"


class Lock:
    """The right to write `path`, held by one process through `path`.lock."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._name = path.with_name(f"{path.name}.lock")
        self._descriptor: int | None = None
        self.enforced = True
        """False on a file system without locks."""

    def acquire(self) -> None:
        """Take the lock and clear away the drafts of killed jobs, or raise InputError."""
        deadline = time.monotonic() + _PATIENCE
        try:
            while not self._try():
                if time.monotonic() > deadline:
                    holder = self._holder()
                    raise InputError(
                        f"another job{holder} is writing {self._path}: "
                        "wait for it, or choose another --out"
                    )
                time.sleep(0.05)
        except OSError as error:
            raise InputError(cannot_write(self._path, error)) from None
        if self.enforced:
            pattern = f"{glob.escape(self._path.name)}.{'[0-9a-f]' * 8}.partial"
            for draft in self._path.parent.glob(pattern):
                with suppress(OSError):
                    draft.unlink()

    def _try(self) -> bool:
        descriptor = os.open(self._name, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between our opening and locking it.
            held = os.path.samestat(os.fstat(descriptor), self._name.stat())
        except OSError as error:
            held = error.errno in _NO_LOCKS
            self.enforced = not held
        if not held:
            os.close(descriptor)
            return False
        self._descriptor = descriptor
        with suppress(OSError):  # only a courtesy, and the disk may be full
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
        return True

    def _holder(self) -> str:
        with suppress(OSError):
            if text := self._name.read_text(errors="replace")[:200]:
                return f" ({text})"
        return ""

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                self._name.unlink()
            os.close(self._descriptor)
            self._descriptor = None
