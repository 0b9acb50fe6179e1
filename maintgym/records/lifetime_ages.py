"""The ages in a table of lifetimes: plain numbers, numbers with marks, or the time between two dates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.clocks import Clock, read_clock
from maintgym.records.lifetime_columns import MARKED, LifeColumns, Roles, has_marks, is_calendar, is_value
from maintgym.records.series import Flags
from maintgym.records.statuses import OPEN_ENDS, Status, Statuses, blanked
from maintgym.records.table import Table

_YEARS = (1800, 2200)
_DAY_NUMBERS = (2e4, 8e4)


@dataclass(frozen=True)
class Ages:
    """The ages in each row. NaN stands for an empty cell.

    Attributes:
        time: The age at failure or suspension, or the age by which the unit had failed.
        last_working: The last age at which the unit worked, if the table has such a column.
        seen: The age of a unit that did not fail, if those have a column of their own or `--as-of` gives it.
        open: The rows that have a word such as "running" in place of a time.
        marks: The statuses, if they are written beside the ages.
    """

    time: Floats
    last_working: Floats | None
    seen: Floats
    entry: Floats
    open: Flags
    marks: Statuses | None
    name: str


def refuse(table: Table, wrong: Flags, problem: str, column: int | None = None) -> None:
    """Stop at the first row that is wrong."""
    if wrong.any():
        more = f" ({wrong.sum():,} rows are so)" if wrong.sum() > 1 else ""
        raise table.error(f"{table.place(int(wrong.argmax()), column)}{more}: {problem}")


def read_ages(table: Table, roles: Roles, given: LifeColumns) -> Ages:
    """The ages of all rows. If they come from dates, they are in days, or in the months or years of those dates."""
    column = roles["time"]
    size = len(table.rows)
    if given.as_of is not None and not is_value(given.as_of):
        raise table.error(f"--as-of should be a date or an age, not '{given.as_of}'")
    counted_from = "installed" in roles or is_value(given.installed)
    if not counted_from and is_calendar(table, column) and (given.installed is None or table.kind(column) == "date"):
        raise table.error(
            f"'{table.names[column]}' holds dates or years, and a life needs its start too: give --installed with a "
            "column or a date, or --installed none if these are ages"
        )
    clocks = {}
    is_open = np.zeros(size, dtype=bool)
    marks = None
    if has_marks(table, column):
        time, lower, marks = _marked(table, column)
        clocks = {
            role: Clock(own, False, "") for role, own in (("time", time), ("last_working", lower)) if own is not None
        }
    for role in ("time", "last_working", "seen", "entry", "installed"):
        if role in roles and role not in clocks:
            own, words = blanked(table, roles[role], OPEN_ENDS)
            clocks[role] = _clock(own, roles[role]) if counted_from else Clock(own.numbers(roles[role]), False, "")
            is_open |= words & (role == "time")
    for role, value in ("installed", given.installed), ("entry", given.entry), ("as_of", given.as_of):
        if is_value(value):
            clocks[role] = _given_moment(table, column, value, counted_from)

    name = table.names[column]
    times = {role: clock.times for role, clock in clocks.items()}
    if counted_from:
        times, name = _since(table, clocks, roles)
    unknown = np.full(size, np.nan)
    seen = times.get("seen", unknown)
    times["seen"] = np.where(np.isnan(seen), times.pop("as_of", unknown), seen)
    for role, values in times.items():
        problem = "it lies before the installation" if counted_from else "an age cannot be negative"
        refuse(table, values < 0, problem, roles.get(role))
    entry = np.nan_to_num(times.get("entry", unknown))
    return Ages(times["time"], times.get("last_working"), times["seen"], entry, is_open, marks, name)


def _clock(table: Table, column: int) -> Clock:
    """A column of moments. Years count as a calendar's."""
    clock = read_clock(table, [column])
    return Clock(clock.times, True, "years") if _within(clock, _YEARS) and is_calendar(table, column) else clock


def _within(clock: Clock, ends: tuple[float, float]) -> bool:
    """Whether these are plain numbers, all between two ends."""
    known = clock.times[~np.isnan(clock.times)]
    return not clock.dated and len(known) > 0 and bool(ends[0] <= known.min() and known.max() <= ends[1])


