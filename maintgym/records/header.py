"""Finding the column names and the rows of data among the titles, notes and totals that people put around them."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.records import cells
from maintgym.records.decode import Grid
from maintgym.records.ledger import Ledger, Rows
from maintgym.records.names import FAILED_WORDS, WORDS, words_of

_HEAD = 100
_SUMMARY = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|mean|average|gesamt)\b:?", re.I)
_REMARK = re.compile(r"[*#(©`]|(notes?|source|end)\b|\S+( \S+){3}|.*(: |[.:]$)", re.I)
_MEASURE = re.compile(
    r"[(\[].*[)\]]|[^\W\d]{1,2}|[%#-]|hours?|hrs|days?|years?|cycles|inch(es)?|units?|count|text", re.I
)
_ROLE_WORDS = frozenset().union(*WORDS.values())


def find_body(grid: Grid, header: int | None, ledger: Ledger) -> tuple[list[str], Rows]:
    """The name of each column ("" if it has none), and the indices of the rows of data. The rest go into the ledger.

    `header` is the number of the row of names if the user gave it, or 0 if there is no such row.
    """
    filled = grid.cells != ""
    any_filled = filled.any(axis=1)
    ledger.leave(np.flatnonzero(~any_filled) + 1, "empty")
    rows = np.flatnonzero(any_filled)
    if header:
        if header - 1 not in rows:
            raise InputError(f"row {header} is empty, so it cannot name the columns: check --header")
        ledger.leave(rows[rows < header - 1] + 1, "above the column names")
        rows = rows[rows >= header - 1]
    head = [[cells.text(cell) for cell in row] for row in grid.cells[rows[:_HEAD]]]
    if header is None and filled.any(axis=0).sum() == 1 and all(any(map(cells.is_number, row)) for row in head):
        ledger.notes.append("The file is a plain list of numbers, without a column name.")
        header = 0
    if header == 0:
        names = [f"column {column + 1}" if used else "" for column, used in enumerate(filled.any(axis=0))]
    else:
        if len(head) < 2:
            raise InputError("a row of column names and at least one row of data are needed")
        at = 0 if header else _header(head, rows)
        names = head[at]
        if header is None and all(cells.is_number(name) for name in names) and not _are_times(names, head[at + 1 :]):
            raise InputError(f"the first row has numbers only: {NO_HEADER}")
        units = int(at + 1 < len(head) and _is_units(head[at + 1], head[at + 2 :]))
        if (stray := _data_above(head, at, at + 1 + units)) is not None:
            raise InputError(
                f"row {rows[stray] + 1} looks like data, but row {rows[at] + 1} below it looks like the column names: "
                "give the row of names with --header, and put each table into a file of its own"
            )
        ledger.leave(rows[:at] + 1, "above the column names")
        ledger.leave(rows[at : at + 1] + 1, "column names")
        ledger.leave(rows[at + 1 : at + 1 + units] + 1, "units of measure")
        rows = rows[at + 1 + units :]
    if not len(rows):
        raise InputError("there are no rows below the column names")

    last = max((column for column, name in enumerate(names) if name), default=0)
    if grid.sheet is None and (beyond := filled[rows, last + 1 :].any(axis=1)).any():
        raise InputError(
            f"row {rows[beyond.argmax()] + 1} has more cells than there are column names: "
            "name every column, and put numbers with a decimal comma in quotes"
        )
    rows = _without_remarks(grid.cells, _without_repeated_names(grid.cells, rows, names, ledger), last, ledger)
    if not len(rows):
        raise InputError("there are no rows below the column names")
    used = filled[rows].any(axis=0)
    return [name or (f"column {column + 1}" if used[column] else "") for column, name in enumerate(names)], rows


NO_HEADER = (
    "add a row that names the columns; or give --header 0 and name them by number, as in --unit 1 --time 2 --reading 3"
)


def _without_repeated_names(grid: NDArray[np.object_], rows: Rows, names: list[str], ledger: Ledger) -> Rows:
    """Files that were joined repeat their header."""
    wordy = [column for column, name in enumerate(names) if name and not cells.is_number(name)]
    if not wordy:
        return rows
    suspects = rows[grid[rows, wordy[-1]] == names[wordy[-1]]]
    folded = [name.casefold() for name in names]
    # The first name may carry the byte-order mark of its file.
    again = suspects[[[cells.text(cell).casefold() for cell in grid[row]] == folded for row in suspects]]
    ledger.leave(again + 1, "column names")
    return np.setdiff1d(rows, again, assume_unique=True)


def _without_remarks(grid: NDArray[np.object_], rows: Rows, last: int, ledger: Ledger) -> Rows:
    """The rows without totals, footnotes, and rows of spaces."""
    while len(rows) > 1 and (reason := _footer(grid[rows[-1]], last, set_apart=rows[-1] - rows[-2] > 1)):
        ledger.leave(rows[-1:] + 1, reason)
        rows = rows[:-1]
    codes, distinct = pd.factorize(grid[rows, 0], use_na_sentinel=False)
    totals = np.array([isinstance(cell, str) and bool(_SUMMARY.fullmatch(cell.strip())) for cell in distinct], bool)
    ledger.leave(rows[totals[codes]] + 1, "a summary")
    return rows[~totals[codes]]


def _footer(row: NDArray[np.object_], last: int, set_apart: bool) -> str | None:
    """What a last row is, if it is no data. A lone name such as "North site" is a unit without a reading."""
    words = [word for cell in row if (word := cells.text(cell))]
    if not words:
        return "empty"
    if _SUMMARY.fullmatch(words[0]):
        return "a summary"
    lone = last > 0 and len(words) == 1 and not is_value(words[0])
    return "a footnote" if lone and (_REMARK.match(words[0]) or (set_apart and " " in words[0])) else None


def is_value(word: str) -> bool:
    """Whether a word is a number, a date or a time."""
    return cells.is_number(word) or cells.is_date(word) or cells.is_clock(word)


def _are_times(names: list[str], below: list[list[str]]) -> bool:
    """Whether a first row of numbers gives the times of a table with a row per unit, and no column of names.

    Times rise, and the first reading of each unit is like that of the others. In a long table that lacks its header,
    the columns run on from the first row instead.
    """
    try:
        times = cells.numbers(np.array(names, dtype=object), None)
        body = np.array([cells.numbers(np.array(row, dtype=object), None) for row in below if any(map(is_value, row))])
    except cells.CellError:
        return False
    if len(times) < 3 or not len(body) or not (np.diff(times) > 0).all():
        return False
    steps = np.diff(body, axis=1)
    one_way = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.75 * np.isfinite(steps).sum()
    down = np.diff(np.vstack([times, body]), axis=0)
    counts_on = ((down > 0).mean(axis=0) >= 0.7).any() and len(body) > 2
    return bool(one_way and not counts_on)


def _header(head: list[list[str]], rows: Rows) -> int:
    """Which row of `head` names the columns. `rows` are their indices in the file."""
    counts = [sum(map(bool, row)) for row in head]
    width = int(np.median(counts[len(counts) // 2 :]))
    wordy = [not any(map(is_value, row)) for row in head]
    full = [count >= min(width, max(2, width - 1)) for count in counts]
    # The data have begun by the first full row of values that the next rows of its length confirm.
    runs = (
        index
        for index in range(len(head))
        if counts[index] >= width and not any(wordy[index : index + 4]) and any(map(is_value, head[index]))
    )
    begun = next(runs, len(head) - 1)
    values = (index for index in range(begun) if counts[index] >= max(width, 3) and not wordy[index])
    begun = next(values, begun)
    named = [index for index in range(begun) if wordy[index] and full[index]]
    named = [index for index in named if not _has_no_reading(head[index])] or named[:1]
    if len(named) > 1 and named[-2] == named[-1] - 1 and _is_units(head[named[-1]], head[begun:]):
        named.pop()
    if not named or (counts[named[-1]] < width <= counts[begun] and head[named[-1]][0]):
        # Times serve as the names of a wide table, whose corner may be empty.
        return begun - (begun > 0 and counts[begun - 1] == counts[begun] - 1 > 1 and not wordy[begun - 1])

    def merit(index: int) -> tuple[int, bool, bool, int]:
        known = sum(bool(words_of(name) & _ROLE_WORDS) for name in head[index])
        adjoins = rows[named[-1]] - rows[index] == named[-1] - index
        return len(set(head[index]) - {""}) + (known > 0 and not head[index][0]), known > 0, adjoins, known

    # Of rows that are alike, the first is taken. Then a row of data with text in it is refused, and never lost.
    return max(named, key=merit)


def _data_above(head: list[list[str]], names: int, body: int) -> int | None:
    """A row above the column names that has values where the rows of data have them. One detail of an export may."""

    def shape(row: list[str]) -> list[bool | None]:
        return [is_value(word) if word else None for word in row]

    shapes = [shape(row) for row in head[body : body + 5] if any(map(is_value, row))]
    found = [index for index in range(names) if shape(head[index]) in shapes]
    if not found or sum(map(is_value, head[found[0]])) > 1:
        return next(iter(found), None)
    headed = found[0] > 0 and [bool(word) for word in head[found[0] - 1]] == [bool(word) for word in head[found[0]]]
    return found[0] if headed and len(found) > 1 else None


def _has_no_reading(row: list[str]) -> bool:
    """Whether a row of words is a row of data that says why it has no number."""
    return any(word and (word.casefold() in FAILED_WORDS or cells.is_missing(word)) for word in row[1:])


def _is_units(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row gives units of measure, as opposed to column names or a unit's name without readings."""
    words = [word for word in row if word]
    measured = [
        word
        for column, word in enumerate(row)
        if word and not (row[0] and cells.is_missing(word)) and any(is_value(other[column]) for other in below[:5])
    ]
    if any(map(is_value, words)) or not any(map(_MEASURE.fullmatch, measured)):
        return False
    return 2 * sum(bool(_MEASURE.fullmatch(word)) for word in words) > len(words) and (
        len(words) < len(row) or any(re.match(r"[(\[%#-]|[cμu]?m+$|h$", word) for word in words)
    )
