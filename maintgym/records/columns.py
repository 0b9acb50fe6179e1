"""Which column is the unit, the time and the reading, in a long or a wide table."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.table import Table, choose, plain_name

_DATE_WORDS = "date datum fecha timestamp datetime"
WORDS = {
    role: frozenset(words.split())
    for role, words in {
        "unit": "unit id specimen serial asset component item machine equipment device part sample tag name "
        "installation site system pump bearing liner einheit bauteil anlage unité unidad",
        "time": f"{_DATE_WORDS} time times timepoints t age hour hours hrs day days week weeks month months year "
        "years cycle cycles megacycles kilocycles km miles mileage zeit stunden betriebsstunden "
        "temps heures tiempo horas",
        "reading": "wear reading readings measurement measurements value degradation increase crack thickness "
        "depth length inches mm loss corrosion level condition capacity x y verschleiss messwert usure desgaste",
        "shocks": "shock shocks impacts",
        "replaced": "replaced replacement renewed renewal reset event action",
    }.items()
}
_RENEWAL = re.compile(r"(1|x|y|yes|true|ja|oui|new|reset)$|(?!.*\b(no|not)\b).*(replac|renew)", re.I)


@dataclass(frozen=True)
class Columns:
    """The columns that the user names, and whether the table is `"long"` or `"wide"`."""

    unit: str | None = None
    time: str | None = None
    reading: str | None = None
    shocks: str | None = None
    replaced: str | None = None
    layout: str | None = None

    def __post_init__(self) -> None:
        choose("layout", self.layout, ("long", "wide"))


@dataclass(frozen=True)
class Readings:
    """One entry per reading, in the file's order. A missing time or value is NaN, and dates are in days."""

    source: str
    unit: NDArray[np.int64]
    time: Floats
    value: Floats
    row: NDArray[np.int64]
    dated: bool
    time_name: str
    value_name: str
    notes: list[str]
    shocks: Floats | None = None
    replaced: NDArray[np.bool_] | None = None


def find_readings(table: Table, given: Columns) -> Readings:
    """The readings in a table, with a note on which columns they came from."""
    names = {role: name for role in WORDS if (name := getattr(given, role)) is not None}
    absent = {role for role in ("unit", "shocks", "replaced") if names.get(role, "").casefold() == "none"}
    roles = {role: table.find(name) for role, name in names.items() if role not in absent}
    if len(set(roles.values())) < len(roles):
        raise table.error("one column was given two roles")
    kinds = [table.kind(column) for column in range(len(table.names))]

    def free(*wanted: str) -> list[int]:
        return [column for column, kind in enumerate(kinds) if kind in wanted and column not in roles.values()]

    may_be_wide = given.layout != "long" and given.reading is None
    if may_be_wide and given.time is None and (timed := _timed_names(table, free("number", "empty"))):
        return _row_per_unit(table, timed)
    for role, wanted in ("shocks", ["number"]), ("replaced", ["number", "text"]):
        if role not in names and (found := named(table, role, free(*wanted))):
            roles[role] = _only(table, role, found)
    if "time" not in roles:
        found = named(table, "time", free("number", "date")) or free("date")
        roles["time"] = _only(table, "time", [column for column in found if _varies(table, column)] or found)
    if "unit" not in names and given.layout != "wide" and not named(table, "unit", free("number", "text")):
        roles |= _unit_by_order(table, roles, free("number"), free("text"))
    unit_is_open = "unit" not in {*roles, *absent}
    if may_be_wide and unit_is_open and (given.layout or _is_wide(table, roles["time"], free("number"))):
        return _column_per_unit(table, roles["time"], free("number"))
    if unit_is_open:
        found = named(table, "unit", free("number", "text"))
        if len(found) > 1:
            # Neither a row counter nor a unit of measure tells one unit from another.
            found = [column for column in found if _varies(table, column)] or found[:1]
            found = [column for column in found if not _distinct(table, column)] or found
        if found:
            roles["unit"] = _only(table, "unit", found)
    if "reading" not in roles:
        found = named(table, "reading", free("number", "empty")) or named(table, "reading", free("text"))
        roles["reading"] = _only(table, "reading", found or free("number"))
    return _long(table, roles)


def named(table: Table, role: str, among: list[int]) -> list[int]:
    """The columns whose names speak best for a role: wholly, or else in part."""
    others = frozenset().union(*(words for other, words in WORDS.items() if other != role))
    scores = {}
    for column in among:
        words = set(plain_name(table.names[column]).split())
        if words & WORDS[role]:
            scores[column] = 3 if words <= WORDS[role] else 1 if words & others else 2
    best = max(scores.values(), default=0)
    # "Pump wear" is a reading, and "operating hours of unit" a time.
    return [column for column, score in scores.items() if score == best and (score > 1 or role != "unit")]


def _only(table: Table, role: str, found: list[int]) -> int:
    if len(found) == 1:
        return found[0]
    names = ", ".join(f"'{table.names[column]}'" for column in (found or range(len(table.names)))[:12])
    problem = "several columns could be" if found else "no column looks like"
    raise table.error(f"{problem} the {role} ({names}): name it with --{role}")


def _distinct(table: Table, column: int) -> bool:
    return len(pd.unique(table.columns[column])) == len(table.rows)


def _varies(table: Table, column: int) -> bool:
    return bool((table.columns[column] != table.columns[column][0]).any())


