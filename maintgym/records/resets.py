"""Cutting a unit's readings where it was replaced or repaired."""

import numpy as np

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.ledger import Ledger
from maintgym.records.names import as_argument
from maintgym.records.series import Flags, Series, change, resolution

_NEAR = 8
"""A fall that is undone within this many readings may be a passing one."""

_LARGEST_RECOVERY = 0.4
"""A unit regains at most this share of the limit by itself."""


def _deviations(series: Series) -> tuple[Floats, Floats]:
    """How far each increment, and each wear taken as an increment, is from the usual. Scatter stays within 1."""
    increment, span = change(series.wear), change(series.time)
    steps = series.follows & (span > 0)
    if not steps.any():
        return np.zeros(len(increment)), np.zeros(len(increment))
    usual = np.median(span[steps])
    rate = max(np.median(increment[steps] / span[steps]), 0)
    weight = np.sqrt(np.maximum(span / usual, 1))
    scatter = 1.4826 * np.median((np.abs(increment - rate * span) / weight)[steps])
    if steps.sum() < 6:  # Too few to tell scatter from a replacement.
        scatter = min(scatter, rate * usual / 4)
    # The largest of n normal numbers is about sqrt(2 log n).
    bound = weight * (np.sqrt(2 * np.log(steps.sum())) + 1.5) * max(scatter, 1e-9 * np.ptp(series.wear), 1e-300)
    return (increment - rate * span) / bound, (series.wear - rate * span) / bound


def find_resets(series: Series, limit: float, detect: bool, ledger: Ledger) -> tuple[Series, Flags, Flags]:
    """The readings without isolated misreadings, and which are the first after a replacement, or a repair."""
    replaced = _marked_resets(series)
    repaired = np.zeros_like(replaced)
    if detect:
        renewed, repaired, misread = _drops(series, limit)
        misread &= ~(replaced | np.roll(replaced, -1))
        if misread.any():
            ledger.notes.append(
                f"Readings far off both their neighbours {ledger.cite(series.row[misread])} look mistyped. "
                "The increment was taken across them, so that no wear and no time is lost."
            )
            ledger.leave(series.row[misread], "far off both neighbours")
            series = series.without(misread)
            replaced = _marked_resets(series)
            renewed, repaired, _ = _drops(series, limit)
        passing = _passing(series, (renewed | repaired) & ~replaced, limit)
        passing |= _recoveries(series, (renewed | repaired) & ~replaced, limit)
        if (kept := passing | (_doubtful(series, limit) & ~renewed & ~replaced)).any():
            ledger.warnings.append(
                f"Some large falls in wear {ledger.cite(series.row[kept])} may be temporary or due to scatter, and "
                "were kept as readings. If they are replacements, mark them in a column (--replaced)."
            )
        renewed &= ~passing
        repaired &= ~replaced & ~passing
    if replaced.any():
        ledger.notes.append(f"Marked replacements {ledger.cite(series.row[replaced])} each start a new life.")
    if detect and (renewed := renewed & ~replaced).any():
        ledger.notes.append(
            f"Where wear falls by over half, far beyond the scatter {ledger.cite(series.row[renewed])}, "
            "a replacement was assumed and a new life starts. If that is wrong, give --no-resets."
        )
        replaced |= renewed
    if repaired.any():
        ledger.notes.append(
            f"Where wear falls by less than half but over a fifth of the limit {ledger.cite(series.row[repaired])}, "
            "a repair was assumed. The wear of that interval is unknown, so neither it nor its time counts."
        )
    return series, replaced, repaired


def check_marks(series: Series, column: str, ledger: Ledger) -> None:
    """Ask about a column that was only guessed to mark replacements, if the wear does not fall at most of its marks."""
    falls = series.follows & (change(series.wear) < 0)
    inner = series.marked & series.follows & np.roll(series.follows, -1)
    idle = inner & ~falls & ~np.roll(falls, -1)
    if 2 * idle.sum() > inner.sum():
        raise InputError(
            f"'{column}' seems to mark replacements, but the wear does not fall there {ledger.cite(series.row[idle])}: "
            f"give --replaced {as_argument(column)} if it does mark them, or --replaced none"
        )


