"""From readings to lives: what a new unit reads, which way wear runs, and how old each unit is."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.columns import Readings
from maintgym.records.resets import Flags, Series, change, cite, find_resets, in_order, resolution
from maintgym.records.table import choose


@dataclass(frozen=True)
class Gauge:
    """How readings relate to wear, which is 0 on a new unit and rises to `limit`."""

    start: float
    falls: bool
    limit: float

    def reading(self, wear: Floats | float) -> Floats | float:
        """The reading that shows this wear."""
        return self.start - wear if self.falls else self.start + wear


@dataclass(frozen=True)
class Lives:
    """Wear by age, life by life. `first` flags the first row of each life.

    Attributes:
        exact: The rows that are known without error, being a new unit's start.
        shocks: The shocks since the row before, if the records count them.
        rounding: The step of the gauge.
    """

    first: Flags
    age: Floats
    wear: Floats
    exact: Flags
    shocks: Floats | None
    gauge: Gauge
    rounding: float
    time_name: str
    reading_name: str
    notes: list[str]


def build_lives(
    readings: Readings,
    limit: float,
    start: float | None = None,
    origin: bool | None = None,
    resets: bool = True,
    shock_counts: str | None = None,
) -> Lives:
    """The lives in the records, with a note for everything that had to be assumed."""
    choose("shock-counts", shock_counts, ("since-last", "cumulative"))
    for name, number in ("limit", limit), ("start", start):
        if number is not None and not abs(number) < 1e20:
            raise InputError(f"--{name} should be a finite number, not {number}")
    try:
        return _build(readings, limit, start, origin, resets, shock_counts)
    except InputError as error:
        raise InputError(f"{readings.source}: {error}") from None


def _build(
    readings: Readings, limit: float, start: float | None, origin: bool | None, resets: bool, counts: str | None
) -> Lives:
    notes = list(readings.notes)
    size = len(readings.time)
    shocks = np.zeros(size) if readings.shocks is None else readings.shocks
    marked = np.zeros(size, dtype=bool) if readings.replaced is None else readings.replaced
    series = Series(readings.unit, readings.time, readings.value, shocks, marked, readings.row)
    timeless = np.isnan(series.time)
    if (stray := timeless & ~np.isnan(series.wear)).any():
        notes.append(f"Readings without a time {cite(series.row[stray])} were passed over; increments span them.")
    series = series[~timeless]
    if np.isnan(series.wear).all():
        raise InputError(f"no row has both a time and a number under '{readings.value_name}'")

    sign = _direction(series, limit, start)
    series = in_order(replace(series, wear=sign * series.wear), readings.dated, notes)
    if readings.shocks is not None:
        series = _shocks_since_last(series, counts, notes)
    if (gaps := np.isnan(series.wear)).any():
        notes.append(f"Missing readings {cite(series.row[gaps])} are gaps: the increment spans each.")
        series = series.without(gaps)

    aged = not readings.dated and (origin is True or _times_are_ages(series, sign * limit))
    if readings.dated and origin:
        raise InputError("--origin needs times that are ages, not dates: add a row with each unit's start")
    if not aged:
        kind = "Dates became days" if readings.dated else "The times do not look like ages (if they are, give --origin)"
        notes.append(f"{kind}: each unit's age counts from its first reading.")
    new, known = (sign * start, True) if start is not None else _new_reading(series, sign, limit, aged, notes)
    gauge = _gauge(sign * new + 0.0, sign, limit, notes)

    series, replaced, repaired = find_resets(replace(series, wear=series.wear - new), gauge.limit, resets, notes)
    first = ~series.follows | replaced | repaired
    age = _ages(series, replaced, aged, gauge.limit, notes)
    unborn = ~series.follows & (age > 0)
    if unborn.any() and (origin or (origin is None and known)):
        notes.append(
            f"Units without a row at time 0 ({unborn.sum():,}) were taken to read {gauge.start:g} then, so "
            "their first reading is an increment too. With --no-origin only those between rows count."
        )
    elif unborn.any():
        notes.append(
            f"Units without a row at time 0 ({unborn.sum():,}) count from their first row on. "
            "With --origin the wear before it counts too."
        )
        unborn[:] = False
    first, age, wear, shocks, exact, rows = _merge_repeats(*_add_origins(series, first, age, unborn), notes)
    gain = change(wear)
    for awkward, kind in (gain == 0, "Zero"), (gain < 0, "Backward"):
        if (awkward := awkward & ~first).any():
            notes.append(f"{kind} increments {cite(rows[awkward])} were kept.")
    return Lives(
        first,
        age,
        wear,
        exact,
        None if readings.shocks is None else shocks,
        gauge,
        resolution(series.wear),
        "days" if readings.dated else readings.time_name,
        readings.value_name,
        notes,
    )


def _direction(series: Series, limit: float, start: float | None) -> int:
    """1 if readings rise with wear, -1 if they fall. Where they show no clear trend, the limit tells."""
    series = series[~np.isnan(series.wear)]
    series = series[np.lexsort((series.time, series.unit))]
    filed = change(series.wear)[series.follows & (change(series.time) > 0)]
    up, down = int((filed > 0).sum()), int((filed < 0).sum())
    if abs(up - down) > 3 * math.sqrt(up + down) or (up == 0) != (down == 0):
        return 1 if up > down else -1
    return 1 if limit >= (np.median(series.wear[~series.follows]) if start is None else start) else -1


def _shocks_since_last(series: Series, counts: str | None, notes: list[str]) -> Series:
    blank = np.isnan(series.shocks)
    if (unknown := blank & series.follows & ~np.isnan(series.wear)).any():
        notes.append(f"Empty shock counts {cite(series.row[unknown])} were read as no new shock.")
    latest = np.maximum.accumulate(np.where(blank & series.follows, 0, np.arange(len(blank))))
    total = np.nan_to_num(series.shocks[latest])
    gain = change(total)
    # A running total starts again when the unit is replaced.
    steps = series.follows & ~(change(series.wear) < 0)
    if counts == "cumulative" or (counts is None and (gain[steps] >= 0).all() and (gain[steps] > 0).any()):
        notes.append("Shock counts were read as running totals; --shock-counts since-last says otherwise.")
        return replace(series, shocks=np.where(series.follows & (gain >= 0), gain, total))
    notes.append("Shock counts were read as those since the row before; --shock-counts cumulative says otherwise.")
    return replace(series, shocks=np.nan_to_num(series.shocks))


def _usual_rate(series: Series) -> tuple[float, float]:
    """The rate between rows, and the wear that it rests on. Falls by over the usual gain are left aside."""
    gain, span = change(series.wear), change(series.time)
    steps = series.follows & (span > 0)
    if not steps.any():
        return math.nan, math.nan
    steps &= gain >= -3 * np.median(np.abs(gain[steps]))
    return float(gain[steps].sum() / span[steps].sum()), float(gain[steps].sum())


def _times_are_ages(series: Series, limit: float) -> bool:
    """Years or odometer counts give themselves away: far more wear should have come before the first row."""
    firsts = series[~series.follows]
    if (firsts.time < 0).any():
        return False
    rate, seen = _usual_rate(series)
    expected, shown = rate * firsts.time.sum(), firsts.wear.sum()
    if shown < 0:  # Falling readings, or a gauge that does not start at zero.
        return not expected > 3 * (limit - firsts.wear).sum()
    return not (shown < 0.4 * expected and expected - shown > 0.25 * seen)


def _new_reading(series: Series, sign: int, limit: float, aged: bool, notes: list[str]) -> tuple[float, bool]:
    """What a new unit reads (times `sign`), and whether that is sure enough to stand in for a missing row."""
    firsts = series[~series.follows]
    starts = firsts.wear[firsts.time == 0] if aged else firsts.wear
    rate, _ = _usual_rate(series)
    if len(starts):
        new = float(np.median(starts))
        spread = float(np.subtract(*np.quantile(starts, [0.9, 0.1]))) / (abs(sign * limit - new) or 1)
        how = "the median reading at time 0" if aged else "the median first reading"
        if not aged and spread > 0.1:
            new, how = float(np.quantile(starts, 0.05, method="lower")), "about the least worn first reading"
        if np.ptp(starts) > 0 or not aged:
            notes.append(f"A new unit was taken to read {sign * new + 0.0:g}, {how}; --start sets it.")
        return new, spread < 0.02
    if sign > 0 and firsts.wear.sum() >= 0 and not firsts.wear.sum() > 2 * rate * firsts.time.sum():
        return 0.0, True
    if math.isnan(rate):
        raise InputError("each unit has one reading, and none at time 0: give --start, the reading of a new unit")
    new = float(f"{np.median(firsts.wear - rate * firsts.time):.6g}")
    notes.append(f"A new unit was taken to read {sign * new:g}, by extending the paths to time 0; --start sets it.")
    return new, False


def _gauge(start: float, sign: int, limit: float, notes: list[str]) -> Gauge:
    if sign > 0 and 0 < limit < start:
        notes.append(
            f"Readings rise from {start:g}, already past {limit:g}, so the limit was taken as growth: "
            f"a unit fails at a reading of {start + limit:g}. If that is wrong, give the reading as --limit."
        )
        return Gauge(start, False, limit)
    way, side = ("rise", "above") if sign > 0 else ("fall", "below")
    room = float(f"{sign * (limit - start):.12g}")
    if room <= 0:
        raise InputError(
            f"readings {way} from {start:g} and never reach the limit {limit:g}: "
            f"--limit is the reading at which a unit fails, so it lies {side} {start:g}"
        )
    if start != 0 or sign < 0:
        notes.append(
            f"Readings {way} from {start:g} when new to {limit:g} at failure. "
            f"Wear is the distance from {start:g}, so its limit is {room:g}."
        )
    return Gauge(start, sign < 0, room)


def _ages(series: Series, replaced: Flags, aged: bool, limit: float, notes: list[str]) -> Floats:
    """The time since each unit was new. A replacement that is found worn dates from the row before."""
    worn = replaced & (series.wear > 0.002 * limit)
    born = np.where(worn, np.roll(series.time, 1), series.time)
    if aged:
        born[~series.follows] = 0
    if (unseen := replaced & (change(series.time) > 0)).any():
        notes.append(
            f"The wear of an interval with a replacement {cite(series.row[unseen])} is unknown, so neither "
            "it nor its time counts. The new unit's age counts from the inspection before, "
            "unless it still read as new."
        )
    latest = np.maximum.accumulate(np.where(~series.follows | replaced, np.arange(len(born)), 0))
    return series.time - born[latest]


Rows = tuple[Flags, Floats, Floats, Floats, Flags, NDArray[np.int64]]
"""The first rows of lives, ages, wear, shocks, exact rows and row numbers."""


def _add_origins(series: Series, first: Flags, age: Floats, unborn: Flags) -> Rows:
    starts = first & (age == 0)
    exact = starts & (series.wear == 0) & (not series.wear[starts & ~series.follows].any())
    places = np.flatnonzero(unborn)
    return (
        np.insert(first & ~unborn, places, True),
        np.insert(age, places, 0),
        np.insert(series.wear, places, 0),
        np.insert(series.shocks, places, 0),
        np.insert(exact, places, True),
        np.insert(series.row, places, series.row[places]),
    )


def _merge_repeats(
    first: Flags, age: Floats, wear: Floats, shocks: Floats, exact: Flags, rows: NDArray[np.int64], notes: list[str]
) -> Rows:
    repeats = ~first & (change(age) == 0)
    if not repeats.any():
        return first, age, wear, shocks, exact, rows
    notes.append(f"Repeated readings of one unit at one time {cite(rows[repeats])} were averaged.")
    kept = np.flatnonzero(~repeats)
    mean = np.add.reduceat(wear, kept) / np.diff(kept, append=len(wear))
    return first[kept], age[kept], mean, np.maximum.reduceat(shocks, kept), exact[kept], rows[kept]
