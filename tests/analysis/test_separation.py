from itertools import combinations

import numpy as np
import pytest
from hypothesis import given

from distcg import InputError
from distcg.analysis import Graph, separated, separation, separation_probability, simulate
from tests.analysis.posteriors import chain_graphs, graph, posterior_of
from tests.oracle import graphs as oracle


def covariance(b, omega):
    residual = np.eye(len(b)) - b
    return np.linalg.inv(residual.T @ omega @ residual)


def uncorrelated(sigma, x, y, z):
    kept = [*x, *y, *z]
    precision = np.linalg.inv(sigma[..., kept, :][..., kept])
    conditional = np.linalg.inv(precision[..., : len(x + y), : len(x + y)])
    return abs(conditional[..., : len(x), len(x) :]).max(axis=(-2, -1)) < 1e-12


def queries(p):
    for x, y in combinations(range(p), 2):
        rest = [k for k in range(p) if k not in (x, y)]
        for size in range(p - 1):
            yield from (([x], [y], list(z)) for z in combinations(rest, size))


def named(member, query):
    x, y, z = ([member.names[k] for k in part] for part in query)
    return {"x": x, "y": y, "given": z}


def check(member):
    truth = simulate(member, 1)
    sigma, p = covariance(truth.b, truth.omega), len(member.names)
    sets = [([0, 1], [2, 3], list(range(4, p)))] if p > 3 else []
    for query in [*queries(p), *sets]:
        assert separated(member, **named(member, query)) == uncorrelated(sigma, *query)


@given(chain_graphs(most=6))
def test_separation_is_a_zero_partial_correlation(member):
    check(member)


def test_the_check_catches_a_flag_read_as_no_triplex(monkeypatch):
    check(graph("a -> b -- c"))
    monkeypatch.setattr(separation, "_TRIPLEX", np.diag([False, False, True]))
    with pytest.raises(AssertionError):
        check(graph("a -> b -- c"))


def test_probability_over_every_chain_graph_on_four_nodes():
    members = [Graph("abcd", codes) for codes in oracle.chain_graphs(4)]
    weight = np.random.default_rng(0).dirichlet(np.ones(len(members)))
    posterior = posterior_of(members, weight=weight)
    sigma = np.array([covariance(*posterior.particles.matrices(k)[1:]) for k in range(1688)])
    for query in queries(4):
        probability, error = separation_probability(posterior, **named(members[0], query))
        assert probability == pytest.approx(uncorrelated(sigma, *query) @ weight, abs=1e-12)
        assert np.isnan(error)


def test_error_is_the_spread_of_the_replicates():
    posterior = posterior_of([graph(text) for text in ("", "", "", "a -> b")], replicates=2)
    assert separation_probability(posterior, "a", "b") == pytest.approx((0.75, 0.25))


@pytest.mark.parametrize(
    ("x", "y", "z", "message"),
    [
        ("a", "a", (), "must not overlap"),
        ("a", "b", "b", "must not overlap"),
        ("a", [], (), "each side"),
        ("a", "B", (), "did you mean 'b'"),
    ],
)
def test_bad_queries(x, y, z, message):
    with pytest.raises(InputError, match=message):
        separated(graph("a -> b"), x, y, given=z)
