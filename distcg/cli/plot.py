"""Draw a run's graph, its edge probabilities or the sampler's diagnostics, as PNG, SVG or PDF."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from distcg.analysis import figures
from distcg.analysis.diagnostics import plot_diagnostics
from distcg.analysis.drawing import plot_graph
from distcg.analysis.heat_maps import PANELS, plot_probabilities
from distcg.cli.graph_choice import add_graph_arguments, chosen_graph
from distcg.cli.output import check_destination, load_result, tell
from distcg.errors import InputError
from distcg.store.posterior import Posterior

_FLAGS = {
    "graph": ("graph", "estimate", "threshold", "essential"),
    "probabilities": ("edge",),
    "diagnostics": (),
}
"""Each kind of figure, and the flags that only it takes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="the HDF5 file of a run")
    parser.add_argument("--kind", choices=_FLAGS, default="graph", help="default: graph")
    add_graph_arguments(parser)
    parser.add_argument(
        "--essential", action="store_true", default=None, help="draw the graph's essential graph"
    )
    parser.add_argument("--edge", choices=PANELS, help="draw only this heat map of probabilities")
    parser.add_argument(
        "--out", metavar="FILE", help="ending in .png, .svg or .pdf (default: RESULT-KIND.png)"
    )
    parser.add_argument("--dpi", type=int, default=300, help="of pixel images (default: 300)")


def main(args: argparse.Namespace) -> int:
    result = Path(args.result)
    out = Path(args.out or result.parent / f"{result.stem}-{args.kind}.png")
    form = out.suffix.lower().removeprefix(".")
    _check(args, out, form)
    posterior = load_result(result)
    figure = _draw(args, posterior)
    if (dpi := min(args.dpi, int(figures.largest_dpi(figure)))) < args.dpi:
        tell([f"the figure is large, so its pixels are drawn at {dpi} dpi"])
    missing = figures.missing_glyphs(posterior.names)
    if missing and form != "svg" and args.kind != "diagnostics":
        tell([f"no installed font has the characters {missing}; an SVG keeps them"], "warning")
    try:
        out.write_bytes(figures.render(figure, form, dpi=dpi))
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    tell([str(out)], "wrote")
    return 0


def _check(args: argparse.Namespace, out: Path, form: str) -> None:
    check_destination(out)
    if form not in figures.FORMATS:
        raise InputError(f"--out must end in .png, .svg or .pdf, unlike {str(out)!r}")
    if args.dpi < 30:
        raise InputError(f"--dpi must be at least 30, not {args.dpi}")
    for kind, flags in _FLAGS.items():
        for flag in flags:
            if kind != args.kind and getattr(args, flag) is not None:
                raise InputError(f"--{flag} goes with --kind {kind}, not --kind {args.kind}")


def _draw(args: argparse.Namespace, posterior: Posterior) -> Figure:
    if args.kind == "diagnostics":
        return plot_diagnostics(posterior)
    if args.kind == "probabilities":
        return plot_probabilities(posterior, edge=args.edge)
    graph = chosen_graph(args, posterior)
    tell(graph.notes)
    return plot_graph(posterior, graph, essential=bool(args.essential))
