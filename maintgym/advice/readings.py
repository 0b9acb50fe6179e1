"""Today's readings, from a list, a mapping or a table, as one `Installation` for each copy of a system."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from maintgym.advice.start_states import Installation, reader_of
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem
from maintgym.records import cells
from maintgym.records.ledger import Account
from maintgym.records.readings import Columns
from maintgym.records.roles import named
from maintgym.records.table import Spelling, Table, plain_name, read_first

MAX_INSTALLATIONS = 10_000

_FAILED = ("failed", "broken", "down")


@dataclass(frozen=True)
class Today:
    """The installations, and what is to be said about the table that they came from, if there was one."""

    installations: list[Installation]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    account: Account | None = None


def read_today(
    system: BaseSystem,
    readings: Any,
    ages: Any,
    extras: dict[str, float],
    spelling: Spelling,
    columns: Columns | None = None,
    resets: bool = True,
) -> Today:
    """One installation for a list or a mapping, and one for each unit of a table."""
    return Today(installations(system, readings, ages, extras, spelling))


def installations(
    system: BaseSystem,
    readings: Any,
    ages: Any,
    extras: dict[str, float],
    spelling: Spelling,
    columns: Columns | None = None,
    notes: list[str] | None = None,
    resets: bool = True,
) -> list[Installation]:
    """One installation for a list or a mapping, and one per row for a file or a DataFrame."""
    reader = reader_of(system)
    names = reader.names
    aging = reader.age_names
    if ages is not None and not aging:
        raise InputError(f"the readings are the whole state of {system.name}: leave out the ages")
    given_ages = None if ages is None else _in_order(ages, aging, "age")
    if isinstance(readings, str | os.PathLike | pd.DataFrame):
        found = read_first(readings, spelling, lambda table: _rows(table, names, aging))
        return [replace(row, ages=row.ages or given_ages, extras=extras | row.extras) for row in found]
    return [Installation(system.name, _in_order(readings, names, "reading"), given_ages, extras)]


def _in_order(given: Any, names: list[str], what: str) -> list[float]:
    if isinstance(given, Mapping | pd.Series):
        by_name = {str(name).strip().casefold(): value for name, value in given.items()}
        for name in by_name.keys() - {name.casefold() for name in names}:
            raise InputError(f"there is no '{name}' to take a {what}; {suggest(name, names)}")
        for name in names:
            if name.casefold() not in by_name:
                raise InputError(f"the {what} of '{name}' is missing")
        given = [by_name[name.casefold()] for name in names]
    values = np.atleast_1d(np.asarray(given, dtype=object)).tolist()
    if len(values) != len(names):
        listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
        raise InputError(f"give one {what} each for {listed}: that is {len(names)}, not {len(values)}")
    return [_number(value, name, what) for value, name in zip(values, names, strict=True)]


def _number(value: Any, name: str, what: str) -> float:
    if what == "reading" and cells.text(value).casefold() in _FAILED:
        return math.nan
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    wanted = "a number or failed" if what == "reading" else "a number"
    raise InputError(f"the {what} of '{name}' should be {wanted}, not '{value}'")


def _rows(table: Table, names: list[str], aging: list[str]) -> list[Installation]:
    if len(table.rows) > MAX_INSTALLATIONS:
        raise table.error(f"{len(table.rows):,} rows are over the limit of {MAX_INSTALLATIONS:,} installations")
    plain = [plain_name(name) for name in table.names]

    def column(*spellings: str) -> int | None:
        return next(
            (table.find(table.names[plain.index(name)]) for name in map(plain_name, spellings) if name in plain), None
        )

    extras = {key: found for key in ("time", "stock") if key not in names and (found := column(key)) is not None}
    ages = [column(f"{name} age", f"age {name}", "age") for name in aging]
    readings = [column(*(f"{name} {word}" for word in ("reading", "wear", "")), f"wear {name}") for name in names]
    rest = [index for index in range(len(plain)) if index not in (*extras.values(), *ages)]
    if len(names) == 1:
        readings = [_sole_reading(table, readings[0], rest)]
    columns = []
    for name, index in zip(names, readings, strict=True):
        if index is None:
            raise table.error(
                f"there is no column for '{name}': name one after it (found {', '.join(table.names[:12])})"
            )
        columns.append(_filled(table, index, _FAILED))
    if None in ages and set(ages) != {None}:
        raise table.error(f"there is no column '{aging[ages.index(None)]} age': give all ages or none")
    aged = [_filled(table, index) for index in ages if index is not None]
    more = {key: _filled(table, index) for key, index in extras.items()}
    rest = [index for index in rest if index not in readings]
    labels = named(table, "unit", rest) or [index for index in rest if table.kind(index) == "text"]
    return [
        Installation(
            (cells.text(table.columns[labels[0]][index]) if labels else "") or f"row {row}",
            [values[index] for values in columns],
            [values[index] for values in aged] or None,
            {key: values[index] for key, values in more.items()},
            f"{table.source}: row {row}: ",
        )
        for index, row in enumerate(table.rows)
    ]


def _sole_reading(table: Table, same_name: int | None, among: list[int]) -> int | None:
    """The column of the only component's readings. It may have any name, since a column that is named after the
    component may hold the installations' names instead.
    """
    numeric = [index for index in among if table.kind(index) == "number"]
    others = [index for index in numeric if index not in named(table, "unit", numeric)]
    found = named(table, "reading", among) or ([] if same_name in others else others)
    return found[0] if len(found) == 1 else same_name


def _filled(table: Table, column: int, words: tuple[str, ...] = ()) -> list[float]:
    """A column without gaps, in which these words stand for NaN."""
    has_word = np.array([cells.text(cell).casefold() in words for cell in table.columns[column]])
    blanked = np.where(has_word, "", table.columns[column].astype(object))
    values = replace(table, columns=[*table.columns[:column], blanked, *table.columns[column + 1 :]]).numbers(column)
    if (gaps := np.isnan(values) & ~has_word).any():
        hint = "give a number or the word failed" if words else "give a number"
        raise table.error(f"row {table.rows[gaps.argmax()]}, column '{table.names[column]}' is empty: {hint}")
    return values.tolist()
