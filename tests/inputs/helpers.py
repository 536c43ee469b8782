"""A small table, and the S that it must give, computed without the package."""

import numpy as np
import pytest

from distcg.errors import InputError
from distcg.inputs.build import build_problem
from distcg.inputs.options import resolve

NAMES = ("β", "IL-6", "a/b", "blood pressure")
_DRAWS = np.random.default_rng(1).normal(size=(30, 4))
VALUES = (_DRAWS @ np.triu(np.ones((4, 4))) * [1, 10, 900, 1] + [0, 50, 9000, 0]).round(2)


def standard_scatter(values):
    return (len(values) - 1) * np.corrcoef(values, rowvar=False)


def build(data, **settings):
    return build_problem(data, resolve(settings))


def read(data, **settings):
    return build(data, **settings).data


def refusal(data, **settings):
    with pytest.raises(InputError) as caught:
        build(data, **settings)
    return str(caught.value)


def text_of(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def assert_gives(dataset, values=VALUES, names=NAMES):
    assert (dataset.names, dataset.n_obs) == (tuple(names), len(values))
    np.testing.assert_allclose(dataset.scatter, standard_scatter(values), atol=1e-10)
    assert (dataset.scatter == dataset.scatter.T).all()
