"""Records as `fit` reads them, as one installation for each unit, with the history of its current life."""

import math
from dataclasses import replace

import numpy as np

from maintgym.advice.start_states import History, Installation
from maintgym.advice.tables.parts import Part, Today, check_count, own_column
from maintgym.advice.tables.snapshot import Snapshot
from maintgym.records.clocks import spread_date
from maintgym.records.columns import find_readings, has_units_side_by_side
from maintgym.records.current import CurrentLife, current_lives
from maintgym.records.gauge import Gauge
from maintgym.records.ledger import Ledger
from maintgym.records.names import as_argument, plain_name, quoted, words_of
from maintgym.records.readings import Columns
from maintgym.records.roles import combined, named, varies
from maintgym.records.table import Table

_DAYS = {"day": 1.0, "week": 7.0, "month": 30.4375, "quarter": 91.3125, "year": 365.25}
_NO_GAUGE = Gauge(0.0, False, 1e18)


def is_history(found: Snapshot, time_unit: str) -> bool:
    """Whether a table has readings over time. `time_unit` is that of the fit, which is often a column's name."""
    table, given = found.table, found.given
    if given.denies("time"):
        return False
    if given.time or given.layout or (given.replaced and not given.denies("replaced")):
        return True
    if len(found.parts) == 1 and has_units_side_by_side(table, given):
        return True
    clocks = _clocks(found)
    if not clocks:
        return False
    # In a table with a row per installation, `time` is the time that has passed, and `age` is an age.
    foreign = [column for column in clocks if plain_name(table.names[column]) not in ("time", "age")]
    fitted = [column for column in clocks if plain_name(table.names[column]) == plain_name(time_unit)]
    if found.labels:
        return found.names_repeat() or (len(found.parts) == 1 and bool(set(foreign) & set(fitted)))
    if len(table.rows) < 2 or not any(varies(table, column) for column in clocks):
        return False
    dated = any(table.kind(column) == "date" for column in clocks)
    # Files of which each has the same times are those of several units.
    in_step = len(table.files) > 1 and len(np.unique(combined(table.columns[clocks[0]]))) < 0.7 * len(table.rows)
    if foreign or dated or in_step or not all(found.readings) or (fitted and len(table.rows) > 3):
        return True
    if (
        table.kind(clocks[0]) == "number"
        and len(table.rows) > 2
        and (np.diff(table.numbers(clocks[0])) > 0).mean() > 0.7
    ):
        name = table.names[clocks[0]]
        table.ledger.warnings.append(
            f"Each row was taken for an installation of its own, although '{name}' runs on from row to row. "
            f"If the rows are a history, give --time {as_argument(name)}."
        )
    return False


def _clocks(found: Snapshot) -> list[int]:
    table = found.table
    taken = {column for own in found.readings for column in own} | {table.file_column, *found.factors}
    taken |= {column for column in found.ages if column is not None and plain_name(table.names[column]) != "age"}
    among = [c for c in range(len(table.names)) if c not in taken and table.kind(c) in ("number", "date", "clock")]
    return named(table, "time", among) or [column for column in among if table.kind(column) == "date"]


def read_history(found: Snapshot, time_unit: str, resets: bool) -> Today:
    """One installation for each unit, in the order in which the table first names them."""
    table = found.table
    ledger = found.table.ledger.copy()
    ledger.unused_columns = list(table.names)
    lives = []
    used = []
    time_name = ""
    sources, besides = _sources(found, _with_fitted_time(found, time_unit))
    for part, (own, given) in zip(found.parts, sources, strict=True):
        readings = find_readings(replace(own, ledger=ledger), given)
        check_count(table, len(readings.unit_names))
        unused = ledger.unused_columns
        current, ledger, rows = current_lives(readings, part.gauge or _NO_GAUGE, resets and part.gauge is not None)
        ledger.unused_columns = [name for name in ledger.unused_columns if name in unused and name not in besides]
        lives.append(current)
        used.append(rows)
        time_name = readings.time_name
    scale, time_name = _time_scale(time_name, time_unit, ledger)
    given_values = {column: table.numbers(column) for column in _latest_columns(found)}
    ledger.unused_columns = [
        name for name in ledger.unused_columns if name not in (table.names[c] for c in given_values)
    ]

    installations = []
    for name in dict.fromkeys(name for current in lives for name in current):
        for part, current in zip(found.parts, lives, strict=True):
            if name not in current:
                raise table.error(f"'{name}' has no reading of '{part.name}': add one, or leave it out with --where")
        own_lives = [current[name] for current in lives]
        installations.append(_installation(found, name, own_lives, scale, time_name, given_values))
    account = ledger.close(np.concatenate(used))
    summary = "The table is a history: each unit has one answer, from the readings since it was last replaced."
    notes = list(dict.fromkeys([summary, *ledger.notes, *account.notes]))
    return Today(installations, notes, list(dict.fromkeys(ledger.warnings)), account)


