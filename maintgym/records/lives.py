"""From readings to lives: the wear of each working unit by its age, and how its life ended."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.cleaning import ages_of, ordered_series, timed_series
from maintgym.records.ends import Ends, at_limit, find_ends, past_failure
from maintgym.records.factors import covariates_of_lives, factors_that_matter, per_life
from maintgym.records.gauge import Gauge as Gauge
from maintgym.records.gauge import direction, find_gauge, new_reading, times_are_ages
from maintgym.records.ledger import Account, Ledger
from maintgym.records.readings import Factors, Readings
from maintgym.records.repeats import averaged, by_position
from maintgym.records.resets import find_resets
from maintgym.records.series import Flags, Series, change, resolution
from maintgym.records.spikes import without_spikes
from maintgym.records.table import choose


@dataclass(frozen=True)
class Lives:
    """Wear by age, life by life. `first` flags the first row of each life. After a repair, a life begins above age 0.

    Attributes:
        exact: The rows that are known without error, being a new unit's start.
        shocks: The shocks since the row before, if the records count them.
        past: The rows after their life's first reading at or past the limit. By default there are none.
        rounding: The step of the gauge.
        aged: Whether the ages are true ones, and not counted from each unit's first reading.
        unit: The name of each life's unit. `covariates` and `ends` also have an entry per life.
        covariates: Numbers for a covariate, and labels (an array of objects) for a group.
        account: What became of each row of the files.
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
    past: Flags
    aged: bool
    unit: NDArray[np.object_]
    covariates: Factors
    ends: Ends
    warnings: list[str]
    account: Account

    def select(self, chosen: Flags) -> Self:
        """Only the lives that are flagged, with one flag per life. The notes and the account stay those of all."""
        rows = chosen[np.cumsum(self.first) - 1]
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("first", "age", "wear", "exact", "past")},
            shocks=None if self.shocks is None else self.shocks[rows],
            unit=self.unit[chosen],
            covariates={name: values[chosen] for name, values in self.covariates.items()},
            ends=self.ends[chosen],
        )


def build_lives(
    readings: Readings,
    limit: float,
    start: float | None = None,
    origin: bool | None = None,
    resets: bool = True,
    shock_counts: str | None = None,
    after_failure: bool = False,
) -> Lives:
    """The lives in the records, with a note for everything that had to be assumed."""
    choose("shock-counts", shock_counts, ("since-last", "cumulative"))
    for name, number in ("limit", limit), ("start", start):
        if number is not None and not abs(number) < 1e20:
            raise InputError(f"--{name} should be a finite number, not {number}")
    try:
        return _build(readings, limit, start, origin, resets, shock_counts, after_failure)
    except InputError as error:
        raise InputError(f"{readings.source}: {error}") from None


def _build(
    readings: Readings,
    limit: float,
    start: float | None,
    origin: bool | None,
    resets: bool,
    counts: str | None,
    after_failure: bool,
) -> Lives:
    ledger = readings.ledger.copy()
    notes = ledger.notes
    series = timed_series(readings, ledger)
    if np.isnan(series.wear).all():
        raise InputError(f"no row has both a time and a number under '{readings.value_name}'")
    sign = direction(by_position(series, readings), limit, start)
    series = ordered_series(series, readings, sign, counts, ledger)
    series = without_spikes(series, ledger) if resets else series

    aged = not readings.dated and (origin is True or times_are_ages(series, sign * limit))
    if readings.dated and origin:
        raise InputError("--origin needs times that are ages, not dates: add a row with each unit's start")
    if not aged:
        unsure = "The times do not look like ages (if they are, give --origin)"
        kind = f"Dates became {readings.time_name}" if readings.dated else unsure
        notes.append(f"{kind}: each unit's age counts from its first reading.")
    new, known = (sign * start, True) if start is not None else new_reading(series, sign, limit, aged, notes)
    gauge = find_gauge(sign * new + 0.0, sign, limit, notes)

    series, replaced, repaired = find_resets(replace(series, wear=series.wear - new), gauge.limit, resets, ledger)
    repaired &= ~at_limit(series.wear, gauge.limit)  # A unit that is still past the limit does not work again.
    rounding = resolution(np.asarray(readings.value[series.at]))
    age = ages_of(series, replaced, aged, gauge.limit, ledger)
    unborn = _without_origin(series, age, origin, known, gauge, ledger)
    first = ~series.follows | replaced | repaired
    owner = series.unit[first]
    sequel = np.roll(np.where(replaced, "replaced", np.where(repaired, "repaired", "running"))[first], -1)
    exact = (age == 0) & (series.wear == 0) & (not series.wear[(age == 0) & ~series.follows].any())
    exact = (exact | unborn)[first]

    # From here on, each life counts as a unit, and its age as the time.
    series = replace(series, unit=np.cumsum(first) - 1, time=age, down=series.down - series.time + age)
    series = averaged(_with_origins(series, unborn), ledger)
    ends = find_ends(series, gauge.limit, sequel)
    past = past_failure(series, ends)
    _report_failures(series, past, gauge, after_failure, ledger)
    if not after_failure:
        ledger.leave(series.row[past], "after failure")
        series, past = series[~past], past[~past]

    first = ~series.follows
    increment = change(series.wear)
    for awkward, kind in (increment == 0, "Zero"), (increment < 0, "Backward"):
        if (awkward := awkward & ~first).any():
            notes.append(f"{kind} increments {ledger.cite(series.row[awkward])} were kept.")
    covariates = _factors(series, readings, owner, ledger)
    alone = first & np.roll(first, -1)
    ledger.leave(series.row[alone], "the only reading of its life")
    account = ledger.close(series.row[~alone])
    exact_rows = np.zeros(len(first), dtype=bool)
    exact_rows[first] = exact
    return Lives(
        first,
        series.time,
        series.wear,
        exact_rows,
        None if readings.shocks is None else series.shocks,
        gauge,
        rounding,
        readings.time_name,
        readings.value_name,
        [*notes, *account.notes],
        past,
        aged,
        np.array(readings.unit_names, dtype=object)[readings.unit[series.at[first]]],
        covariates,
        ends,
        ledger.warnings,
        account,
    )


