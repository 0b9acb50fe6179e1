"""The increments between successive readings, in the form that the likelihoods need."""

from dataclasses import dataclass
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
        opens: Flags the first increment of each life.
        exact: Flags the increments that start from a reading without error.
    """

    since: Floats
    until: Floats
    gain: Floats
    shocks: Floats
    opens: NDArray[np.bool_]
    exact: NDArray[np.bool_]

    @classmethod
    def of(cls, lives: Lives) -> Self:
        """The increments within these lives."""
        later = np.flatnonzero(~lives.first)
        shocks = np.zeros(len(later)) if lives.shocks is None else lives.shocks[later]
        gain = lives.wear[later] - lives.wear[later - 1]
        return cls(lives.age[later - 1], lives.age[later], gain, shocks, lives.first[later - 1], lives.exact[later - 1])

    def __len__(self) -> int:
        return len(self.gain)

    @cached_property
    def starts(self) -> NDArray[np.intp]:
        """Where each life starts."""
        return np.flatnonzero(self.opens)

    @cached_property
    def duration(self) -> Floats:
        """The time that each increment took."""
        return self.until - self.since

    @cached_property
    def awkward(self) -> int:
        """The number of increments that neither rising wear nor a shock could explain."""
        return int(((self.gain <= 0) & (self.shocks == 0)).sum())

    def per_life(self, values: Floats) -> Floats:
        """The sums over each life."""
        return np.add.reduceat(values, self.starts)

    def sample(self, size: int) -> Self:
        """About `size` increments: whole lives chosen at random, long ones being cut into pieces."""
        if len(self) <= size:
            return self
        position = np.arange(len(self)) - self.starts[np.cumsum(self.opens) - 1]
        opens = position % (size // 20) == 0
        piece = np.cumsum(opens) - 1
        order = np.random.default_rng(0).permutation(piece[-1] + 1)
        kept = np.isin(piece, order[np.cumsum(np.bincount(piece)[order]) <= size])
        return type(self)(
            self.since[kept], self.until[kept], self.gain[kept], self.shocks[kept], opens[kept], self.exact[kept]
        )
