"""Today's readings, from a list, a mapping or a table, as one `Installation` for each copy of a system."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from maintgym.advice.start_states import Installation, reader_of
from maintgym.advice.tables.history import is_history, read_history
from maintgym.advice.tables.parts import Part, notes_of, parts_of, with_fitted_factors
from maintgym.advice.tables.parts import Today as Today
from maintgym.advice.tables.snapshot import Snapshot
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem
from maintgym.model.ratings import rating_key
from maintgym.records import cells
from maintgym.records.lifetime_columns import LifeColumns
from maintgym.records.lifetimes import with_current_ages
from maintgym.records.names import FAILED_WORDS
from maintgym.records.readings import Columns
from maintgym.records.sources import read_first
from maintgym.records.table import Spelling, Table


def read_today(
    system: BaseSystem,
    readings: Any,
    ages: Any,
    extras: dict[str, float],
    spelling: Spelling,
    columns: Columns | None = None,
    resets: bool = True,
    lives: LifeColumns | None = None,
) -> Today:
    """One installation for a list or a mapping, and one for each unit of a table, or of a list of tables."""
    parts = parts_of(system)
    aging = reader_of(system).age_names
    if ages is not None and not aging:
        raise InputError(
            f"the state of {system.name} follows from the readings alone, so ages are not needed: leave out the ages"
        )
    given_ages = None if ages is None else _in_order(ages, [Part(name) for name in aging], "age")
    lives = lives or LifeColumns()
    is_life = len(parts) == 1 and "lives" in system.features
    if lives.flags and not (is_life and _is_table(readings)):
        raise InputError(
            f"{lives.flags[0]} can only be used with a --table of lifetimes, for a system of one component with a life "
            "distribution"
        )
    if not _is_table(readings):
        return Today([Installation(system.name, _in_order(readings, parts, "reading"), given_ages, extras)])
    time_unit = notes_of(system).time_unit

    def read(table: Table) -> Today:
        given = with_fitted_factors(system, table, columns or Columns())
        if is_life and given.reading is None:
            table, given = with_current_ages(table, given, parts[0].name, lives)
        found = Snapshot(table, parts, aging, given)
        return read_history(found, time_unit, resets) if is_history(found, time_unit) else found.read()

    today = read_first(readings, spelling, read)
    rows = [replace(row, ages=row.ages or given_ages, extras=extras | row.extras) for row in today.installations]
    return replace(today, installations=rows)


def _is_table(readings: Any) -> bool:
    """Whether these are tables. A list of strings is one of readings, unless each names a file."""
    if not isinstance(readings, list | tuple):
        return isinstance(readings, str | os.PathLike | pd.DataFrame)

    def names_a_file(entry: Any) -> bool:
        return isinstance(entry, str) and not cells.is_number(entry) and ("." in entry or os.sep in entry)

    tables = [isinstance(entry, os.PathLike | pd.DataFrame) or names_a_file(entry) for entry in readings]
    return bool(tables) and all(tables)


def _in_order(given: Any, parts: list[Part], what: str) -> list[float]:
    names = [part.name for part in parts]
    if isinstance(given, Mapping | pd.Series):
        by_name = {str(name).strip().casefold(): value for name, value in given.items()}
        for name in by_name.keys() - {name.casefold() for name in names}:
            raise InputError(
                f"the {what} of '{name}' was given, but there is no such component; {suggest(name, names)}"
            )
        for name in names:
            if name.casefold() not in by_name:
                raise InputError(f"the {what} of '{name}' is missing")
        given = [by_name[name.casefold()] for name in names]
    values = np.atleast_1d(np.asarray(given, dtype=object)).tolist()
    if len(values) != len(names):
        listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
        raise InputError(f"give one {what} for each of {listed}: that is {len(names)}, not {len(values)}")
    return [_number(value, part, what) for value, part in zip(values, parts, strict=True)]


def _number(value: Any, part: Part, what: str) -> float:
    if (word := str(rating_key(cells.text(value)))) in part.words:
        return part.words[word]
    if what == "reading" and word in FAILED_WORDS:
        return math.nan
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    wanted = f"{', '.join(part.words) or 'a number'} or failed" if what == "reading" else "a number"
    raise InputError(f"the {what} of '{part.name}' should be {wanted}, not '{value}'")
