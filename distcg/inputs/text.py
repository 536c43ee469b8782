"""Bytes to text, for every file that users write: tables, graphs, settings and knowledge."""

import codecs
import gzip
import io
import shutil
import tempfile
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import IO, Any, cast

from distcg.errors import InputError

GUESSED_CODE_PAGE = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark starts this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old-style (.xls) or password-protected workbook",
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x89HDF": "an HDF5 file, such as the result of a run",
    b"\x93NUMPY": "a NumPy array file",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document",
}


@contextmanager
def open_bytes(path: str | PathLike[str]) -> Iterator[IO[bytes]]:
    """A seekable stream of a file, a pipe or a gzipped file. Read errors become InputError."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(open(path, "rb"))
            if not stream.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, copy)
                stream = copy
            if leading_bytes(stream, 2) == b"\x1f\x8b":
                unpacked = stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb"))
                stream = cast(IO[bytes], unpacked)
            yield stream
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}") from None
    except UnicodeError as error:
        raise InputError(
            f"cannot decode {path} ({error}): save it as UTF-8, or name its code page "
            "with --encoding"
        ) from None


def leading_bytes(stream: IO[bytes], count: int) -> bytes:
    stream.seek(0)
    start = stream.read(count)
    stream.seek(0)
    return start


def decode(stream: IO[bytes], source: str, code_page: str | None = None) -> io.TextIOWrapper:
    """The stream as text with plain line ends. `code_page` serves if it is not Unicode."""
    encoding = _unicode_encoding(stream, source) or code_page
    if encoding is None:
        _refuse_damaged_utf8(stream, source)
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding=encoding or GUESSED_CODE_PAGE)


def _unicode_encoding(stream: IO[bytes], source: str) -> str | None:
    start = leading_bytes(stream, 4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for mark, kind in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"{source} is {kind}, not text: save it as plain text or CSV")
    if b"\0" in start:
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 50:
            raise InputError(f"{source} is a binary file, not text: save it as plain text or CSV")
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        for _ in codecs.iterdecode(iter(lambda: stream.read(1 << 16), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _refuse_damaged_utf8(stream: IO[bytes], source: str) -> None:
    """UTF-8 with a stray byte would decode under a code page, with every accent garbled."""
    stream.seek(0)
    sound = first = broken = 0
    for number, line in enumerate(stream, start=1):
        if not line.isascii():
            text = line.decode(errors="replace")
            broken += text.count("\ufffd")
            sound += sum(not c.isascii() and c != "\ufffd" for c in text)
            first = first or (number if broken else 0)
    if sound >= broken:
        raise InputError(
            f"{source}, line {first}: a character is not UTF-8, though others in the file are. "
            "Retype it, or name the file's code page with --encoding"
        )


def read_text(path: str | PathLike[str], code_page: str | None = None) -> str:
    """A small file's text: UTF-8, -16 or -32, else `code_page`, else Windows-1252."""
    with open_bytes(path) as stream:
        return decode(stream, str(path), code_page).read().lstrip("\ufeff").rstrip("\x1a")


def read_toml(path: str | PathLike[str], code_page: str | None = None) -> dict[str, Any]:
    text = read_text(path, code_page)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if any(mark in text for mark in "“”‘’„"):
            hint = "Use straight quotes, not typographic ones"
        elif "\\" in text:
            hint = "Put text that holds a backslash in 'single quotes'"
        elif "\xa0" in text:
            hint = "Replace its no-break spaces by plain ones"
        else:
            hint = 'Lines look like: name = "text", name = 0.5, name = true or name = [1, 2]'
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
