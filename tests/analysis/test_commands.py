"""The commands, on posteriors built by hand. test_manual.py runs them on real result files."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import distcg
from distcg import analysis
from distcg.cli.main import COMMANDS, main
from tests.analysis.posteriors import HOSTILE, graph, posterior_of


@pytest.fixture(autouse=True)
def results(tmp_path, monkeypatch):
    texts = ["a -> b <- c", "a -> b <- c", "a -> b -- c", "a -> b"]
    run = posterior_of([graph(text) for text in texts], replicates=2)
    hostile = analysis.Graph(HOSTILE, analysis.random_graph(len(HOSTILE), neighbours=4).codes)
    cycle = [graph(text) for text in ("a -> b -> c", "b -> c -> a", "c -> a -> b")]
    runs = {
        "run.h5": run,
        "other.h5": replace(run, n_obs=9),
        "warned.h5": replace(run, warnings=("Use more sweeps.",)),
        "unfinished.h5": replace(run, complete=False),
        "hostile.h5": posterior_of(2 * [hostile], replicates=2),
        "cyclic.h5": posterior_of(cycle),
    }
    monkeypatch.chdir(tmp_path)
    for name in runs:
        Path(name).write_bytes(b"\x89HDF\r\n\x1a\n")
    Path("graph.txt").write_text("a -> b <- c\n")
    load = distcg.load
    monkeypatch.setattr(distcg, "load", lambda path: runs.get(path) or load(path))


@pytest.fixture
def run(capsys):
    def call(line, *words, status=0):
        assert main([*line.split(), *words]) == status
        return capsys.readouterr()

    return call


def rows(output, table):
    return json.loads(output.out)[table]["rows"]


def test_help_and_version(run):
    assert all(name in run("--help").out for name in COMMANDS)
    assert run("--version").out == f"distcg {distcg.__version__}\n"
    assert "usage" in run("", status=2).err


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "run"])
def test_each_command_has_help(name, capsys):
    with pytest.raises(SystemExit) as stop:
        main([name, "--help"])
    assert stop.value.code == 0 and "usage:" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sumary run.h5", "did you mean 'summary'"),
        ("summary", "RESULT"),
        ("summary absent.h5", "cannot read absent.h5"),
        ("summary graph.txt", "not a distcg result"),
        ("summary run.h5 --level 95", "between 0 and 1"),
        ("summary run.h5 --table edge", "only overview, edges"),
        ("summary run.h5 --out other.h5 --format csv", "HDF5 file"),
        ("summary run.h5 --out no/folder.csv", "no folder"),
        ("summary run.h5 --out .", "cannot write"),
        ("summary run.h5 --out edges.xlsx", "does not write .xlsx"),
        ("summary unfinished.h5 --out edges.csv", "unfinished"),
        ("graph unfinished.h5", "unfinished"),
        ("graph unfinished.h5 --classes", "unfinished"),
        ("graph run.h5 --given a", "--separated"),
        ("graph run.h5 --separated a e", "unknown variable 'e'"),
        ("graph run.h5 --frequent 0", "at least 1"),
        ("graph run.h5 --classes --format dot", "table"),
        ("graph run.h5 --classes --estimate map", "no --estimate"),
        ("graph graph.txt --frequent", "need a run"),
        ("graph graph.txt --estimate map", "need a run"),
        ("graph graph.txt --out graph.txt", "would replace"),
        ("graph cyclic.h5 --estimate mode --essential", "semi-directed cycle"),
        ("compare run.h5", "two or more"),
        ("compare run.h5 run.h5", "twice"),
        ("compare run.h5 unfinished.h5", "unfinished.h5 is unfinished"),
        ("compare run.h5 other.h5 --estimate map", "--truth"),
        ("compare hostile.h5 --truth graph.txt", "unknown variable"),
        ("simulate --out data.csv", "--graph --nodes"),
        ("simulate --nodes 3 --out data.xlsx", ".csv"),
        ("simulate --graph graph.txt --neighbours 2 --out data.csv", "random graph"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(run, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    output = run(line, status=2)
    assert message in output.err and output.err.count("\n") == 1 and not output.out
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_summary(run):
    text = run("summary run.h5").out
    assert "Converged" in text and "4 pairs with `adjacent` below 0.1" in text
    edges = list(csv.DictReader(io.StringIO(run("summary run.h5 --format csv").out)))
    assert len(edges) == 6 and (edges[3]["from"], edges[3]["backward"]) == ("b", "0.5")
    effects = rows(run("summary run.h5 --table total-effects --format json"), "total_effects")
    assert [(row["from"], row["nonzero"]) for row in effects] == [("a", 1), ("c", 0.5)]
    unfinished = run("summary unfinished.h5").out
    assert "Unfinished" in unfinished and "evidence" not in unfinished


@pytest.mark.parametrize(
    "line",
    [
        "summary",
        "summary --out edges.csv",
        "graph --format dot",
        "compare run.h5",
        "compare run.h5 --table edges",
    ],
)
def test_warnings_are_shown_once(run, line):
    assert "".join(run(line, "warned.h5")).count("Use more sweeps.") == 1


def test_graph(run):
    run("graph run.h5 --out estimate.txt")
    assert analysis.read_graph("estimate.txt") == graph("a -> b <- c")
    assert rows(run("graph run.h5 --classes --format json"), "classes")[0]["probability"] == 0.75
    assert rows(run("graph run.h5 --frequent --format json"), "graphs")[0]["probability"] == 0.5
    query = "--separated a c,d --given b --format json"
    assert rows(run(f"graph run.h5 {query}"), "separation")[0]["probability"] == 0.25
    for source in ("estimate.txt", "run.h5 --estimate mode"):
        assert rows(run(f"graph {source} {query}"), "separation")[0]["separated"] is False


@pytest.mark.parametrize("form", ["text", "csv", "json", "dot", "graphml", "adjacency", "lavaan"])
def test_a_cyclic_mode_is_announced_in_every_format(run, form):
    assert "not a chain graph" in "".join(run("graph cyclic.h5 --estimate mode --format", form))


def test_compare(run):
    assert "No Bayes factor" in run("compare run.h5 other.h5").out
    output = run("compare run.h5 cyclic.h5 graph.txt --truth graph.txt --format json")
    assert [row["shd"] for row in rows(output, "recovery")] == [0, 2, 0]
    assert [tuple(row.values()) for row in rows(output, "errors")] == [
        ("cyclic.h5", "a", "c", "none", "backward"),
        ("cyclic.h5", "b", "c", "backward", "none"),
    ]


def test_simulate_writes_data_and_truth_and_spares_existing_files(run):
    run("simulate --nodes 5 --n-obs 7 --seed 3 --out data.csv")
    expected = analysis.simulate(analysis.random_graph(5, seed=3), 7, seed=3)
    assert np.loadtxt("data.csv", delimiter=",", skiprows=1) == pytest.approx(expected.data)
    assert analysis.read_graph("data.truth.csv") == expected.graph
    assert Path("data.parameters.csv").read_text() == expected.parameters().to_csv()
    assert "--overwrite" in run("simulate --nodes 2 --out data.csv", status=2).err
    run("simulate --graph graph.txt --out data.csv --overwrite")
    assert Path("data.csv").read_text().startswith("a,b,c\n")


def test_hostile_names_pass_through_every_csv(run):
    run("graph hostile.h5 --out truth.txt")
    run("graph hostile.h5 --out graph.csv")
    run("graph hostile.h5 --classes --out classes.csv")
    run("graph hostile.h5 --out separation.csv --separated =1+1", "#β, ;")
    run("summary hostile.h5 --out edges.csv")
    run("summary hostile.h5 --table coefficients --out effects.csv")
    run("simulate --graph truth.txt --n-obs 2 --out data.csv")
    for path in Path().glob("*.csv"):
        cells = [cell for row in csv.reader(io.StringIO(path.read_text("utf-8"))) for cell in row]
        assert any("=1+1" in cell for cell in cells), path
        assert not any(cell.startswith("=") for cell in cells), path
    output = run("compare hostile.h5 --truth data.truth.csv --format json")
    assert rows(output, "recovery")[0]["shd"] == 0


def test_every_public_name_resolves():
    assert all(getattr(analysis, name).__name__ == name for name in analysis.__all__)
    assert not hasattr(analysis, "absent")
