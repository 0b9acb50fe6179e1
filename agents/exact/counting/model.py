"""A step of a system with counted components, in the form that `criteria.py` solves."""

import numpy as np

from maintgym.model import BaseSystem

from ..criteria import calendar
from ..reach import durations
from .bellman import CountedUpdate
from .coupling import CountedCoupling, CountedExpectation
from .grid import CountedGrid

_MOST_SINGLE_STEPS = 500
_LEAST_SINGLE_ENTRIES = 50_000


def number_type(grid: CountedGrid) -> type:
    """Single precision halves the work. It is used where the grid's own error is far larger than all rounding."""
    is_short = grid.system.terminates and calendar(grid.system)[1] <= _MOST_SINGLE_STEPS
    return np.float32 if is_short and not grid.is_exact and grid.entries >= _LEAST_SINGLE_ENTRIES else np.float64


class CountedModel:
    """The two halves of a step.

    To solve the system with other costs, add `grid.total(...)` to the values before `run`, and call `update.charge`.
    """

    def __init__(self, grid: CountedGrid) -> None:
        self.system: BaseSystem = grid.system
        self.shape = grid.shape
        self.durations = durations(grid.system)
        self.update = CountedUpdate(grid, number_type(grid))
        self.run = CountedExpectation(grid, CountedCoupling(grid, number_type(grid))).run
        self.decide = self.update.decide
        self.at_start = grid.at_start