def _doubtful(series: Series, limit: float) -> Flags:
    """The falls by over half that are unusual, if not so far beyond the scatter as to prove a replacement."""
    fall = -change(series.wear)
    large = fall > max(0.1 * limit, 1.5 * resolution(series.wear))
    return series.follows & large & (fall > series.wear) & (_deviations(series)[0] < -0.75)


def _passing(series: Series, falls: Flags, limit: float) -> Flags:
    """The falls that no new or repaired unit would show: a battery that recovers at rest, or the end of a burst.

    After a true one, the unit needs about as long to wear back as it did the first time. Near the limit, every fall
    counts as a true one.
    """
    at = np.flatnonzero(falls)
    wear = series.wear
    time = series.time
    size = len(falls)
    high = wear[at - 1]
    low = wear[at]
    opens = np.flatnonzero(~series.follows | (falls & (np.roll(wear, 1) >= 0.3 * limit)))
    begun = opens[np.searchsorted(opens, at) - 1]
    pace = (high - wear[begun]) / np.maximum(time[at - 1] - time[begun], 1e-300)
    steps = series.follows & (change(time) > 0)
    pace = np.maximum(pace, np.median(change(wear)[steps] / change(time)[steps]) if len(at) and steps.any() else 0)
    undone, burst = np.zeros(len(at), dtype=bool), np.zeros(len(at), dtype=bool)
    for step in range(1, _NEAR + 1):
        later = np.minimum(at + step, size - 1)
        earlier = np.maximum(at - 1 - step, 0)
        increment = wear[later] - low
        fast = increment > np.where(high < 0.3 * limit, 2, 4) * pace * (time[later] - time[at - 1])
        undone |= (series.unit[later] == series.unit[at]) & (increment > 0.7 * (high - low)) & fast & (pace > 0)
        if step <= 3:
            settled = earlier - begun >= 4 * step  # It kept the lower level for long.
            burst |= settled & (wear[earlier] < low + 0.2 * (high - low))
    passing = np.zeros(size, dtype=bool)
    worn = (high < 0.3 * limit) & (_deviations(series)[1][at] > 1)  # Little worn before, and not new after.
    passing[at] = (undone | burst | worn) & (high < 0.8 * limit)
    return passing


def _recoveries(series: Series, falls: Flags, limit: float) -> Flags:
    """The falls that are only the largest of many sharp ones, as when a battery regains capacity at each rest."""
    fall = -change(series.wear)
    moderate = series.follows & (fall < _LARGEST_RECOVERY * limit)
    if not (falls & moderate).any():
        return falls & moderate
    sharp = (_deviations(series)[0] < -1) & (fall > max(0.01 * limit, 1.5 * resolution(series.wear)))
    lesser = moderate & sharp & ~falls & ~series.marked & ~np.roll(series.marked, 1)
    return falls & moderate & (lesser.sum() >= max(3, (falls & moderate).sum()))


def _marked_resets(series: Series) -> Flags:
    """People mark the last row of the old unit or the first of the new: the fall in wear tells which."""
    increment = np.where(series.follows, change(series.wear), np.inf)
    before = series.marked & (increment < np.minimum(np.roll(increment, -1), 0))
    after = series.marked & ~before & (series.follows | (np.roll(increment, -1) < 0))
    return before | (np.roll(after, 1) & series.follows)


def _drops(series: Series, limit: float) -> tuple[Flags, Flags, Flags]:
    """The rows after a fall that looks like a replacement, or a repair, and the rows that look mistyped."""
    follows, wear = series.follows, series.wear
    fall = -change(wear)
    deviation, unlike_new = _deviations(series)
    sharp = follows & (deviation < -1)
    if 2 * len(np.unique(wear)) < len(wear):  # Coarse rounding hides the scatter.
        sharp &= fall > 1.5 * resolution(wear)
    renewed = sharp & (fall > wear) & (fall > 0.05 * limit)
    repaired = sharp & ~renewed & (fall > 0.2 * limit)
    leap = follows & (deviation > 1)
    dip = (renewed | repaired) & np.roll(leap, -1) & (np.roll(wear, -1) >= np.roll(wear, 1))
    peak = (renewed | repaired) & np.roll(leap, 1) & (wear >= np.roll(wear, 2)) & (unlike_new > 1)
    return renewed, repaired, dip | np.roll(peak & ~dip, -1)
