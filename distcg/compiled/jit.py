"""The decorators that compile.

No fast-math: every result is fixed by IEEE rules, however a loop was vectorised or inlined.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import overload, register_jitable

from distcg.compiled.cache import shelf
from distcg.compiled.linking import LinkOnly
from distcg.compiled.structs import Absent

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

plain = cast(Callable[[int], int], np.int64)
"""A constant as an ordinary integer. A function is compiled anew for each literal argument."""


class _ShelfCache(NullCache):
    """numba's serialised code, in one checked file for each signature.

    numba's own cache has an index that processes race to rewrite, trusts what it reads, and raises
    when it cannot write. It is also tied to where the sources are installed.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = b""
        with suppress(OSError):  # the folder's name covers the sampler's files, but no others
            self._source = Path(function.__code__.co_filename).read_bytes()

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        captured = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        key = function.__qualname__, function.__code__.co_code, signature, codegen.magic_tuple()
        digest = hashlib.sha256(self._source + captured + repr(key).encode())
        return f"{function.__name__}-{digest.hexdigest()[:16]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if (blob := shelf().get(self._name(sig, target_context.codegen()))) is None:
            return None
        stored, code = pickle.loads(blob)
        # Two types may print alike.
        return CompileResult._rebuild(target_context, *code) if stored == sig else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:  # such code holds addresses of this process
            shelf().put(self._name(sig, cres.codegen), dumps((sig, cres._reduce())))


def compiled(function: Function) -> Function:
    """Make a function callable from compiled code. It cannot allocate."""
    if function.__closure__:
        # Symbols are linked by name, and numba tells closures apart only by a count that each
        # process starts anew. Code from the cache would call another entry point's closure.
        captured = [cell.cell_contents for cell in function.__closure__]
        names = [getattr(value, "__qualname__", value) for value in captured]
        function.__qualname__ += "_" + hashlib.sha256(repr(names).encode()).hexdigest()[:8]
    return register_jitable(pipeline_class=LinkOnly, **_OPTIONS)(function)


def optional(function: Function) -> Function:
    """As `compiled`, for a part of the model that is its first argument.

    If that is `ABSENT`, a call does nothing and gives 0, and the function is not compiled.
    """

    options: Any = {"pipeline_class": LinkOnly, **_OPTIONS}

    @overload(function, jit_options=options, strict=False)
    def choose(*args: Any) -> Any:
        return _nothing if args[0].target.instance_class is Absent else function

    return function


def _nothing(*args: Any) -> float:
    return 0.0


def entry(function: Function) -> Function:
    """Compile, and cache, a function that Python calls."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _ShelfCache(function)
    return cast(Function, dispatcher)
