"""When a stalled round is followed by another."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distcg.problem import Tuning
from distcg.sampler.effort import Budget
from distcg.sampler.ledger import Findings, Ledger, Round
from tests.sampler.runs import problem_of

BUDGET = Budget(problem_of(np.random.default_rng(0).normal(size=(50, 20))), Tuning())


def after(error, ladder, spent):
    """The last two are shares of the cap."""
    this = Round(2, 128, is_rugged=True, pace=4.0, tempering_work=ladder * BUDGET.most)
    ledger = Ledger(this, Findings(work=spent * BUDGET.most))
    return BUDGET.next_round(ledger, error, 30.0)


def test_only_a_run_that_one_more_round_should_settle_passes_the_cap():
    assert after(0.03, 0.4, 0.8).is_overtime
    assert not after(0.03, 0.05, 0.1).is_overtime
    assert after(0.1, 0.4, 0.8) is None
    assert after(0.02, 0.4, 0.8) is None


@pytest.mark.parametrize(
    ("unaided", "settings", "is_trusted"),
    [
        (0.07, {}, True),
        (0.12, {}, False),
        (0.12, {"target_se": 0.01}, False),
        (0.12, {"target_se": 0.05}, True),
    ],
)
def test_a_round_whose_replicates_differed_widely_is_followed_however_they_end(
    unaided, settings, is_trusted
):
    budget = Budget(BUDGET.problem, Tuning(**settings))
    this = Round(1, 128, tempering_work=20.0, averaged_sweeps=48, unaided_error=unaided)
    ledger, errors = Ledger(this, Findings(work=30.0)), np.array([unaided, 0.03, 0.01, 0.003])
    assert budget.is_met(ledger, errors[-1]) == is_trusted
    assert budget.has_stalled(ledger, errors, np.full(4, 12)) != is_trusted
    assert is_trusted or budget.next_round(ledger, errors[-1], 30.0).number == 2


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.floats(0.001, 0.3), st.floats(0.01, 1.0), st.floats(0.0, 2.0))
def test_a_further_round_is_planned_to_fit(error, ladder, more):
    if larger := after(error, ladder, ladder + more):
        growth = larger.pace * larger.final_particles / (4.0 * 128)
        assert growth >= 1.5
        assert ladder + more + growth * ladder <= (2.5 if larger.is_overtime else 1.0)
