"""The oracle against published counts, closed forms, brute force and the reference files."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from tests.oracle import wishart
from tests.oracle.graphs import Component, chain_graphs, elimination, is_chain_graph
from tests.oracle.integrate import BATCHES, log_integral
from tests.oracle.likelihood import Model, standardised_scatter
from tests.oracle.posterior import edge_probability, enumerate_posterior
from tests.oracle.prior import graph_prior, pair_weights

SQUARE = ((0, 1), (0, 3), (1, 2), (2, 3))
REFERENCE_EDGE_ERROR, REFERENCE_EVIDENCE_ERROR = 0.002, 0.01


def mean_and_error(batches):
    return logsumexp(batches) - np.log(BATCHES), batches.std(ddof=1) / np.sqrt(BATCHES)


def agrees_with_reference(folder, name, **wrong):
    case = json.loads((folder / f"{name}.json").read_text())
    table = np.loadtxt(folder / case["data"], delimiter=",", skiprows=1)
    priors = {key: case[key] for key in ("delta", "xi", "kappa")}
    model = Model(standardised_scatter(table), len(table), **priors | wrong)
    answer = enumerate_posterior(model, graph_prior(pair_weights(4, case["alpha"])))
    assert answer.edge_probability_se.max() < 0.002
    edges = abs(answer.edge_probability - case["edge_probability"])
    evidence = abs(answer.log_evidence - case["log_evidence"])
    return (edges <= REFERENCE_EDGE_ERROR + 4 * answer.edge_probability_se).all() and (
        evidence <= REFERENCE_EVIDENCE_ERROR + 4 * answer.log_evidence_se
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cycle4", "cycle4-undirected", "flag4"])
def test_matches_the_reference(reference, name):
    assert agrees_with_reference(reference, name)


def test_a_wrong_prior_does_not_match_the_reference(reference):
    assert not agrees_with_reference(reference, "cycle4-undirected", delta=3.2)


@pytest.mark.parametrize(("p", "count"), [(2, 4), (3, 50), (4, 1688), (5, 142624)])
def test_number_of_chain_graphs(p, count):
    assert len(chain_graphs(p)) == count


@pytest.mark.parametrize(
    ("alpha", "count"), [((1, 0, 1, 1), 29281), ((1, 1, 0, 0), 2**10), ((1, 0, 1, 0), 2**10)]
)
def test_zero_weights_leave_dags_undirected_graphs_and_ordered_dags(alpha, count):
    assert len(graph_prior(pair_weights(5, alpha)).graphs) == count


@pytest.mark.parametrize("delta", [3.0, 5.5])
def test_four_cycle_constant_matches_its_closed_form(delta):
    # For D = I, Ω_02 of the cycle with the chord 0 -- 2 is a sum of δ + 3 products of standard
    # normals. Its density at zero is the ratio of the cycle's constant to that graph's.
    density = gammaln((delta + 2) / 2) - gammaln((delta + 3) / 2) - np.log(2 * np.sqrt(np.pi))
    exact = wishart.log_decomposable(elimination(4, (*SQUARE, (0, 2))), delta, np.eye(4)) + density
    batches = log_integral(
        lambda x: wishart.log_integrand(SQUARE, delta, np.eye(4), x),
        *wishart.guess(SQUARE, delta, np.eye(4)),
        draws=2**16,
        rng=np.random.default_rng(0),
    )
    estimate, error = mean_and_error(batches)
    assert elimination(4, SQUARE) is None
    assert error < 0.01
    assert estimate == pytest.approx(exact, abs=4 * error)


@pytest.fixture
def unusual_model():
    table = np.random.default_rng(1).standard_normal((5, 4)).cumsum(axis=1) / 2
    scale = np.array([0.5, 2.0, 1.0, 3.0])
    return Model(table.T @ table, len(table), delta=4.5, scale=scale, xi=0.4, kappa=0.3)


def test_sampling_omega_agrees_with_the_closed_form(unusual_model):
    path = Component((0, 1, 3), ((0, 1), (1, 2)), ((0, 2), (2, 2)))
    closed, closed_error = mean_and_error(unusual_model.log_component(path))
    sampled, error = mean_and_error(unusual_model.log_component(path, closed_form=False))
    assert sampled == pytest.approx(closed, abs=4 * np.hypot(closed_error, error))


def test_marginal_likelihood_is_the_mean_likelihood_under_the_prior(unusual_model):
    """For 2 -> 1 -- 3, where the prior of Ω is an ordinary Wishart."""
    from scipy import stats

    model, rng, draws = unusual_model, np.random.default_rng(2), 200_000
    omega = stats.wishart(model.delta + 1, np.diag(1 / model.scale[[1, 3]])).rvs(draws, rng)
    rows = np.tile(np.eye(4)[[1, 3]], (draws, 1, 1))
    rows[:, 0, 2] = -rng.normal(model.xi, np.sqrt(model.kappa), draws)
    trace = (omega * (rows @ model.scatter @ rows.transpose(0, 2, 1))).sum(axis=(1, 2))
    likelihood = (np.linalg.det(omega) / (2 * np.pi) ** 2) ** (model.n_obs / 2) * np.exp(-trace / 2)
    brute_error = likelihood.std() / likelihood.mean() / np.sqrt(draws)

    component = Component((1, 3), ((0, 1),), ((0, 2),))
    estimate, error = mean_and_error(model.log_component(component))
    tolerance = 4 * np.hypot(brute_error, error)
    assert estimate == pytest.approx(np.log(likelihood.mean()), abs=tolerance)
    unit_scale, _ = mean_and_error(replace(model, scale=1.0).log_component(component))
    assert abs(unit_scale - np.log(likelihood.mean())) > tolerance


def test_reported_errors_match_the_spread_over_seeds(unusual_model):
    component = Component((0, 1), ((0, 1),), ((0, 2), (0, 3), (1, 3)))
    models = [replace(unusual_model, seed=seed, draws=1024) for seed in range(60)]
    estimates, errors = np.transpose([mean_and_error(m.log_component(component)) for m in models])
    assert estimates.std(ddof=1) / np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=0.3)


def test_covariate_prior_matches_rejection_sampling():
    rng, draws, sd = np.random.default_rng(3), 100_000, 1.3
    weights, covariates = rng.uniform(0.2, 2, (3, 3, 4)), rng.normal(size=(3, 3, 1))
    weights[0, 1, 0] = weights[1, 2, 3] = 0
    beta = rng.normal(0, sd, (draws, 2))
    codes = np.zeros((draws, 3, 3), dtype=int)
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        odds = weights[i, j] * np.exp(covariates[i, j] * beta[:, [0, 0, 1, 1]] * [0, 1, 1, 1])
        codes[:, i, j] = (odds / rng.exponential(size=odds.shape)).argmax(axis=1)
        codes[:, j, i] = np.take([0, 1, 3, 2], codes[:, i, j])
    kept = is_chain_graph(codes)
    error = 1 / np.sqrt(kept.sum())

    prior = graph_prior(weights, covariates, sd)
    assert edge_probability(prior.graphs, prior.probability) == pytest.approx(
        np.eye(4)[codes[kept]].mean(axis=0), abs=4 * error / 2
    )
    assert prior.probability @ prior.coefficient_means[:, :, 0] == pytest.approx(
        beta[kept].mean(axis=0), abs=4 * error * sd
    )


def test_shares_no_code_with_the_package():
    sources = "".join(path.read_text() for path in Path(__file__).parent.glob("*.py"))
    assert not re.search(r"^\s*(from|import) distcg", sources, re.MULTILINE)