def _with_fitted_time(found: Snapshot, time_unit: str) -> Columns:
    """The user's columns. Of several clocks, that of the fit is taken."""
    table = found.table
    clocks = _clocks(found)
    units = {column: "days" if table.kind(column) == "date" else plain_name(table.names[column]) for column in clocks}
    fitted = [column for column in clocks if units[column] == plain_name(time_unit)]
    if found.given.time or len(clocks) < 2 or len(fitted) != 1 or spread_date(table, clocks):
        return found.given
    return replace(found.given, time=[table.names[fitted[0]]])


def _sources(found: Snapshot, given: Columns) -> tuple[list[tuple[Table, Columns]], list[str]]:
    """For each part, the rows and the columns that hold its readings; and the columns that serve to tell them."""
    table, parts = found.table, found.parts
    if len(parts) == 1:
        own = found.readings[0]
        by_name = own == [own_column(table, parts[0])] and table.kind(own[0]) == "number" and bool(found.labels)
        if given.reading is None and own and (parts[0].rated or by_name):
            given = replace(given, reading=[table.names[own[0]]])
        return [(_with_numbers(parts[0], table, own), given)], []
    if all(found.readings):
        unit = given.unit or [table.names[column] for column in found.labels] or (None if table.file_column else "none")
        time = given.time or (
            [table.names[column] for column in clocks] if len(clocks := _clocks(found)) == 1 else None
        )
        return [
            (_with_numbers(part, table, own), replace(given, unit=unit, time=time, reading=[table.names[own[0]]]))
            for part, own in zip(parts, found.readings, strict=True)
        ], []
    wanted = [plain_name(part.name) for part in parts]
    for column in range(len(table.names)):
        codes, labels = table.labels(column) if table.kind(column) == "text" else (np.zeros(0, dtype=int), [])
        own_names = np.array([*map(plain_name, labels), ""])[codes]
        if set(wanted) <= set(own_names.tolist()):
            if (strange := ~np.isin(own_names, wanted)).any():
                raise table.error(
                    f"{table.place(int(strange.argmax()), column)} names none of the components "
                    f"({quoted([part.name for part in parts])}): correct it, or leave it out with --where"
                )
            unit = given.unit or [table.names[own] for own in found.labels if own != column] or "none"
            return [(table.take(own_names == name), replace(given, unit=unit)) for name in wanted], [
                table.names[column]
            ]
    missing = parts[found.readings.index([])].name
    raise table.error(
        f"there is no column for '{missing}' among {', '.join(table.names[:12])}: give a column this name, or add a "
        "column that names each row's component"
    )


def _with_numbers(part: Part, table: Table, columns: list[int]) -> Table:
    for column in columns:
        table = part.with_numbers(table, column)
    return table


def _latest_columns(found: Snapshot) -> list[int]:
    """The columns of which an installation's latest row counts: the stock, and the components' own ages."""
    ages = [column for column in found.ages if column is not None and plain_name(found.table.names[column]) != "age"]
    stock = [column for key, column in found.extras.items() if key == "stock"]
    return ages * (len(ages) == len(found.aging)) + stock


def _time_scale(own: str, fitted: str, ledger: Ledger) -> tuple[float, str]:
    """The factor that turns the table's times into the system's, and the name of their unit then."""
    if not fitted or plain_name(own) == plain_name(fitted):
        return 1.0, own
    have, want = ([days for unit, days in _DAYS.items() if unit in _stems(name)] for name in (own, fitted))
    if len(have) == len(want) == 1:
        if have != want:
            ledger.notes.append(f"Times in '{own}' were converted to the system's unit, '{fitted}'.")
        return have[0] / want[0], fitted
    if not _stems(own) & _stems(fitted) - {"time", "age", "t"}:
        ledger.warnings.append(
            f"The table's times are in '{own}', and the system was fitted to times in '{fitted}'. They were taken to "
            "be the same unit. If they are not, name another column with --time, or give --time none."
        )
    return 1.0, own


def _stems(name: str) -> set[str]:
    """The words of a name in the singular, with those in brackets."""
    return {word.removesuffix("s") for word in words_of(name.replace("(", " ").replace("[", " "))}


def _installation(
    found: Snapshot, name: str, lives: list[CurrentLife], scale: float, time_name: str, given: dict[int, np.ndarray]
) -> Installation:
    table = found.table
    index = int(np.searchsorted(table.rows, max(life.row for life in lives)))
    latest = {column: float(values[index]) for column, values in given.items() if not math.isnan(values[index])}
    histories = [History(scale * life.times, life.readings, life.aged, time_name) for life in lives]
    ages = None
    if found.aging and all(column in latest for column in found.ages):
        ages = [latest[column] for column in found.ages if column is not None]
    elif len(found.aging) == len(lives) and all(life.aged for life in lives):
        ages = [float(history.times[-1]) if len(history.times) else 0.0 for history in histories]
    return Installation(
        name,
        [math.nan if life.failed else float(life.readings[-1]) for life in lives],
        ages,
        {"stock": latest[column]} if (column := found.extras.get("stock", -1)) in latest else {},
        f"{table.source}: {table.place(index)}: ",
        histories if any(part.gauge for part in found.parts) else None,
        {key: value for life in lives for key, value in life.covariates.items()},
    )