def _given_moment(table: Table, column: int, value: object, counted_from: bool) -> Clock:
    """The date or the age of a flag. A number is read in the same way as those in the column of times."""
    cell = np.array([cells.text(value)], dtype=object)
    size = len(table.rows)
    if cells.is_date(value) and not counted_from:
        raise table.error(
            f"the date {value} needs dates of installation: give --installed, or give an age in its place"
        )
    try:
        if cells.is_date(value):
            return Clock(np.full(size, cells.dates(cell, table.day_first)[0]), True, "days")
        number = float(cells.numbers(cell, ".")[0])
    except cells.CellError as error:
        raise table.error(f"'{value}' {error}") from None
    if not counted_from or table.kind(column) == "date":
        return Clock(np.full(size, number), False, "")
    numbers = blanked(table, column, OPEN_ENDS)[0].numbers(column)
    beside = replace(table, names=[table.names[column]], columns=[np.append(numbers, number)])
    clock = _clock(replace(beside, rows=np.append(table.rows, table.rows[-1])), 0)
    return replace(clock, times=np.full(size, clock.times[-1]))


def _since(table: Table, clocks: dict[str, Clock], roles: Roles) -> tuple[dict[str, Floats], str]:
    """Every moment counted from the unit's installation, and the unit of time."""
    if any(clock.dated and clock.name == "days" for clock in clocks.values()):
        # Beside dates, a spreadsheet's day numbers are dates too.
        clocks = {
            role: Clock(own.times, True, "days") if _within(own, _DAY_NUMBERS) else own for role, own in clocks.items()
        }
    installed = clocks.pop("installed")
    refuse(table, np.isnan(installed.times), "it is empty, so the unit has no age: fill it in", roles.get("installed"))
    times = {}
    for role, clock in clocks.items():
        if role == "entry" and "entry" in roles and not clock.dated:
            times[role] = clock.times  # It is an age already.
        elif np.isnan(clock.times).all() or (clock.dated and clock.name) == (installed.dated and installed.name):
            times[role] = np.maximum(clock.times - installed.times, 0 if role == "entry" else -np.inf)
        else:
            which = f"'{table.names[roles[role]]}'" if role in roles else f"--{role.replace('_', '-')}"
            raise table.error(
                f"{which} and the installation are not written in the same form: write both as dates or as years, or "
                "give --installed none"
            )
    name = installed.name if installed.dated else table.names[roles["time"]]
    table.notes.extend(filter(None, [installed.note, f"Each age counts from the unit's installation, in {name}."]))
    if "entry" not in clocks:
        table.notes.append(
            "Every unit is taken to be on record since its installation. If the records begin later, and lack the "
            "units that failed before then, the lives come out too long: give that date with --entry."
        )
    return times, name


def _marked(table: Table, column: int) -> tuple[Floats, Floats | None, Statuses]:
    """The upper and the lower ages and the statuses of a column with cells such as 120+, <120 and 100-120."""
    codes, distinct = pd.factorize(table.columns[column], use_na_sentinel=False)
    parts = pd.Series([cells.text(cell) for cell in distinct]).str.extract(f"^{MARKED.pattern}$").fillna("")
    sign, first, mark, second = (parts[group].to_numpy(dtype=object) for group in range(4))
    first = np.where(first == "", distinct, first)  # A cell of another form is refused as no number.
    statuses = np.select(
        [np.isin(sign, [">", ">=", "≥"]) | np.isin(mark, ["+", "S", "C"]), sign != "", second != ""],
        [Status.SUSPENDED, Status.FAILED_BEFORE, Status.FAILED_BETWEEN],
        Status.FAILED,
    ).astype(np.int8)[codes]
    both = replace(table, names=[table.names[column]] * 2, columns=[first[codes], second[codes]])
    lower, upper = both.numbers(0), both.numbers(1)
    table.notes.append(
        f"In '{table.names[column]}', an age such as 120+, >120 or 120 S is a suspension, <120 is a failure before "
        "that age, and 100-120 is a failure between two ages."
    )
    between = statuses == Status.FAILED_BETWEEN
    return np.where(between, upper, lower), np.where(between, lower, np.nan) if between.any() else None, statuses
