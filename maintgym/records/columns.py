"""The readings in a table: its layout is found, and then the role of each column."""

import re

import numpy as np
from numpy.typing import NDArray

from maintgym.records import layouts
from maintgym.records.clocks import Clock, read_clock, spread_date
from maintgym.records.factors import read_factors, read_spare, unused_columns
from maintgym.records.factors import unused_note as unused_note
from maintgym.records.header import NO_HEADER, is_value
from maintgym.records.layouts import Layout
from maintgym.records.ledger import Ledger
from maintgym.records.names import POSITION_WORDS, as_argument, quoted, words_of
from maintgym.records.readings import Columns as Columns
from maintgym.records.readings import Readings as Readings
from maintgym.records.roles import (
    combined,
    filled_down,
    is_distinct,
    moves_with_time,
    named,
    only,
    unit_by_name,
    unit_by_order,
    varies,
)
from maintgym.records.table import Table
from maintgym.records.units import name_units

_ROLES = ("unit", "time", "reading", "position", "shocks", "replaced", "group", "covariate")
_RENEWAL = re.compile(r"(1|1[.,]0+|x|y|yes|true|wahr|ja|oui|new|reset)$|(?!.*\b(no|not)\b).*(replac|renew)", re.I)


class _Search:
    """The roles that the columns have so far. A role that the user denies has no columns."""

    def __init__(self, table: Table, given: Columns) -> None:
        self.table, self.given = table, given
        self.roles = {
            role: [] if given.denies(role) else table.find_all(name)
            for role in _ROLES
            if (name := getattr(given, role)) is not None
        }
        # A group may well be a part of the unit's name.
        taken = [column for role, found in self.roles.items() if role != "unit" for column in found]
        parts = [column for role in _ROLES[:6] for column in self.roles.get(role, [])]
        if len(set(taken)) < len(taken) or len(set(parts)) < len(parts):
            raise table.error("one column was given two roles")
        for role in "time", "reading":
            if self.roles.get(role) == []:
                raise table.error(f"records of wear need a {role}: name its column with --{role}")
        self.kinds = [table.kind(column) for column in range(len(table.names))]
        self.columns_are_units = self.rows_are_units = False

    def free(self, *wanted: str) -> list[int]:
        """The columns of these kinds that have no role yet."""
        taken = {self.table.file_column, *(column for found in self.roles.values() for column in found)}
        return [column for column, kind in enumerate(self.kinds) if kind in wanted and column not in taken]

    def layout(self) -> Layout:
        """Where the times and the readings stand."""
        table, given, roles = self.table, self.given, self.roles
        if found := self.with_several_clocks():
            self.columns_are_units = True
            return found
        if timed := self.timed_names():
            self.rows_are_units = True
            return layouts.row_per_unit(table, timed, given.layout == "wide")
        for role, wanted in ("shocks", ["number"]), ("replaced", ["number", "text"]):
            if role not in roles and (columns := named(table, role, self.free(*wanted))):
                roles[role] = [only(table, role, columns)]
        if "time" not in roles:
            roles["time"] = self._time()
        clock = read_clock(table, roles["time"])
        if "unit" not in roles and given.layout != "wide":
            self._find_unit(clock)
        if units := self._columns_of_units():
            self.columns_are_units = True
            return layouts.column_per_unit(table, roles["time"], units)
        if "reading" not in roles:
            roles["reading"] = self._reading(clock)
        if len(roles["reading"]) > 1 and given.worst is None:
            raise table.error(
                "a unit has several columns of readings: give --worst or --average, or one column as --reading"
            )
        for column in roles["time"] + roles["reading"] + roles.get("unit", []):
            if column in table.lacking:
                raise table.error(
                    f"{table.lacking[column]} has no column '{table.names[column]}': name it as in the others"
                )
        names = [table.names[column] for column in roles["reading"]]
        return layouts.side_by_side(table, [clock], roles["reading"], names, roles["time"] + roles["reading"])

    def timed_names(self) -> dict[int, str]:
        """The columns whose names are times, if the table has a row per unit."""
        if self.given.layout == "long" or "time" in self.roles or "reading" in self.roles:
            return {}
        failing = [column for column in self.free("text") if self.table.names[column][:1].isdigit()]
        return layouts.timed_names(self.table, sorted(self.free("number", "empty") + failing))

    def with_several_clocks(self) -> Layout | None:
        """The layouts in which each unit has its own column of times."""
        table, layout, roles = self.table, self.given.layout, self.roles
        asked = layout in ("time-per-unit", "pairs")
        numeric = self.free("number", "date", "clock")
        if not asked and (layout == "long" or roles.get("unit") or len(roles.get("time", [])) == 1):
            return None
        times = roles.get("time") or layouts.alike_times(table, numeric)
        rest = layouts.series_columns(table, [column for column in self.free("number") if column not in times])
        values = roles.get("reading") or (rest if len(rest) == len(times) else named(table, "reading", rest) or rest)
        if layout == "pairs":
            return layouts.pairs(table, *((times, values) if times else (numeric[::2], numeric[1::2])))
        if layout == "time-per-unit":
            reading = only(table, "reading", values if len(values) < len(rest) or len(values) < 2 else rest[:1])
            return layouts.time_per_unit(table, reading, times or [column for column in numeric if column != reading])
        labels = [column for column in named(table, "unit", self.free("number", "text")) if column not in times]
        if len(labels) == 1:
            return None
        if len(times) == len(values) > 1:
            turns = np.diff([column in times for column in sorted(times + values)])
            return layouts.pairs(table, times, values) if turns.all() or turns.sum() == 1 or "time" in roles else None
        if len(values) == 1 and not times and not named(table, "time", numeric) and not self.free("date"):
            times = [column for column in rest if column != values[0]]
        if len(values) == 1 and len(times) > 1 and not spread_date(table, times):
            together = layouts.rise_together(table, values[0], times)
            return layouts.time_per_unit(table, values[0], times) if together else None
        return None

    def _time(self) -> list[int]:
        table = self.table
        among = self.free("number", "date", "clock")
        found = named(table, "time", among) or self.free("date")
        if (spread := spread_date(table, among)) and set(found) <= set(spread):
            return spread
        if not found and any(map(is_value, table.names)):
            raise table.error(f"the first row looks like data: {NO_HEADER}")
        hint = ", or give --layout time-per-unit or --layout pairs if each unit has its own" * (len(among) > 2)
        return [only(table, "time", [column for column in found if varies(table, column)] or found, hint)]

    def _find_unit(self, clock: Clock) -> None:
        table, roles = self.table, self.roles
        among = self.free("number", "text")
        numeric = self.free("number")
        if len(named(table, "unit", among)) > 1 and self._looks_wide():
            return  # Pump 1, pump 2 and so on.
        found = unit_by_name(table, among, clock.times)
        if not found:
            known = roles.get("reading") or named(table, "reading", numeric)
            if len(known) == 1 or len(numeric) <= 2 or "reading" in roles:
                found = unit_by_order(
                    table,
                    clock.times,
                    known[:1] if "reading" in roles else known or numeric,
                    self.free("text") + numeric,
                )
        if found:
            roles["unit"] = found

    def _looks_wide(self) -> bool:
        table, numeric = self.table, self.free("number")
        if self.given.layout == "long" or self.given.worst is not None or "reading" in self.roles:
            return False
        single = len(self.roles["time"]) > 1 or is_distinct(table, self.roles["time"][0])
        return len(numeric) > 1 and len(named(table, "reading", numeric)) != 1 and single

    def _columns_of_units(self) -> list[int]:
        """The units of a wide table; none if the table is long."""
        table, given, roles = self.table, self.given, self.roles
        if given.layout == "long" or "unit" in roles:
            return []
        if "reading" in roles:
            several = given.layout == "wide" or (len(roles["reading"]) > 1 and given.worst is None)
            return roles["reading"] if several else []
        units = layouts.series_columns(table, self.free("number"))
        if given.layout == "wide":
            return units or [only(table, "reading", [])]
        if not self._looks_wide() or len(units) < 2:
            return []
        if not layouts.are_alike(table, units):
            raise table.error(
                f"the columns {quoted([table.names[column] for column in units])} do not look like one quantity: "
                "name the reading with --reading, or give --layout wide if each is a unit"
            )
        return units

    def _reading(self, clock: Clock) -> list[int]:
        table = self.table
        numeric = self.free("number")
        keys = [filled_down(table, column)[0] for column in self.roles.get("unit", [])]
        unit = combined(*keys) if keys else np.zeros(len(table.rows), dtype=np.int64)
        if len(numeric) > 1:  # A "stress level" that each unit keeps is no reading.
            numeric = [c for c in numeric if combined(unit, table.columns[c]).max() > unit.max()] or numeric
        found = named(table, "reading", numeric + self.free("empty")) or named(table, "reading", self.free("text"))
        guessed = found or layouts.series_columns(table, numeric)
        if len(guessed) > 1 and self.given.worst is not None and layouts.are_alike(table, guessed):
            return guessed
        column = only(table, "reading", guessed, ", or give --worst if they are positions on one unit" * bool(guessed))
        if not found and not moves_with_time(unit, clock.times, table.readings(column)[0]):
            raise table.error(
                f"no column looks like the reading: '{table.names[column]}' is the only one left, and it does not "
                f"move with time. If it is the reading, give --reading {as_argument(table.names[column])}"
            )
        return [column]


