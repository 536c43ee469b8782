"""The pooling of rounds, against the formula spelt out."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from distcg.sampler import estimates
from distcg.sampler.ledger import Ledger, Round
from tests.sampler.runs import problem_of


@given(seed=st.integers(0, 2**32), rounds=st.integers(1, 4))
def test_rounds_are_weighted_by_evidence_times_effort_within_each_replicate(seed, rounds):
    rng, ledger = np.random.default_rng(seed), Ledger()
    visits, effort = rng.integers(0, 20, (rounds, 4, 1, 1, 3)), rng.uniform(1, 9, rounds)
    evidence = rng.lognormal(size=(rounds, 4))
    for k in range(rounds):
        if k:
            found = ledger.findings
            found.probability, found.log_mass, found.effort = estimates.pooled(ledger)
        ledger.round = Round(k + 1, 10, visits=visits[k], averaged_sweeps=6)
        ledger.round.log_evidence, ledger.round.tempering_work = (
            np.log(evidence[k]) - 5e3,
            np.sqrt(effort[k]),
        )
        ledger = Ledger.from_arrays(ledger.to_arrays())
    summary = estimates.summary(ledger, problem_of(np.eye(2)), 0.0)
    mass = effort[:, None] * evidence
    shares = np.einsum("kr,krc->rc", mass / mass.sum(axis=0), visits[:, :, 0, 0] / 60)
    assert np.allclose(summary["replicate_edge_probability"][:, 0, 1, 1:], shares)
    assert np.isclose(summary["log_evidence"] + 5e3, np.log(mass.sum(axis=0).mean() / effort.sum()))


def test_a_replicate_that_has_left_its_mode_marks_the_earlier_sweeps():
    rng = np.random.default_rng(0)
    early, late = (rng.binomial(1200, 0.3, (4, 1, 45, 3)) for _ in range(2))
    settled = Round(1, 100, visits=early + late, averaged_sweeps=24)
    assert not estimates.is_settling(settled, late, 12)
    early[2, 0, 7, 1] = 1200
    assert estimates.is_settling(Round(1, 100, visits=early + late, averaged_sweeps=24), late, 12)


def test_dropped_sweeps_do_not_count():
    visits = np.full((4, 1, 1, 3), 30)
    this = Round(1, 10, visits=visits, averaged_sweeps=36, dropped_sweeps=24)
    assert np.allclose(estimates.pooled(Ledger(this))[0], 0.25)


@given(seed=st.integers(0, 2**32), p=st.integers(2, 6))
def test_a_node_has_the_largest_variance_of_its_edges(seed, p):
    rng, pairs = np.random.default_rng(seed), [(i, j) for j in range(p) for i in range(j)]
    visits = rng.integers(0, 9, (4, 2, len(pairs), 3)) * rng.integers(0, 2, (len(pairs), 1))
    own = [[k for k, pair in enumerate(pairs) if v in pair] for v in range(p)]
    expected = [visits[:, :, ks].var(axis=0).max() for ks in own]
    assert np.allclose(estimates.variances_by_node(visits, p), expected)
