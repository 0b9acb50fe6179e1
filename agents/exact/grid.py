"""The grid of a component system: arrays with the axes (store, system age, first component, ...)."""

import math
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.numerics import Floats
from maintgym.model.structure import works

from .axes import CUBIC, Axis, Store
from .interpolation import along, between, reshaped_along
from .reach import age_nodes, durations

FIRST = 2
"""The axis of the first component."""


class Grid:
    """The axes and their sizes. Making one allocates nothing of the size of the grid.

    Attributes:
        shape: The states at an inspection.
        rows: What the system can be once the actions are done.
        plans: The number of choices that are not a component's: intervals times orders.
    """

    def __init__(self, system: System, levels: int) -> None:
        self.system = system
        self.levels = levels
        kinds = [Axis(system, entry, levels) for entry in system.components]
        self.axes = [kinds[kind] for kind in system.kinds]
        self.ages = age_nodes(system, None, levels)
        self.store = Store(system.spares)
        shared = self.store.size, len(self.ages)
        self.shape = (*shared, *(axis.states * len(axis.ages) for axis in self.axes))
        self.rows = (*shared, *(axis.rows * len(axis.ages) for axis in self.axes))
        self.plans = len(durations(system)) * self.store.orders

    @property
    def entries(self) -> int:
        """The size of one step's table of values."""
        return self.plans * math.prod(self.rows)

    def count(self, flags: list[NDArray[np.bool_]]) -> NDArray[np.int8]:
        """How many components have their flag set, at each point."""
        spread = (reshaped_along(flag.astype(np.int8), unit, len(flags)) for unit, flag in enumerate(flags))
        return reduce(np.add, spread)

    @cached_property
    def broken(self) -> NDArray[np.int8]:
        """The number of failed components in each state."""
        return self.count([axis.failed for axis in self.axes])

    @cached_property
    def down_patterns(self) -> NDArray[np.bool_]:
        """Whether the system is down, with one axis of (working, failed) for each component."""
        return ~works(self.system.gates, np.moveaxis(np.indices((2,) * len(self.axes)) == 0, 0, -1))

    @cached_property
    def down(self) -> NDArray[np.bool_]:
        """Whether the system is down in each state."""
        return self.down_patterns[np.ix_(*(axis.failed.astype(int) for axis in self.axes))]

    def at_start(self, values: Floats) -> float:
        """The mean of values at the start of an episode."""
        return float(reduce(lambda rest, axis: rest @ axis.start, self.axes[::-1], values[self.store.start, 0]))

    def from_coarser(self, other: "Grid", values: Floats) -> Floats:
        """Values on another grid of this system, interpolated."""
        values = along(between(other.ages, self.ages, CUBIC), values, 1)
        for number, (axis, coarse) in enumerate(zip(self.axes, other.axes, strict=True), FIRST):
            values = axis.from_coarser(coarse, values, number)
        return values
