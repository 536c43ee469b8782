"""One pass over a table of observations: check the rows, transform them, and sum them up."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np

from distcg.errors import InputError
from distcg.inputs.cells import is_missing
from distcg.inputs.limits import MAX_GROUPS
from distcg.inputs.moments import Moments, with_normal_scores
from distcg.inputs.names import counted, listing, quoted, tidy
from distcg.inputs.options import Options
from distcg.inputs.selection import Selection
from distcg.inputs.table import Block, Column, Notes, Table

_IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?id|id[ _.-].*|(subject|subj|patient|participant|sample|record|row)"
    r"[ _.-]?(id|no\.?|nr|number)?|index|obs|unnamed: \d+)|.*[a-z]I[dD]"
)
_TEXT_REMEDY = (
    "Correct the value, or write NA if it is missing. Leave a column out with --exclude, or "
    "regress it out as groups with --adjust-groups"
)


def table_scatter(
    table: Table, selection: Selection, options: Options, notes: Notes
) -> tuple[np.ndarray, int]:
    """Centred cross products of the variables, then of the covariates, and the count of rows."""
    first = next(table.blocks, None)
    if first is None:
        raise InputError(f"{table.source} has no rows")
    reader = _Reader(table, selection, options, first)
    _refuse_identifiers(table, first, selection.variables, options, notes)
    _query_coded_groups(table, first, reader.numeric[len(selection.variables) :], notes)

    blocks = reader.complete_rows(chain([first], table.blocks))
    if selection.normal_scores:
        blocks = with_normal_scores(blocks, reader.positions(selection.normal_scores))
    moments = Moments()
    for block in blocks:
        moments.add(reader.with_indicators(block))
    reader.report(notes)
    if moments.count < 2:
        raise InputError(
            f"{table.source} has {counted(moments.count, 'complete row')}, and at least 2 are "
            "needed" + (f". Missing values: {reader.missing_counts()}" if reader.dropped else "")
        )
    _refuse_degenerate(moments, reader.numeric, table.source)
    return moments.scatter, moments.count


class _Reader:
    """Turns blocks into arrays: the numeric columns, then a group number for each grouped one."""

    def __init__(self, table: Table, selection: Selection, options: Options, first: Block) -> None:
        self.table, self.drop_missing = table, options.drop_missing
        self.where = {name: k for k, name in enumerate(table.names)}
        self.grouped = [
            name
            for name in selection.covariates
            if name in options.adjust_groups
            or name in table.categorical
            or _only_text(table, first.columns[self.where[name]])
        ]
        self.numeric = [
            name for name in selection.variables + selection.covariates if name not in self.grouped
        ]
        if clash := set(selection.log + selection.normal_scores) & set(self.grouped):
            raise InputError(f"{quoted(sorted(clash))} holds groups, so it cannot be transformed")
        self.logged = self.positions(selection.log)
        self.groups: dict[str, dict[str, int]] = {name: {} for name in self.grouped}
        self.group_sizes: Counter[tuple[str, str]] = Counter()
        self.rows = self.dropped = 0
        self.missing = np.zeros(len(self.numeric) + len(self.grouped), dtype=int)
        self.first_missing: dict[int, str] = {}

    def positions(self, names: tuple[str, ...]) -> list[int]:
        return [self.numeric.index(name) for name in names]

    def complete_rows(self, blocks: Iterator[Block]) -> Iterator[np.ndarray]:
        positions = [self.where[name] for name in self.numeric]
        for block in blocks:
            values = self.table.numeric(block, positions, _TEXT_REMEDY)
            labels = [self._labels(block.columns[self.where[name]]) for name in self.grouped]
            gaps = np.column_stack([np.isnan(values), *(column == "" for column in labels)])
            keep = self._tally(block, gaps)
            self._take_logs(block, values, keep)
            if keep.any():
                numbers = map(self._group_numbers, self.grouped, (x[keep] for x in labels))
                yield np.column_stack([values[keep], *numbers])
        if self.dropped and not self.drop_missing:
            raise InputError(
                f"{self.table.source} has missing values in {self.dropped:,} of its "
                f"{self.rows:,} rows: {self.missing_counts()}. Drop those rows with "
                "--drop-missing, or leave columns out with --exclude"
            )

    def with_indicators(self, block: np.ndarray) -> np.ndarray:
        """The block with a 0/1 column for every group met so far, in place of group numbers."""
        count = len(self.numeric)
        result = np.zeros((len(block), count + sum(map(len, self.groups.values()))))
        result[:, :count] = block[:, :count]
        np.put_along_axis(result, count + block[:, count:].astype(int), 1.0, axis=1)
        return result

    def missing_counts(self) -> str:
        names = self.numeric + self.grouped
        counts = (
            f"{self.missing[k]:,} in {names[k]!r} (first in {self.first_missing[k]})"
            for k in sorted(self.first_missing)
        )
        return listing(counts, limit=50)

    def report(self, notes: Notes) -> None:
        names = self.numeric + self.grouped
        notes.facts |= {
            "rows_read": self.rows,
            "rows_dropped": self.dropped,
            "missing": {names[k]: int(self.missing[k]) for k in np.flatnonzero(self.missing)},
            "groups": {name: list(labels) for name, labels in self.groups.items()},
        }
        if self.dropped:
            notes.warn(
                f"Dropped {self.dropped:,} of {self.rows:,} rows for missing values: "
                f"{self.missing_counts()}."
            )
        for name, labels in self.groups.items():
            if len(labels) == 1:
                notes.warn(f"The covariate {name!r} has one group only, so it changes nothing.")
            elif len({label.casefold() for label in labels}) < len(labels):
                notes.warn(
                    f"The covariate {name!r} has groups that differ only in case: {quoted(labels)}."
                )

            elif lone := [label for label in labels if self.group_sizes[name, label] == 1]:
                notes.warn(
                    f"The covariate {name!r} has groups of one row, which then counts for "
                    f"nothing: {quoted(lone)}. Are they mistyped?"
                )

    def _labels(self, column: Column) -> np.ndarray:
        """Group labels, blank if missing. 1 and 1.0 are one group."""
        numbers, texts = self.table.parse(column)
        labels = ["" if np.isnan(x) else repr(x + 0.0).removesuffix(".0") for x in numbers.tolist()]
        for row in texts:
            labels[row] = tidy(column[row])
        return np.array(labels, dtype=object)

    def _group_numbers(self, name: str, labels: np.ndarray) -> list[int]:
        """Numbers that run on across the covariates, in order of first appearance."""
        known = self.groups[name]
        for label, count in Counter(labels).items():
            self.group_sizes[name, label] += count
            known.setdefault(label, sum(map(len, self.groups.values())))
        if len(known) > MAX_GROUPS:
            raise InputError(
                f"the covariate {name!r} has more than the limit of {MAX_GROUPS:,} groups"
            )
        return [known[label] for label in labels]

    def _tally(self, block: Block, gaps: np.ndarray) -> np.ndarray:
        self.missing += gaps.sum(axis=0)
        for k in np.flatnonzero(gaps.any(axis=0)).tolist():
            self.first_missing.setdefault(k, self.table.place(block, int(gaps[:, k].argmax())))
        keep = ~np.asarray(gaps.any(axis=1))
        self.rows += len(keep)
        self.dropped += int((~keep).sum())
        return keep

    def _take_logs(self, block: Block, values: np.ndarray, keep: np.ndarray) -> None:
        chosen = np.where(keep[:, None], values[:, self.logged], 1.0)
        for row, k in np.argwhere(chosen <= 0):
            raise InputError(
                f"{self.table.source}: column {self.numeric[self.logged[k]]!r} has "
                f"{chosen[row, k]:g} in {self.table.place(block, row)}, which has no logarithm. "
                "Leave the column out of --log, or use --normal-scores"
            )
        values[:, self.logged] = np.log(chosen)


def _only_text(table: Table, column: Column) -> bool:
    _, texts = table.parse(column)
    return bool(texts) and len(texts) == sum(not is_missing(str(cell)) for cell in column)


def _whole_values(table: Table, block: Block, name: str) -> np.ndarray:
    """The column's values in this block if they are all whole numbers, else none."""
    values, _ = table.parse(block.columns[table.names.index(name)])
    values = values[np.isfinite(values)]
    return values if (values == np.round(values)).all() else values[:0]


