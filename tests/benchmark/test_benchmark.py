"""The benchmark's own arithmetic and simulations, so that its figures can be believed."""

import subprocess
import sys

import numpy as np
import pytest
from benchmarks import cases, report
from benchmarks.targets import calibration, honesty

from tests.oracle.graphs import is_chain_graph
from tests.oracle.posterior import edge_probability
from tests.oracle.prior import graph_prior, pair_weights


def test_prior_graphs_match_the_enumerated_prior(monkeypatch):
    monkeypatch.setattr(calibration, "P", 4)
    rng, draws = np.random.default_rng(0), 1500
    graphs = np.array([calibration.draw_graph(rng) for _ in range(draws)])
    prior = graph_prior(pair_weights(4, (3, 1, 1, 1)))
    found, error = report.pairs(np.eye(4)[graphs].mean(axis=0)), 0.5 / np.sqrt(draws)
    assert is_chain_graph(graphs).all()
    assert abs(found - report.pairs(edge_probability(*prior[:2]))).max() < 4 * error
    assert abs(found - np.divide((3, 1, 1, 1), 6)).max() > 4 * error, "unconditioned would pass"


def test_prior_precisions_have_the_g_wishart_margins(monkeypatch):
    """For D = I and any graph, Ω_ii is χ² on δ plus the node's degree."""
    monkeypatch.setattr(calibration, "P", 6)
    linked, rng, draws = cases.adjacency_of(cases.cycle(6)), np.random.default_rng(0), 2000
    roots = np.array([calibration.draw_root(linked, rng) for _ in range(draws)])
    omega, freedom = roots.transpose(0, 2, 1) @ roots, calibration.DELTA + 2
    assert abs(omega[:, ~linked & ~np.eye(6, dtype=bool)]).max() < 1e-9
    assert np.diag(omega.mean(axis=0)) == pytest.approx(
        freedom, abs=4 * (2 * freedom / draws) ** 0.5
    )


@pytest.mark.parametrize("understated", [1, 2])
def test_spread_over_error(understated):
    rng, errors = np.random.default_rng(0), np.linspace(0, 1, 50)
    runs = [{"x": rng.normal(7, errors), "x_se": errors / understated} for _ in range(200)]
    assert honesty.spread_over_error(runs, "x") == pytest.approx(understated, rel=0.05)


def test_efficiency_counts_each_pair_once():
    runs = [{"cpu": cpu, "x": np.array([[9, x], [x, 9]])} for cpu, x in [(1, 0.1), (3, -0.3)]]
    assert report.accuracy(runs, "x", np.zeros((2, 2))).efficiency == pytest.approx(1 / (0.05 * 2))


def test_a_second_invocation_reuses_the_runs(checkout, tmp_path):
    command = [sys.executable, checkout / "tools" / "benchmark.py", "calibration"]
    command += ["--cache", tmp_path, "--data-sets", "2", "--jobs", "1", "--set", "averaging=2"]

    def invoke():
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        files = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.json")}
        return output.partition("## calibration")[2], files

    table, files = invoke()
    assert "| Fraction true |" in table
    assert len(files) == 2
    assert invoke() == (table, files)