def _unit_by_order(table: Table, roles: dict[str, int], numeric: list[int], texts: list[int]) -> dict[str, int]:
    """Where no name tells, the unit is the column within whose groups the readings run one way."""
    known = [roles["reading"]] if "reading" in roles else named(table, "reading", numeric)
    if len(known) != 1 and len(numeric) > 2:
        return {}
    times, _ = _times(table, roles["time"])

    def disorder(groups: NDArray[np.int64], values: Floats) -> float:
        order = np.lexsort((times, groups))
        within = np.diff(groups[order]) == 0
        gains, ties = np.diff(values[order])[within], np.diff(times[order])[within] == 0
        return float((min((gains[~ties] > 0).sum(), (gains[~ties] < 0).sum()) + ties.sum()) / len(ties))

    scores = {}
    for column in texts + numeric:
        readings = [other for other in known or numeric if other != column]
        if len(readings) == 1 and len(pd.unique(table.columns[column])) < 0.7 * len(times):
            values = table.numbers(readings[0])
            mixed = disorder(np.zeros(len(times), dtype=np.int64), values)
            if (score := disorder(table.labels(column)[0], values)) < 0.7 * mixed:
                scores[column] = score
    return {"unit": min(scores, key=scores.__getitem__)} if scores else {}


def _is_wide(table: Table, time: int, numeric: list[int]) -> bool:
    if len(numeric) < 2 or len(named(table, "reading", numeric)) == 1 or not _distinct(table, time):
        return False
    return len(named(table, "unit", [column for column in range(len(table.names)) if column != time])) != 1


def _times(table: Table, column: int) -> tuple[Floats, bool]:
    """A column of times, and whether they are dates."""
    if table.kind(column) == "date":
        return table.dates(column), True
    times = table.numbers(column)
    if set(plain_name(table.names[column]).split()) & set(_DATE_WORDS.split()):
        known = times[~np.isnan(times)]
        compact = bool(((known > 19e6) & (known < 22e6)).all())  # 20240131
        return table.dates(column) if compact else times, compact or bool(((known > 2e4) & (known < 8e4)).all())
    return times, False


def _long(table: Table, roles: dict[str, int]) -> Readings:
    used = ", ".join(f"{role} = '{table.names[roles[role]]}'" for role in WORDS if role in roles)
    notes = [*table.notes, f"Columns: {used}."]
    time, dated = _times(table, roles["time"])
    value = table.numbers(roles["reading"])
    if "unit" in roles:
        unit, _ = table.labels(roles["unit"])
        if blank := int(((unit < 0) & ~np.isnan(value)).sum()):
            notes.append(f"Rows that name no unit ({blank:,}) were given to the unit above, as under a merged cell.")
        unit = unit[np.maximum.accumulate(np.where(unit < 0, 0, np.arange(len(unit))))]
    else:
        unit = np.zeros(len(time), dtype=np.int64)
        notes.append("No column names the unit, so all rows belong to one; --unit names such a column.")
    shocks = replaced = None
    if "shocks" in roles:
        shocks = table.numbers(roles["shocks"])
        if (wrong := (shocks < 0) | (shocks % 1 > 0)).any():
            place = f"row {table.rows[wrong.argmax()]}, column '{table.names[roles['shocks']]}'"
            raise table.error(f"{place}: {shocks[wrong.argmax()]:g} is not a count of shocks")
    if "replaced" in roles:
        codes, words = table.labels(roles["replaced"])
        replaced = np.array([bool(_RENEWAL.match(word)) for word in words] + [False])[codes]
    names = table.names[roles["time"]], table.names[roles["reading"]]
    return Readings(table.source, unit, time, value, table.rows, dated, *names, notes, shocks, replaced)


def _column_per_unit(table: Table, time: int, units: list[int]) -> Readings:
    if not units:
        raise table.error("a wide table needs a column of numbers for each unit")
    times, dated = _times(table, time)
    note = (
        f"The table is wide: '{table.names[time]}' is the time, and {len(units)} columns, from "
        f"'{table.names[units[0]]}' to '{table.names[units[-1]]}', are units. If not, give --reading."
    )
    return Readings(
        table.source,
        np.repeat(np.arange(len(units)), len(times)),
        np.tile(times, len(units)),
        np.concatenate([table.numbers(column) for column in units]),
        np.tile(table.rows, len(units)),
        dated,
        table.names[time],
        "reading",
        [*table.notes, note],
    )


def _timed_names(table: Table, among: list[int]) -> dict[int, str]:
    """The columns named after times, such as "250 h" or "week 3", unless the times have their own column."""
    timed = {}
    for column in among:
        name = table.names[column]
        parts = re.fullmatch(r"([^\W\d_]+)[ _=]*(\d[\d.,]*)", name)
        name = parts[2] if parts and parts[1].casefold() in WORDS["time"] else name
        if cells.is_number(name) or cells.is_date(name):
            timed[column] = name
    rest = [column for column in range(len(table.names)) if column not in timed]
    clock = [column for column in named(table, "time", rest) if table.kind(column) in ("number", "date")]
    return timed if len(timed) > 1 and not clock else {}


def _row_per_unit(table: Table, timed: dict[int, str]) -> Readings:
    names = np.array(list(timed.values()), dtype=object)
    dated = cells.is_date(names[0])
    try:
        times = cells.dates(names, table.day_first) if dated else cells.numbers(names, table.decimal)
    except cells.CellError as error:
        raise table.error(f"the column name '{names[error.index]}' {error}") from None
    labels = [column for column in range(len(table.names)) if column not in timed]
    if len(names) == 2 and labels and not any(_distinct(table, column) for column in labels):
        raise table.error("the first row looks like data: add a row that names the columns")
    note = f"The table is wide: each row is a unit, and the column names '{names[0]}' to '{names[-1]}' are times."
    return Readings(
        table.source,
        np.repeat(np.arange(len(table.rows)), len(times)),
        np.tile(times, len(table.rows)),
        np.column_stack([table.numbers(column) for column in timed]).ravel(),
        np.repeat(table.rows, len(times)),
        dated,
        "time",
        "reading",
        [*table.notes, note],
    )
