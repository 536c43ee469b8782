import errno
import fcntl
import os

import pytest

from distcg.errors import InputError
from distcg.store import destination
from distcg.store.destination import Lock, new_draft


def test_one_job_at_a_time(monkeypatch, tmp_path):
    monkeypatch.setattr(destination, "_PATIENCE", 0)
    first, second = Lock(tmp_path / "run.h5"), Lock(tmp_path / "run.h5")
    first.acquire()
    for _ in range(2):  # being refused must not free the lock
        with pytest.raises(InputError, match=rf"another job \(process {os.getpid()} on"):
            second.acquire()
        second.release()
    first.release()
    second.acquire()
    second.release()
    assert not list(tmp_path.iterdir())


def test_only_a_killed_jobs_own_leavings_are_cleared(tmp_path):
    path = tmp_path / "run[1].h5"
    kept = {new_draft(tmp_path / "run1.h5"), tmp_path / "run[1].h5.mine.partial"}
    for name in (*kept, new_draft(path), tmp_path / "run[1].h5.lock"):
        name.touch()
    lock = Lock(path)
    lock.acquire()
    lock.release()
    assert set(tmp_path.iterdir()) == kept


def test_a_file_system_without_locks_is_noticed(monkeypatch, tmp_path):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    lock = Lock(tmp_path / "run.h5")
    lock.acquire()
    assert not lock.enforced
    lock.release()
