"""The optimal policy of a component system: its tables, interpolated at the wear that is really seen."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import kernel, slowness
from maintgym.model import BaseSystem, System
from maintgym.model.numerics import Floats, Integers

from .axes import CUBIC
from .criteria import time_slots
from .grid import Grid
from .interpolation import Stencil, stencil
from .policy import ExactPolicy
from .tallies import Rules, Tally

MAX_LEVELS = 1025


class GridPolicy(ExactPolicy):
    """Each joint action has one or two *outcomes*, and an outcome is a *move* along each axis of the tables."""

    kind = "optimal-grid"
    system: System

    def __init__(self, grid: Grid, tables: NDArray[Any], info: Mapping[str, Any]) -> None:
        super().__init__(grid.system, tables, (grid.plans, *grid.rows), info)
        self._grid, self._whole = grid, grid.system.maintenance == "system"
        self._tables = np.ascontiguousarray(tables, np.float32)
        # A cubic in many dimensions takes too many look-ups.
        dimensions = sum((axis.width > 1) + (len(axis.ages) > 1) for axis in grid.axes)
        # Where a life takes many steps, the risk of a step rises so steeply near the limit that a cubic swings below
        # the nodes on both sides, and would make it look cheap to leave a worn unit alone.
        self._width = CUBIC if dimensions <= 2 and slowness(grid.system) == 1 else 2
        self._width_for_one_action = CUBIC if dimensions <= 5 else 2
        self._prices: dict[int, Floats] = {}
        self._list_outcomes()

    def _list_outcomes(self) -> None:
        system, units = self.system, len(self._grid.axes)
        actions = (None, *system.actions)
        renews = [bool(action and action.renews) for action in actions]
        outcomes: list[tuple[int, float, list[int], int]] = []
        self._moves: list[tuple[int, float | None]]
        if self._whole:  # One chance of success for all, so the failures are moves of their own.
            self._moves = [(n, chance) for chance in (1.0, 0.0) for n in range(len(actions))]
            for number, action in enumerate(actions):
                outcomes.append((number, action.success if action else 1.0, [number] * units, renews[number] * units))
                if action and action.success < 1:
                    outcomes.append((number, 1 - action.success, [len(actions) + number] * units, 0))
            used = 1 + max(moves[0] for _, _, moves, _ in outcomes)
            self._moves = self._moves[:used]
        else:
            self._moves = [(n, None) for n in range(len(actions))]
            for joint, numbers in enumerate(itertools.product(range(len(actions)), repeat=units)):
                outcomes.append((joint, 1.0, list(numbers), sum(renews[n] for n in numbers)))
        self._targets, self._chances, moves, renewals = map(np.array, zip(*outcomes, strict=True))
        # The stencils are listed in this order: the store's, the system age's, then each component's.
        stores = units + 1 if system.spares else 1
        aging = (renewals == units) & (len(self._grid.ages) > 1)
        moves = stores + 2 + moves + len(self._moves) * np.arange(units)
        self._outcomes = np.column_stack([np.minimum(renewals, stores - 1), stores + aging, moves])

    def _list_prices(self, stock: int, pattern: int) -> Floats:
        """What each joint action on the components costs now, for the failed ones in the bits of `pattern`."""
        system, rules = self.system, Rules(self.system, stock)
        flags = [bool(pattern >> unit & 1) for unit in range(len(system.units))]
        entries = (
            [(self._grid.axes[0].actions, any(flags))]
            if self._whole
            else zip((axis.actions for axis in self._grid.axes), flags, strict=True)
        )
        found = {Tally(): np.zeros(1)}
        for actions, failed in entries:
            earlier, found = found, {}
            for (tally, prices), number in itertools.product(earlier.items(), range(len(actions) + 1)):
                if after := rules.after(tally, actions, number, failed):
                    table = found.setdefault(after, np.full(len(prices) * (len(actions) + 1), np.inf))
                    column = table[number :: len(actions) + 1]
                    np.minimum(column, prices + (actions[number - 1].price(failed) if number else 0.0), out=column)
        prices = np.min([prices for tally, prices in found.items() if not tally.waiting], axis=0)
        prices[1:] += system.costs.setup
        return prices + system.costs.found_down * self._grid.down_patterns[tuple(map(int, flags))]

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
        grid, layout, units = self._grid, self.system.layout, len(self._grid.axes)
        failed, store = observations[:, layout["failed"]] >= 1, self._store_states(observations)
        keys = np.minimum(grid.store.stock[store], units) << units | failed @ (1 << np.arange(units))
        distinct, cases = np.unique(keys, return_inverse=True)
        for key in set(distinct.tolist()) - self._prices.keys():
            self._prices[key] = self._list_prices(*divmod(key, 1 << units))
        prices = np.array([self._prices[key] for key in distinct.tolist()])
        values = np.empty((len(observations), layout.joint_actions // grid.plans, grid.plans))
        if len(observations):
            if self.system.random_life:
                time = _unsquash(observations[:, layout.start("elapsed")], self.system.episode_time)
            firsts = time_slots(self.system, time) * grid.entries
            stencils = self._stencils(observations, failed, store, width)
            bounds = np.cumsum([0, *(rows.shape[1] for rows, _ in stencils)])
            places, weights = (np.concatenate(parts, axis=1) for parts in zip(*stencils, strict=True))
            values[:] = prices[cases, :, None]
            if only is not None:  # An action with an infinite price is not looked up.
                values[np.arange(values.shape[1]) != (only // grid.plans)[:, None]] = np.inf
            outcomes = self._outcomes, self._targets, self._chances
            _add_tables(self._tables.ravel(), math.prod(grid.rows), firsts, places, weights, bounds, *outcomes, values)
        return values.reshape(-1, layout.joint_actions)

    def _store_states(self, observations: NDArray[np.float32]) -> Integers:
        if not self.system.spares:
            return np.zeros(len(observations), np.int64)
        shape, first = self._grid.store.shape, self.system.layout.start("stock")
        held = np.rint(observations[:, first : first + len(shape)] * (np.array(shape) - 1)).astype(np.int64)
        return np.asarray(np.ravel_multi_index(tuple(held.T), shape))

    def _stencils(
        self, observations: NDArray[np.float32], failed: NDArray[np.bool_], store: Integers, width: int
    ) -> list[Stencil]:
        """For each move, the offsets in a table and their weights."""
        grid, layout, count = self._grid, self.system.layout, len(observations)
        strides = [math.prod(grid.rows[number + 1 :]) for number in range(len(grid.rows))]

        def ages(block: str, entry: int) -> Floats:
            if block not in layout:
                return np.zeros(count)
            return _unsquash(observations[:, layout.start(block) + entry], self.system.age_scale)

        takings = range(len(grid.axes) + 1 if self.system.spares else 1)
        found = [(0, (grid.store.after_taking(taken)[store, None], np.ones((count, 1)))) for taken in takings]
        found += [
            (1, stencil(grid.ages, ages("system_age", 0), width)),
            (1, stencil(grid.ages, np.zeros(count), 1)),
        ]
        for unit, axis in enumerate(grid.axes):
            seen = (
                observations[:, unit] * np.float64(axis.component.failure_level),
                failed[:, unit],
                ages("age", unit),
            )
            for number, chance in self._moves:
                action = axis.actions[number - 1] if number else None
                chance = 1.0 if chance == 0 and action and action.success == 1 else chance
                found.append((2 + unit, axis.landing(action, seen, width, chance)))
        return [(rows * strides[number], weights) for number, (rows, weights) in found]

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"tables": self._tables, "levels": np.array(self._grid.levels)}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        levels = int(arrays["levels"])
        if not isinstance(system, System) or not 2 <= levels <= MAX_LEVELS:
            raise ValueError("the grid does not fit the system")
        return cls(Grid(system, levels), arrays["tables"], info)


def _unsquash(shares: NDArray[np.float32], scale: float) -> Floats:
    """Times that an observation shows as `time / (time + scale)`."""
    return scale * shares.astype(float) / np.maximum(1 - shares.astype(float), 1e-9)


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
) -> None:
    """Add each outcome's interpolated value. Outcomes that begin with the same moves share those corners."""
    last, room = outcomes.shape[1] - 1, 1
    for axis in range(last):
        room *= (bounds[outcomes[:, axis] + 1] - bounds[outcomes[:, axis]]).max()
    offsets, shares = np.empty((last + 1, room), np.int64), np.ones((last + 1, room))
    counts = np.ones(last + 1, np.int64)
    for row in range(len(values)):
        offsets[0, 0], previous = firsts[row], -1
        for outcome in range(len(outcomes)):
            if values[row, targets[outcome], 0] == np.inf:
                continue
            shared = 0
            while previous >= 0 and shared < last and outcomes[previous, shared] == outcomes[outcome, shared]:
                shared += 1
            previous = outcome
            for axis in range(shared, last):
                move, count = outcomes[outcome, axis], 0
                for point in range(bounds[move], bounds[move + 1]):
                    for corner in range(counts[axis]):
                        offsets[axis + 1, count] = offsets[axis, corner] + places[row, point]
                        shares[axis + 1, count] = shares[axis, corner] * weights[row, point]
                        count += 1
                counts[axis + 1] = count
            move = outcomes[outcome, last]
            for plan in range(values.shape[2]):
                total = 0.0
                for point in range(bounds[move], bounds[move + 1]):
                    start, part = plan * plan_stride + places[row, point], 0.0
                    for corner in range(counts[last]):
                        part += shares[last, corner] * tables[np.uint64(start + offsets[last, corner])]
                    total += weights[row, point] * part
                values[row, targets[outcome], plan] += chances[outcome] * total
