"""A table with a row per installation, and a column per component."""

from collections import Counter

import numpy as np

from maintgym.advice.start_states import Installation
from maintgym.advice.tables.parts import Part, Today, check_count, column_named, own_column, sole_reading
from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.cells import CORRECT_IT
from maintgym.records.factors import is_blank, read_factors, unused_note
from maintgym.records.ledger import Ledger
from maintgym.records.names import POSITION_WORDS, as_argument, plain_name, quoted, words_of
from maintgym.records.readings import Columns
from maintgym.records.roles import combined, filled_down, named, varies
from maintgym.records.table import Table


class Snapshot:
    """The roles that the columns have if each row is an installation as it is today.

    Attributes:
        readings: The columns of each part; none if they were not found.
        labels: The columns that name the installation.
    """

    def __init__(self, table: Table, parts: list[Part], aging: list[str], given: Columns) -> None:
        self.table, self.parts, self.aging, self.given = table, parts, aging, given
        keys = [key for key in ("time", "stock") if key not in (part.name for part in parts)]
        self.extras = {key: found for key in keys if (found := column_named(table, key)) is not None}
        self.ages = [column_named(table, f"{name} age", f"age {name}", "age") for name in aging]
        self.factors = table.find_all(given.group) + table.find_all(given.covariate)
        self.position = table.find_all(given.position)
        labels = [] if given.denies("unit") else table.find_all(given.unit)
        times = [] if given.denies("time") else table.find_all(given.time)
        taken = {*self.extras.values(), *self.ages, *self.factors, *self.position, *labels, *times, table.file_column}
        rest = [column for column in range(len(table.names)) if column not in taken]
        self.readings = self._readings(rest)
        rest = [column for column in rest if not any(column in own for own in self.readings)]
        if given.unit is None:
            texts = [column for column in rest if table.kind(column) == "text"]
            labels = named(table, "unit", [column for column in rest if table.kind(column) != "empty"]) or texts[:1]
        self.labels = labels

    def _readings(self, rest: list[int]) -> list[list[int]]:
        table, parts = self.table, self.parts
        if columns := table.find_all(self.given.reading):
            if len(parts) == 1:
                return [columns]
            if len(columns) == len(parts):
                return [[column] for column in columns]
            return [[] for _ in parts]
        found = [own_column(table, part) for part in parts] if len(parts) > 1 else [sole_reading(table, parts[0], rest)]
        if len(parts) == 1 and found == [None] and self.given.worst is not None:
            numeric = [column for column in rest if table.kind(column) == "number"]
            others = named(table, "unit", numeric) + named(table, "time", numeric)
            return [named(table, "reading", numeric) or [column for column in numeric if column not in others]]
        if len(parts) == 1 and found == [None] and not any(table.kind(column) == "number" for column in rest):
            found = [self.ages[0] if self.ages and not parts[0].gauge else None]  # The reading of a life is its age.
        return [[] if column is None else [column] for column in found]

    def names_repeat(self) -> bool:
        """Whether some installation has several rows. Empty names repeat the one above only if they are the rule."""
        if not self.labels:
            return False
        parts = [filled_down(self.table, column) for column in self.labels]
        codes = combined(*(own for own, _, _ in parts))
        blank = np.all([own for _, _, own in parts], axis=0)
        if blank.mean() < 0.5:
            codes = codes[~blank]
        return len(np.unique(codes)) < len(codes)

    def read(self) -> Today:
        """One installation for each row, or for each name if the rows are positions."""
        table = self.table
        ledger = self.table.ledger.copy()
        self._check()
        if not self.position and self.names_repeat():
            self._find_position(ledger)
        joins = bool(self.position) or (self.given.worst is not None and self.names_repeat())
        names = self._names(ledger, joins)
        groups = combined(np.array(names, dtype=object)) if joins else np.arange(len(names))
        check_count(table, int(groups.max()) + 1)
        values = [self._values(part, own, groups) for part, own in zip(self.parts, self.readings, strict=True)]
        ages = [_filled(table, column) for column in self.ages if column is not None]
        extras = {key: _filled(table, column) for key, column in self.extras.items()}
        factors = read_factors(table, self.given)
        blanks = {name: is_blank(own) for name, own in factors.items()}
        installations = [
            Installation(
                names[index],
                [float(own[number]) for own in values],
                [float(own[index]) for own in ages] or None,
                {key: float(own[index]) for key, own in extras.items()},
                f"{table.source}: {table.place(index)}: ",
                covariates={name: own.item(index) for name, own in factors.items() if not blanks[name][index]},
            )
            for number, index in enumerate(np.unique(groups, return_index=True)[1].tolist())
        ]
        roles = {"name": self.labels, "position": self.position}
        roles |= {"readings": [column for own in self.readings for column in own]}
        roles |= {"ages": list(dict.fromkeys(column for column in self.ages if column is not None))}
        roles |= {{"time": "time passed"}.get(key, key): [column] for key, column in self.extras.items()}
        listed = (f"{role} = {quoted([table.names[own] for own in found])}" for role, found in roles.items() if found)
        ledger.notes.append(f"Columns: {'; '.join(listed)}.")
        unused_note(table, [*self.factors, *(column for found in roles.values() for column in found)])
        ledger.unused_columns = list(table.ledger.unused_columns)
        account = ledger.close(table.rows)
        return Today(installations, [*ledger.notes, *account.notes], ledger.warnings, account)

    def _check(self) -> None:
        table = self.table
        for part, columns in zip(self.parts, self.readings, strict=True):
            if not columns:
                raise table.error(
                    f"there is no column for '{part.name}' among {', '.join(table.names[:12])}: give a column this "
                    "name, or give --reading with "
                    f"{'a column for each component' if len(self.parts) > 1 else 'its column'}"
                )
            if len(columns) > 1 and self.given.worst is None:
                raise table.error(f"'{part.name}' has several columns of readings: give --worst or --average")
        plain = Counter(map(plain_name, table.names))
        for column in *self.ages, *self.extras.values(), *(own[0] for own in self.readings if not self.given.reading):
            if column is not None and plain[plain_name(table.names[column])] > 1:
                raise table.error(f"several columns are named '{table.names[column]}': rename all but one")
        if None in self.ages and set(self.ages) != {None}:
            raise table.error(
                f"there is no column '{self.aging[self.ages.index(None)]} age': give the ages of all components or of "
                "none"
            )

    def _find_position(self, ledger: Ledger) -> None:
        table = self.table
        others = [column for column in range(len(table.names)) if column not in self.labels]
        self.position = [column for column in others if words_of(table.names[column]) & POSITION_WORDS][:1]
        if self.position and self.given.worst is None:
            name = table.names[self.position[0]]
            both = as_argument(",".join(table.names[column] for column in self.labels + self.position))
            ledger.warnings.append(
                f"An installation has a row for each '{name}', so the worst was taken, as with --position "
                f"{as_argument(name)}. Give --unit {both} if each is a unit of its own, or --average for their mean."
            )

    def _names(self, ledger: Ledger, joins: bool) -> list[str]:
        table, columns = self.table, self.labels
        if self.given.unit is None:  # Of several columns of names, as few as tell the rows apart.
            columns = [column for column in columns if varies(table, column)] or columns
            alone = [column for column in columns if table.labels(column)[0].max() + 1 == len(table.rows)]
            self.labels = columns = alone[:1] or columns
        words = []
        for column in columns:
            codes, labels = filled_down(table, column)[:2] if joins or len(columns) > 1 else table.labels(column)
            words.append(np.array([*labels, ""], dtype=object)[codes])
        names = [" / ".join(filter(None, own)) for own in zip(*words, strict=True)] or [""] * len(table.rows)
        if joins:
            ledger.notes.append(
                f"Each installation has the {'mean' if self.given.worst is False else 'worst'} of its rows."
            )
            return [name or "the unit" for name in names]
        counts = Counter(names)
        if twice := [name for name, count in counts.items() if name and count > 1]:
            ledger.warnings.append(
                f"These names have several rows, and each row was taken for an installation: {quoted(twice)}. "
                "If the rows are a history, name their times with --time; if they are positions, give --worst."
            )
        return [
            name if name and counts[name] == 1 else f"{name} ({table.place(index)})" if name else table.place(index)
            for index, name in enumerate(names)
        ]

    def _values(self, part: Part, columns: list[int], groups: np.ndarray) -> Floats:
        """A part's reading in each installation: the worst or the mean of its cells, or NaN if one says failed."""
        cells = np.concatenate([_filled(part.with_numbers(self.table, column), column, True) for column in columns])
        groups = np.tile(groups, len(columns))
        if self.given.worst is False:
            return np.asarray(np.bincount(groups, cells) / np.bincount(groups))
        sign = -1 if part.gauge and part.gauge.falls else 1
        worst = np.full(groups.max() + 1, -np.inf)
        with np.errstate(invalid="ignore"):
            np.maximum.at(worst, groups, sign * cells)
        return sign * worst


def _filled(table: Table, column: int, may_fail: bool = False) -> Floats:
    """A column without gaps. In one of readings, NaN stands for the word "failed"."""
    hint = "give a number or the word failed" if may_fail else "give a number"
    try:
        values, failed = table.readings(column) if may_fail else (table.numbers(column), np.zeros(1, dtype=bool))
    except InputError as error:
        raise InputError(str(error).replace(CORRECT_IT, hint)) from None
    if (gaps := np.isnan(values) & ~failed).any():
        raise table.error(f"{table.place(int(gaps.argmax()), column)} is empty: {hint}")
    return values
