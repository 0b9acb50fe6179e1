"""The optimal policy of a component system: its tables, interpolated at the wear that is really seen."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.policies import stored_system
from maintgym.engine.api import kernel, slowness
from maintgym.model import BaseSystem, System
from maintgym.model.numerics import Floats, Integers

from .action_prices import ActionPrices
from .axes import Units
from .criteria import time_slots
from .grid import FIRST, Grid
from .interpolation import CUBIC, Stencil, stencil
from .observed import decision_times, observed_ages, observed_units
from .policy import ExactPolicy

MAX_LEVELS = 1025


class GridPolicy(ExactPolicy):
    """Q(s, a) = c(s, a) + E[W(s after a)], with the table W of the solver.

    Each joint action on the components has one or two *outcomes*, and an outcome is a *move* along each of their axes.
    """

    kind = "optimal-grid"
    system: System

    def __init__(self, grid: Grid, tables: NDArray[Any], info: Mapping[str, Any]) -> None:
        super().__init__(grid.system, tables, (grid.plans, *grid.rows), info)
        self._grid = grid
        self._tables = np.ascontiguousarray(tables, np.float32)
        # A cubic in many dimensions takes too many look-ups.
        dimensions = sum((axis.conditions.width > 1) + (len(axis.ages) > 1) for axis in grid.axes)
        # Where a life takes many steps, the risk of a step rises so steeply near the limit that a cubic swings below
        # the nodes on both sides, and would make it look cheap to leave a worn unit alone.
        self._width = CUBIC if dimensions <= 2 and slowness(grid.system) == 1 else 2
        self._width_for_one_action = CUBIC if dimensions <= 5 else 2
        self._prices = ActionPrices(grid)
        self._list_outcomes()

    def _list_outcomes(self) -> None:
        units = len(self._grid.axes)
        options = self.system.tables.options[0]
        outcomes: list[tuple[int, float, list[int], bool]] = []
        self._moves: list[tuple[int, float | None]]
        if self.system.maintenance == "system":  # One chance of success for all, so failures are moves of their own.
            self._moves = [(n, chance) for chance in (1.0, 0.0) for n in range(len(options))]
            for number, option in enumerate(options):
                outcomes.append((number, option.success, [number] * units, option.renews))
                if option.success < 1:
                    outcomes.append((number, 1 - option.success, [len(options) + number] * units, False))
            used = 1 + max(moves[0] for _, _, moves, _ in outcomes)
            self._moves = self._moves[:used]
        else:
            self._moves = [(n, None) for n in range(len(options))]
            for joint, numbers in enumerate(itertools.product(range(len(options)), repeat=units)):
                outcomes.append((joint, 1.0, list(numbers), all(options[n].renews for n in numbers)))
        self._targets, self._chances, moves, all_new = map(np.array, zip(*outcomes, strict=True))
        # The stencils are listed in this order: the system's age as it is and at 0, then each component's moves.
        restarts = all_new & (len(self._grid.ages) > 1)
        self._outcomes = np.column_stack([restarts, 2 + moves + len(self._moves) * np.arange(units)])

    def _values(self, observations: NDArray[np.float32], time: Floats) -> Floats:
        return self._interpolate(observations, time, self._width)

    def _chosen_values(self, observations: NDArray[np.float32], time: Floats, joint: Integers) -> Floats:
        """Linear interpolation is good enough to choose an action, but a sum of its errors would bias a regret."""
        values = self._interpolate(observations, time, self._width_for_one_action, only=joint)
        return values[np.arange(len(joint)), joint]

    def _interpolate(
        self, observations: NDArray[np.float32], time: Floats, width: int, only: Integers | None = None
    ) -> Floats:
        """The values of all joint actions, or at least of the one that `only` gives for each row."""
        grid, layout = self._grid, self.system.layout
        if not len(observations):
            return np.empty((0, layout.joint_actions))
        time = decision_times(self.system, observations, time)
        units = observed_units(grid, observations)
        prices, rows = self._prices.of(grid.context.observed(observations), units)
        if only is not None:  # An action with an infinite price is not looked up.
            prices[np.arange(prices.shape[1]) != (only // (grid.plans * grid.context.trips))[:, None]] = np.inf
        values = np.repeat(prices[..., None], grid.plans, axis=-1)
        firsts = (time_slots(self.system, time) * grid.entries)[:, None, None] + rows * math.prod(grid.rows[1:])
        stencils = self._stencils(observations, units, width)
        bounds = np.cumsum([0, *(places.shape[1] for places, _ in stencils)])
        places, weights = (np.concatenate(parts, axis=1) for parts in zip(*stencils, strict=True))
        outcomes = self._outcomes, self._targets, self._chances
        shape = self._outcomes.shape[1], math.prod(np.diff(bounds)[self._outcomes[:, :-1]].max(axis=0))
        corners = np.zeros(shape, np.int64), np.ones(shape), np.ones(shape[0], np.int64)
        tables = self._tables.ravel()
        _add_tables(tables, math.prod(grid.rows), firsts, places, weights, bounds, *outcomes, values, *corners)
        return values.reshape(-1, layout.joint_actions)

    def _stencils(self, observations: NDArray[np.float32], units: list[Units], width: int) -> list[Stencil]:
        """For each move, the offsets in a table and their weights."""
        grid = self._grid
        found = [
            (1, stencil(grid.ages, observed_ages(self.system, observations, "system_age", 0), width)),
            (1, stencil(grid.ages, np.zeros(len(observations)), 1)),
        ]
        for place, (axis, seen) in enumerate(zip(grid.axes, units, strict=True), FIRST):
            found += [(place, axis.landing(number, seen, width, success)) for number, success in self._moves]
        return [(rows * math.prod(grid.rows[place + 1 :]), weights) for place, (rows, weights) in found]

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"tables": self._tables, "levels": np.array(self._grid.levels)}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        system = stored_system(system, System)
        levels = int(arrays["levels"])
        if not 2 <= levels <= MAX_LEVELS:
            raise ValueError("the grid does not fit the system")
        return cls(Grid(system, levels), arrays["tables"], info)


@kernel
def _add_tables(
    tables: NDArray[np.float32],
    plan_stride: int,
    firsts: Integers,
    places: Integers,
    weights: Floats,
    bounds: Integers,
    outcomes: Integers,
    targets: Integers,
    chances: Floats,
    values: Floats,
    offsets: Integers,
    shares: Floats,
    counts: Integers,
) -> None:
    """Add each outcome's interpolated value. Outcomes that begin with the same moves share those corners.

    `values` is by (observation, joint action on the components, trip, plan), and `firsts` by the first three of those.
    The last three arrays hold each axis's corners. The caller makes them, since that would be slow to compile.
    """
    last = outcomes.shape[1] - 1
    for row in range(len(values)):
        previous = -1
        for outcome in range(len(outcomes)):
            target = targets[outcome]
            if values[row, target, 0, 0] == np.inf:
                continue
            shared = 0
            while previous >= 0 and shared < last and outcomes[previous, shared] == outcomes[outcome, shared]:
                shared += 1
            previous = outcome
            for axis in range(shared, last):
                move, count = outcomes[outcome, axis], 0
                for point in range(bounds[move], bounds[move + 1]):
                    for corner in range(counts[axis] if weights[row, point] else 0):
                        offsets[axis + 1, count] = offsets[axis, corner] + places[row, point]
                        shares[axis + 1, count] = shares[axis, corner] * weights[row, point]
                        count += 1
                counts[axis + 1] = count
            move = outcomes[outcome, last]
            for trip in range(values.shape[2]):
                for plan in range(values.shape[3] if values[row, target, trip, 0] < np.inf else 0):
                    total = 0.0
                    for point in range(bounds[move], bounds[move + 1]):
                        start, part = firsts[row, target, trip] + plan * plan_stride + places[row, point], 0.0
                        for corner in range(counts[last]):
                            part += shares[last, corner] * tables[np.uint64(start + offsets[last, corner])]
                        total += weights[row, point] * part
                    values[row, target, trip, plan] += chances[outcome] * total
