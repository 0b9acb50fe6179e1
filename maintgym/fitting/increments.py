"""The increments between successive readings, in the form that the likelihoods need."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.fitting.conditions import Condition, design
from maintgym.model.numerics import Floats
from maintgym.records.lives import Lives

_COLUMNS = ("since", "until", "wear", "increment", "shocks", "exact", "shows_start")


@dataclass(frozen=True)
class Increments:
    """One entry per pair of successive readings, life after life.

    Attributes:
        since: The age at the earlier reading, and `until` that at the later one.
        wear: The wear at the earlier reading.
        opens: Flags the first increment of each life.
        exact: Flags the increments that start from a reading without error.
        shows_start: Flags the increments whose earlier reading is a unit's first, and tells how it began.
        covariates: The values of each group or covariate column, one per life.
        new_reading: What a new unit reads, if readings rise from a positive value. Otherwise 0.
        at_levels: Whether the records hold the times at which the wear reached fixed levels.
    """

    since: Floats
    until: Floats
    wear: Floats
    increment: Floats
    shocks: Floats
    opens: NDArray[np.bool_]
    exact: NDArray[np.bool_]
    shows_start: NDArray[np.bool_]
    covariates: dict[str, NDArray[Any]] = field(default_factory=dict)
    new_reading: float = 0.0
    at_levels: bool = False

    @classmethod
    def of(cls, lives: Lives) -> Self:
        """The increments within these lives."""
        later = np.flatnonzero(~lives.first)
        shocks = np.zeros(len(later)) if lives.shocks is None else lives.shocks[later]
        earlier = later - 1
        opens = lives.first[earlier]
        life = (np.cumsum(lives.first) - 1)[earlier[opens]]  # Lives with one reading have no increment.
        is_first_life = np.append(True, lives.unit[1:] != lives.unit[:-1])[life]
        shows_start = opens & ~lives.exact[earlier] & lives.aged
        shows_start[opens] &= is_first_life | (lives.age[earlier[opens]] == 0)
        data = cls(
            since=lives.age[earlier],
            until=lives.age[later],
            wear=lives.wear[earlier],
            increment=lives.wear[later] - lives.wear[earlier],
            shocks=shocks,
            opens=opens,
            exact=lives.exact[earlier],
            shows_start=shows_start,
            covariates={column: values[life] for column, values in lives.covariates.items()},
            new_reading=0.0 if lives.gauge.falls else max(lives.gauge.start, 0.0),
        )
        return replace(data, at_levels=_are_at_levels(data, lives.wear[later]))

    def __len__(self) -> int:
        return len(self.increment)

    @cached_property
    def starts(self) -> NDArray[np.intp]:
        """Where each life starts."""
        return np.flatnonzero(self.opens)

    @cached_property
    def life(self) -> NDArray[np.intp]:
        """The number of each increment's life."""
        return np.cumsum(self.opens) - 1

    @cached_property
    def duration(self) -> Floats:
        """The time that each increment took."""
        return self.until - self.since

    @cached_property
    def awkward(self) -> int:
        """The number of increments that neither rising wear nor a shock could explain."""
        return int(((self.increment <= 0) & (self.shocks == 0)).sum())

    def per_life(self, values: Floats) -> Floats:
        """The sums over each life."""
        return np.add.reduceat(values, self.starts)

    def design(self, conditions: tuple[Condition, ...]) -> Floats:
        """The terms of the conditions' coefficients, with a row for each life."""
        if conditions not in self._designs:
            self._designs[conditions] = design(conditions, self.covariates)
        return self._designs[conditions]

    @cached_property
    def _designs(self) -> dict[tuple[Condition, ...], Floats]:
        return {}

    def sample(self, size: int) -> Self:
        """About `size` increments: whole lives chosen at random, long ones being cut into pieces."""
        if len(self) <= size:
            return self
        position = np.arange(len(self)) - self.starts[self.life]
        opens = position % max(size // 20, 1) == 0
        piece = np.cumsum(opens) - 1
        order = np.random.default_rng(0).permutation(piece[-1] + 1)
        kept = np.isin(piece, order[np.cumsum(np.bincount(piece)[order]) <= size])
        return self.select(kept, opens)

    def joined(self, begins: NDArray[np.bool_]) -> Self:
        """The increments between fewer readings. `begins` flags the readings that stay, with each life's first."""
        first = np.flatnonzero(begins)
        return replace(
            self.select(begins, self.opens),
            until=self.until[np.append(first[1:], len(self)) - 1],
            increment=np.add.reduceat(self.increment, first),
            shocks=np.add.reduceat(self.shocks, first),
        )

    def select(self, kept: NDArray[np.bool_], opens: NDArray[np.bool_]) -> Self:
        """The increments that are flagged in `kept`, of which those flagged in `opens` begin a life."""
        columns = {name: getattr(self, name)[kept] for name in _COLUMNS}
        covariates = {column: values[self.life[kept & opens]] for column, values in self.covariates.items()}
        return replace(self, **columns, opens=opens[kept], covariates=covariates)


def _are_at_levels(data: Increments, levels: Floats) -> bool:
    """Whether all lives step through one short list of levels, and differ only in their times."""
    if len(data.starts) < 2 or not (data.increment > 0).all():
        return False
    count = len(np.unique(levels))
    return count <= np.bincount(data.life).max() + 1 and len(np.unique(data.until)) > 1.5 * count
