"""Where compiled code is kept.

numba checks only the file of a cached function, not those of its callees. So the folder is named
after a hash of every compiled source, and a change to any of them starts an empty cache.
"""

import atexit
import hashlib
import os
import shutil
import stat
import tempfile
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_SOURCES = ("compiled/*.py", "model/*.py", "moves/*.py", "inputs/problem.py")


@cache
def source_hash() -> str:
    digest = hashlib.sha256()
    for pattern in _SOURCES:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    digest.update(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    return digest.hexdigest()[:16]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_temporary_folder() -> Path:
    """A folder that only this user can write: code is loaded from it."""
    folder = Path(tempfile.gettempdir()) / f"distcg-{os.getuid()}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return folder
    except OSError:
        pass
    folder = Path(tempfile.mkdtemp(prefix="distcg-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def cache_directory() -> Path:
    """The first writable of DISTCG_CACHE_DIR, the user's cache folder and a temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("DISTCG_CACHE_DIR"), os.path.join(home, "distcg")):
        if root and not root.startswith("~") and _writable(Path(root) / source_hash()):
            return Path(root) / source_hash()
    folder = _private_temporary_folder() / source_hash()
    folder.mkdir(exist_ok=True)
    return folder
