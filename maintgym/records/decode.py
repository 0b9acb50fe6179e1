"""The one place where the bytes of a table file become a grid of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.errors import InputError, suggest
from maintgym.files import PathLike, marked_encoding, read_bytes

MAX_BYTES = 128 * 2**20
MAX_ROWS = 2_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 16_384
MAX_WORKBOOK_BYTES = 64 * 2**20
"""The unpacked size of an xlsx file: about 400,000 rows of three cells."""

_SEPARATORS = "\t;|,"
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or of one sheet, an empty one being "". Row i is the file's row i + 1."""

    cells: NDArray[np.object_]
    sheet: str | None = None
    note: str | None = None
    other_sheets: tuple[str, ...] = ()


def read_grids(path: PathLike, sheet: str | None = None, encoding: str | None = None) -> Iterator[Grid]:
    """The grid of a text file, or that of each sheet of a workbook. The content tells which, not the name."""
    content = read_bytes(path, MAX_BYTES)
    try:
        if content.startswith(_OLD_EXCEL):
            raise InputError("this is an old or password-protected Excel file: save it as .xlsx or CSV")
        if content.startswith(b"PK\x03\x04"):
            yield from _sheets(content, sheet)
        else:
            text, note = _decode(content, encoding)
            del content
            yield Grid(_split(text), note=note)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (rows * columns, MAX_CELLS, "cells")
    for count, limit, what in sizes:
        if count > limit:
            raise InputError(
                f"there are {count:,} {what}, which is more than the limit of {limit:,}: leave out what is not needed"
            )


def _decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and a note if its encoding had to be guessed."""
    if encoding := marked_encoding(content) or encoding:
        try:
            return content.decode(encoding), None
        except LookupError:
            raise InputError(f"unknown encoding '{encoding}': try utf-8 or cp1252") from None
        except UnicodeError:
            raise InputError(f"the file is not {encoding} text: save it as UTF-8") from None
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:2000])) > 10:
        raise InputError("this is neither a text file nor a workbook: save the table as CSV or .xlsx")
    text = content.decode(errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if text.isascii() or not (first := stray.search(text)):
        return text, None
    sample = text[max(0, first.start() - 5000) : first.start() + 20_000]
    strays = len(stray.findall(sample))
    pairs = len(re.findall(r"[^\x00-\x7f]{2}|\udc83[@-~]", sample))  # The second is a Japanese syllable.
    if 2 * strays <= len(re.findall(r"[^\x00-\x7f]", sample)) or strays > 3 * pairs:
        # Western letters stand alone among ASCII ones, perhaps in a file that is otherwise UTF-8.
        page = "cp1252"
        text = text.translate({0xDC00 + b: bytes([b]).decode(page, "replace") for b in range(128, 256)})
    else:
        from charset_normalizer import from_bytes

        raw = sample.encode(errors="surrogateescape")
        # No language in Latin letters has whole words of accented ones, or so many of the signs below.
        foreign = 2 * sum(map(len, re.findall(rb"[\x80-\xff]{4,}", raw))) > len(re.findall(rb"[\x80-\xff]", raw))
        foreign |= 3 * len(re.findall(rb"[\x81-\x89]", raw)) > len(re.findall(rb"[\x80-\xff]", raw))
        pages = _CODE_PAGES[2:] if foreign else _CODE_PAGES
        best = from_bytes(raw, cp_isolation=pages).best()
        page = best.encoding if best else pages[0]
        text = content.decode(page, "backslashreplace")
    return text, f"The file is not UTF-8; it was read as {page}. If names look wrong, give --encoding."


def _split(text: str) -> NDArray[np.object_]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
    if not text.strip():
        raise InputError("the file is empty")
    rows = text.count("\n") + (not text.endswith("\n"))
    check_size(rows, 1)
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    head = text[: 2**20].split("\n", 200)[:200]
    separator = declared[1] if declared else _separator(head)
    width = max(_widths(head, separator), default=1)
    check_size(rows, width)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=separator,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        if longer := re.search(r"line (\d+), saw", str(error)):
            raise InputError(
                f"row {longer[1]} has more cells than the rows above: look for a stray '{separator}'"
            ) from None
        raise InputError("a quotation mark is opened and never closed: close or remove it") from None
    return frame.to_numpy()


def _widths(lines: list[str], separator: str) -> list[int]:
    try:
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if row]
    except csv.Error:
        raise InputError("a cell is far too long: look for a quotation mark that is never closed") from None


def _separator(lines: list[str]) -> str:
    """The mark that cuts most lines alike. Commas come last, because they may be decimal marks."""
    lines = [line for line in lines if line.strip()]
    scores = {}
    for mark in _SEPARATORS + " ":
        widths = Counter(width for width in _widths(lines, mark) if width > 1)
        scores[mark] = max(widths.values(), default=0)
    if scores.pop(" ") > 2 * max(scores.values()) + 1:
        return " "
    return next(mark for mark, score in scores.items() if score >= 0.7 * max(scores.values()))


def _sheets(content: bytes, wanted: str | None) -> Iterator[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"the workbook unpacks to over the limit of {MAX_WORKBOOK_BYTES >> 20} MiB: save it as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which do not matter here.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        titled = {sheet.title.casefold(): sheet for sheet in book.worksheets}
        if wanted is not None and (wanted.casefold() != "all" or "all" in titled):
            names = [wanted] if wanted.casefold() in titled else [name.strip() for name in wanted.split(",")]
            for name in names:
                if name.casefold() not in titled:
                    raise InputError(f"there is no sheet '{name}'; {suggest(name, book.sheetnames)}")
            sheets = [titled[name.casefold()] for name in names]
        if not sheets:
            raise InputError("the workbook has no visible sheet")
        for sheet in sheets:
            sheet.reset_dimensions()  # Some programs store wrong ones.
            rows = []
            width = 1
            with warnings.catch_warnings(action="ignore"):
                for row in sheet.iter_rows(values_only=True):
                    rows.append(row)
                    width = max(width, len(row))
                    check_size(len(rows), width)
            cells = np.full((len(rows), width), "", dtype=object)
            for index, row in enumerate(rows):
                cells[index, : len(row)] = ["" if cell is None else cell for cell in row]
            yield Grid(cells, sheet.title, other_sheets=tuple(name for name in book.sheetnames if name != sheet.title))
    except InputError:
        raise
    except Exception as error:  # A damaged archive surfaces as nearly any kind of exception.
        raise InputError(f"not a readable .xlsx workbook ({error}): save it again as .xlsx or CSV") from None
