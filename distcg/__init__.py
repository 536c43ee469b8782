"""Bayesian structure learning for Gaussian AMP chain graphs.

The names in `__all__`, here and in `distcg.analysis`, are the public Python interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distcg.errors import InputError

if TYPE_CHECKING:
    from distcg.api import sample
    from distcg.store.posterior import Particles, Posterior
    from distcg.store.read import load

__version__ = "0.1.0"
__all__ = ["InputError", "Particles", "Posterior", "load", "sample"]

# Imported on first use: `python -m distcg.run` must catch signals before numpy loads.
_HOMES = {
    "Particles": "distcg.store.posterior",
    "Posterior": "distcg.store.posterior",
    "load": "distcg.store.read",
    "sample": "distcg.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distcg' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
