"""The life that each unit is in today, from the same readings that a fit would cut into lives."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.cleaning import ages_of, ordered_series, timed_series
from maintgym.records.ends import at_limit
from maintgym.records.factors import is_blank
from maintgym.records.gauge import Gauge, times_are_ages
from maintgym.records.ledger import Ledger, Rows
from maintgym.records.names import quoted, words_of
from maintgym.records.readings import Readings
from maintgym.records.repeats import averaged
from maintgym.records.resets import find_resets
from maintgym.records.series import Flags, Series
from maintgym.records.spikes import without_spikes

_AS_NEW = 0.03
"""A first reading within this share of the limit is a new unit's, so the time since then is the unit's age."""


@dataclass(frozen=True)
class CurrentLife:
    """A unit's readings since it was last replaced or repaired, on the gauge's scale, with the latest last.

    Attributes:
        aged: Whether the times count from when the unit was new, and it has not been repaired since.
        failed: Whether its latest row says "failed". Then it may have no readings.
        row: The id of its latest row.
    """

    times: Floats
    readings: Floats
    aged: bool
    failed: bool
    row: int
    covariates: dict[str, float | str]


def current_lives(readings: Readings, gauge: Gauge, resets: bool) -> tuple[dict[str, CurrentLife], Ledger, Rows]:
    """The current life of each unit by its name, what is to be said about the rows, and the rows that were used."""
    try:
        return _current(readings, gauge, resets)
    except InputError as error:
        raise InputError(f"{readings.source}: {error}") from None


def _current(readings: Readings, gauge: Gauge, resets: bool) -> tuple[dict[str, CurrentLife], Ledger, Rows]:
    ledger = readings.ledger.copy()
    sign = -1 if gauge.falls else 1
    timed = timed_series(readings, ledger)
    if np.isnan(timed.wear).all() and np.isinf(timed.down).all():
        raise InputError(f"no row has both a time and a reading under '{readings.value_name}'")
    # A failure without a reading is carried along as a reading at the limit, so that a later fall is a replacement.
    broken = np.isfinite(timed.down)
    timed = replace(timed, wear=np.where(broken, gauge.reading(gauge.limit), timed.wear))
    series = ordered_series(timed, readings, sign, None, ledger)
    series = without_spikes(series, ledger) if resets else series
    series = replace(series, wear=series.wear - sign * gauge.start)
    aged = not readings.dated and _are_ages(series, readings.time_name, gauge.limit)
    series, replaced, repaired = find_resets(series, gauge.limit, resets, ledger)
    age = ages_of(series, replaced, aged, gauge.limit, Ledger(ledger.sources, ledger.sizes))
    opens = ~series.follows | replaced | repaired
    life = np.cumsum(opens) - 1
    known = (~repaired & (replaced | aged | (series.wear <= _AS_NEW * gauge.limit)))[opens][life]

    owner = readings.unit[series.at]
    current = life == pd.Series(life).groupby(owner).transform("max").to_numpy()
    ledger.leave(series.row[~current], "of an earlier life")
    _warn(series, readings, current, (replaced | repaired) & ~series.marked & ~np.roll(series.marked, 1), gauge, ledger)
    is_aged = dict(zip(owner[current].tolist(), known[current].tolist(), strict=True))
    series = averaged(replace(series, unit=owner, time=age)[current], ledger)

    factors = {name: _latest(values, readings) for name, values in readings.covariates.items()}
    values = gauge.reading(series.wear)
    values = np.where(np.isclose(values, readings.value[series.at], rtol=1e-12), readings.value[series.at], values)
    lives = {}
    starts = np.flatnonzero(~series.follows)
    for first, end in sorted(zip(starts, [*starts[1:], len(values)], strict=True), key=lambda own: series.unit[own[0]]):
        unit = int(series.unit[first])
        read = first + np.flatnonzero(np.isinf(series.down[first:end]))
        lives[readings.unit_names[unit]] = CurrentLife(
            series.time[read],
            values[read],
            is_aged[unit],
            bool(np.isfinite(series.down[end - 1])),
            int(series.row[end - 1]),
            {name: found[unit] for name, found in factors.items() if unit in found},
        )
    if unread := [name for name in readings.unit_names if name not in lives]:
        ledger.warnings.append(f"These units have no reading with a time, and get no advice: {quoted(unread, 40)}.")
    return lives, ledger, series.row


def _are_ages(series: Series, time_name: str, limit: float) -> bool:
    """As in a fit. A single reading shows no rate, so then only calendar years give themselves away."""
    years = series.time.min() >= 1900 and series.time.max() < 2200
    if years and not words_of(time_name) & {"age", "hours", "cycle", "cycles", "days", "km", "miles"}:
        return False
    return "age" in words_of(time_name) or times_are_ages(series, limit)


def _latest(values: np.ndarray, readings: Readings) -> dict[int, float | str]:
    """The latest value of a group or a covariate for each unit that has one."""
    known = np.flatnonzero(~is_blank(values))
    known = known[np.argsort(np.nan_to_num(readings.time[known], nan=-np.inf), kind="stable")]
    return dict(zip(readings.unit[known].tolist(), values[known].tolist(), strict=True))


def _warn(series: Series, readings: Readings, current: Flags, assumed: Flags, gauge: Gauge, ledger: Ledger) -> None:
    """Name the units whose latest reading may not show them as they are today."""
    owner = readings.unit[series.at]
    latest = current & np.append(~current[1:] | (owner[1:] != owner[:-1]), True)
    failed = at_limit(series.wear, gauge.limit)
    last_visit = pd.Series(readings.time).groupby(readings.unit).max().reindex(owner).to_numpy()
    whole = np.bincount(owner, ~series.follows)[owner] == 1  # Where the time starts again, the last is not the largest.
    doubts = {
        "The latest row of these units has no usable reading, so the advice is for the reading before": whole
        & (last_visit > series.time),
        "The latest reading of these units is far better than the one before, which was taken for a replacement or "
        "a repair. Check that it is not mistyped": assumed,
        "The latest row of these units marks a replacement, but shows no fall in wear. The advice is for the unit "
        "that was read, and not for a new one": series.marked & ~(np.roll(series.wear, 1) > series.wear),
        "These units were at or past the limit earlier in their current life, although their latest reading is not": (
            np.isin(owner, owner[current & failed]) & ~failed
        ),
    }
    for words, flags in doubts.items():
        if names := [readings.unit_names[unit] for unit in owner[latest & flags]]:
            ledger.warnings.append(f"{words}: {quoted(names)}.")
    if readings.dated and (earlier := latest & (series.time < series.time.max())).any():
        gap = series.time.max() - series.time[earlier].min()
        ledger.notes.append(
            f"Each unit's advice is for the time of its own latest reading. For {earlier.sum():,} of them, that lies "
            f"up to {gap:.3g} {readings.time_name} before the table's latest."
        )
