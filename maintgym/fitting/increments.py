"""The increments between successive readings, in the form that the likelihoods need."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats
from maintgym.records.lives import Lives


@dataclass(frozen=True)
class Increments:
    """One entry per pair of successive readings, life after life.

    Attributes:
        since: The age at the earlier reading, and `until` that at the later one.
        wear: The wear at the earlier reading.
        opens: Flags the first increment of each life.
        exact: Flags the increments that start from a reading without error.
    """

    since: Floats
    until: Floats
    wear: Floats
    increment: Floats
    shocks: Floats
    opens: NDArray[np.bool_]
    exact: NDArray[np.bool_]

    @classmethod
    def of(cls, lives: Lives) -> Self:
        """The increments within these lives."""
        later = np.flatnonzero(~lives.first)
        shocks = np.zeros(len(later)) if lives.shocks is None else lives.shocks[later]
        earlier = later - 1
        return cls(
            since=lives.age[earlier],
            until=lives.age[later],
            wear=lives.wear[earlier],
            increment=lives.wear[later] - lives.wear[earlier],
            shocks=shocks,
            opens=lives.first[earlier],
            exact=lives.exact[earlier],
        )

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

    def sample(self, size: int) -> Self:
        """About `size` increments: whole lives chosen at random, long ones being cut into pieces."""
        if len(self) <= size:
            return self
        position = np.arange(len(self)) - self.starts[self.life]
        opens = position % (size // 20) == 0
        piece = np.cumsum(opens) - 1
        order = np.random.default_rng(0).permutation(piece[-1] + 1)
        kept = np.isin(piece, order[np.cumsum(np.bincount(piece)[order]) <= size])
        columns = {column.name: getattr(self, column.name) for column in fields(self)} | {"opens": opens}
        return type(self)(**{name: values[kept] for name, values in columns.items()})
