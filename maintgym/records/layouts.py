"""Where the readings stand in a table that is not simply a row per reading."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.clocks import Clock, read_clock
from maintgym.records.header import NO_HEADER
from maintgym.records.ledger import Ledger
from maintgym.records.names import CONDITION_WORDS, WORDS, plain_name, quoted, vocabulary, words_of
from maintgym.records.roles import is_distinct, named
from maintgym.records.table import Table

_SUMMARIES = vocabulary(
    "mean average avg median min max minimum maximum sd std stdev total sum limit threshold nominal"
)
_CONDITIONS = CONDITION_WORDS | {"index", "unnamed", "row"}
_STAGES = vocabulary("start end begin from to since until last next total installed previous min max")
_COUNTER = re.compile(r"column 1|unnamed: 0|#|(row ?)?(no|nr|number)\.?|row|index", re.I)


@dataclass(frozen=True)
class Layout:
    """One entry per reading.

    Attributes:
        index: The index of its row in the table.
        series: The index into `labels` of the column that it comes from; a label names a unit or a position.
        used: The columns that hold the times and the values.
    """

    index: NDArray[np.intp]
    clock: Clock
    value: Floats
    failed: NDArray[np.bool_]
    series: NDArray[np.intp]
    labels: list[str]
    used: list[int]
    value_name: str
    note: str | None = None

    def only(self, kept: NDArray[np.bool_]) -> "Layout":
        """Some of the readings."""
        clock = replace(self.clock, times=self.clock.times[kept])
        arrays = {name: getattr(self, name)[kept] for name in ("index", "value", "failed", "series")}
        return replace(self, clock=clock, **arrays)


def side_by_side(table: Table, clocks: list[Clock], values: list[int], labels: list[str], used: list[int]) -> Layout:
    """Columns of readings, each with its times. One clock, or one column of readings, may serve all."""
    count = len(labels)
    size = len(table.rows)
    if len({clock.dated and clock.name for clock in clocks}) > 1:
        raise table.error("the columns of times are not all written in one way: write them alike, or give --dates")
    read = [table.readings(column) for column in values] * (count // len(values))
    times = np.concatenate([clock.times for clock in clocks] * (count // len(clocks)))
    return Layout(
        np.tile(np.arange(size), count),
        replace(clocks[0], times=times),
        np.concatenate([value for value, _ in read]),
        np.concatenate([failed for _, failed in read]),
        np.repeat(np.arange(count), size),
        labels,
        used,
        table.names[values[0]] if len(values) == 1 else "reading",
    )


def series_columns(table: Table, among: list[int]) -> list[int]:
    """The columns that may each hold a unit's readings, unlike a mean of the others or a temperature."""
    words = {column: words_of(table.names[column]) for column in among}
    plain = [
        column for column in among if not (words[column] & _SUMMARIES and not any(map(str.isdigit, words[column])))
    ]
    return [column for column in plain if not words[column] & _CONDITIONS] or plain


def are_numbered(table: Table, columns: list[int]) -> bool:
    """Whether the names differ only in numbers or in a letter, as do U1 and U2, or pump A and pump B."""
    return len({tuple(re.findall(r"[^\W\d]{2,}", plain_name(table.names[column]))) for column in columns}) == 1


def is_row_counter(table: Table, column: int) -> bool:
    """Whether a column only numbers the rows, as some programs add one."""
    if table.spelling.header == 0 or not _COUNTER.fullmatch(table.names[column]) or table.kind(column) != "number":
        return False
    return bool((np.diff(table.numbers(column)[table.files[0]]) == 1).all())


def are_alike(table: Table, columns: list[int]) -> bool:
    """Whether columns hold one kind of quantity: one unit of measure, and ranges that are not far apart."""
    measures = {found for column in columns for found in re.findall(r"[(\[](\D*?)[)\]]", table.names[column])}
    if len({measure.casefold() for measure in measures}) > 1:
        return False
    if are_numbered(table, columns):
        return True
    read = [values[~np.isnan(values)] for values, _ in (table.readings(column) for column in columns)]
    read = [values for values in read if len(values)]
    if len(read) < 2:
        return True
    starts = np.array([values[0] for values in read])
    moves = np.array([values[-1] - values[0] for values in read])
    reach = max(np.abs(moves).max(), 0.1 * np.abs(starts).max())
    large = moves[np.abs(moves) > 0.3 * np.abs(moves).max()]
    return bool(np.ptp(starts) <= reach and not ((large > 0).any() and (large < 0).any() and len(read) < 5))


def column_per_unit(table: Table, time: list[int], units: list[int]) -> Layout:
    """A shared column of times, and a column of readings for each unit."""
    if not units:
        raise table.error("a wide table needs a column of numbers for each unit")
    names = [table.names[column] for column in units]
    note = (
        f"The table is wide: '{table.names[time[0]]}' is the time, and {len(units)} columns, from "
        f"'{names[0]}' to '{names[-1]}', are units. If not, give --reading."
    )
    return replace(side_by_side(table, [read_clock(table, time)], units, names, time + units), note=note)


