"""Putting readings in order, and cutting them where a unit was replaced or repaired."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.numerics import Floats

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Series:
    """Readings, unit by unit. `shocks` are those since the row before; `marked` flags a replacement."""

    unit: NDArray[np.int64]
    time: Floats
    wear: Floats
    shocks: Floats
    marked: Flags
    row: NDArray[np.int64]

    def __getitem__(self, chosen: NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, entry.name)[chosen] for entry in fields(self)))

    @property
    def follows(self) -> Flags:
        """For each row, whether the one before is of the same unit."""
        return np.concatenate([[False], self.unit[1:] == self.unit[:-1]])

    def without(self, dropped: Flags) -> Self:
        """The other rows. The shocks and the mark of a dropped row pass to its unit's next one."""
        kept = self[~dropped]
        heir = np.cumsum(~dropped)[dropped]
        passes = heir < len(kept.unit)
        passes[passes] = kept.unit[heir[passes]] == self.unit[dropped][passes]
        np.add.at(kept.shocks, heir[passes], self.shocks[dropped][passes])
        np.logical_or.at(kept.marked, heir[passes], self.marked[dropped][passes])
        return kept


def change(values: Floats) -> Floats:
    """Each value less the one before."""
    return np.diff(values, prepend=values[:1])


def cite(rows: NDArray[np.int64]) -> str:
    """A count and the first few row numbers, for a note."""
    distinct = np.unique(rows)
    shown = ", ".join(map(str, distinct[:5])) + ", ..." * (len(distinct) > 5)
    return f"({len(rows):,}: row{'s' * (len(distinct) > 1)} {shown})"


def in_order(series: Series, dated: bool, notes: list[str]) -> Series:
    """The readings sorted by unit and time. A clock that starts again from the beginning is a new unit's."""
    filed = series[np.argsort(series.unit, kind="stable")]
    # At one time, the reading before a replacement precedes the one after it.
    timed = series[np.lexsort((-series.wear, series.time, series.unit))]
    restarts = filed.follows & (change(filed.time) < 0)
    if not restarts.any() or 2 * restarts.sum() > filed.follows.sum():
        return timed

    def lost(wear: Floats, steps: Flags) -> float:
        return float(-np.minimum(np.nan_to_num(change(wear)), 0)[steps].sum())

    gained = lost(-filed.wear, filed.follows & ~restarts)
    if lost(timed.wear, timed.follows) <= 2 * lost(filed.wear, filed.follows & ~restarts) + 0.02 * gained:
        return timed
    if dated:
        _refuse_stray_dates(filed, restarts)
    notes.append(f"Where the time starts again {cite(filed.row[restarts])}, a new unit was taken to begin.")
    unit = np.cumsum(~filed.follows | restarts, dtype=np.int64)
    return Series(unit, filed.time, filed.wear, filed.shocks, filed.marked, filed.row)


def _refuse_stray_dates(filed: Series, restarts: Flags) -> None:
    """A calendar that runs back while the wear runs on is a slip of the pen, and not a new unit."""
    least = np.fmin.reduceat(filed.wear, np.flatnonzero(~filed.follows))[np.cumsum(~filed.follows) - 1]
    for at in np.flatnonzero(restarts & (filed.wear > (least + np.roll(filed.wear, 1)) / 2)):
        raise InputError(
            f"the date of row {filed.row[at]} lies before that of row {filed.row[at - 1]}, although the wear runs on: "
            "correct the one that is mistyped, or leave it empty"
        )


def resolution(values: Floats) -> float:
    """The step to which readings are rounded, as far as they show it."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-9 * np.abs(values).max()]
    return float(gaps.min()) if len(gaps) else 0.0


def _surprise(series: Series) -> tuple[Floats, Floats]:
    """How far each gain, and each wear taken as a gain, is from the usual. Scatter stays within 1."""
    gain, span = change(series.wear), change(series.time)
    steps = series.follows & (span > 0)
    if not steps.any():
        return np.zeros(len(gain)), np.zeros(len(gain))
    usual = np.median(span[steps])
    rate = max(np.median(gain[steps] / span[steps]), 0)
    weight = np.sqrt(np.maximum(span / usual, 1))
    scatter = 1.4826 * np.median((np.abs(gain - rate * span) / weight)[steps])
    if steps.sum() < 6:  # Too few to tell scatter from a replacement.
        scatter = min(scatter, rate * usual / 4)
    # The largest of n normal numbers is about sqrt(2 log n).
    bound = weight * (np.sqrt(2 * np.log(steps.sum())) + 1.5) * max(scatter, 1e-9 * np.ptp(series.wear), 1e-300)
    return (gain - rate * span) / bound, (series.wear - rate * span) / bound


def find_resets(series: Series, limit: float, detect: bool, notes: list[str]) -> tuple[Series, Flags, Flags]:
    """The readings without isolated misreadings, and which are the first after a replacement, or a repair."""
    replaced = _marked_resets(series)
    repaired = np.zeros_like(replaced)
    if detect:
        renewed, repaired, misread = _drops(series, limit)
        misread &= ~(replaced | np.roll(replaced, -1))
        if misread.any():
            notes.append(
                f"Readings far off both their neighbours {cite(series.row[misread])} look mistyped. "
                "The increment was taken across them, so that no wear and no time is lost."
            )
            series = series.without(misread)
            replaced = _marked_resets(series)
            renewed, repaired, _ = _drops(series, limit)
        repaired &= ~replaced
    if replaced.any():
        notes.append(f"Marked replacements {cite(series.row[replaced])} each start a new life.")
    if detect and (renewed := renewed & ~replaced).any():
        notes.append(
            f"Where wear falls by over half, far beyond the scatter {cite(series.row[renewed])}, "
            "a replacement was assumed and a new life starts. If that is wrong, give --no-resets."
        )
        replaced |= renewed
    if repaired.any():
        notes.append(
            f"Where wear falls by less than half but over a fifth of the limit {cite(series.row[repaired])}, "
            "a repair was assumed. The wear of that interval is unknown, so neither it nor its time counts."
        )
    return series, replaced, repaired


def _marked_resets(series: Series) -> Flags:
    """People mark the last row of the old unit or the first of the new: the fall in wear tells which."""
    gain = np.where(series.follows, change(series.wear), np.inf)
    before = series.marked & (gain < np.minimum(np.roll(gain, -1), 0))
    after = series.marked & ~before & (series.follows | (np.roll(gain, -1) < 0))
    return before | (np.roll(after, 1) & series.follows)


def _drops(series: Series, limit: float) -> tuple[Flags, Flags, Flags]:
    """The rows after a fall that looks like a replacement, or a repair, and the rows that look mistyped."""
    follows, wear = series.follows, series.wear
    fall = -change(wear)
    surprise, unlike_new = _surprise(series)
    sharp = follows & (surprise < -1)
    if 2 * len(np.unique(wear)) < len(wear):  # Coarse rounding hides the scatter.
        sharp &= fall > 1.5 * resolution(wear)
    renewed = sharp & (fall > wear) & (fall > 0.05 * limit)
    repaired = sharp & ~renewed & (fall > 0.2 * limit)
    leap = follows & (surprise > 1)
    dip = (renewed | repaired) & np.roll(leap, -1) & (np.roll(wear, -1) >= np.roll(wear, 1))
    peak = (renewed | repaired) & np.roll(leap, 1) & (wear >= np.roll(wear, 2)) & (unlike_new > 1)
    return renewed, repaired, dip | np.roll(peak & ~dip, -1)