def has_units_side_by_side(table: Table, given: Columns) -> bool:
    """Whether the column names are times, or each unit has its own column of times."""
    search = _Search(table, given)
    return bool(search.timed_names() or search.with_several_clocks())


def find_readings(table: Table, given: Columns) -> Readings:
    """The readings in a table, with notes on which columns they came from, and which were not used."""
    search, ledger = _Search(table, given), table.ledger.copy()
    found, roles = search.layout(), search.roles
    if search.columns_are_units:
        found = _without_padding(table, found, ledger)
    elif search.rows_are_units and "unit" not in roles:
        labels = search.free("text", "number")
        labels = [column for column in labels if column not in found.used]
        roles["unit"] = _names_of_rows(table, labels, "position" in roles or given.worst is not None)
    if "position" not in roles and given.worst:
        places = [column for column in search.free("text", "number") if words_of(table.names[column]) & POSITION_WORDS]
        roles["position"] = [column for column in places if column not in found.used][:1]

    shown = [role for role in _ROLES if roles.get(role) and not (found.note and role in ("time", "reading"))]
    listed = (f"{role} = {' and '.join(repr(table.names[column]) for column in roles[role])}" for role in shown)
    ledger.notes += filter(None, [found.note, shown and f"Columns: {', '.join(listed)}."])
    used = [*found.used, *(column for columns in roles.values() for column in columns)]
    ledger.notes += filter(None, [found.clock.note])
    ledger.unused_columns = [table.names[column] for column in unused_columns(table, used)]
    _warn_of_other_clocks(table, roles, used, ledger)

    kind = "columns" if search.columns_are_units else "rows" if search.rows_are_units else "long"
    unit, names, keys = name_units(table, found, roles.get("unit", []), kind, given.denies("unit"), ledger)
    position = None
    if roles.get("position") or (kind == "long" and len(found.labels) > 1):
        position = combined(
            found.series, *(table.labels(column)[0][found.index] for column in roles.get("position", []))
        )
    spare = unused_columns(table, used) + [table.file_column] * (table.file_column not in (None, *keys, *used))
    return Readings(
        table.source,
        unit,
        names,
        found.clock.times,
        found.value,
        table.rows[found.index],
        found.clock.dated,
        found.clock.name,
        found.value_name,
        ledger,
        found.failed,
        _shocks(table, roles["shocks"][0])[found.index] if roles.get("shocks") else None,
        _marks(table, roles["replaced"][0], ledger)[found.index] if roles.get("replaced") else None,
        position,
        True if given.worst is None and position is not None else given.worst,
        {name: values[found.index] for name, values in read_factors(table, given).items()},
        {name: values[found.index] for name, values in read_spare(table, spare, len(found.index)).items()},
        ",".join(table.names[column] for column in keys),
        table.names[roles["replaced"][0]] if roles.get("replaced") and given.replaced is None else None,
    )


