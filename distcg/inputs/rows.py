"""A text file or a worksheet as a stream of rows of text cells."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from distcg.errors import InputError
from distcg.inputs.cells import NumberFormat, detect_format, exact_text, is_number, is_text
from distcg.inputs.names import quoted, require_known, tidy
from distcg.inputs.options import Options
from distcg.inputs.table import Notes
from distcg.inputs.text import GUESSED_CODE_PAGE, decode, leading_bytes, open_bytes

_SEPARATORS = "\t;,|"
WHITESPACE = " "


class Row(NamedTuple):
    line: int
    """As an editor or a spreadsheet numbers it."""
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.strip()]

    @property
    def trimmed(self) -> list[str]:
        """Without padding, and without the blank cells at the end."""
        cells = [cell.strip() for cell in self.cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    @property
    def is_comment(self) -> bool:
        return re.match(r"#+(\s|$)", self.cells[0]) is not None

    def __str__(self) -> str:
        text = " ".join(self.filled)
        return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. Its layout is judged from the first few, in `head`."""

    source: str
    separator: str | None
    """None for a worksheet, whose rows may stop at their last value."""
    numbers: NumberFormat
    head: list[Row]
    rest: Iterator[Row]

    @property
    def unit(self) -> str:
        return "line" if self.separator else "row"

    def place(self, row: Row) -> str:
        return f"{self.source}, {self.unit} {row.line}"


@contextmanager
def open_sheet(path: Path, options: Options, notes: Notes) -> Iterator[Sheet]:
    source = str(path)
    with open_bytes(path) as stream:
        if leading_bytes(stream, 4) == b"PK\x03\x04":
            with closing(_open_workbook(stream, source)) as workbook:
                rows = _worksheet_rows(_choose_sheet(workbook, source, options.sheet), source)
                yield _sheet(rows, source, None, options)
            return
        if options.sheet:
            raise InputError(f"--sheet is for workbooks, and {source} is a text file")
        text = decode(stream, source, options.encoding)
        if text.encoding == GUESSED_CODE_PAGE and not options.encoding:
            notes.warn(
                f"{source} is not Unicode and was read as Windows-1252. If a name looks wrong, "
                "give the file's code page with --encoding."
            )
        first = [line.lstrip("\ufeff") for line in islice(text, 60)]
        if first and (declared := re.fullmatch(r'"?sep=(.)"?\W*', first[0])):
            separator, first[0] = declared[1], "\n"
        else:
            separator = _detect_separator(first)
        yield _sheet(_text_rows(chain(first, text), separator, source), source, separator, options)


def _sheet(rows: Iterator[Row], source: str, separator: str | None, options: Options) -> Sheet:
    head: list[Row] = []
    cells = 0
    for row in rows:
        head.append(row)
        cells += len(row.cells)
        if len(head) >= 200 or (len(head) >= 20 and cells > 50_000):
            break
    if not head:
        raise InputError(f"{source} is empty")
    sample = (cell for row in head for cell in row.cells)
    return Sheet(
        source, separator, detect_format(sample, separator, options.decimal, source), head, rows
    )


def _split(lines: Iterable[str], separator: str) -> Any:
    if separator == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _detect_separator(lines: list[str]) -> str:
    """The separator that leaves the most digits in cells that are numbers.

    csv.Sniffer takes decimal commas for separators, and is thrown by titles.
    """
    digits = dict.fromkeys(_SEPARATORS + WHITESPACE, 0)
    for separator in digits:
        cells: list[str] = []
        with suppress(csv.Error):
            for row in _split((line[:1000] for line in lines), separator):
                cells += row if len(row) > 1 else []
        digits[separator] = sum(sum(map(str.isdigit, cell)) for cell in filter(is_number, cells))
    best = max(_SEPARATORS, key=lambda separator: digits[separator])
    if digits[WHITESPACE] > digits[best]:
        # Labels such as "patient 12" also gain digits from splitting at spaces.
        split_throughout = sum(best in line for line in lines) > len(lines) / 2
        if not (digits[best] and split_throughout) or _spaced_numbers(lines, best):
            return WHITESPACE
    if not digits[best]:
        return max(_SEPARATORS, key="".join(lines).count)
    return best


def _spaced_numbers(lines: list[str], rival: str) -> bool:
    """Whether `rival` is part of a layout by spaces: a decimal comma, or a tab among spaces."""
    words = " ".join(lines[len(lines) // 2 :]).split()
    if rival == ",":
        return all(re.fullmatch(r"\W?[\d.]*,\d+([eE].*)?", word) for word in words if "," in word)
    cells = (cell for line in lines for cell in line.split("\t"))
    glued = any(is_text(cell) and all(map(is_number, cell.split())) for cell in cells)
    return rival == "\t" and glued and not any(map(is_text, words))


def _text_rows(lines: Iterable[str], separator: str, source: str) -> Iterator[Row]:
    reader, line = _split(lines, separator), 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, separator):
                raise csv.Error("a quotation mark opens here and is not closed")
            if "".join(cells).strip().strip("\x1a"):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        reason = "a quotation mark is not closed" if "field limit" in str(error) else error
        raise InputError(f"{source}, line {line}: {reason}") from None


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds something like a row of the table."""
    inner = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(len(row) >= max(2, len(cells)) and any(map(is_number, row)) for row in inner)


@contextmanager
def _workbook_errors(source: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever the zip and XML parsers raise
        raise InputError(
            f"{source} is not a readable xlsx workbook ({error}): save it as xlsx or CSV"
        ) from None


def _open_workbook(stream: IO[bytes], source: str) -> Any:
    import openpyxl

    with _workbook_errors(source), warnings.catch_warnings(action="ignore"):  # about styles
        return openpyxl.load_workbook(stream, read_only=True, data_only=True)


def _choose_sheet(workbook: Any, source: str, name: str | None) -> Any:
    sheets = {tidy(sheet.title): sheet for sheet in workbook.worksheets}
    if name:
        require_known([name], list(sheets), source, "sheet")
        return sheets[name]
    used = [
        title
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible" and _has_numbers(_worksheet_rows(sheet, source))
    ]
    if not used:
        raise InputError(f"{source} has no sheet with rows of numbers")
    if len(used) > 1:
        raise InputError(
            f"{source} has several sheets ({quoted(used)}): choose the data with --sheet, "
            "or save the sheet on its own"
        )
    return sheets[used[0]]


def _has_numbers(rows: Iterator[Row]) -> bool:
    return sum(any(map(is_number, row.cells)) for row in islice(rows, 200)) > 1


def _worksheet_rows(sheet: Any, source: str) -> Iterator[Row]:
    with _workbook_errors(source):
        sheet.reset_dimensions()  # some programs record too small a size, which would lose rows
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            row = Row(line, [_cell_text(value) for value in values])
            if row.filled:
                yield row


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return exact_text(value)
    return "" if value is None else str(value)
