"""How much work and memory the Lagrangian bound takes, in the units of the exact solver."""

from maintgym.model import System

from ...exact.expectation import shock_probabilities
from ...exact.work import damage_work, law_numbers, survival_work, transition_work
from .kinds import DOWNTIME_POINTS, MOST_BINS, own_grid


class Size:
    """The sizes of the arrays of `Kinds` and `Dual`, known without making them. `rows` counts the rows of prices."""

    def __init__(self, system: System, levels: int, rows: int) -> None:
        self._system = system
        self._grid = own_grid(system, levels)
        self._rows = rows
        self._kinds = len(system.components)
        self._states = max(axis.states * len(axis.ages) for axis in self._grid.axes)
        self._pairs = self._kinds * (1 + len(system.actions)) * self._states
        self._counts = len(shock_probabilities(self._grid, system.interval)[0])
        costs = system.costs
        moments = bool(costs.system_failure) + DOWNTIME_POINTS * bool(costs.downtime)
        self._prices = 3 + bool(costs.found_down) + moments * min(self._counts, MOST_BINS)

    def building(self, duals: int) -> float:
        """The work of making the kinds' matrices, and this many duals of them."""
        grid = self._grid
        interval = self._system.interval
        matrices = self._pairs * self._states * (8 + self._states / 20) + 200_000 * self._kinds
        outages = DOWNTIME_POINTS * survival_work(grid, interval) if self._system.costs.downtime else 0
        return transition_work(grid, interval) + damage_work(grid) + matrices + duals * outages

    def evaluating(self, steps: int) -> float:
        """The work of one value of the dual, with this many steps or sweeps."""
        units = len(self._system.units)
        charging = self._prices * (self._pairs / 2 + units * (20 + self._kinds / 10))
        return steps * (self._pairs * (self._states / 2 + 10) + 15_000) + self._rows * charging

    @property
    def bytes(self) -> int:
        """About the most memory that the kinds and a few duals take."""
        matrices = 4 * self._pairs * self._states + law_numbers(self._grid)
        by_step = 4 * self._pairs + self._prices * (10 * self._kinds + 4 * len(self._system.units))
        return 8 * (matrices + self._pairs * 4 * (self._prices + self._counts) + self._rows * by_step)
