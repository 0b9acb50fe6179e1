"""Single readings that lie far off a closely watched path, such as the interrupted cycles of a battery test."""

import numpy as np

from maintgym.records.ledger import Ledger
from maintgym.records.series import Flags, Series, change

_SIDE = 5
"""A reading is compared with so many before it, and so many after it."""

_SPREADS, _STEPS = 2.5, 5.0
"""A spike lies beyond its neighbours by so many times their spread, and so many times the usual step."""

_LARGE = 0.05
"""It does so also by this share of all the wear seen."""


def without_spikes(series: Series, ledger: Ledger) -> Series:
    """The readings without those that leave a smooth path for one or two rows.

    Such a reading would otherwise pass for a failure, or its return for a repair.
    """
    spikes = _find_spikes(series)
    if not spikes.any():
        return series
    ledger.notes.append(
        f"Readings far off a path that then goes on as before {ledger.cite(series.row[spikes])} were taken for faults "
        "of the measurement, even if past the limit. The increment spans each; --no-resets keeps them."
    )
    ledger.leave(series.row[spikes], "far off both neighbours")
    return series.without(spikes)


def _find_spikes(series: Series) -> Flags:
    wear = series.wear
    follows = series.follows
    increment = change(series.wear)
    spikes = np.zeros(len(wear), dtype=bool)
    if follows.sum() < 2 * _SIDE:
        return spikes
    least = max(_LARGE * np.subtract(*np.quantile(wear, [0.98, 0.02])), _STEPS * np.median(np.abs(increment[follows])))
    falls = follows & (increment < -least)
    beside_a_fall = falls | np.roll(falls, 1) | np.roll(falls, -1) | np.roll(falls, -2)
    explained = series.marked | np.roll(series.marked, -1) | np.isfinite(series.down)
    at = np.flatnonzero(beside_a_fall & ~explained)
    # A unit's latest readings may be the news, so only those with a full side after them are judged.
    at = at[at + _SIDE < len(wear)]
    at = at[series.unit[at + _SIDE] == series.unit[at]]
    if not len(at):
        return spikes
    opens = np.flatnonzero(~follows)
    first = opens[np.searchsorted(opens, at, side="right") - 1]
    offsets = np.delete(np.arange(-_SIDE, _SIDE + 1), _SIDE)
    # Near a unit's beginning, the readings that are missing before are mirrored from after.
    around = at[:, None] + offsets
    around = np.where(around < first[:, None], at[:, None] - offsets, around)
    low, high = np.sort(wear[around], axis=1)[:, [2, -3]].T
    margin = np.maximum(_SPREADS * (high - low), least)
    above = wear[at] > high + margin
    below = wear[at] < low - margin
    # A first reading that is better than the next ones shows running-in, and two worn ones show an old unit.
    as_before = np.abs(wear[first] - (low + high) / 2) < margin
    early = np.where(at == first, above & (wear[at + 1] < high + margin), as_before | (at - first > 2))
    # A recovery fades slowly, and a fault is over at once.
    away = [np.abs(wear[at + step] - wear[at + step].clip(low, high)) for step in range(3)]
    spikes[at] = (above | below) & early & (np.minimum(away[1], away[2]) < 0.15 * away[0])
    return spikes