def _without_padding(table: Table, found: Layout, ledger: Ledger) -> Layout:
    """Without the empty cells below a short column, and those of a column that a file does not have."""
    blank = np.isnan(found.clock.times) | (np.isnan(found.value) & ~found.failed)
    files, _ = table.ledger.locate(table.rows[found.index])
    stretch = combined(found.series, files)
    last = np.full(stretch.max() + 1, -1)
    np.maximum.at(last, stretch[~blank], found.index[~blank])
    shared_readings = found.value_name != "reading"
    padding = (found.index > last[stretch]) & (np.isnan(found.value) | shared_readings)
    ledger.leave(table.rows[found.index[padding]], "no reading")
    return found.only(~padding) if not padding.all() else found


def _names_of_rows(table: Table, among: list[int], shared: bool) -> list[int]:
    """The column that names the rows of a table with a row per unit. With positions, rows share a name."""
    found = named(table, "unit", among) or [column for column in among if table.kind(column) == "text"]
    shared = shared or any(
        words_of(table.names[column]) & POSITION_WORDS for column in among if column not in found[:1]
    )
    return [column for column in found if shared or is_distinct(table, column)][:1]


def _warn_of_other_clocks(table: Table, roles: dict[str, list[int]], used: list[int], ledger: Ledger) -> None:
    time, others = roles.get("time", []), unused_columns(table, used)
    alike = layouts.alike_times(table, [c for c in time + others if table.kind(c) in ("number", "date")])
    if len(time) == 1 and time[0] in alike and not roles.get("unit"):
        names = quoted([table.names[column] for column in alike if column != time[0]])
        ledger.warnings.append(
            f"Only the times under '{table.names[time[0]]}' were used, and not {names}. "
            "If those are other units, leave out --time, or give --layout time-per-unit or --layout pairs."
        )


def _shocks(table: Table, column: int) -> NDArray[np.float64]:
    shocks = table.numbers(column)
    if (wrong := (shocks < 0) | (shocks % 1 > 0)).any():
        raise table.error(
            f"{table.place(int(wrong.argmax()), column)}: {shocks[wrong.argmax()]:g} is not a count of shocks; "
            "--shocks none leaves the column out"
        )
    return shocks


def _marks(table: Table, column: int, ledger: Ledger) -> NDArray[np.bool_]:
    codes, words = table.labels(column)
    marks = [bool(_RENEWAL.match(word)) for word in words]
    if others := [word for word, mark in zip(words, marks, strict=True) if not mark]:
        own = quoted([word for word, mark in zip(words, marks, strict=True) if mark], 5) or "nothing"
        ledger.notes.append(f"Under '{table.names[column]}', {own} marks a replacement, and not {quoted(others, 5)}.")
    return np.array([*marks, False])[codes]
