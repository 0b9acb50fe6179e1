"""Today's readings, from a list, a mapping or a table, as start states of a system."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from maintgym.errors import InputError, UnsupportedError, suggest
from maintgym.model import BaseSystem, Component, FiniteSystem, ProductionSystem, System
from maintgym.model.defects import DefectSystem
from maintgym.model.increments import span_to_reach
from maintgym.model.wear import WearProcess
from maintgym.records import cells
from maintgym.records.columns import named
from maintgym.records.table import Spelling, Table, plain_name, read_first

MAX_INSTALLATIONS = 10_000

_FAILED = ("failed", "broken", "down")


@dataclass(frozen=True)
class Installation:
    """One copy of the system as it was found. A failed component reads NaN."""

    name: str
    readings: list[float]
    ages: list[float] | None = None
    extras: dict[str, float] = field(default_factory=dict)
    place: str = ""


def reading_names(system: BaseSystem) -> list[str]:
    """What takes a reading: the components, the largest defects, or the parts of a finite state."""
    if isinstance(system, System):
        return [unit.name for unit in system.units]
    if isinstance(system, DefectSystem):
        return [f"defect-{number}" for number in range(1, system.shown + 1)]
    if isinstance(system, FiniteSystem | ProductionSystem):
        return [block.name for block in system.layout.blocks if block.name != "time_left"]
    raise UnsupportedError(f"readings do not fix the state of {system.name}, whose family is '{system.family}'")


def _age_names(system: BaseSystem) -> list[str]:
    """The names of the things whose age must be given besides their reading."""
    if isinstance(system, System):
        return reading_names(system)
    return ["system"] if isinstance(system, DefectSystem) else []


def installations(
    system: BaseSystem, readings: Any, ages: Any, extras: dict[str, float], spelling: Spelling
) -> list[Installation]:
    """One installation for a list or a mapping, and one per row for a file or a DataFrame."""
    names = reading_names(system)
    aging = _age_names(system)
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


def start_state(system: BaseSystem, found: Installation, notes: list[str]) -> dict[str, Any]:
    """The options of `reset` that put the system into the state that was found."""
    if isinstance(system, DefectSystem):
        if found.ages is None:
            raise InputError(f"defects appear at a rate that depends on the age of {system.name}: give --ages")
        levels = [system.limit if math.isnan(level) else level for level in found.readings if level != 0]
        return found.extras | {"wear": levels, "system_age": found.ages[0]}
    if not isinstance(system, System):
        return found.extras | dict(zip(reading_names(system), found.readings, strict=True))
    wear = [_wear(unit, reading, notes) for unit, reading in zip(system.units, found.readings, strict=True)]
    ages = found.ages
    if ages is None and "age" in system.layout:
        notes.append("Ages matter here and none were given, so each is that at which a typical unit has this wear.")
        ages = [_typical_age(unit, level, system.interval) for unit, level in zip(system.units, wear, strict=True)]
    if system.inspection:
        notes.append("Today's readings are taken to be free of error.")
    return found.extras | {"wear": wear} | ({} if ages is None else {"age": ages})


def _wear(unit: Component, reading: float, notes: list[str]) -> float:
    if math.isnan(reading):
        return unit.failure_level
    if unit.stages:
        if reading not in range(unit.stages):
            raise InputError(f"'{unit.name}' reads a stage from 0 (new) to {unit.stages - 1} (failed), not {reading:g}")
        return reading
    sign = -1 if unit.reading_falls else 1
    wear = float(f"{sign * (reading - unit.new_reading):.12g}")  # So that 1.6 - 0.9 reaches a limit of 0.7.
    if wear < -unit.failure_level / 4:
        ends = f"{unit.new_reading:g} when new and {unit.new_reading + sign * unit.failure_level:g} when it fails"
        raise InputError(f"'{unit.name}' reads {ends}, so {reading:g} cannot be its reading")
    if wear < 0 and not unit.wear.can_fall:
        notes.append("A reading that is better than new counts as new.")
        return 0.0
    return wear


def _typical_age(unit: Component, wear: float, interval: float) -> float:
    if not isinstance(unit.wear, WearProcess):
        return 0.0
    span = span_to_reach(unit.wear, wear, interval**unit.wear.power) if wear > 0 else 0.0
    return float(span ** (1 / unit.wear.power)) if span < np.inf else 0.0
