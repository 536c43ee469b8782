"""The decorators that compile.

No fast-math: every result is fixed by IEEE rules, however a loop was vectorised or inlined.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator
from numba.extending import register_jitable

from distcg.compiled.cache import cache_directory, source_hash
from distcg.compiled.linking import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class SourceHashLocator(UserProvidedCacheLocator):
    """Lets every copy of the same sources share one cache, wherever it is installed."""

    def get_cache_path(self) -> str:
        return str(cache_directory())

    def get_source_stamp(self) -> str:
        return source_hash()

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "SourceHashLocator":
        return cls(py_func, py_file)


def compiled(function: Function) -> Function:
    """Make a function callable from compiled code. It cannot allocate."""
    return register_jitable(pipeline_class=LinkOnly, **_OPTIONS)(function)


def entry(function: Function) -> Function:
    """Compile, and cache, a function that Python calls."""
    config: Any = numba.config
    usual = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.SourceHashLocator"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = usual
