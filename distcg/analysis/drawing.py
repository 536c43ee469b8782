"""Draw a graph by chain component, with edges weighted by their probability."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from distcg.analysis import figures
from distcg.analysis.chain_graph import Graph
from distcg.analysis.equivalence import essential_graph
from distcg.analysis.estimates import estimate_graph
from distcg.analysis.figures import ALERT, BLUE, INK, MUTED, POINT
from distcg.analysis.layout import Layout, lay_out
from distcg.errors import InputError
from distcg.inputs.problem import NONE, UNDIRECTED
from distcg.store.posterior import Posterior

SURE = 0.8
"""An edge is dashed if its type, given that the pair is adjacent, is less probable than this."""

_FONT_SIZE, _MARGIN, _LINE = 10, 10, 14
_KEY_WIDTH = 270
_DASHED = (0, (2.4, 1.2))


def plot_graph(
    posterior: Posterior | None = None, graph: Graph | None = None, *, essential: bool = False
) -> Figure:
    """Draw `graph`, by default the consensus, with parents above children and a frame around each
    chain component. With a posterior, an edge is as wide as its pair is probably adjacent.

    `essential` draws the essential graph of its equivalence class instead.
    """
    if posterior is not None:
        graph = estimate_graph(posterior) if graph is None else graph.reindexed(posterior.names)
    if graph is None:
        raise InputError("give a posterior, a graph or both to draw")
    if essential:
        graph = essential_graph(graph)
    weighted = posterior is not None and bool(graph.pairs()) and not essential
    remarks = _remarks(posterior, graph)
    with figures.style(graph.names):
        labels = [figures.wrapped(name, 16) for name in graph.names]
        widths = np.array([max(figures.measure(text, _FONT_SIZE) + 14, 28) for text in labels])
        heights = np.array([20 + 12 * text.count("\n") for text in labels])
        layout = lay_out(graph, widths, heights)
        width, height = layout.bounds()[1]
        axes = _page(width, height + _LINE * (len(remarks) + 2 * weighted + 0.6))
        _draw_variables(axes, layout, labels)
        _draw_edges(axes, layout, graph, posterior if weighted else None)
        y = height + 1.4 * _LINE
        if weighted:
            _draw_key(axes, (width - _KEY_WIDTH) / 2, y)
        for k, (text, colour) in enumerate(remarks, start=2 * weighted):
            axes.text(
                width / 2, y + k * _LINE, text, size=8, color=colour, ha="center", va="center"
            )
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _remarks(posterior: Posterior | None, graph: Graph) -> list[tuple[str, str]]:
    remarks = []
    if not graph.pairs():
        remarks.append(("The graph has no edges.", MUTED))
    if not graph.is_chain_graph:
        remarks.append(("Not a chain graph: it has a semi-directed cycle.", ALERT))
    if posterior is not None and (caveat := figures.caveat(posterior)):
        remarks.append((caveat, ALERT))
    return remarks


def _page(width: float, height: float) -> Axes:
    """Axes measured in points that fill a figure just large enough."""
    side = max(_KEY_WIDTH - width, 0) / 2 + _MARGIN
    figure = Figure(figsize=((width + 2 * side) * POINT, (height + 2 * _MARGIN) * POINT))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-side, width + side))
    axes.set_ylim(height + _MARGIN, -_MARGIN)
    axes.set_axis_off()
    return axes


def _draw_variables(axes: Axes, layout: Layout, labels: list[str]) -> None:
    def rounded(box: np.ndarray, fill: str, outline: str, zorder: int) -> None:
        width, height = box[1] - box[0]
        patch = FancyBboxPatch(box[0], width, height, boxstyle="round,pad=0,rounding_size=6")
        patch.set(facecolor=fill, edgecolor=outline, linewidth=0.8, zorder=zorder)
        axes.add_artist(patch)

    for frame in layout.frames:
        rounded(frame, "#e6eef8", "none", 0)
    for node, box in sorted(layout.boxes.items()):
        rounded(box, "white", INK, 3)
        x, y = box.mean(axis=0)
        axes.text(x, y, labels[node], size=_FONT_SIZE, ha="center", va="center", zorder=4, c=INK)


def _thickness(probability: float) -> float:
    return 0.25 + 1.65 * probability**2


def _draw_edges(axes: Axes, layout: Layout, graph: Graph, posterior: Posterior | None) -> None:
    lines, heads, widths, dashes, colours = [], [], [], [], []
    for (i, j), route in layout.routes.items():
        adjacent, sure = 0.75, True
        if posterior is not None:
            probability = posterior.edge_probability[i, j]
            adjacent = 1 - probability[NONE]
            sure = probability[graph.codes[i, j]] >= SURE * adjacent > 0
        arrow = graph.codes[i, j] != UNDIRECTED
        if arrow:
            base, tip = route[-2:]
            across = 0.45 * np.array([[0, 1], [-1, 0]]) @ (tip - base)
            heads.append([tip, base + across, base - across])
        lines.append(route[-2::-1] if arrow else route)  # from the head, so that a dash meets it
        widths.append(_thickness(adjacent))
        dashes.append("solid" if sure else _DASHED)
        colours.append(INK if arrow else BLUE)
    if lines:
        axes.add_artist(LineCollection(lines, linewidths=widths, linestyles=dashes, colors=colours))
    axes.add_artist(PolyCollection(heads, facecolors=INK, edgecolors="none", zorder=2))


def _draw_key(axes: Axes, left: float, y: float) -> None:
    def entry(x: float, y: float, text: str, probability: float, dashes: Any = "solid") -> None:
        width = _thickness(probability)
        axes.plot([left + x, left + x + 20], [y, y], c=INK, lw=width, ls=dashes)
        axes.text(left + x + 25, y, text, size=8, color=MUTED, va="center")

    axes.text(left, y, "Probability of adjacency", size=8, color=MUTED, va="center")
    for k, probability in enumerate((0.5, 0.75, 1.0)):
        entry(110 + 56 * k, y, f"{probability:g}", probability)
    entry(0, y + _LINE, f"Edge type uncertain (below {SURE:g}, given adjacency)", 0.9, _DASHED)
