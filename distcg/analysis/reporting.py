"""One HTML page with everything that the other analyses say about a run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from distcg.analysis import page
from distcg.analysis.chain_graph import Graph
from distcg.analysis.comparison import compare_runs
from distcg.analysis.diagnostics import plot_diagnostics
from distcg.analysis.drawing import plot_graph
from distcg.analysis.estimates import ESTIMATES, estimate_graph, graph_table
from distcg.analysis.fitting import fit_amp, fit_sem, fit_tables
from distcg.analysis.frequency import equivalence_classes, frequent_graphs
from distcg.analysis.heat_maps import PANELS, plot_probabilities
from distcg.analysis.recovery import recovery_tables
from distcg.analysis.selection import Selection, select_greedy, select_sin
from distcg.analysis.summary import setting_text, summarize, verdict
from distcg.analysis.table import Table
from distcg.errors import InputError
from distcg.store.posterior import Posterior

_SMALL = 12
"""Up to this many variables, tables list every pair and the heat maps stand side by side."""
_GREEDY = 25
"""Past this many variables the greedy search is too slow to run unasked."""

_HEAT_MAPS = {
    "adjacent": "The probability that a pair is joined by an edge of any type.",
    "undirected": "The probability of an undirected edge.",
    "directed": "The probability of an arrow from the row's variable to the column's.",
}


def report(
    posterior: Posterior,
    graph: Graph | None = None,
    *,
    title: str = "Chain graph report",
    blocks: Sequence[Sequence[str]] | None = None,
    level: float = 0.15,
    truth: Graph | None = None,
    others: Mapping[str, Posterior] | None = None,
) -> str:
    """A self-contained HTML page. Of an unfinished run it shows only the progress.

    `graph` is drawn and fitted in place of the consensus. `blocks` and `level` add SIN selection,
    `truth` a score against a known graph, and `others` a comparison with named runs.
    """
    opening = [
        page.paragraph(verdict(posterior), "good" if posterior.converged else "bad"),
        *(page.paragraph(f"Warning: {warning}", "bad") for warning in posterior.warnings),
    ]
    if not posterior.complete:
        progress = replace(summarize(posterior)["progress"], notes=())
        sections = {"Overview": [page.table(progress)]}
        return page.document(title, opening, sections | _run_sections(posterior))

    sin = None if blocks is None else select_sin(posterior, blocks, level=level)
    consensus = estimate_graph(posterior)
    graph = consensus if graph is None else graph.reindexed(posterior.names)
    name = ESTIMATES["consensus"] if graph == consensus else "Chosen graph"
    comparisons = list(_comparisons(posterior, name, graph, truth, others))
    tables = summarize(posterior, min_probability=0 if len(posterior.names) <= _SMALL else 0.1)
    sections = {
        "Overview": [page.table(replace(tables.pop("overview"), title="The run", notes=()))],
        "Graph": list(_graph(posterior, name, graph)),
        "Edge probabilities": [
            *_heat_maps(posterior),
            page.table(tables.pop("edges"), folded=True),
        ],
        "Other estimates": list(_other_estimates(posterior, graph)),
        "Effects": [page.table(table, folded=True) for table in tables.values()],
        "Fit": list(_fit(posterior, name, graph)),
        "Other methods": list(_comparators(posterior, sin)),
        **({"Comparison": comparisons} if comparisons else {}),
    }
    return page.document(title, opening, sections | _run_sections(posterior))


def _graph(posterior: Posterior, name: str, graph: Graph) -> Iterator[str]:
    framed = graph.is_chain_graph and graph.lines.any()
    caption = f"{name}. Shading marks a chain component." if framed else f"{name}."
    yield page.picture(plot_graph(posterior, graph), caption)
    yield page.table(graph_table(graph, posterior, title=f"{name}: edges"))
    if graph.is_chain_graph and graph.pairs():
        yield page.picture(
            plot_graph(posterior, graph, essential=True),
            "Its essential graph, which keeps an arrow only if no Markov equivalent graph reverses "
            "it. The data alone cannot orient the other edges.",
        )


def _heat_maps(posterior: Posterior) -> list[str]:
    if len(posterior.names) <= _SMALL:
        caption = "The probability of any edge, of an undirected edge, and of an arrow."
        return [page.picture(plot_probabilities(posterior), caption)]
    return [page.picture(plot_probabilities(posterior, edge=e), _HEAT_MAPS[e]) for e in PANELS]


def _other_estimates(posterior: Posterior, shown: Graph) -> Iterator[str]:
    for estimate in ("consensus", "mode", "map"):
        graph, name = estimate_graph(posterior, estimate), ESTIMATES[estimate]
        if graph != shown:
            picture = page.picture(plot_graph(posterior, graph), f"{name}.")
            yield page.fold(name, picture + page.table(graph_table(graph, posterior, title=name)))
        elif estimate != "consensus":
            yield page.paragraph(f"{name}: the same as the graph above.")
    yield page.table(frequent_graphs(posterior, top=5), folded=True)
    yield page.table(equivalence_classes(posterior, top=5), folded=True)


def _fit(posterior: Posterior, name: str, graph: Graph) -> Iterator[str]:
    yield page.paragraph(f"{name}, fitted by maximum likelihood in two ways.")
    for key, table in fit_tables([fit_sem(posterior, graph), fit_amp(posterior, graph)]).items():
        yield page.table(table, folded=key != "statistics")


def _comparators(posterior: Posterior, sin: Selection | None) -> Iterator[str]:
    if sin is None:
        yield page.paragraph("SIN selection needs the variables in ordered blocks: give --block.")
    else:
        yield _selected(posterior, "SIN selection", sin)
    if len(posterior.names) > _GREEDY:
        yield page.paragraph(
            f"Past {_GREEDY} variables, the greedy search is left to distcg select."
        )
        return
    try:
        yield _selected(posterior, "Greedy search by BIC", select_greedy(posterior))
    except InputError as refusal:
        yield page.paragraph(f"Left out, since {refusal}.")


def _selected(posterior: Posterior, name: str, selection: Selection) -> str:
    graph = selection.graph
    statistics = fit_tables([fit_sem(posterior, graph), fit_amp(posterior, graph)])["statistics"]
    picture = page.picture(plot_graph(graph=graph), f"{name}.")
    return page.fold(name, picture + page.table(statistics) + page.table(selection.pairs))


def _comparisons(
    posterior: Posterior,
    name: str,
    graph: Graph,
    truth: Graph | None,
    others: Mapping[str, Posterior] | None,
) -> Iterator[str]:
    if others:
        runs = {"(this run)": posterior, **others}
        yield from map(page.table, compare_runs(runs).values())
    if truth is not None:
        yield from map(page.table, recovery_tables({name: (graph, truth)}).values())


def _run_sections(posterior: Posterior) -> dict[str, list[str]]:
    settings = Table("Settings and versions", ("setting", "value"), list(_flat(posterior.config)))
    sections = {"Settings": [page.table(settings, folded=True)]}
    if not len(posterior.history.get("phi", ())):
        return sections
    caption = "How the sampler fared. Stages of averaging at φ = 1 are shaded."
    return {"Sampler": [page.picture(plot_diagnostics(posterior), caption)]} | sections


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}: ")
        else:
            yield f"{prefix}{key}", setting_text(value)
