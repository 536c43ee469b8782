"""Where patches come from, and that they cross between modes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from distcg.graphs.codes import FORWARD
from distcg.inputs.build import build_problem
from distcg.inputs.options import resolve
from distcg.parallel.comm import Comm
from distcg.problem import Tuning
from distcg.sampler import Sampler
from distcg.sampler.ledger import Ledger, Round
from distcg.sampler.patches import draft, find_patches, offered
from distcg.sampler.shards import graphs_alone
from distcg.sampler.verdict import LARGEST_SE
from distcg.sampler.watch import Watch
from distcg.smc.state import Shard
from tests.posterior.harness import sample
from tests.sampler.runs import problem_of, run

ENDS = np.triu_indices(5, 1)
MODES = np.array([[1, 2, 0, 0, 3, 0, 0, 0, 0, 0], [3, 0, 0, 0, 1, 0, 0, 0, 0, 0]])
"""They differ on the triangle of nodes 0, 1 and 2."""
CROSSING = [[0, 1, 1, 3], [0, 2, 2, 0], [1, 2, 3, 1]]


def patches_of(table):
    return [table[table[:, 0] == n, 1:].tolist() for n in np.unique(table[:, 0])]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 30), st.floats(0.0, 1.0))
def test_patches_are_distinct_and_each_side_is_part_of_some_graph(seed, n, density):
    rng = np.random.default_rng(seed)
    codes = rng.integers(1, 4, (n, 10)) * (rng.random((n, 10)) < density)
    found = patches_of(draft(codes, ENDS, rng.random(10), rng.random((4, 50))))
    assert bool(found) == (codes != codes[0]).any()
    graphs = np.zeros((n, 5, 5), dtype=int)
    graphs[:, *ENDS] = codes
    for patch in found:
        i, j, first, second = np.transpose(patch)
        assert found.count(patch) == 1 and len(set(zip(i, j, strict=True))) == len(patch)
        assert (first != second).all()
        assert all((graphs[:, i, j] == side).all(axis=1).any() for side in (first, second))


def test_a_patch_leaves_out_what_is_unrelated_or_unconnected():
    rng = np.random.default_rng(0)
    mode = rng.integers(2, size=2000)
    codes = MODES[mode]
    codes[:, 2], codes[:, 9] = rng.integers(4, size=2000), mode  # the pairs 0, 3 and 3, 4
    assert patches_of(draft(codes, ENDS, np.eye(10)[0], rng.random((4, 200)))) == [CROSSING]


def patched(modes):
    """The ledger of replicates whose particles are in modes[replicate, particle]."""
    codes, (replicates, particles) = MODES[np.ravel(modes)], np.shape(modes)
    n, pair = np.nonzero(codes)
    edges = np.column_stack([ENDS[0][pair], ENDS[1][pair], codes[n, pair]])
    visits = np.zeros((replicates, 1, 10, 3), dtype=int)
    i, j, code = edges.T
    np.add.at(visits, (n // particles, 0, j * (j - 1) // 2 + i, code - 1), 1)
    ledger = Ledger(Round(1, particles, visits=visits))
    problem = problem_of(np.random.default_rng(0).normal(size=(9, 5)))
    shard = Shard(0, np.bincount(n), {}, {"edges": edges})
    find_patches(ledger, shard, problem, Tuning(replicates=replicates), Comm())
    return ledger


def test_a_mode_is_offered_only_to_the_replicates_that_did_not_find_it():
    ledger = patched([[0, 0, 0], [0, 1, 0], [0, 0, 0]])
    assert [sorted(patch) for patch in patches_of(ledger.round.patches)] == [CROSSING] * 2
    assert [set(menu) for menu in offered(ledger, 1).menu.tolist()] == [{0}, {-1}, {1}]


def test_replicates_that_agree_get_no_patches():
    assert not len(offered(patched([[0, 1], [1, 0]]), 1).pairs)


def test_a_run_in_which_nothing_varies_is_stored_and_resumed(tmp_path):
    y = np.random.default_rng(0).normal(size=(500, 2)) @ [[1, 3], [0, 1]]
    knowledge, out = tmp_path / "known.toml", tmp_path / "run.h5"
    knowledge.write_text('[required]\narrows = [["a", "b"]]\n')
    settings = {"knowledge": knowledge, "particles": 4, "averaging": 30, "out": out}
    sample(y, **settings)
    further = sample(None, out=out, resume=True, target_se=0.001)
    assert further.complete and further.edge_probability[0, 1, FORWARD] == 1.0


def test_the_verdict_knows_the_errors_from_before_the_patches(monkeypatch, reference):
    data = reference / "cycle4.csv"
    errors = sample(data, particles=50, averaging=12).edge_probability_se.max(axis=-1)
    fifth = np.sort(errors[np.triu_indices(4, 1)])[-5]
    for factor in (1.1, 0.9):
        monkeypatch.setattr("distcg.sampler.verdict._MOST_AID", factor * fifth / LARGEST_SE)
        posterior = sample(data, particles=50, averaging=200)
        assert posterior.converged == (factor > 1)
    assert any(f"errors of {fifth:.2g}" in warning for warning in posterior.warnings)


def test_patches_free_the_slowest_edge_of_the_bundled_example():
    """Memory is the covariance of an edge over a step, as a share of its maximum."""
    problem = build_problem(None, resolve({}))
    brief = {"particles": 200, "averaging": 60, "method": "laplace"}
    state = run(problem, **brief).state
    memories = []
    for ledger in (Ledger.from_arrays(state.shared) for _ in range(2)):
        if memories:
            ledger.round.patches = Round().patches
        sampler, before = Sampler(problem, Tuning(**brief), Comm()), graphs_alone(state.particles)
        after = sampler.population.move(ledger, before, 100).shard
        watch = Watch(problem)
        memories.append(watch.memory(watch.compare(before, after), len(before)).worst)
    assert memories[0] < 0.5 * memories[1] and memories[1] > 0.5
