"""The steps from readings to ages that a fit and the advice share."""

from dataclasses import replace

import numpy as np

from maintgym.model.numerics import Floats
from maintgym.records.ledger import Ledger
from maintgym.records.readings import Readings
from maintgym.records.repeats import one_series_per_unit
from maintgym.records.resets import check_marks
from maintgym.records.series import Flags, Series, change


def timed_series(readings: Readings, ledger: Ledger) -> Series:
    """The readings that have a time."""
    series = Series.of(readings)
    timeless = np.isnan(series.time)
    stray = timeless & (~np.isnan(series.wear) | readings.failed)
    if stray.any():
        ledger.notes.append(
            f"Readings without a time {ledger.cite(series.row[stray])} were left out; increments span them."
        )
    ledger.leave(series.row[timeless & ~stray], "no reading")
    ledger.leave(series.row[stray], "no time")
    return series[~timeless]


def ordered_series(series: Series, readings: Readings, sign: int, counts: str | None, ledger: Ledger) -> Series:
    """The readings times `sign`, so that they rise with wear: in order, with one position, and without gaps."""
    series = one_series_per_unit(replace(series, wear=sign * series.wear), readings, ledger)
    if readings.shocks is not None:
        series = _shocks_since_last(series, counts, ledger)
    gaps = np.isnan(series.wear)
    if (missing := gaps & np.isinf(series.down)).any():
        ledger.notes.append(f"Missing readings {ledger.cite(series.row[missing])} are gaps: the increment spans each.")
        ledger.leave(series.row[missing], "no reading")
    ledger.leave(series.row[gaps & ~missing], "failed, without a reading")
    series = series.without(gaps) if gaps.any() else series
    if readings.guessed_marks and len(series.row):
        check_marks(series, readings.guessed_marks, ledger)
    return series


def _shocks_since_last(series: Series, counts: str | None, ledger: Ledger) -> Series:
    blank = np.isnan(series.shocks)
    if (unknown := blank & series.follows & ~np.isnan(series.wear)).any():
        ledger.notes.append(f"Empty shock counts {ledger.cite(series.row[unknown])} were read as no new shock.")
    latest = np.maximum.accumulate(np.where(blank & series.follows, 0, np.arange(len(blank))))
    total = np.nan_to_num(series.shocks[latest])
    increment = change(total)
    # A running total starts again when the unit is replaced.
    steps = series.follows & ~(change(series.wear) < 0)
    if counts == "cumulative" or (counts is None and (increment[steps] >= 0).all() and (increment[steps] > 0).any()):
        ledger.notes.append("Shock counts were read as running totals; --shock-counts since-last says otherwise.")
        return replace(series, shocks=np.where(series.follows & (increment >= 0), increment, total))
    ledger.notes.append(
        "Shock counts were read as those since the row before; --shock-counts cumulative says otherwise."
    )
    return replace(series, shocks=np.nan_to_num(series.shocks))


def ages_of(series: Series, replaced: Flags, aged: bool, limit: float, ledger: Ledger) -> Floats:
    """The time since each unit was new. A replacement that is found worn dates from the row before."""
    worn = replaced & (series.wear > 0.002 * limit)
    born = np.where(worn, np.roll(series.time, 1), series.time)
    if aged:
        born[~series.follows] = 0
    if (unseen := replaced & (change(series.time) > 0)).any():
        ledger.notes.append(
            f"The wear of an interval with a replacement {ledger.cite(series.row[unseen])} is unknown, so neither "
            "it nor its time counts. The new unit's age counts from the inspection before, "
            "unless it still read as new."
        )
    latest = np.maximum.accumulate(np.where(~series.follows | replaced, np.arange(len(born)), 0))
    return series.time - born[latest]
