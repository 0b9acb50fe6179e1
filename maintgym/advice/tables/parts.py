"""The parts of a system that take a reading, and the columns that stand for them in a table."""

import math
from dataclasses import dataclass, field, replace
from functools import singledispatch

import numpy as np

from maintgym.advice.start_states import Installation, reader_of
from maintgym.model import BaseSystem, Component, System
from maintgym.model.fit_notes import FitNotes
from maintgym.model.ratings import by_stage, rating_key
from maintgym.records.gauge import Gauge
from maintgym.records.ledger import Account
from maintgym.records.names import plain_name
from maintgym.records.rating_scales import NOT_RATED, names_ratings
from maintgym.records.readings import Columns
from maintgym.records.roles import named
from maintgym.records.statuses import blanked
from maintgym.records.table import Table

MAX_INSTALLATIONS = 10_000


@dataclass(frozen=True)
class Today:
    """The installations, and what is to be said about the table that they came from, if there was one."""

    installations: list[Installation]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    account: Account | None = None


@dataclass(frozen=True)
class Part:
    """Something that takes a reading.

    Attributes:
        gauge: How its readings show wear. Without one, only its latest reading counts.
        words: The number that stands for each of its ratings that is a word.
        rated: Whether its readings are condition ratings, of which `N` is a gap.
    """

    name: str
    gauge: Gauge | None = None
    words: dict[str, float] = field(default_factory=dict)
    rated: bool = False

    def with_numbers(self, table: Table, column: int) -> Table:
        """The table with numbers in place of this part's ratings."""
        if self.rated and NOT_RATED not in self.words:
            table, _ = blanked(table, column, [NOT_RATED])
        if not self.words:
            return table
        codes, labels = table.labels(column)
        cells = [self.words.get(str(rating_key(label)), label) for label in labels]
        columns = list(table.columns)
        columns[column] = np.array([*cells, ""], dtype=object)[codes]
        return replace(table, columns=columns)


@singledispatch
def parts_of(system: BaseSystem) -> list[Part]:
    """The parts, in the order of an installation's readings."""
    return [Part(name) for name in reader_of(system).names]


@parts_of.register
def _components(system: System) -> list[Part]:
    return [_part(name, unit) for name, unit in zip(system.component_names, system.units, strict=True)]


@singledispatch
def notes_of(system: BaseSystem) -> FitNotes:
    """What the system's fit has noted; nothing if it was not fitted."""
    return FitNotes()


@notes_of.register
def _component_notes(system: System) -> FitNotes:
    return system.fit or FitNotes()


def _part(name: str, unit: Component) -> Part:
    if unit.life:
        return Part(name)
    if not unit.ratings:
        return Part(name, Gauge(unit.new_reading, unit.reading_falls, unit.failure_level))
    stages = [[rating_key(rating) for rating in entry] for entry in by_stage(unit.ratings)]
    numbers = [next((key for key in keys if isinstance(key, float)), math.nan) for keys in stages]
    if np.isnan(numbers).all():
        numbers = list(map(float, range(len(stages))))
    words = {key: number for keys, number in zip(stages, numbers, strict=True) for key in keys if isinstance(key, str)}
    if np.isnan(numbers).any():
        return Part(name, None, {word: number for word, number in words.items() if not math.isnan(number)}, True)
    return Part(name, Gauge(numbers[0], numbers[-1] < numbers[0], abs(numbers[-1] - numbers[0])), words, True)


def column_named(table: Table, *spellings: str) -> int | None:
    """The column that has the first of these names."""
    plain = [plain_name(name) for name in table.names]
    return next((plain.index(name) for name in map(plain_name, spellings) if name in plain), None)


def own_column(table: Table, part: Part) -> int | None:
    """The column that is named after a part."""
    return column_named(table, *(f"{part.name} {word}" for word in ("reading", "wear", "")), f"wear {part.name}")


def sole_reading(table: Table, part: Part, among: list[int]) -> int | None:
    """The column of the only component's readings. It may have any name, since a column that is named after the
    component may hold the installations' names instead.
    """
    same_name = own_column(table, part)
    rated = [c for c in among if part.words and part.words.keys() & map(str.casefold, table.labels(c)[1])]
    if part.rated and not rated:
        rated = [column for column in among if names_ratings(table.names[column])]
    numeric = [column for column in among if table.kind(column) == "number"]
    names = named(table, "unit", numeric)
    others = [column for column in numeric if column not in names]
    if part.gauge:  # The reading of a life is its age.
        clocks = named(table, "time", others)
        others = [column for column in others if column not in clocks]
    found = rated or named(table, "reading", among) or ([] if same_name in others else others)
    if len(found) > 1 and same_name not in others:
        return None
    return found[0] if len(found) == 1 else same_name


def with_fitted_factors(system: BaseSystem, table: Table, given: Columns) -> Columns:
    """The user's columns, and those of the table that the system's fit had as groups or covariates."""
    fitted = {name: value for entry in notes_of(system).components for name, value in entry.at.items()}
    found = {"group": table.find_all(given.group), "covariate": table.find_all(given.covariate)}
    for name, value in fitted.items():
        column = column_named(table, name)
        if column is not None and column not in found["group"] + found["covariate"]:
            found["group" if isinstance(value, str) else "covariate"].append(column)
    group, covariate = ([table.names[column] for column in columns] or None for columns in found.values())
    return replace(given, group=group, covariate=covariate)


def check_count(table: Table, count: int) -> None:
    """Refuse more installations than can be advised."""
    if count > MAX_INSTALLATIONS:
        raise table.error(
            f"there are {count:,} installations, which is more than the limit of {MAX_INSTALLATIONS:,}: choose some "
            "with --where"
        )
