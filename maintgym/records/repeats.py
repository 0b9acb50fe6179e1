"""Several readings of one unit at one time: repeats, positions on the unit, or units that share a name."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.records import cells
from maintgym.records.ledger import Ledger
from maintgym.records.names import POSITION_WORDS, as_argument, quoted, words_of
from maintgym.records.readings import Readings
from maintgym.records.roles import Codes, combined
from maintgym.records.series import Flags, Series, change, in_order, lost

_USUAL = 0.25
"""Repeats are a feature of the records if this share of the readings are such. Fewer are slips or replacements."""

_WIDE = 0.1
"""Repeats do not measure one thing if their standard deviation is over this share of all the wear seen."""


def one_series_per_unit(series: Series, readings: Readings, ledger: Ledger) -> Series:
    """The readings in order, with the worst or the mean where a unit has several at each time."""
    if readings.worst is not None:
        return _joined(series, readings, readings.position, readings.worst, ledger)
    places = _position_columns(readings)
    if places and (name := _separating(series.by_time(), readings, places)):
        labels = [cells.text(label) for label in pd.unique(readings.spare[name])]
        ledger.warnings.append(
            f"The readings of a unit differ by '{name}' ({quoted(labels, 5)}), so the worst at each time was taken, as "
            f"with --position {as_argument(name)}. Give --unit {_with(readings, name)} if each is a unit of its own, "
            "or --average for their mean."
        )
        ledger.unused_columns.remove(name)
        return _joined(series, readings, combined(readings.spare[name]), True, ledger)
    series = in_order(series, readings.dated, ledger)
    if name := _separating(series, readings, list(readings.spare)):
        raise InputError(
            f"one unit has several series of readings, which differ in '{name}': give --unit {_with(readings, name)} "
            f"if they are different units, --position {as_argument(name)} for the worst of them, --where to choose "
            "one, or --average if they are repeats; or give --time another column"
        )
    read = series[~np.isnan(series.wear)]
    if (repeats := _repeats(read)).mean() < _USUAL:
        return series
    if _scatter(read) > _WIDE * np.subtract(*np.quantile(read.wear, [0.98, 0.02])):
        raise InputError(
            f"readings of one unit at one time {ledger.cite(read.row[repeats])} differ too much to be repeats: name "
            "the units with --unit, give --worst if these are positions on one unit, or --average for their mean"
        )
    return averaged(series, ledger)


def by_position(series: Series, readings: Readings) -> Series:
    """The readings with each position as a unit, so that a step from one position to another is not taken for wear."""
    places = [readings.spare[name] for name in _position_columns(readings)]
    places = places[:1] if readings.position is None else [readings.position]
    return replace(series, unit=combined(series.unit, places[0][series.at])) if places else series


def _position_columns(readings: Readings) -> list[str]:
    return [name for name in readings.spare if words_of(name) & POSITION_WORDS]


def averaged(series: Series, ledger: Ledger) -> Series:
    """Sorted readings, with the mean of those that one unit has at one time."""
    repeats = _repeats(series)
    if not repeats.any():
        return series
    ledger.notes.append(
        f"Repeated readings of one unit at one time {ledger.cite(series.row[repeats])} were averaged; "
        "--worst takes the worst."
    )
    kept = np.flatnonzero(~repeats)
    known = ~np.isnan(series.wear)
    ledger.merge(series.row[repeats & known], series.row[kept][np.cumsum(~repeats)[repeats & known] - 1])
    ledger.leave(series.row[repeats & ~known], "no reading")
    counts = np.add.reduceat(known.astype(float), kept)
    mean = np.add.reduceat(np.nan_to_num(series.wear), kept) / np.where(counts > 0, counts, np.nan)
    return replace(_first_of_each(series, kept), wear=mean)


def _repeats(series: Series) -> Flags:
    return series.follows & (change(series.time) == 0)


def _first_of_each(series: Series, starts: NDArray[np.intp]) -> Series:
    return replace(
        series[starts],
        shocks=np.fmax.reduceat(series.shocks, starts),
        marked=np.logical_or.reduceat(series.marked, starts),
        down=np.minimum.reduceat(series.down, starts),
    )


def _with(readings: Readings, name: str) -> str:
    return as_argument(f"{readings.unit_flag},{name}".lstrip(","))


def _joined(series: Series, readings: Readings, position: Codes | None, worst: bool, ledger: Ledger) -> Series:
    """One reading for each unit and time, from those of its positions."""
    places = np.zeros(len(readings.unit), dtype=np.int64) if position is None else position
    if position is None and 2 * _repeats(series).sum() < _repeats(series.by_time()).sum():
        series = series.by_time()  # One position after another: the time starts again, and the unit does not.
    else:
        series = in_order(replace(series, unit=combined(series.unit, places[series.at])), readings.dated, ledger)
        owner = readings.unit[series.at]
        generation = pd.Series(series.unit).groupby(combined(owner, places[series.at])).rank(method="dense")
        series = replace(series, unit=combined(owner, generation.to_numpy())).by_time()
    if not worst:
        return averaged(series, ledger)
    return _worst(series, None if position is None else position[series.at], ledger)


def _worst(series: Series, places: Codes | None, ledger: Ledger) -> Series:
    """The worst of the readings that a unit has at each time. `places` are their positions."""
    renewed = np.zeros(len(series.row), dtype=bool)
    turn = renewed
    if places is not None:
        wear = pd.Series(series.wear - np.nanmin(series.wear))
        own = combined(series.unit, places)
        # A position that reads far better than before is a new unit's, even within one visit.
        renewed = (wear.groupby(own).ffill().groupby(own).shift() > 2 * wear + 0.1 * wear.max()).to_numpy()
        turn = renewed & (pd.Series(series.time).groupby(own).shift() == series.time).to_numpy()
        order = np.lexsort((turn, series.time, series.unit))
        series, places, renewed, turn = series[order], places[order], renewed[order], turn[order]
    starts = ~_repeats(series) | (turn != np.roll(turn, 1))
    ledger.leave(series.row[~starts & np.isnan(series.wear)], "no reading")
    ledger.leave(series.row[~starts & ~np.isnan(series.wear)], "not the worst at its time")
    if not starts.all():
        ledger.notes.append("Of the readings of a unit at one time, the worst was taken.")
    visits = _first_of_each(series, np.flatnonzero(starts))
    if places is None or not (partial := _lack_the_worst(series, starts, places, renewed, visits)).any():
        return visits
    ledger.notes.append(
        f"Visits that left out a position which was worse when it was last read {ledger.cite(visits.row[partial])} "
        "were not used, since they would look like a recovery."
    )
    ledger.leave(visits.row[partial], "a worse position was not read")
    return visits.without(partial)


def _lack_the_worst(series: Series, starts: Flags, places: Codes, renewed: Flags, visits: Series) -> Flags:
    """The visits at which some position was not read, whose last reading was worse than all that were."""
    visit = np.cumsum(starts) - 1
    known = ~np.isnan(series.wear)
    places = pd.Series(places).groupby(series.unit).rank(method="dense").to_numpy()
    anew = ~visits.follows | visits.marked | np.roll(visits.marked, 1) | (np.bincount(visit, renewed) > 0)
    lacking = np.zeros(len(anew), dtype=bool)
    for place in np.unique(places[starts]):
        own = known & (places == place)
        read = np.full(len(anew), np.nan)
        read[visit[own]] = series.wear[own]
        last = np.maximum.accumulate(np.where(anew | ~np.isnan(read), np.arange(len(anew)), 0))
        lacking |= read[last] > visits.wear
    return lacking & np.isinf(visits.down)


def _scatter(series: Series) -> float:
    """The standard deviation of the readings that one unit has at one time."""
    repeats = _repeats(series)
    return float(np.sqrt((_off_the_mean(series) ** 2).sum() / max(repeats.sum(), 1)))


def _off_the_mean(series: Series) -> NDArray[np.float64]:
    visit = np.cumsum(~_repeats(series)) - 1
    return np.asarray(series.wear - (np.bincount(visit, series.wear) / np.bincount(visit))[visit])


def _separating(series: Series, readings: Readings, names: list[str]) -> str | None:
    """The column, of those without a role, whose values mark series of their own within the units."""
    series = series[~np.isnan(series.wear)]
    repeats = _repeats(series)
    if not names or not series.follows.any():
        return None
    falls = lost(series.wear, series.follows)
    if falls <= 0.02 * lost(-series.wear, series.follows):
        return None
    for name in names:
        values: NDArray[Any] = readings.spare[name][series.at]
        own = combined(series.unit, values)
        count = own.max() + 1
        if count == len(np.unique(series.unit)) or 2 * count > len(own):
            continue
        if repeats.mean() >= _USUAL:
            if _differ_at_one_time(series, own):
                return name
        elif (series.follows & (np.diff(own, prepend=0) != 0)).sum() > 2 * count:  # The series are interleaved.
            apart = replace(series, unit=own).by_time()
            if falls > 0.3 * lost(-series.wear, series.follows) and lost(apart.wear, apart.follows) < 0.1 * falls:
                return name
    return None


def _differ_at_one_time(series: Series, own: Codes) -> bool:
    """Whether some of these series lie above the others at time after time, by an amount that matters."""
    from scipy.special import fdtrc

    off, repeats = _off_the_mean(series), _repeats(series)
    if _scatter(series) <= 0.02 * np.ptp(series.wear):
        return False
    # Each series may have a level and a slope of its own.
    counts = np.bincount(own)
    time = series.time - (np.bincount(own, series.time) / counts)[own]
    slopes = np.bincount(own, off * time) ** 2 / np.maximum(np.bincount(own, time**2), 1e-300)
    explained = float((np.bincount(own, off) ** 2 / counts).sum() + slopes.sum())
    terms = 2 * (len(counts) - len(np.unique(series.unit)))
    left = int(repeats.sum()) - terms
    rest = float(off @ off) - explained
    if left < 2:
        return bool(_scatter(series) > _WIDE * np.ptp(series.wear))
    return bool(explained > rest and fdtrc(terms, left, (explained / terms) / max(rest / left, 1e-300)) < 1e-3)
