"""The Bellman update's expectation: the cost of a step and the value after it, from each row of the grid."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintgym.model import System
from maintgym.model.by_condition import Curve
from maintgym.model.numerics import Floats, Integers

from .axes import Axis
from .coupling import Coupling, Means
from .expectation import Expectation
from .grid import FIRST, Grid
from .interpolation import along, reshaped_along
from .transitions import Transitions


def pays_downtime(system: System) -> bool:
    """Whether some cost depends on the time within a step at which a component fails."""
    return bool(system.costs.downtime or any(entry.downtime_cost for entry in system.components))


class _Climate(NamedTuple):
    """The states of the context that share a speed of wear, with their factors and their costs at the end of a step."""

    states: Integers | slice
    expectation: Expectation
    prices: Floats | float
    output: Floats | float
    closing_costs: Floats


class StepExpectation:
    """W(r) = E[cost of the step + discount * V(next state) | r], for each row r."""

    def __init__(self, grid: Grid, coupling: Means | None = None) -> None:
        self._grid = grid
        self._system = grid.system
        self._coupling = coupling or Coupling(grid)
        self._transitions = {axis: Transitions(axis) for axis in grid.axes}
        self._down_cost = grid.system.costs.system_failure + grid.system.costs.breakdown

    @cached_property
    def _climates(self) -> list[_Climate]:
        grid, context = self._grid, self._grid.context
        climates = []
        speeds = np.unique(context.by_phase("speed")).tolist()
        for speed in speeds:
            states = np.flatnonzero(context.factor("speed") == speed) if len(speeds) > 1 else slice(None)
            prices, output = (
                reshaped_along(context.factor(key)[states], 0, len(grid.shape)) if self._system.environment else 1.0
                for key in ("prices", "output")
            )
            expectation = Expectation(grid, self._coupling, self._transitions, speed)
            closing_costs = self._down_cost * grid.down + prices * self._closing_work()
            climates.append(_Climate(states, expectation, prices, output, closing_costs))
        return climates

    def run(self, values: Floats | None, duration: float, rate: float = 0.0) -> Floats:
        """By order and row, the cost of a step less `rate` per unit time, plus the discounted `values` after it.

        Without values, the end of the system's life cuts the step short.
        """
        grid, context = self._grid, self._grid.context
        length: Floats | float = duration
        if values is not None:
            values = self._replace_failed(values) if self._system.corrective == "automatic" else values
            values = context.before_the_phase_moves(values)
            if self._system.failures == "announced":  # There is no environment then.
                length = duration - self._climates[0].expectation.outage(duration)[0] * (1 - self._starts_down)
        # Here the first axis is the state of the context that follows, but with the present phase.
        shape = (context.size, *grid.rows[1:])
        if len(self._climates) == 1:
            ahead = self._in_climate(self._climates[0], values, duration, length)
        else:
            ahead = np.empty(shape)
            for climate in self._climates:
                ahead[climate.states] = self._in_climate(climate, values, duration, length)
        table = np.broadcast_to(ahead - rate * length if rate else ahead, shape)[None]
        if context.rows * context.store.orders > 1:
            table = table[0][context.following]
            table += reshaped_along(context.rates, 0, len(shape)) * length
            table += context.order_prices.reshape(*table.shape[:2], *[1] * (len(shape) - 1))
        if duration and (breakdown := self._system.costs.breakdown):
            # A system that is down before and after the actions ends the step down too, but does not break down.
            table = table - breakdown * self._starts_down * reshaped_along(1 - context.was_up, 0, len(shape))
        return table

    def _in_climate(self, climate: _Climate, values: Floats | None, duration: float, length: Floats | float) -> Floats:
        """The cost of the components' step and the value after it. The step may end after a shorter `length`."""
        system, expectation = self._system, climate.expectation
        if not duration:
            return np.zeros(1)
        if values is None:
            ahead = self._down_cost * expectation.of_failures(self._grid.down_patterns.astype(float), duration)
        else:
            discount = system.discount ** (duration / system.interval)
            ahead = expectation.after(discount * values[climate.states] + climate.closing_costs, duration)
        if system.failures == "announced" and values is not None:
            sooner = expectation.outage(duration)[1] * (1 - self._starts_down)
            # All states that are down are worth the same here, and the last one is such a state.
            ahead += sooner * reshaped_along(values.reshape(len(values), -1)[:, -1], 0, values.ndim)
            ahead += (system.costs.downtime + system.units[0].downtime_cost) * duration * self._starts_down
        elif pays_downtime(system):
            ahead = ahead + climate.output * expectation.outage(duration)[0]
        if self._running_costs is not None:
            ahead = ahead + climate.output * self._running_costs * length
        if any(entry.minimal_repair_cost for entry in system.components):
            ahead = ahead + climate.prices * expectation.minimal_repair_cost(duration)
        return ahead

    def _closing_work(self) -> Floats | float:
        """What a whole step pays for its inspection and its automatic replacements, by the state in which it ends."""
        grid, system = self._grid, self._system
        costs: Floats | float = system.costs.inspection
        if system.corrective != "automatic":
            return costs
        prices = [system.replacement_cost(unit) for unit in system.units]
        setups = [(system.costs.setup, tuple(range(len(prices))))]
        setups += zip((group.setup for group in system.groups), system.tables.work.group_members, strict=True)
        if system.replace_action and not system.actions[system.replace_action - 1].pays_setup:
            setups = []
        if system.maintenance == "system":
            return costs + (prices[0] + sum(price for price, _ in setups)) * (grid.broken > 0)
        costs = costs + grid.total([price * axis.failed for price, axis in zip(prices, grid.axes, strict=True)])
        for price, members in setups:
            costs = costs + price * grid.any([axis.failed & (unit in members) for unit, axis in enumerate(grid.axes)])
        return costs

    def _replace_failed(self, values: Floats) -> Floats:
        grid = self._grid
        all_new = values[:, :1]
        for number, axis in enumerate(grid.axes, FIRST):
            new = axis.replaced[None]
            all_new = along(new, all_new, number)
            if self._system.maintenance != "system":
                values = np.where(reshaped_along(axis.failed, number, values.ndim), along(new, values, number), values)
        least = 1 if self._system.maintenance == "system" else len(grid.axes)
        return np.where(grid.broken >= least, all_new, values)

    @cached_property
    def _starts_down(self) -> Floats:
        """The probability that the system is down once the actions are done."""
        term = self._grid.down_patterns.astype(float)
        for unit, axis in enumerate(self._grid.axes):
            failed = np.tile(axis.row_failed, len(axis.ages))
            term = along(np.column_stack([1 - failed, failed]), term, unit)
        return term

    @cached_property
    def _running_costs(self) -> Floats | None:
        """What each row pays per unit of time for running costs and load settings, if any row does."""
        total = None
        for unit, axis in enumerate(self._grid.axes):
            running = axis.row_means(Curve.of(axis.component.running_cost)) * ~axis.out_of_service
            settings = self._load_settings(axis)
            if running.any() or settings.any():
                by_pace = np.array([settings + running * (not pace.waits) for pace in self._coupling.paces[axis]])
                own = self._coupling.by_row(unit, np.tile(by_pace[:, None], len(axis.ages)))
                total = own if total is None else total + own
        return total

    def _load_settings(self, axis: Axis) -> Floats:
        """The output that each row of a component loses per unit of time."""
        system = self._system
        numbers = np.array([mode.load_setting for mode in axis.modes])
        lost = np.zeros(axis.rows)
        for number, action in enumerate(system.actions_of(axis.component), start=1):
            if action.kind == "load setting":
                lost += axis.row_means(action.prices) * (numbers == number)
        return lost / len(system.units) if system.maintenance == "system" else lost  # Then there is one price for all.
