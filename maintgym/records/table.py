"""A table with named columns of raw cells, and how they are read as numbers, dates or labels."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.errors import InputError, suggest
from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.calendar_codes import CODES
from maintgym.records.ledger import Ledger, Rows
from maintgym.records.names import FAILED_WORDS, plain_name

Where = str | Sequence[str] | Mapping[str, Any]
"""Conditions such as "line=A,B" and "hours<=500", or for each column its value or a list of values."""


@dataclass(frozen=True)
class Spelling:
    """What the user says about a file that does not tell by itself, and which of its rows to read."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    where: Where | None = None
    header: int | None = None

    def __post_init__(self) -> None:
        choose("decimal", self.decimal, ("point", "comma", ".", ","))
        choose("dates", self.dates, ("day-first", "month-first", "numbers", *CODES))
        if self.header is not None and not (isinstance(self.header, int) and self.header >= 0):
            raise InputError(
                f"--header should be the number of the row of column names, or 0 if there is none, not {self.header}"
            )


def choose(option: str, value: str | None, known: tuple[str, ...]) -> None:
    """Refuse an option's value that is not among those known."""
    if value is not None and value not in known:
        raise InputError(f"unknown --{option} '{value}'; {suggest(value, known)}")


@dataclass(frozen=True)
class Table:
    """Columns of raw cells.

    Attributes:
        rows: The id of each row in the `ledger`. In a single file, that is its row number.
        file_column: With several files, the column that was added to name each row's file.
        lacking: For each column that some file does not have, such a file.
        selectors: The columns that `--where` has used.
    """

    source: str
    names: list[str]
    columns: list[NDArray[Any]]
    rows: Rows
    spelling: Spelling
    ledger: Ledger
    file_column: int | None = None
    lacking: dict[int, str] = field(default_factory=dict)
    selectors: tuple[int, ...] = ()

    @property
    def notes(self) -> list[str]:
        """What was assumed so far."""
        return self.ledger.notes

    def error(self, problem: str) -> InputError:
        """An error that names the file."""
        return InputError(f"{self.source}: {problem}")

    def place(self, index: int, column: int | None = None) -> str:
        """The row at this index, and perhaps a column, for a message."""
        return self.ledger.place(self.rows[index]) + ("" if column is None else f", column '{self.names[column]}'")

    def find(self, name: str | int) -> int:
        """The column of this name, in any letter case, with or without its unit in brackets; or of this number."""
        name = str(name)
        for spell in (lambda words: cells.text(words).casefold(), plain_name):
            found = [column for column, own in enumerate(self.names) if spell(own) == spell(name) != ""]
            if len(found) == 1:
                return found[0]
            if found:
                raise self.error(f"{len(found)} columns are named '{name}': give a column's number, counted from 1")
        if f"column {name}" in self.names:
            return self.names.index(f"column {name}")
        if name.isdecimal() and 0 < int(name) <= len(self.names):
            return int(name) - 1
        raise self.error(f"there is no column '{name}'; {suggest(name, self.names)}")

    def find_all(self, names: str | Sequence[str] | None) -> list[int]:
        """The columns of a list of names, which may have commas between them."""
        known = {name.casefold() for name in self.names}
        found = []
        for entry in map(str, [] if names is None else [names] if isinstance(names, str | int) else names):
            parts = [entry] if cells.text(entry).casefold() in known else re.split(r",(?![^(\[]*[)\]])", entry)
            found += [self.find(part.strip()) for part in parts]
        return list(dict.fromkeys(found))

    def kind(self, column: int) -> str:
        """What most cells of a column are: "number", "date", "clock", "text" or "empty"."""
        sample = self.columns[column][:: len(self.rows) // 100 + 1]
        filled = [cell for cell in sample if not cells.is_missing(cell)]
        if not filled and len(sample) < len(self.rows):
            filled = [cell for cell in pd.unique(self.columns[column])[:100] if not cells.is_missing(cell)]
        if filled and not (filled := [cell for cell in filled if cells.text(cell).casefold() not in FAILED_WORDS]):
            return "text"
        for kind, test in ("date", cells.is_date), ("number", cells.is_number), ("clock", cells.is_clock):
            if 2 * sum(map(test, filled)) > len(filled):
                return kind
        return "text" if filled else "empty"

    @cached_property
    def files(self) -> list[slice]:
        """The stretch of rows of each file."""
        ends = np.searchsorted(self.rows, np.cumsum([0, *self.ledger.sizes]), side="right").tolist()
        return [slice(first, last) for first, last in pairwise(ends) if first < last]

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
        return {"day-first": True, "month-first": False}.get(self.spelling.dates or "")

    def numbers(self, column: int) -> Floats:
        """A column's numbers, NaN where missing. Each file may have its own decimal mark."""
        for part in self._parts if len(self.files) > 1 else [self]:
            unsure = not self.spelling.decimal and part.columns[column].dtype == object
            if unsure and cells.points_may_group(part.columns[column]) and (part.decimal or self.decimal) != ",":
                raise self.error(
                    f"'{self.names[column]}' has whole hundreds beside numbers such as 1.200, whose point may mark "
                    "thousands: remove those points, or give --decimal comma; or --decimal point if they are decimals"
                )
        if len(self.files) < 2:
            return self.convert(column, lambda raw: cells.numbers(raw, self.decimal))
        return np.concatenate(
            [part.convert(column, partial(cells.numbers, decimal=part.decimal or self.decimal)) for part in self._parts]
        )

    def dates(self, column: int) -> Floats:
        """A column's dates in days, NaN where missing. A file that does not show its order has that of the others."""
        raw = self.columns[column]
        if len(self.files) < 2:
            return self.convert(column, lambda raw: cells.dates(raw, self.day_first))
        orders = [cells.day_comes_first(raw[file]) if self.day_first is None else self.day_first for file in self.files]
        shared = shown.pop() if len(shown := set(orders) - {None}) == 1 else None
        return np.concatenate(
            [
                part.convert(column, partial(cells.dates, day_first=shared if order is None else order))
                for part, order in zip(self._parts, orders, strict=True)
            ]
        )

    def labels(self, column: int) -> tuple[NDArray[np.int64], list[str]]:
        """A code for each row, -1 where empty, and the name behind each code. Letter case does not count,
        nor do extra spaces or a full stop at the end.
        """
        codes, distinct = pd.factorize(self.columns[column], use_na_sentinel=False)
        names = np.array([cells.text(cell) for cell in distinct], dtype=object)
        keys = [" ".join(name.casefold().split()) for name in names]
        merged, _ = pd.factorize(np.array([key.removesuffix(".") or key or None for key in keys], dtype=object))
        used, first = np.unique(merged, return_index=True)
        return merged[codes], names[first[used >= 0]].tolist()

    def readings(self, column: int) -> tuple[Floats, NDArray[np.bool_]]:
        """A column's numbers, NaN where missing; and the rows that say "failed" instead."""
        try:
            return self.numbers(column), np.zeros(len(self.rows), dtype=bool)
        except InputError:
            table, failed = self.blanked(column, FAILED_WORDS)
            if not failed.any():
                raise
        return table.numbers(column), failed

    def blanked(self, column: int, words: Sequence[str]) -> tuple[Self, NDArray[np.bool_]]:
        """The table with those cells of a column emptied that hold one of these words, and which they are."""
        codes, labels = self.labels(column)
        found = np.array([label.casefold() in words for label in labels] + [False])[codes]
        columns = list(self.columns)
        columns[column] = np.where(found, "", columns[column].astype(object))
        return replace(self, columns=columns), found

    def take(self, chosen: NDArray[Any] | slice) -> Self:
        """Some of the rows, in their order."""
        return replace(self, columns=[column[chosen] for column in self.columns], rows=self.rows[chosen])

    @cached_property
    def _parts(self) -> list[Self]:
        return [self.take(file) for file in self.files]

    def convert(self, column: int, convert: Callable[[NDArray[Any]], Floats]) -> Floats:
        """A column through one of the readers in `cells`, whose complaint gets its row."""
        try:
            return convert(self.columns[column])
        except cells.CellError as error:
            cell = cells.text(self.columns[column][error.index])[:40]
            raise self.error(f"{self.place(error.index, column)}: '{cell}' {error}") from None
