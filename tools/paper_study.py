"""Rerun the paper's studies and print the tables of docs/paper.md, as Markdown.

    python tools/paper_study.py university1993.corr.csv

The project lacks the tenofovir data, so that workflow runs on a simulated table of their shape.
"""

import argparse
import sys
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import distcg
from distcg import analysis
from distcg.analysis import Graph
from distcg.errors import InputError
from distcg.store.posterior import Posterior

PAPER = tomllib.loads(Path(__file__).with_name("paper_figures.toml").read_text())
NAMES = tuple(name for block in PAPER["blocks"] for name in block)
PRIORS = {
    "informative": (0.39, 0.25, 0.36, 0.05),
    "uniform": (1, 1, 1, 1),
    "dense": (1, 3, 3, 3),
}
EXPECTED_ASSOCIATIONS = """
sim_TFV_plasma -- sim_TFV_tissue
sim_TFV_rectal -- sim_TFV_tissue
sim_TFV_tissue -> sim_TFVdp_tissue
sim_TFV_tissue -> sim_Total_MMC
sim_Total_MMC -> sim_CD4pos_MMC
sim_Total_MMC -> sim_CD4neg_MMC
"""
"""The links that the paper expects on clinical grounds, and one to the seventh variable. Their
types and strengths are made up."""


@dataclass(frozen=True)
class Runner:
    """Runs the sampler, and keeps each result and its report if there is a folder for them."""

    settings: dict[str, Any]
    folder: Path | None

    def __call__(self, name: str, data: Any, **model: Any) -> Posterior:
        print(f"running {name}", file=sys.stderr)
        keep = {"out": self.folder / f"{name}.h5", "overwrite": True} if self.folder else {}
        posterior = distcg.sample(data, quiet=True, **model, **keep, **self.settings)
        if self.folder:
            page = analysis.report(posterior, title=name)
            (self.folder / f"{name}.html").write_text(page, encoding="utf-8")
        return posterior


