import numpy as np
import pytest
from hypothesis import given

from distcg import InputError
from distcg.analysis import random_graph, simulate
from tests.analysis.posteriors import chain_graphs, graph, seeds
from tests.oracle.graphs import is_chain_graph


def largest_z(data, b, omega):
    """Of the second moments of the whitened residuals, which should be those of N(0, I)."""
    m, p = data.shape
    white = (data - data @ b.T) @ np.linalg.cholesky(omega)
    return (abs(white.T @ white / m - np.eye(p)) / np.sqrt((1 + np.eye(p)) / m)).max()


def test_data_follow_the_stated_model():
    truth = simulate(random_graph(8, neighbours=3, undirected=0.5), 20_000)
    assert largest_z(truth.data, truth.b, truth.omega) < 4
    assert largest_z(truth.data, truth.b.T, truth.omega) > 4
    assert largest_z(truth.data, truth.b, np.linalg.inv(truth.omega)) > 4


@given(chain_graphs(most=12), seeds)
def test_parameters_have_the_pattern_of_the_graph(member, seed):
    truth, p = simulate(member, 3, seed=seed), len(member.names)
    assert is_chain_graph(member.codes)
    assert np.array_equal(truth.b.T != 0, member.arrows)
    assert np.array_equal(truth.omega != np.eye(p), member.lines)
    assert np.linalg.eigvalsh(truth.omega)[0] > 0.199
    assert len(truth.parameters()) == len(member.edges()) + p


def test_seeds():
    member = random_graph(6, seed=1)
    assert member == random_graph(6, seed=1) != random_graph(6, seed=2)
    assert simulate(member, 5).data == pytest.approx(simulate(member, 9).data[:5])
    assert not np.allclose(simulate(member, 5).data, simulate(member, 5, seed=1).data)


def test_shape_of_random_graphs():
    assert abs(len(random_graph(200, neighbours=4).edges()) - 400) < 4 * 20  # binomial, sd 20
    assert not random_graph(20, neighbours=8, undirected=0).lines.any()
    assert not random_graph(20, neighbours=8, undirected=1).arrows.any()
    assert len(random_graph(9, neighbours=8).edges()) == 36


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: random_graph(1), "nodes"),
        (lambda: random_graph(4, neighbours=4), "neighbours"),
        (lambda: random_graph(4, undirected=30), "share"),
        (lambda: random_graph(4, seed=-1), "seed"),
        (lambda: simulate(graph(""), 0), "observations"),
        (lambda: simulate(graph(""), 10**15), "memory"),
        (lambda: simulate(graph("a -> b -- c -- a"), 5), "semi-directed cycle"),
    ],
)
def test_bad_requests(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
