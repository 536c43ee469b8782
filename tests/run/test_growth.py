"""Further rounds, on a posterior whose three modes the paper's kernel cannot leave."""

import h5py
import numpy as np
import pytest

from tests.oracle.likelihood import Model
from tests.oracle.prior import pair_weights
from tests.parallel.world import world
from tests.posterior.harness import exact
from tests.run.small import posterior_bits, quietly

CORRELATION, N_OBS, FEW, TARGET = np.array([[1, 0.9], [0.9, 1]]), 10_000, 4, 0.06


@pytest.fixture(autouse=True)
def few_particles_by_default(monkeypatch):
    monkeypatch.setattr("distcg.sampler.defaults.default_particles", lambda *_: FEW)


def sample(**settings):
    frozen = {"n_obs": N_OBS, "kernel": "paper", "sweeps": 20, "replicates": 8}
    return quietly(CORRELATION, **frozen | {"target_se": TARGET} | settings)


def test_a_stalled_run_adds_a_larger_round_and_keeps_the_earlier_ones(capsys):
    posterior = sample(quiet=False)
    particles, history = posterior.config["particles"], posterior.history
    assert f"adding a round of 8 x {particles} particles" in capsys.readouterr().err
    assert particles > FEW and len(posterior.particles) == 8 * particles
    assert history["round"][0] == 1 < history["round"][-1]
    assert posterior.edge_probability_se.max() < TARGET
    answer = exact(Model((N_OBS - 1) * CORRELATION, N_OBS), pair_weights(2, (3, 1, 1, 1)))
    assert abs(posterior.edge_probability - answer.edge_probability).max() < 4 * TARGET
    assert posterior.log_evidence != history["log_evidence"][-1], "that of the last round alone"


def test_chosen_particles_are_kept():
    posterior = sample(particles=FEW)
    assert posterior.config["particles"] == FEW and posterior.history["round"].max() == 1
    assert posterior.edge_probability_se.max() > TARGET
    assert any("sit in different modes, so" in warning for warning in posterior.warnings)


def test_rounds_that_memory_keeps_small_end_with_a_true_verdict(monkeypatch):
    monkeypatch.setattr("distcg.sampler.defaults.most_particles", lambda problem: FEW)
    posterior = sample(target_se=0.001)
    assert posterior.config["particles"] == FEW and posterior.history["round"].max() > 1
    assert posterior.complete and not posterior.converged


def test_the_default_stops_at_its_cap_on_work_and_can_be_taken_further(
    monkeypatch, tmp_path, reference
):
    cap, out = 0.3, tmp_path / "run.h5"
    monkeypatch.setattr("distcg.sampler.effort._MOST_WORK", cap)
    capped = quietly(reference / "cycle4.csv", out=out)
    assert capped.complete and 0.4 * cap < capped.history["work"][-1] < 1.2 * cap
    target = capped.edge_probability_se.max() / 2
    further = quietly(out=out, resume=True, target_se=target)
    assert further.edge_probability_se.max() < target
    kept = further.history["work"][: len(capped.history["work"])]
    assert np.array_equal(kept, capped.history["work"])


@pytest.mark.mpi
def test_resuming_between_two_rounds_on_several_ranks_changes_nothing(mpi_tmp_path):
    run = {"out": mpi_tmp_path / "run.h5", "comm": world().mpi, "resume": True, "target_se": 0.1}
    expected = sample(target_se=0.1)
    stopped = sample(max_stages=int((expected.history["round"] == 1).sum()), **run)
    assert not stopped.complete and stopped.config["particles"] > FEW
    assert posterior_bits(sample(**run)) == posterior_bits(expected)


@pytest.mark.mpi
def test_resuming_on_several_ranks_before_the_particles_double_changes_nothing(
    monkeypatch, mpi_tmp_path
):
    monkeypatch.setattr("distcg.sampler.defaults.default_particles", lambda *_: 256)
    monkeypatch.setattr("distcg.sampler.effort._MOST_WORK", 3.0)
    run = {"out": mpi_tmp_path / "run.h5", "comm": world().mpi, "resume": True, "replicates": 2}
    expected, stopped = quietly(None, replicates=2), quietly(None, max_stages=2, **run)
    assert stopped.config["particles"] == 256 == len(expected.particles) // 2
    with h5py.File(run["out"]) as file:
        assert len(file["particles/edge_count"]) == 2 * 64
    assert posterior_bits(quietly(None, **run)) == posterior_bits(expected)