def time_per_unit(table: Table, reading: int, times: list[int]) -> Layout:
    """A shared column of readings, and for each unit a column of the times at which it reached them."""
    if not times:
        raise table.error("--layout time-per-unit needs a column of times for each unit")
    names = [table.names[column] for column in times]
    note = (
        f"The table has a time column per unit: '{table.names[reading]}' is the reading, and {len(times)} columns, "
        f"from '{names[0]}' to '{names[-1]}', are the times at which each unit reached it. If not, give --layout."
    )
    found = side_by_side(table, [read_clock(table, [column]) for column in times], [reading], names, [reading, *times])
    return replace(_with_common_name(found, names), note=note)


def pairs(table: Table, times: list[int], values: list[int]) -> Layout:
    """A column of times and a column of readings for each unit."""
    if len(times) != len(values) or not times:
        raise table.error(
            f"there are {len(times)} columns of times and {len(values)} of readings, so they cannot be paired: list "
            "them in the same order with --time A,B and --reading C,D"
        )
    names = [table.names[column] for column in values]
    words = [re.split(r"[\s_]+", name) for name in names]
    labels = [" ".join(word for word in own if not all(word in other for other in words)) for own in words]
    if len(set(labels) - {""}) < len(labels):
        labels = [f"pair {number + 1}" for number in range(len(names))]
    note = (
        f"The table has a pair of columns per unit: {len(times)} pairs of time and reading, from "
        f"'{table.names[times[0]]}' with '{names[0]}' to '{table.names[times[-1]]}' with '{names[-1]}'."
    )
    found = side_by_side(table, [read_clock(table, [column]) for column in times], values, labels, times + values)
    return replace(_with_common_name(found, [table.names[column] for column in times]), note=note)


def _with_common_name(found: Layout, names: list[str]) -> Layout:
    shared = [word for word in plain_name(names[0]).split() if all(word in words_of(name) for name in names)]
    name = " ".join(word for word in shared if word in WORDS["time"] - {"t"}) or "time"
    return found if found.clock.dated else replace(found, clock=replace(found.clock, name=name))


def alike_times(table: Table, among: list[int]) -> list[int]:
    """The columns whose names are those of one kind of time for several units, such as cycles 1 and cycles 2."""
    words = {column: words_of(table.names[column]) for column in among}
    timed = [column for column in among if words[column] & WORDS["time"] and not words[column] & _STAGES]
    kinds = {frozenset(words[column] & WORDS["time"] - {"t"}) for column in timed}
    return timed if len(timed) > 1 and len(kinds) == 1 else []


def rise_together(table: Table, reading: int, times: list[int]) -> bool:
    """Whether a column runs through levels, and each of the others rises as it does."""
    levels = table.readings(reading)[0]
    steps = np.diff(levels)
    within = np.isin(np.arange(1, len(levels)), [file.start for file in table.files], invert=True) & ~np.isnan(steps)
    if not within.any() or not ((steps[within] > 0).all() or (steps[within] < 0).all()):
        return False
    increments = np.array([np.diff(read_clock(table, [column]).times)[within] for column in times])
    return bool(max((increments >= 0).sum(), (increments <= 0).sum()) >= 0.9 * np.isfinite(increments).sum())


def timed_names(table: Table, among: list[int]) -> dict[int, str]:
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


def row_per_unit(table: Table, timed: dict[int, str], asked: bool) -> Layout:
    """A row for each unit, under column names that are times."""
    names = list(timed.values())
    ledger = Ledger([table.source], [len(names)])
    heading = Table(
        table.source,
        ["the column names"],
        [np.array(names, dtype=object)],
        np.arange(1, len(names) + 1),
        table.spelling,
        ledger,
    )
    clock = read_clock(replace(heading, spelling=replace(table.spelling, decimal=table.decimal)), [0])
    labels = [column for column in range(len(table.names)) if column not in (*timed, table.file_column)]
    # The first row of a long table has a unit's name that comes again, and "times" that need not rise.
    recurs = any(table.names[column].casefold() in map(str.casefold, table.labels(column)[1]) for column in labels)
    lone = len(names) == 2 and labels and not any(is_distinct(table, column) for column in labels)
    if not asked and (recurs or lone or len(pd.unique(clock.times)) < len(names)):
        raise table.error(f"the first row looks like data: {NO_HEADER}; or give --layout wide if it holds times")
    read = [table.readings(column) for column in timed]
    return Layout(
        np.repeat(np.arange(len(table.rows)), len(names)),
        replace(clock, times=np.tile(clock.times, len(table.rows)), name=clock.name if clock.dated else "time"),
        np.column_stack([value for value, _ in read]).ravel(),
        np.column_stack([failed for _, failed in read]).ravel(),
        np.zeros(len(names) * len(table.rows), dtype=np.intp),
        [""],
        list(timed),
        "reading",
        f"The table is wide: each row is a unit, and the column names {quoted(names[:1])} to '{names[-1]}' are times.",
    )
