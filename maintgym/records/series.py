"""Readings in the order of their units and times."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.ledger import Ledger, Rows
from maintgym.records.readings import Readings

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Series:
    """Readings, unit by unit.

    Attributes:
        shocks: Those since the row before.
        marked: Flags a replacement.
        down: The time at which the unit was next found failed without a reading; infinite if it was not.
        at: The index of each among the `Readings`.
    """

    unit: NDArray[np.int64]
    time: Floats
    wear: Floats
    shocks: Floats
    marked: Flags
    down: Floats
    row: Rows
    at: NDArray[np.int64]

    @classmethod
    def of(cls, readings: Readings) -> Self:
        """The readings as they were filed."""
        size = len(readings.time)
        shocks = np.zeros(size) if readings.shocks is None else readings.shocks
        marked = np.zeros(size, dtype=bool) if readings.replaced is None else readings.replaced
        down = np.where(readings.failed, readings.time, np.inf)
        return cls(readings.unit, readings.time, readings.value, shocks, marked, down, readings.row, np.arange(size))

    def __getitem__(self, chosen: NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, entry.name)[chosen] for entry in fields(self)))

    @property
    def follows(self) -> Flags:
        """For each row, whether the one before is of the same unit."""
        return np.concatenate([[False], self.unit[1:] == self.unit[:-1]])

    def by_time(self) -> Self:
        """Sorted by unit and time. At one time, the reading before a replacement precedes the one after it."""
        return self[np.lexsort((-self.wear, self.time, self.unit))]

    def without(self, dropped: Flags) -> Self:
        """The other rows.

        The shocks and the mark of a dropped row pass to its unit's next one, and its failure to the one before.
        """
        kept = self[~dropped]
        gone = self[dropped]
        following = np.cumsum(~dropped)[dropped]
        owners = np.append(kept.unit, -1)
        on = owners[following] == gone.unit
        back = owners[following - 1] == gone.unit
        np.add.at(kept.shocks, following[on], gone.shocks[on])
        np.logical_or.at(kept.marked, following[on], gone.marked[on])
        np.minimum.at(kept.down, following[back] - 1, gone.down[back])
        return kept


def change(values: Floats) -> Floats:
    """Each value less the one before."""
    return np.diff(values, prepend=values[:1])


def lost(wear: Floats, steps: Flags) -> float:
    """The sum of the falls in wear over these steps."""
    return float(-np.minimum(np.nan_to_num(change(wear)), 0)[steps].sum())


def in_order(series: Series, dated: bool, ledger: Ledger) -> Series:
    """The readings sorted by unit and time. A clock that starts again from the beginning is a new unit's."""
    filed = series[np.argsort(series.unit, kind="stable")]
    timed = series.by_time()
    restarts = filed.follows & (change(filed.time) < 0)
    if not restarts.any() or 2 * restarts.sum() > filed.follows.sum():
        return timed
    gained = lost(-filed.wear, filed.follows & ~restarts)
    if lost(timed.wear, timed.follows) <= 2 * lost(filed.wear, filed.follows & ~restarts) + 0.02 * gained:
        return timed
    _refuse_stray_times(filed, restarts, dated, ledger)
    ledger.notes.append(
        f"Where the time starts again {ledger.cite(filed.row[restarts])}, a new unit was taken to begin."
    )
    return replace(filed, unit=np.cumsum(~filed.follows | restarts, dtype=np.int64)).by_time()


def _refuse_stray_times(filed: Series, restarts: Flags, dated: bool, ledger: Ledger) -> None:
    """A clock that runs back while the wear runs on is a slip of the pen or a calendar's, and not a new unit's."""
    least = np.fmin.reduceat(filed.wear, np.flatnonzero(~filed.follows))[np.cumsum(~filed.follows) - 1]
    before = np.roll(filed.wear, 1)
    for at in np.flatnonzero(
        restarts & (filed.wear > ((least + before) / 2 if dated else least + 0.9 * (before - least)))
    ):
        later = ledger.place(filed.row[at])
        earlier = ledger.place(filed.row[at - 1])
        other = "" if dated else "; give --time a column that runs on; or give --unit if these are different units"
        raise InputError(
            f"the {'date' if dated else 'time'} of {later} lies before that of {earlier}, although the wear keeps "
            f"growing: correct the one that is mistyped, or leave it empty{other}"
        )


def resolution(values: Floats) -> float:
    """The step to which readings are rounded, as far as they show it."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-9 * np.abs(values).max()]
    return float(gaps.min()) if len(gaps) else 0.0
