"""What a run says when its replicates disagree."""

import numpy as np
import pytest

from distcg.problem import Tuning
from distcg.sampler.ledger import Findings, Ledger, Round
from distcg.sampler.verdict import LARGEST_SE, caveats, doubts
from tests.moves import forward
from tests.sampler.runs import problem_of

PROBLEM = problem_of(np.eye(5))
ADJACENCY, TYPE = [0.2, 0.2, 0, 0], [0, 0, 0.1, 0.1]


def verdict(pairs, stalled=False, size=200, unaided=0.0, **settings):
    errors = np.zeros((5, 5, 4))
    for (i, j), error in pairs.items():
        errors[i, j] = errors[j, i] = error
    ledger = Ledger(Round(1, size, has_stalled=stalled, unaided_error=unaided))
    return doubts({"edge_probability_se": errors}, ledger, PROBLEM, Tuning(**settings))


def test_the_threshold_is_that_of_the_release():
    assert LARGEST_SE == 0.025
    assert not verdict({(0, 1): 0.025}) and verdict({(0, 1): 0.026})


def test_unsettled_pairs_are_named_by_what_is_unsettled():
    [text] = verdict({(0, 3): ADJACENCY, (1, 2): TYPE, (2, 4): np.multiply(TYPE, 1.5)})
    assert text.startswith("Not converged") and "up to 0.2," in text
    assert "the adjacency of 1 pair (v0 and v3)" in text
    assert "only the type of 2 pairs (v2 and v4; v1 and v2)" in text


def test_a_long_list_is_counted_and_cut():
    [text] = verdict(dict.fromkeys(zip(*np.triu_indices(5, 1), strict=True), ADJACENCY))
    assert "10 pairs" in text and "; ...)" in text and "type" not in text


def test_modes_are_told_from_noise():
    assert "replicates sit in different modes, so" in verdict({(0, 1): 0.03}, stalled=True)[0]
    assert "replicates sit in different modes, so" in verdict({(0, 1): 0.25})[0]
    assert "no sign yet" in verdict({(0, 1): 0.03})[0]


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({}, "--resume --target-se 0.02"),
        ({"particles": 200}, "--particles 800"),
        ({"target_se": 0.01}, "--particles 800"),
        ({"kernel": "paper"}, "--kernel collapsed"),
    ],
)
def test_the_remedy_suits_the_settings(settings, remedy):
    assert remedy in verdict({(0, 1): TYPE}, **settings)[0]


def test_the_remedy_says_what_it_may_cost():
    assert "about 2 times as much" in verdict({(0, 1): 0.03})[0]
    assert "about 200 times as much" in verdict({(0, 1): 0.29})[0]


def test_a_missed_target_is_not_called_a_failure_to_converge():
    [text] = verdict({(0, 1): 0.02}, target_se=0.01)
    assert text.startswith("--target-se was not reached") and "v0 and v1" in text


def test_agreement_proves_nothing_with_few_particles_or_one_replicate():
    assert "raise --particles" in verdict({}, size=10)[0]
    assert "One replicate" in verdict({}, replicates=1)[0]


def test_agreement_proves_nothing_if_patches_made_it_from_wide_differences():
    assert not verdict({(0, 1): 0.01}, unaided=0.07)
    [text] = verdict({(0, 1): 0.01}, unaided=0.18)
    assert (
        text.startswith("Not converged") and "errors of 0.18" in text and "9 times as much" in text
    )
    pairs, missed = verdict({(0, 1): 0.03}, unaided=0.24)
    assert "--target-se" in pairs and "missed a mode" in missed and "--target-se" not in missed


def test_with_groups_the_worst_group_counts_and_is_named():
    errors = np.zeros((2, 5, 5, 4))
    errors[1, 0, 1] = 0.04
    summary = {"edge_probability_se": errors.mean(axis=0), "group_edge_probability_se": errors}
    [text] = doubts(summary, Ledger(Round(1, 200)), forward.grouped([PROBLEM] * 2), Tuning())
    assert "(v0 and v1 in g1)" in text


@pytest.mark.parametrize(
    ("error", "earlier", "sign"),
    [
        (0.2, None, None),
        (0.2, -640.9, None),
        (0.2, -637.0, None),
        (0.2, -642.0, "still rising, by 2.0 in"),
        (0.7, -642.0, "standard error 0.7"),
    ],
)
def test_an_evidence_is_rough_if_it_is_noisy_or_still_rising(error, earlier, sign):
    ledger = Ledger(Round(2, 200, log_evidence=np.full(4, -640.0)))
    if earlier:
        ledger.findings = Findings(log_mass=np.full(4, earlier + np.log(36.0)), effort=36.0)
    found = caveats({"log_evidence_se": np.asarray(error)}, ledger, PROBLEM, Tuning())
    assert [sign in text and "too low" in text for text in found] == ([True] if sign else [])
