"""A table with named columns, found among the titles, notes and totals that people put around it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.errors import InputError, suggest
from maintgym.files import PathLike
from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.decode import Grid, check_size, read_grids

T = TypeVar("T")

_HEAD = 100
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|gesamt)\b:?", re.I)
_MEASURE = re.compile(
    r"[(\[].*[)\]]|[^\W\d]{1,2}|[%#-]|hours?|hrs|days?|years?|cycles|inch(es)?|units?|count|text", re.I
)


@dataclass(frozen=True)
class Spelling:
    """What the user says about a file that does not tell by itself."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    def __post_init__(self) -> None:
        choose("decimal", self.decimal, ("point", "comma", ".", ","))
        choose("dates", self.dates, ("day-first", "month-first"))


def choose(option: str, value: str | None, known: tuple[str, ...]) -> None:
    """Refuse an option's value that is not among those known."""
    if value is not None and value not in known:
        raise InputError(f"unknown --{option} '{value}'; {suggest(value, known)}")


@dataclass(frozen=True)
class Table:
    """Columns of raw cells. `rows` has the number that each row bears in its file."""

    source: str
    names: list[str]
    columns: list[NDArray[Any]]
    rows: NDArray[np.int64]
    spelling: Spelling
    notes: list[str] = field(default_factory=list)

    def error(self, problem: str) -> InputError:
        """An error that names the file."""
        return InputError(f"{self.source}: {problem}")

    def find(self, name: str) -> int:
        """The column of this name, in any letter case, with or without its unit in brackets."""
        for spell in (lambda words: cells.text(words).casefold(), plain_name):
            found = [column for column, own in enumerate(self.names) if spell(own) == spell(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise self.error(f"{len(found)} columns are named '{name}': rename all but one")
        raise self.error(f"there is no column '{name}'; {suggest(name, self.names)}")

    def kind(self, column: int) -> str:
        """What most cells of a column are: "number", "date", "text" or "empty"."""
        sample = self.columns[column][:: len(self.rows) // 100 + 1]
        filled = [cell for cell in sample if not cells.is_missing(cell)]
        if not filled and len(sample) < len(self.rows):
            filled = [cell for cell in pd.unique(self.columns[column])[:100] if not cells.is_missing(cell)]
        for kind, test in ("date", cells.is_date), ("number", cells.is_number):
            if 2 * sum(map(test, filled)) > len(filled):
                return kind
        return "text" if filled else "empty"

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that was given, or else the one that the table's numbers agree on."""
        if self.spelling.decimal:
            return "," if self.spelling.decimal in ("comma", ",") else "."
        step = len(self.rows) * len(self.columns) // 2000 + 1
        return cells.decimal_mark(cell for column in self.columns for cell in column[::step])

    @property
    def day_first(self) -> bool | None:
        """Whether dates have the day before the month, if the user has said so."""
        return self.spelling.dates == "day-first" if self.spelling.dates else None

    def numbers(self, column: int) -> Floats:
        """A column's numbers, NaN where missing."""
        return self._convert(column, lambda raw: cells.numbers(raw, self.decimal))

    def dates(self, column: int) -> Floats:
        """A column's dates in days, NaN where missing."""
        return self._convert(column, lambda raw: cells.dates(raw, self.day_first))

    def labels(self, column: int) -> tuple[NDArray[np.int64], list[str]]:
        """A code for each row, -1 where empty, and the name behind each code. Letter case does not count."""
        codes, distinct = pd.factorize(self.columns[column], use_na_sentinel=False)
        names = np.array([cells.text(cell) for cell in distinct], dtype=object)
        merged, _ = pd.factorize(np.array([name.casefold() or None for name in names], dtype=object))
        used, first = np.unique(merged, return_index=True)
        return merged[codes], names[first[used >= 0]].tolist()

    def _convert(self, column: int, convert: Callable[[NDArray[Any]], Floats]) -> Floats:
        try:
            return convert(self.columns[column])
        except cells.CellError as error:
            place = f"row {self.rows[error.index]}, column '{self.names[column]}'"
            raise self.error(f"{place}: '{cells.text(self.columns[column][error.index])[:40]}' {error}") from None


def plain_name(name: str) -> str:
    """A column's name as lower-case words, without a unit in brackets."""
    name = re.sub(r"(?<=\S)\s*[(\[].*?[)\]]", "", cells.text(name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z][a-zD])", " ", name).casefold()))


def read_first(data: "PathLike | pd.DataFrame", spelling: Spelling, use: Callable[[Table], T]) -> T:
    """What `use` makes of a file or a DataFrame; of a workbook, of the first sheet that it accepts."""
    complaints = []
    for size, build in _tables(data, spelling):
        try:
            return use(build())
        except InputError as error:
            complaints.append((size, error))
    if not complaints:
        raise InputError(f"{data}: the workbook has no visible sheet")
    raise max(complaints, key=lambda complaint: complaint[0])[1]


def _tables(data: "PathLike | pd.DataFrame", spelling: Spelling) -> Iterator[tuple[int, Callable[[], Table]]]:
    if isinstance(data, pd.DataFrame):
        yield data.size, partial(_from_frame, data, spelling)
    else:
        for grid in read_grids(data, spelling.sheet, spelling.encoding):
            yield grid.cells.size, partial(_from_grid, str(data), grid, spelling)


def _from_frame(frame: "pd.DataFrame", spelling: Spelling) -> Table:
    check_size(*frame.shape)
    if frame.empty:
        raise InputError("the DataFrame has no rows")
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for _, series in frame.items():
        if series.dtype.kind == "m":
            series = series.dt.total_seconds() / 86_400
        if series.dtype.kind == "f":
            columns.append(series.to_numpy(dtype=float, na_value=np.nan))
        else:
            columns.append(series.astype(object).where(series.notna(), "").to_numpy())
    names = [cells.text(name) for name in frame.columns]
    return Table("the DataFrame", names, columns, np.arange(1, len(frame) + 1), spelling)


def _from_grid(path: str, grid: Grid, spelling: Spelling) -> Table:
    source = f"{path}, sheet '{grid.sheet}'" if grid.sheet else path
    notes = [grid.note] if grid.note else []
    if grid.sheet and not spelling.sheet:
        notes.append(f"The sheet '{grid.sheet}' was read; --sheet names another.")
    filled = grid.cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    head = [[cells.text(cell) for cell in row] for row in grid.cells[rows[:_HEAD]]]
    if len(head) < 2:
        raise InputError(f"{source}: a row of column names and at least one row of data are needed")
    header, skipped = _header(head)
    names, rows = head[header], rows[header + 1 + skipped :]
    if not len(rows):
        raise InputError(f"{source}: there are no rows below the column names")
    if all(cells.is_number(name) for name in names):
        raise InputError(f"{source}: the first row has numbers only: add a row that names the columns")

    last = max((column for column, name in enumerate(names) if name), default=0)
    if grid.sheet is None and (beyond := filled[rows, last + 1 :].any(axis=1)).any():
        raise InputError(
            f"{source}: row {rows[beyond.argmax()] + 1} has more cells than there are column names: "
            "name every column, and put numbers with a decimal comma in quotes"
        )
    # Files that were joined repeat their header.
    rows = rows[(grid.cells[rows, last] != names[last]) | cells.is_number(names[last])]
    while len(rows) > 1 and _is_footer(grid.cells[rows[-1]], last):
        if any(cells.is_number(cell) for cell in grid.cells[rows[-1]]):
            notes.append(f"Row {rows[-1] + 1} is a summary, not a reading, and was left out.")
        rows = rows[:-1]
    kept = [column for column, name in enumerate(names) if name or filled[rows, column].any()]
    names = [names[column] or f"column {column + 1}" for column in kept]
    return Table(source, names, [grid.cells[rows, column] for column in kept], rows + 1, spelling, notes)


def _is_footer(row: NDArray[np.object_], last: int) -> bool:
    words = [word for cell in row if (word := cells.text(cell))]
    remark = last > 0 and len(words) == 1 and not _is_value(words[0]) and (" " in words[0] or "```" in words[0])
    return not words or remark or bool(_SUMMARY.fullmatch(words[0]))


def _is_value(word: str) -> bool:
    return cells.is_number(word) or cells.is_date(word)


def _header(head: list[list[str]]) -> tuple[int, int]:
    """Which row names the columns, and how many rows of units follow it."""
    counts = [sum(map(bool, row)) for row in head]
    width = int(np.median(counts[len(counts) // 2 :]))
    wordy = [not any(map(_is_value, row)) for row in head]
    full = [count >= min(width, max(2, width - 1)) for count in counts]
    # The data have begun by the first full row of values that the next rows of its length confirm.
    runs = (
        index
        for index in range(len(head))
        if counts[index] >= width and not any(wordy[index : index + 4]) and any(map(_is_value, head[index]))
    )
    begun = next(runs, len(head) - 1)
    values = (index for index in range(begun) if counts[index] >= max(width, 3) and not wordy[index])
    begun = next(values, begun)
    named = [index for index in range(begun) if wordy[index] and full[index]]
    if not named or (counts[named[-1]] < width and counts[begun] >= width and not _is_units(head[named[-1]])):
        # Times serve as the names of a wide table, whose corner may be empty.
        above = begun > 0 and counts[begun - 1] == counts[begun] - 1 > 1 and not wordy[begun - 1]
        if not named or head[named[-1]][0]:
            return begun - above, 0
    if len(named) > 1 and named[-2] == named[-1] - 1 and _is_units(head[named[-1]]):
        named.pop()
    best = max(reversed(named), key=lambda index: len(set(head[index]) - {""}))
    below = best + 1 < len(head) and wordy[best + 1] and _is_units(head[best + 1])
    return best, int(below)


def _is_units(row: list[str]) -> bool:
    """Whether a row gives units of measure, as opposed to the names of a table."""
    words = [word for word in row if word]
    return 2 * sum(bool(_MEASURE.fullmatch(word)) for word in words) > len(words) and (
        len(words) < len(row) or any(re.match(r"[(\[%#-]|[cμu]?m+$|h$", word) for word in words)
    )