def _refuse_identifiers(
    table: Table, first: Block, variables: tuple[str, ...], options: Options, notes: Notes
) -> None:
    """A column that numbers the rows would pass for a variable, unless it is asked for by name."""
    found = []
    for name in () if options.columns else variables:
        values = _whole_values(table, first, name)
        steps = np.diff(values)
        if len(values) >= 5 and (steps == 1).all():
            found.append(f"{name!r} counts the rows")
        elif _IDENTIFIER.fullmatch(name) and len(set(values)) > 2:
            found.append(f"{name!r} looks like an identifier")
        elif len(values) >= 20 and (steps > 0).all():
            notes.warn(
                f"Column {name!r} holds whole numbers that rise from row to row. If it is an "
                "identifier, leave it out with --exclude."
            )
    if found:
        raise InputError(
            f"{table.source}: column {listing(found)}. Leave it out with --exclude, or, if it "
            "is a variable, list the variables with --columns"
        )


def _query_coded_groups(table: Table, first: Block, slopes: list[str], notes: Notes) -> None:
    for name in slopes:
        values = _whole_values(table, first, name)
        if 2 < len(set(values)) <= min(10, len(values) / 2):
            notes.warn(
                f"The covariate {name!r} was regressed out as a straight line. If its "
                f"{len(set(values))} values are codes for groups, use --adjust-groups."
            )


def _refuse_degenerate(moments: Moments, names: list[str], source: str) -> None:
    if constant := [name for name, same in zip(names, moments.constant, strict=False) if same]:
        raise InputError(
            f"{source}: column {quoted(constant)} is constant in the rows used. Leave it out "
            "with --exclude"
        )
    squares = np.diag(moments.scatter)
    if extreme := [name for name, x in zip(names, squares, strict=False) if not 1e-290 < x < 1e290]:
        raise InputError(
            f"{source}: the values of column {quoted(extreme)} are too large or too small to "
            "square. Change their unit"
        )
