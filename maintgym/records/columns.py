"""The readings in a table, with their units and all else that the columns say about them."""

import re

import numpy as np
from numpy.typing import NDArray

from maintgym.records import layouts
from maintgym.records.factors import read_factors, read_spare, unused_columns
from maintgym.records.factors import unused_note as unused_note
from maintgym.records.layouts import Layout
from maintgym.records.ledger import Ledger
from maintgym.records.names import CONDITION_WORDS, POSITION_WORDS, quoted, words_of
from maintgym.records.readings import Columns as Columns
from maintgym.records.readings import Readings as Readings
from maintgym.records.roles import (
    combined,
    is_distinct,
    named,
)
from maintgym.records.search import ROLES, Search
from maintgym.records.table import Table
from maintgym.records.units import name_units

_RENEWAL = re.compile(r"(1|1[.,]0+|x|y|yes|true|wahr|ja|oui|new|reset)$|(?!.*\b(no|not)\b).*(replac|renew)", re.I)


def has_units_side_by_side(table: Table, given: Columns) -> bool:
    """Whether the column names are times, or each unit has its own column of times."""
    search = Search(table, given)
    return bool(search.timed_names() or search.with_several_clocks())


def find_readings(table: Table, given: Columns) -> Readings:
    """The readings in a table, with notes on which columns they came from, and which were not used."""
    search = Search(table, given)
    ledger = table.ledger.copy()
    found = search.layout()
    roles = search.roles
    if search.columns_are_units:
        found = _without_padding(table, found, ledger)
    if search.rows_are_units and table.lacking:  # The files have different times.
        lacking = np.tile(np.isin(found.used, list(table.lacking)), len(table.rows))
        blank = lacking & np.isnan(found.value) & ~found.failed
        ledger.leave(table.rows[found.index[blank]], "no reading")
        found = found if blank.all() else found.only(~blank)
    if search.rows_are_units and "unit" not in roles:
        labels = search.free("text", "number")
        labels = [column for column in labels if column not in found.used]
        roles["unit"] = _names_of_rows(table, labels, "position" in roles or given.worst is not None)
    if "position" not in roles and given.worst:
        places = [own for own in search.free("text", "number", "clock") if words_of(table.names[own]) & POSITION_WORDS]
        roles["position"] = [column for column in places if column not in found.used][:1]

    shown = [role for role in ROLES if roles.get(role) and not (found.note and role in ("time", "reading"))]
    listed = (f"{role} = {' and '.join(repr(table.names[column]) for column in roles[role])}" for role in shown)
    ledger.notes += filter(None, [found.note, f"Columns: {', '.join(listed)}." if shown else None])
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
    spare = unused_columns(table, used)
    if len(keys) > 1:  # Wear may go with the temperature that is a part of a unit's name.
        explained = [*roles.get("group", []), *roles.get("covariate", [])]
        spare += [own for own in keys if own not in explained and words_of(table.names[own]) & CONDITION_WORDS]
    if table.file_column is not None and table.file_column not in keys + used:
        spare.append(table.file_column)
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
    found = found or [column for column in among[:1] if column == 0 and not (table.numbers(column) % 1).any()]
    shared = shared or any(
        words_of(table.names[column]) & POSITION_WORDS for column in among if column not in found[:1]
    )
    return [column for column in found if shared or is_distinct(table, column)][:1]


def _warn_of_other_clocks(table: Table, roles: dict[str, list[int]], used: list[int], ledger: Ledger) -> None:
    time = roles.get("time", [])
    others = unused_columns(table, used)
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
            f"{table.place(int(wrong.argmax()), column)}: {shocks[wrong.argmax()]:g} is not a count of shocks: correct "
            "it, or give --shocks none to leave the column out"
        )
    return shocks


def _marks(table: Table, column: int, ledger: Ledger) -> NDArray[np.bool_]:
    codes, words = table.labels(column)
    marks = [bool(_RENEWAL.match(word)) for word in words]
    if others := [word for word, mark in zip(words, marks, strict=True) if not mark]:
        own = quoted([word for word, mark in zip(words, marks, strict=True) if mark], 5) or "nothing"
        ledger.notes.append(f"Under '{table.names[column]}', {own} marks a replacement, and not {quoted(others, 5)}.")
    return np.array([*marks, False])[codes]
