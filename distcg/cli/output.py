"""What the analysis commands share: opening a result, and writing tables to `--out`."""

import argparse
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import h5py

import distcg
from distcg.analysis.table import Table, json_text, printable
from distcg.errors import InputError
from distcg.store.posterior import Posterior

TABLE_FORMATS = ("text", "csv", "json")


def tell(sentences: Iterable[str], label: str = "note") -> None:
    """Print to standard error."""
    for sentence in sentences:
        print(f"{label}: {printable(sentence)}", file=sys.stderr)


def load_result(path: str | Path) -> Posterior:
    """Open a result and repeat its warnings, which bear on anything made from it."""
    posterior = distcg.load(path)
    tell(posterior.warnings, f"warning: {path}")
    return posterior


def is_hdf5(path: str | Path) -> bool:
    try:
        return Path(path).is_file() and h5py.is_hdf5(path)
    except OSError:
        return False


def add_output_arguments(
    parser: argparse.ArgumentParser, *, formats: Sequence[str] = TABLE_FORMATS, tables: bool = True
) -> None:
    """Add `--out` and `--format`, and `--table` for a command that makes several."""
    parser.add_argument("--out", metavar="FILE", help="write here instead of standard output")
    parser.add_argument(
        "--format", choices=formats, help="default: by the ending of --out, otherwise text"
    )
    if tables:
        parser.add_argument("--table", metavar="NAME", help="write only this table")


def output_format(args: argparse.Namespace, endings: Mapping[str, str] | None = None) -> str:
    """`--format`, or what the ending of `--out` implies."""
    if args.format:
        return args.format
    ending = Path(args.out or "").suffix.lower()
    known = {".csv": "csv", ".json": "json", **(endings or {})}
    if ending in (".xlsx", ".xls", ".tsv", ".html", ".pdf", ".png", ".svg", ".h5"):
        raise InputError(
            f"this command does not write {ending} files; end --out in .txt, {', '.join(known)}"
        )
    return known.get(ending, "text")


def check_destination(path: str | Path) -> None:
    """Refuse a destination that would cost the user a run, or that is in no folder."""
    if is_hdf5(path):
        raise InputError(f"{path} is an HDF5 file, perhaps a run's result; choose another --out")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")


def write_text(text: str, out: str | Path | None) -> None:
    """Write to a UTF-8 file, or to standard output if there is none."""
    if out is None or out == "-":
        sys.stdout.write(text)
        return
    check_destination(out)
    try:
        Path(out).write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None


def choose_table(wanted: str, names: Iterable[str]) -> str:
    """The table that `--table` names, with hyphens for underscores if the user likes."""
    known = {name.replace("-", "_"): name for name in names}
    if (key := wanted.replace("-", "_")) not in known:
        raise InputError(f"there is no table {wanted!r}; choose from {', '.join(known.values())}")
    return known[key]


def write_tables(args: argparse.Namespace, tables: Mapping[str, Table]) -> None:
    """Write all tables, or the one that `--table` names. CSV takes the first by default."""
    if wanted := getattr(args, "table", None):
        name = choose_table(wanted, tables)
        tables = {name: tables[name]}
    form = output_format(args)
    if form == "csv":
        first, *others = tables
        write_text(tables[first].to_csv(), args.out)
        tell(tables[first].notes)
        if others:
            tell([f"a CSV holds one table, here {first}; --table gives {', '.join(others)}"])
    elif form == "json":
        write_text(json_text({name: table.to_dict() for name, table in tables.items()}), args.out)
    else:
        write_text("\n".join(table.to_text() for table in tables.values()), args.out)
