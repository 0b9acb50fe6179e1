"""The grid of a component system: arrays with the axes (context, system age, first component, ...)."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.numerics import Floats
from maintgym.model.structure import works

from .axes import Axis
from .decisions import Decisions
from .interpolation import CUBIC, along, between, reshaped_along
from .reach import age_nodes, age_nodes_are_exact, durations

FIRST = 2
"""The axis of the first component."""


class Grid:
    """The axes and their sizes. Making one allocates nothing of the size of the grid.

    Attributes:
        narrowing: How much closer the levels of wear lie near the limit. See `WearLevels`.
        shape: The states at a decision.
        rows: What the system can be once the actions are done.
        plans: The number of choices that the table of the rows holds apart: intervals times orders.
    """

    def __init__(self, system: System, levels: int, decisions: Decisions | None = None, narrowing: float = 0.0) -> None:
        self.system = system
        self.levels = levels
        self.narrowing = narrowing
        kinds = [Axis(system, entry, levels, narrowing=narrowing) for entry in system.components]
        self.axes = [kinds[kind] for kind in system.kinds]
        self.ages = age_nodes(system, None, levels)
        self.decisions = decisions or Decisions(system)
        self.context = self.decisions.context
        self.shape = (self.context.size, len(self.ages), *(axis.states * len(axis.ages) for axis in self.axes))
        self.rows = (self.context.rows, len(self.ages), *(axis.rows * len(axis.ages) for axis in self.axes))
        self.plans = len(durations(system)) * self.context.store.orders

    @property
    def entries(self) -> int:
        """The size of one step's table of values."""
        return self.plans * math.prod(self.rows)

    @property
    def is_exact(self) -> bool:
        """Whether every state that can occur is a point of the grid, so that a finer one would change nothing."""
        return age_nodes_are_exact(self.system) and all(axis.conditions.is_exact for axis in self.axes)

    def total(self, vectors: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """The sum of one vector per component, each along its own axis."""
        return reduce(np.add, (reshaped_along(vector, unit, len(vectors)) for unit, vector in enumerate(vectors)))

    def any(self, flags: Sequence[NDArray[np.bool_]]) -> NDArray[np.bool_]:
        """Whether any component has its flag set, at each point."""
        return self.total(flags)  # The sum of flags is their logical or.

    @cached_property
    def broken(self) -> NDArray[np.int8]:
        """The number of failed components in each state."""
        return self.total([axis.failed.astype(np.int8) for axis in self.axes])

    @cached_property
    def down_patterns(self) -> NDArray[np.bool_]:
        """Whether the system is down, with one axis of (working, failed) for each component."""
        return ~works(self.system.gates, working_patterns(len(self.axes)))

    @cached_property
    def down(self) -> NDArray[np.bool_]:
        """Whether the system is down in each state."""
        return self.down_patterns[np.ix_(*(axis.failed.astype(int) for axis in self.axes))]

    def at_start(self, values: Floats) -> float:
        """The mean of values at the start of an episode."""
        return float(reduce(lambda rest, axis: rest @ axis.start, self.axes[::-1], self.context.at_start(values[:, 0])))

    def from_coarser(self, other: "Grid", values: Floats) -> Floats:
        """Values on another grid of this system, interpolated."""
        values = along(between(other.ages, self.ages, CUBIC), values, 1)
        for number, (axis, coarse) in enumerate(zip(self.axes, other.axes, strict=True), FIRST):
            values = axis.from_coarser(coarse, values, number)
        return values


def working_patterns(count: int) -> NDArray[np.bool_]:
    """With one axis of (working, failed) for each component, and then their flags along the last: who works."""
    return np.moveaxis(np.indices((2,) * count, np.int8) == 0, 0, -1)