def _without_origin(
    series: Series, age: Floats, origin: bool | None, known: bool, gauge: Gauge, ledger: Ledger
) -> Flags:
    """The first rows of the units that are to get a row at time 0."""
    unborn = ~series.follows & (age > 0)
    if unborn.any() and (origin or (origin is None and known)):
        ledger.notes.append(
            f"Units without a row at time 0 ({unborn.sum():,}) were taken to read {gauge.start:g} then, so "
            "their first reading is an increment too. With --no-origin only those between rows count."
        )
        return unborn
    if unborn.any():
        ledger.notes.append(
            f"Units without a row at time 0 ({unborn.sum():,}) count from their first row on. "
            "With --origin the wear before it counts too."
        )
    return np.zeros_like(unborn)


def _with_origins(series: Series, unborn: Flags) -> Series:
    places = np.flatnonzero(unborn)
    series = series[np.repeat(np.arange(len(unborn)), 1 + unborn)]
    added = places + np.arange(len(places))
    series.time[added] = series.wear[added] = series.shocks[added] = 0
    series.down[added] = np.inf
    return series


def _report_failures(series: Series, past: Flags, gauge: Gauge, kept: bool, ledger: Ledger) -> None:
    if not past.any():
        return
    cited = ledger.cite(series.row[past])
    if kept:
        ledger.notes.append(f"Readings after a unit's first at or past the limit {cited} were used, as asked.")
        return
    ledger.notes.append(
        f"Readings after a unit's first at or past the limit {cited} are not wear of a working unit, and were left "
        "out. With --after-failure they count."
    )
    # Scatter brings a few readings back within the limit, but not far within.
    if (back := past & (series.wear < 0.8 * gauge.limit)).sum() > 2:
        ledger.warnings.append(
            f"Some of the readings that were left out as after a failure {ledger.cite(series.row[back])} lie well "
            "within the limit again. If the unit had not failed, empty the cell that is past the limit; if it was "
            "replaced, mark that in a column (--replaced)."
        )


def _factors(series: Series, readings: Readings, owner: NDArray[np.int64], ledger: Ledger) -> Factors:
    """The lives' groups and covariates. A column that is neither gets a warning if wear goes with it."""
    if readings.spare:
        first = ~series.follows
        last = np.roll(first, -1)
        spans = series.time[last] - series.time[first]
        rates = (series.wear[last] - series.wear[first]) / np.where(spans > 0, spans, np.nan)
        spare = {}
        for name, values in readings.spare.items():
            own = values[series.at]
            found, changes = per_life(own, series.unit, owner)
            steady = own.dtype != object and not np.nanvar(own - found[series.unit]) > 0.1 * np.nanvar(own)
            if not changes.any() or steady:  # A second gauge moves with the wear, and does not cause it.
                spare[name] = found
        given = [per_life(values[series.at], series.unit, owner)[0] for values in readings.covariates.values()]
        ledger.warnings += factors_that_matter(spare, rates, given)
    by_row = {name: values[series.at] for name, values in readings.covariates.items()}
    return covariates_of_lives(by_row, series.unit, owner, series.row, ledger)
