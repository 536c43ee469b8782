"""SMC on a Gaussian toy with a known evidence: x ~ N(0, I), log L = -½ τ |x - 1|²."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from distcg.parallel.comm import Comm, MpiComm, block
from distcg.smc import weights
from distcg.smc.balance import balanced_blocks, even_blocks
from distcg.smc.migration import migrate
from distcg.smc.pooling import pool_log_evidence, standard_error
from distcg.smc.state import Shard
from distcg.smc.streams import stream_keys, uniforms
from distcg.smc.tempering import offspring, temper

DIMENSION, TAU = 4, 200.0
LOG_EVIDENCE = -DIMENSION / 2 * (np.log(1 + TAU) + TAU / (1 + TAU))


def normals(stage, indices):
    keys = [stream_keys(0, "toy", stage, axis, indices) for axis in range(DIMENSION)]
    return ndtri(np.stack([uniforms(key) for key in keys], axis=1) + 2.0**-25)


def run(particles, replicates, comm, kernel_tau=TAU):
    """The particles carry a ragged label, which must travel with their `origin`."""
    total = particles * replicates
    mine = block(total, comm)
    origin = np.arange(mine.start, mine.stop)
    labels = {"label": np.repeat(origin, origin % 3).astype(np.int16)}
    shard = Shard(mine.start, origin % 3, {"x": normals(0, origin), "origin": origin}, labels)
    phi, log_evidence, steps = 0.0, np.zeros(replicates), []
    while phi < 1.0:
        slope = -0.5 * TAU * ((shard.fixed["x"] - 1) ** 2).sum(axis=1)
        u = uniforms(stream_keys(0, "resample", len(steps), 0, np.arange(replicates)))
        step = temper(slope, shard.first, particles, 1.0 - phi, 0.7, u, comm)
        cuts = np.random.default_rng(len(steps)).integers(0, total + 1, comm.size - 1)
        shard = migrate(shard, step.starts, step.ends, np.sort([0, *cuts, total]), comm)
        phi = 1.0 if step.size == 1.0 - phi else phi + step.size
        log_evidence += step.log_evidence
        steps.append(step)
        precision = 1 + phi * kernel_tau
        mean, noise = 1 - 1 / precision, normals(len(steps), shard.first + np.arange(len(shard)))
        shard.fixed["x"] = mean + 0.6 * (shard.fixed["x"] - mean) + 0.8 * noise / np.sqrt(precision)
    return shard, log_evidence, steps


def evidence_error(kernel_tau):
    estimate, error = pool_log_evidence(run(1000, 32, Comm(), kernel_tau)[1])
    return abs(estimate - LOG_EVIDENCE) / error


def test_evidence():
    assert evidence_error(TAU) < 4


def test_a_kernel_for_another_target_is_caught():
    assert evidence_error(1.1 * TAU) > 4


def test_posterior_variance_ess_and_ancestry():
    shard, _, steps = run(1000, 32, Comm())
    variances = shard.fixed["x"].reshape(32, -1).var(axis=1)
    assert abs(variances.mean() - 1 / (1 + TAU)) < 4 * standard_error(variances)
    assert all(0.7 <= step.ess < 0.74 for step in steps[:-1])
    origin = shard.fixed["origin"]
    assert np.array_equal(origin // 1000, np.arange(32_000) // 1000)
    assert np.array_equal(shard.ragged["label"], np.repeat(origin, origin % 3))


@given(
    values=st.lists(st.floats(-800, 0), min_size=2, max_size=40).map(np.array),
    u=st.integers(0, 2**24 - 1),
)
def test_systematic_resampling_gives_the_floor_or_the_ceiling(values, u):
    n = len(values)
    likelihoods = weights.compare(values, 0, 1, n, Comm())
    w = weights.weigh(likelihoods, 1.0)
    starts, ends = offspring(likelihoods, w, w.sum(keepdims=True), np.array([u / 2**24]), Comm())
    assert starts[0] == 0 and ends[-1] == n and np.array_equal(starts[1:], ends[:-1])
    expected = np.exp(values - values.max())
    assert (abs(ends - starts - n * expected / expected.sum()) < 1 + 1e-9).all()


def test_blocks_settle_where_the_times_are_equal():
    cost, blocks = np.repeat([10, 40, 20, 10], 500), even_blocks(2000, 7)
    for _ in range(12):
        times = np.add.reduceat(cost, blocks[:-1])
        blocks = balanced_blocks(np.diff(blocks), times)
    assert blocks[0] == 0 and blocks[-1] == 2000
    assert times.max() < 1.03 * times.mean()


@pytest.mark.mpi
@pytest.mark.parametrize(("particles", "replicates"), [(101, 4), (2, 1), (7, 2)])
def test_ranks_change_no_bit(particles, replicates):
    from mpi4py import MPI

    whole, expected, _ = run(particles, replicates, Comm())
    shard, log_evidence, _ = run(particles, replicates, MpiComm(MPI.COMM_WORLD))
    origin = shard.fixed["origin"]
    assert np.array_equal(log_evidence, expected)
    assert np.array_equal(shard.fixed["x"], whole.fixed["x"][shard.first :][: len(shard)])
    assert np.array_equal(shard.ragged["label"], np.repeat(origin, origin % 3))
