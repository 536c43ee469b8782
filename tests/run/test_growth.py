"""--target-se on a posterior whose three modes the paper's kernel cannot leave."""

import numpy as np
import pytest

from distcg import InputError
from tests.oracle.likelihood import Model
from tests.oracle.prior import pair_weights
from tests.parallel.world import world
from tests.posterior.harness import exact
from tests.run.small import posterior_bits, quietly

CORRELATION, N_OBS, FEW, TARGET = np.array([[1, 0.9], [0.9, 1]]), 10_000, 4, 0.06


@pytest.fixture(autouse=True)
def few_particles_by_default(monkeypatch):
    monkeypatch.setattr("distcg.sampler.schedule.default_particles", lambda p: FEW)


def sample(**settings):
    frozen = {"n_obs": N_OBS, "kernel": "paper", "sweeps": 20, "replicates": 8}
    return quietly(CORRELATION, target_se=TARGET, **frozen | settings)


def test_a_stalled_run_starts_again_with_more_particles(capsys):
    posterior = sample()
    particles = posterior.config["particles"]
    assert f"starting again with {particles} particles" in capsys.readouterr().err
    assert posterior.edge_probability_se.max() < TARGET
    answer = exact(Model((N_OBS - 1) * CORRELATION, N_OBS), pair_weights(2, (3, 1, 1, 1)))
    assert abs(posterior.edge_probability - answer.edge_probability).max() < 4 * TARGET
    assert posterior_bits(posterior) == posterior_bits(sample(particles=particles))


def test_chosen_particles_are_kept():
    posterior = sample(particles=FEW)
    assert posterior.config["particles"] == FEW
    assert posterior.edge_probability_se.max() > TARGET
    assert any("replicates disagree" in warning for warning in posterior.warnings)


def test_a_run_that_cannot_grow_keeps_its_result(monkeypatch, capsys):
    def check_memory(problem, tuning, *ranks):
        if (tuning.particles or FEW) > FEW:
            raise InputError("too large")

    monkeypatch.setattr("distcg.runner.loop.check_memory", check_memory)
    posterior = sample()
    assert "would not fit in memory" in capsys.readouterr().err
    assert posterior.complete and not posterior.converged
    assert posterior_bits(posterior) == posterior_bits(sample(particles=FEW))


@pytest.mark.mpi
def test_resuming_at_the_fresh_start_changes_nothing(mpi_tmp_path):
    run = {"out": mpi_tmp_path / "run.h5", "comm": world().mpi, "resume": True}
    stopped = sample(max_stages=len(sample(particles=FEW).history["phi"]), **run)
    assert not stopped.complete and not stopped.history and stopped.config["particles"] > FEW
    assert posterior_bits(sample(**run)) == posterior_bits(sample())
