"""The search for a table's layout, and for the columns of the time, the unit and the reading."""

import numpy as np

from maintgym.records import layouts
from maintgym.records.clocks import Clock, read_clock, spread_date
from maintgym.records.header import NO_HEADER, is_value
from maintgym.records.layouts import Layout
from maintgym.records.names import CONDITION_WORDS, COUNTER_WORDS, POSITION_WORDS, as_argument, quoted, words_of
from maintgym.records.readings import Columns
from maintgym.records.roles import (
    combined,
    filled_down,
    is_distinct,
    is_one_path,
    moves_with_time,
    named,
    only,
    rest_of_name,
    unit_by_name,
    unit_by_order,
    varies,
)
from maintgym.records.table import Table

ROLES = ("unit", "time", "reading", "position", "shocks", "replaced", "group", "covariate")


class Search:
    """The roles that the columns have so far. A role that the user denies has no columns."""

    def __init__(self, table: Table, given: Columns) -> None:
        self.table, self.given = table, given
        self.roles = {
            role: [] if given.denies(role) else table.find_all(name)
            for role in ROLES
            if (name := getattr(given, role)) is not None
        }
        # A group may well be a part of the unit's name.
        taken = [column for role, found in self.roles.items() if role != "unit" for column in found]
        parts = [column for role in ROLES[:6] for column in self.roles.get(role, [])]
        if len(set(taken)) < len(taken) or len(set(parts)) < len(parts):
            raise table.error("one column was given two roles: name a different column with each flag")
        for role in "time", "reading":
            if self.roles.get(role) == []:
                raise table.error(f"records of wear need a {role}: name its column with --{role}")
        self.kinds = [table.kind(column) for column in range(len(table.names))]
        if layouts.is_row_counter(table, 0):
            self.kinds[0] = "counter"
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
                    f"{table.lacking[column]} has no column '{table.names[column]}': give the column the same name in "
                    "all files"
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
        table = self.table
        layout = self.given.layout
        roles = self.roles
        asked = layout in ("time-per-unit", "pairs")
        numeric = self.free("number", "date", "clock")
        if not asked and (layout == "long" or roles.get("unit") or len(roles.get("time", [])) == 1):
            return None
        times = roles.get("time") or layouts.alike_times(table, numeric)
        rest = layouts.series_columns(table, [column for column in self.free("number") if column not in times])
        by_name = named(table, "reading", rest)
        values = roles.get("reading") or (rest if len(rest) == len(times) and len(by_name) != 1 else by_name or rest)
        if layout == "pairs":
            return layouts.pairs(table, *((times, values) if times else (numeric[::2], numeric[1::2])))
        if layout == "time-per-unit":
            reading = only(table, "reading", values if len(values) < len(rest) or len(values) < 2 else rest[:1])
            return layouts.time_per_unit(table, reading, times or [column for column in numeric if column != reading])
        labels = [column for column in named(table, "unit", self.free("number", "text")) if column not in times]
        if len(labels) == 1:
            return None
        if len(values) == 1 and not times and not named(table, "time", numeric) and not self.free("date"):
            times = [column for column in rest if column != values[0]]
        # "Engine hours" and "flight hours" are two clocks of one unit.
        if len(times) < 2 or not ("time" in roles or len(times) > 3 or layouts.are_numbered(table, times)):
            return None
        if len(times) == len(values):
            turns = np.diff([column in times for column in sorted(times + values)])
            paired = "time" in roles or ((turns.all() or turns.sum() == 1) and layouts.are_alike(table, values))
            return layouts.pairs(table, times, values) if paired else None
        if len(values) == 1 and not spread_date(table, times) and layouts.rise_together(table, values[0], times):
            return layouts.time_per_unit(table, values[0], times)
        return None

    def _time(self) -> list[int]:
        table = self.table
        among = self.free("number", "date", "clock")
        found = named(table, "time", among) or self.free("date")
        found = found or [column for column in among if set() < words_of(table.names[column]) <= COUNTER_WORDS]
        if (spread := spread_date(table, among)) and set(found) <= set(spread):
            return spread
        if not found and any(map(is_value, table.names)):
            raise table.error(f"the first row looks like data: {NO_HEADER}")
        hint = ", or give --layout time-per-unit or --layout pairs if each unit has its own" if len(among) > 2 else ""
        return [only(table, "time", [column for column in found if varies(table, column)] or found, hint)]

    def _find_unit(self, clock: Clock) -> None:
        table, roles = self.table, self.roles
        among = self.free("number", "text")
        if self.given.worst is not None:
            among = [column for column in among if not words_of(table.names[column]) & POSITION_WORDS]
        numeric = [column for column in among if self.kinds[column] == "number"]
        if len(named(table, "unit", among)) > 1 and self._looks_wide():
            return  # Pump 1, pump 2 and so on.
        found = unit_by_name(table, among, clock.times)
        known = roles.get("reading") or named(table, "reading", numeric)
        counts_rows = len(found) == len(known) == 1 and is_distinct(table, found[0])
        if counts_rows and is_one_path(clock.times, table.readings(known[0])[0]):
            return  # These are the numbers of samples from one unit.
        if not found and (len(known) == 1 or len(numeric) <= 2 or "reading" in roles):
            readings = known[:1] if "reading" in roles else known or numeric
            found = unit_by_order(table, clock.times, readings, sorted(among, key=numeric.__contains__))
        for _ in range(2):
            found = found + self._rest_of_name(found, clock)
        if found:
            roles["unit"] = sorted(found)

    def _rest_of_name(self, unit: list[int], clock: Clock) -> list[int]:
        """The column within whose values the units are numbered anew, as samples are at each temperature."""
        table, roles = self.table, self.roles
        free = [column for column in self.free("number", "text", "clock") if column not in unit]
        places = roles.get("position") or [own for own in free if words_of(table.names[own]) & POSITION_WORDS]
        # Of two such columns, the one that changes less often names the spot, and the other the position around it.
        places = sorted(places, key=lambda own: (np.diff(table.labels(own)[0]) != 0).sum())[-1:]
        # A replaced unit's clock starts again too, but the calendar does not.
        among = [own for own in free if clock.dated or words_of(table.names[own]) & CONDITION_WORDS]
        among = [*roles.get("group", []), *roles.get("covariate", []), *(own for own in among if own not in places)]
        return rest_of_name(
            table, unit + places, clock.times, [own for own in among if own not in unit], blocks=not clock.dated
        )

    def _looks_wide(self) -> bool:
        table = self.table
        numeric = self.free("number")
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
        clocks = named(table, "time", numeric) if len(numeric) > 1 else []
        guessed = found or layouts.series_columns(table, [column for column in numeric if column not in clocks])
        if len(guessed) > 1 and self.given.worst is not None and layouts.are_alike(table, guessed):
            return guessed
        column = only(
            table, "reading", guessed, ", or give --worst if they are positions on one unit" if guessed else ""
        )
        if not found and not moves_with_time(unit, clock.times, table.readings(column)[0]):
            raise table.error(
                f"no column looks like the reading: '{table.names[column]}' is the only one left, and it does not "
                f"change with time. If it is the reading, give --reading {as_argument(table.names[column])}"
            )
        return [column]
