"""One small run, as keywords and as flags."""

import functools
import itertools
import threading
import warnings
from pathlib import Path

import distcg

DATA = Path(__file__).parents[1] / "reference" / "cycle4.csv"
SETTINGS = {"particles": 25, "replicates": 2, "sweeps": 1, "averaging": 4, "ess": 0.4, "seed": 5}
FLAGS = [str(DATA), *(f"--{name}={value}" for name, value in SETTINGS.items())]


def quietly(data=None, **settings):
    """So small a run does not converge, and says so."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return distcg.sample(data, **{"quiet": True} | settings)


def sample(data=DATA, **settings):
    return quietly(data, **SETTINGS | settings)


def posterior_bits(posterior):
    particles = posterior.particles
    arrays = [posterior.edge_probability, particles.edges, particles.edge_value, particles.weight]
    return [array.tobytes() for array in arrays], posterior.log_evidence


def around_steps(monkeypatch, wrapper):
    """Replace the run's steps by `wrapper(number, step, state, interrupted)`."""
    from distcg.sampler import Sampler

    step, numbers = Sampler.step, itertools.count(1)

    def wrapped(self, *arguments):
        if threading.current_thread() is not threading.main_thread():  # warming the cache
            return step(self, *arguments)
        return wrapper(next(numbers), functools.partial(step, self), *arguments)

    monkeypatch.setattr(Sampler, "step", wrapped)


def before_step(monkeypatch, wanted, action):
    """Call `action` as the run begins its step of that number."""

    def wrapper(number, step, state, interrupted):
        if number == wanted:
            action()
        return step(state, interrupted)

    around_steps(monkeypatch, wrapper)
