"""Summarise a run: convergence, evidence, edge probabilities and effects.

An unfinished run shows its progress instead.
"""

import argparse

import distcg
from distcg.analysis.summary import summarize
from distcg.cli.output import add_output_arguments, output_format, tell, write_tables

_TEXT_MIN_PROBABILITY = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="the HDF5 file of a run")
    add_output_arguments(parser)
    parser.add_argument(
        "--level", type=float, default=0.95, help="of the credible intervals (default: 0.95)"
    )
    parser.add_argument(
        "--min-probability",
        type=float,
        metavar="P",
        help=f"leave out less probable rows (default: {_TEXT_MIN_PROBABILITY} in text, else 0)",
    )
    parser.epilog = (
        "The tables are overview, edges (the default for CSV), covariates, coefficients, "
        "residual_partial_correlations, partial_correlations and total_effects."
    )


def main(args: argparse.Namespace) -> int:
    posterior, form = distcg.load(args.result), output_format(args)
    name = args.table or ("edges" if form == "csv" else None)
    least = args.min_probability
    if least is None:
        least = _TEXT_MIN_PROBABILITY if form == "text" else 0.0
    wanted = [name.replace("-", "_")] if name else None
    tables = summarize(posterior, tables=wanted, level=args.level, min_probability=least)
    write_tables(args, tables)
    already_shown = form == "text" and not args.out and {"overview", "progress"} & set(tables)
    if not already_shown:
        tell(posterior.warnings, f"warning: {args.result}")
    return 0
