"""What a new unit reads, which way wear runs, and whether the times are ages."""

import math
from dataclasses import dataclass, replace

import numpy as np

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.series import Series, change


@dataclass(frozen=True)
class Gauge:
    """How readings relate to wear, which is 0 on a new unit and rises to `limit`."""

    start: float
    falls: bool
    limit: float

    def reading(self, wear: Floats | float) -> Floats | float:
        """The reading that shows this wear."""
        return self.start - wear if self.falls else self.start + wear


def direction(series: Series, limit: float, start: float | None) -> int:
    """1 if readings rise with wear, -1 if they fall. Where they show no clear trend, the limit tells."""
    series = series[~np.isnan(series.wear)]
    series = series[np.lexsort((series.time, series.unit))]
    visits = np.flatnonzero(~series.follows | (change(series.time) > 0))
    series = replace(
        series[visits], wear=np.add.reduceat(series.wear, visits) / np.diff(visits, append=len(series.row))
    )
    filed = change(series.wear)[series.follows]
    up = int((filed > 0).sum())
    down = int((filed < 0).sum())
    if abs(up - down) > 3 * math.sqrt(up + down) or (up == 0) != (down == 0):
        return 1 if up > down else -1
    return 1 if limit >= (np.median(series.wear[~series.follows]) if start is None else start) else -1


def _usual_rate(series: Series) -> tuple[float, float]:
    """The rate between rows, and the wear that it rests on. Falls by over the usual increment are left aside."""
    increment, span = change(series.wear), change(series.time)
    steps = series.follows & (span > 0)
    if not steps.any():
        return math.nan, math.nan
    steps &= increment >= -3 * np.median(np.abs(increment[steps]))
    return float(increment[steps].sum() / span[steps].sum()), float(increment[steps].sum())


def times_are_ages(series: Series, limit: float) -> bool:
    """Years or odometer counts give themselves away: far more wear should have come before the first row."""
    firsts = series[~series.follows]
    if (firsts.time < 0).any():
        return False
    rate, seen = _usual_rate(series)
    expected = rate * firsts.time.sum()
    shown = firsts.wear.sum()
    if shown < 0:  # Falling readings, or a gauge that does not start at zero.
        return not expected > 3 * (limit - firsts.wear).sum()
    return not (shown < 0.4 * expected and expected - shown > 0.25 * seen)


def new_reading(series: Series, sign: int, limit: float, aged: bool, notes: list[str]) -> tuple[float, bool]:
    """What a new unit reads (times `sign`), and whether that is sure enough to stand in for a missing row."""
    firsts = series[~series.follows]
    starts = firsts.wear[firsts.time == 0] if aged else firsts.wear
    rate, _ = _usual_rate(series)
    if len(starts):
        new = float(np.median(starts))
        spread = float(np.subtract(*np.quantile(starts, [0.9, 0.1]))) / (abs(sign * limit - new) or 1)
        how = "the median reading at time 0" if aged else "the median first reading"
        if not aged and spread > 0.1:
            new = float(np.quantile(starts, 0.05, method="lower"))
            how = "about the least worn first reading"
        if np.ptp(starts) > 0 or not aged:
            notes.append(f"A new unit was taken to read {sign * new + 0.0:g}, {how}; --start sets it.")
        return new, spread < 0.02
    if sign > 0 and firsts.wear.sum() >= 0 and not firsts.wear.sum() > 2 * rate * firsts.time.sum():
        return 0.0, True
    if sign > 0 and _slows_from_zero(series):
        notes.append("The readings slow down, in proportion to the first: a new unit was taken to read 0 (--start).")
        return 0.0, True
    if math.isnan(rate):
        raise InputError("each unit has one reading, and none at time 0: give --start, the reading of a new unit")
    new = float(f"{np.median(firsts.wear - rate * firsts.time):.6g}")
    notes.append(f"A new unit was taken to read {sign * new:g}, by extending the paths to time 0; --start sets it.")
    return new, False


def _slows_from_zero(series: Series) -> bool:
    """Whether the first readings are early wear, as in a drift that grows with the root of the time.

    Then they are in proportion to the later increments, which starting levels are not.
    """
    opens = np.flatnonzero(~series.follows)
    last = np.append(opens[1:], len(series.row)) - 1
    opens, last = opens[last > opens + 1], last[last > opens + 1]
    wear, time = series.wear, series.time
    first = wear[opens]
    increment = wear[last] - wear[opens]
    if len(opens) < 5 or not (np.ptp(first) and np.ptp(increment)) or np.corrcoef(first, increment)[0, 1] < 0.8:
        return False
    early = (wear[opens + 1] - first).sum() * (time[last] - time[last - 1]).sum()
    late = (wear[last] - wear[last - 1]).sum() * (time[opens + 1] - time[opens]).sum()
    return bool(early > 1.3 * late and abs(np.polyfit(increment, first, 1)[1]) < 0.25 * first.mean())


def find_gauge(start: float, sign: int, limit: float, notes: list[str]) -> Gauge:
    """The gauge whose readings run from `start` to `limit`."""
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