def markdown(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"| {' | '.join(texts)} |\n"

    return f"### {title}\n\n" + "".join(map(line, [header, ["---"] * len(header), *rows]))


def yes(fact: bool) -> str:
    return "yes" if fact else "no"


def precision(posterior: Posterior) -> list[Any]:
    return [posterior.edge_probability_se.max(), yes(posterior.converged)]


def criteria(fit: analysis.Fit) -> list[Any]:
    return ["none", "none"] if fit.reason else [fit.aic, fit.bic]


def simulation(run: Runner, data_sets: int) -> Iterator[str]:
    def spread(values: np.ndarray) -> list[Any]:
        return [np.median(values), values.min(), (values > 0.7).sum(), (values > 0.9).sum()]

    rows = [["the paper's", *spread(np.array(PAPER["no_edge"])), "", "", ""]]
    pairs = np.triu_indices(10, 1)
    for seed in range(data_sets):
        data = np.random.default_rng(seed).standard_normal((100, 10))
        posterior = run(f"independent-{seed}", data, alpha=(3, 1, 1, 1))
        no_edge = posterior.edge_probability[..., 0][pairs]
        correlation = np.corrcoef(data.T)[pairs][no_edge.argmin()]
        rows.append([f"seed {seed}", *spread(no_edge), correlation, *precision(posterior)])
    header = ["Data", "Median", "Least", "Over 0.7", "Over 0.9", "Correlation of the least"]
    title = "Independent variables: P(no edge) of the 45 pairs"
    yield markdown(title, [*header, "Largest se", "Converged"], rows)


def university(run: Runner, matrix: Path) -> Iterator[str]:
    runs = {}
    for prior, alpha in PRIORS.items():
        runs[prior] = run(f"university-{prior}", matrix, n_obs=159, alpha=alpha)
        if runs[prior].names != NAMES:
            raise InputError(f"the variables of {matrix} must be, in order: {', '.join(NAMES)}")
    data = runs["informative"]
    theirs = {
        name: Graph.from_edges(NAMES, [tuple(edge.split()) for edge in printed["edges"]])
        for name, printed in PAPER["graphs"].items()
    }
    ours = {
        "sin": analysis.select_sin(data, PAPER["blocks"]).graph,
        "base": analysis.select_greedy(data).graph,
        **{prior: analysis.estimate_graph(posterior, "mode") for prior, posterior in runs.items()},
    }
    yield refits(data, theirs)
    yield selections(data, ours, theirs)
    yield evidence(runs)
    yield edges(runs, ours, theirs)


def refits(data: Posterior, theirs: dict[str, Graph]) -> str:
    rows = []
    for name, graph in theirs.items():
        sem, amp = analysis.fit_sem(data, graph), analysis.fit_amp(data, graph)
        aic, bic = (str(PAPER["graphs"][name][key]) for key in ("aic", "bic"))
        deviance = "no chain graph" if amp.reason else amp.chi_square
        rows.append([name, aic, sem.aic, bic, sem.bic, sem.df, sem.chi_square, deviance])
    header = ["Graph", "AIC, paper", "AIC", "BIC, paper", "BIC", "df", "χ²", "AMP deviance"]
    return markdown("University: the paper's five graphs, fitted again", header, rows)


def selections(data: Posterior, ours: dict[str, Graph], theirs: dict[str, Graph]) -> str:
    rows = []
    for name, graph in ours.items():
        shared = np.triu(graph.adjacent & theirs[name].adjacent)
        same = shared & (graph.codes == theirs[name].codes)
        counts = [len(theirs[name].pairs()), len(graph.pairs()), shared.sum(), same.sum()]
        fit = analysis.fit_sem(data, graph)
        rows.append([name, *counts, yes(graph.is_chain_graph), *criteria(fit)])
    header = ["Graph", "Edges, paper", "Edges", "Pairs in both", "Of the same type", "Chain graph"]
    return markdown("University: the five graphs, selected again", [*header, "AIC", "BIC"], rows)


def evidence(runs: dict[str, Posterior]) -> str:
    rows = [
        [
            prior,
            PRIORS[prior],
            f"{run.log_evidence:.2f} ({run.log_evidence_se:.2f})",
            *precision(run),
        ]
        for prior, run in runs.items()
    ]
    header = ["Prior", "α", "Log evidence (se)", "Largest se", "Converged"]
    return markdown("University: the three runs", header, rows)


def edges(runs: dict[str, Posterior], ours: dict[str, Graph], theirs: dict[str, Graph]) -> str:
    rows = []
    for i, j in combinations(range(len(NAMES)), 2):
        codes = [(prior, graphs[prior].codes[i, j]) for prior in runs for graphs in (theirs, ours)]
        cells = [
            f"{'·—→←'[code]} {runs[prior].edge_probability[i, j, code]:.2f}"
            for prior, code in codes
        ]
        if any(code for _, code in codes):
            rows.append([f"{NAMES[i]}, {NAMES[j]}", *cells])
    header = ["Pair", *(prior + whose for prior in runs for whose in (", paper", ""))]
    return markdown("University: each edge, with our probability of it", header, rows)


def tenofovir_stand_in(run: Runner) -> Iterator[str]:
    truth = analysis.parse_graph(EXPECTED_ASSOCIATIONS)
    table = analysis.Table("", truth.names, analysis.simulate(truth, 11).data.tolist())
    rows = []
    with TemporaryDirectory() as scratch:
        path = (run.folder or Path(scratch)) / "simulated-tenofovir-shape.csv"
        path.write_text(table.to_csv())
        runs = {p: run(f"{path.stem}-{p}", path, alpha=PRIORS[p]) for p in ("uniform", "dense")}
    for prior, posterior in runs.items():
        graph = analysis.estimate_graph(posterior, "map")
        fit = analysis.fit_sem(posterior, graph)
        found = f"{np.triu(graph.adjacent & truth.adjacent).sum()} of {len(truth.pairs())}"
        indices = fit.modification_indices
        index = indices.column("modification_index")[0] if indices else "none"
        rows.append(
            [prior, len(graph.pairs()), found, *criteria(fit), index, *precision(posterior)]
        )
    header = ["Prior", "Edges", "True pairs found", "AIC", "BIC", "Largest modification index"]
    title = "SIMULATED table of the tenofovir study's shape: the particle of highest density"
    yield markdown(title, [*header, "Largest se", "Converged"], rows)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("matrix", type=Path, help="the university correlations; see docs/paper.md")
    parser.add_argument("--out", type=Path, help="a folder for each run's result and report")
    parser.add_argument("--data-sets", type=int, default=6, help="of the simulation (default: 6)")
    tuning = ("particles", "sweeps", "averaging", "seed")
    for name in tuning:
        parser.add_argument(f"--{name}", type=int, help="as for distcg run")
    args = parser.parse_args(argv)
    given = {name: getattr(args, name) for name in tuning if getattr(args, name) is not None}
    run = Runner(given, args.out)
    try:
        if args.out:
            args.out.mkdir(parents=True, exist_ok=True)
        real = list(university(run, args.matrix))  # first, so that a bad matrix shows at once
        print(
            "\n".join([*simulation(run, args.data_sets), *real, *tenofovir_stand_in(run)]), end=""
        )
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
