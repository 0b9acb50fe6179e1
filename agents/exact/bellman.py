"""The Bellman update's minimum over the actions, in each state of the grid."""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from maintgym.model.numerics import Floats
from maintgym.model.tables import Option

from .axes import CUBIC, Axis
from .grid import FIRST, Grid
from .interpolation import Stencil, along, as_matrix, reshaped_along
from .tallies import Rules, Tally

# Finite, because interpolation multiplies it by 0.
_FORBIDDEN = 1e30
_MOST_COUNTED_STEPS = 10**5


class BellmanUpdate:
    """Bellman minimisation: V(s) = min over a of c(s, a) + W(s after a), where W is the table of the rows."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._system = grid.system
        self._landing = cache(_landing)
        stocks = np.minimum(grid.store.stock, len(grid.axes))
        self._stocks = [(Rules(grid.system, stock), stocks == stock) for stock in np.unique(stocks).tolist()]

    def decide(self, table: Floats) -> Floats:
        """The least cost from each state."""
        values = self._for_system(table) if self._system.maintenance == "system" else self._by_component(table)
        found_down = self._system.tables.outage.found_down
        return values + found_down * self._grid.down if found_down else values

    def _before_action(self, values: Floats, unit: int, number: int, probability: float | None = None) -> Floats:
        """The values before an action on one component. An axis that it makes irrelevant has length 1."""
        axis = self._grid.axes[unit]
        place = values.ndim - len(self._grid.axes) + unit
        if number == 0 and axis.rows == axis.states:
            return values
        rows, weights = self._landing(axis, axis.actions[number - 1] if number else None, probability)
        if rows.shape[1] == 1:
            return values.take(rows[:, 0], place)
        if len(axis.ages) == 1:
            return along(as_matrix((rows, weights), axis.rows), values, place)
        terms = (
            values.take(r, place) * reshaped_along(w, place, values.ndim)
            for r, w in zip(rows.T, weights.T, strict=True)
        )
        return sum(terms, np.zeros(1))

    def _before_action_on_all(self, values: Floats, number: int, probability: float | None = None) -> Floats:
        for unit in range(len(self._grid.axes)):
            values = self._before_action(values, unit, number, probability)
        return values

    def _for_system(self, table: Floats) -> Floats:
        system = self._system
        failed = self._grid.broken > 0
        rules = self._stocks[0][0]
        best = np.full(self._grid.shape, _FORBIDDEN)
        actions = self._grid.axes[0].actions  # All components have the same prices.
        for number, action in enumerate((None, *actions)):
            ahead = self._before_action_on_all(table[:, :, :1] if action and action.renews else table, number, 1.0)
            if action and action.success < 1:
                ahead = action.success * ahead + (1 - action.success) * self._before_action_on_all(table, number, 0.0)
            tallies = [rules.after(Tally(), actions, number, flag) for flag in (False, True)]
            prices = [
                _FORBIDDEN if not tally or tally.waiting else system.costs.setup + action.price(flag) if action else 0.0
                for flag, tally in zip((False, True), tallies, strict=True)
            ]
            np.minimum(best, ahead.min(axis=0) + np.where(failed, prices[1], prices[0]), out=best)
        return best

    def _by_component(self, table: Floats) -> Floats:
        grid = self._grid
        setup = self._system.costs.setup
        best = np.full(grid.shape, _FORBIDDEN)
        planned = table[0] if len(table) == 1 else table.min(axis=0)
        for uncertain_actions, values in self._uncertain_choices(table, planned):
            for rules, states in self._stocks:
                for tally, ahead in self._sweep(rules, uncertain_actions, values).items():
                    if tally.waiting:
                        continue
                    if tally.use.renewals == len(grid.axes):
                        ahead = ahead[:, :1]
                    if self._system.spares:
                        ahead = ahead[grid.store.after_taking(tally.use.renewals)]
                    np.minimum(
                        best, ahead, out=best, where=True if states.all() else reshaped_along(states, 0, best.ndim)
                    )
        if setup:  # Doing nothing at all was among the choices, but it pays no set-up.
            best += setup
            idle = self._before_action_on_all(planned, 0)
            if self._system.corrective == "forced":
                idle = idle + _FORBIDDEN * self._must_act()
            np.minimum(best, idle, out=best)
        return best

    def _must_act(self) -> Floats:
        """Where a forced replacement will be carried out."""
        grid = self._grid
        must = np.zeros(self._grid.shape, bool)
        for (rules, states), (unit, axis) in itertools.product(self._stocks, enumerate(grid.axes, FIRST)):
            if rules.after(Tally(), axis.actions, 0, True) is None:
                must |= reshaped_along(states, 0, must.ndim) & reshaped_along(axis.failed, unit, must.ndim)
        return must

    def _uncertain_choices(self, table: Floats, planned: Floats) -> Iterator[tuple[tuple[int, ...], Floats]]:
        """Each choice of uncertain actions (0 for none), with their outcomes averaged out.

        That has to come before any minimum, or one component's action could depend on another's luck.
        """
        uncertain = [[n for n, a in enumerate(axis.actions, 1) if a.success < 1] for axis in self._grid.axes]
        for uncertain_actions in itertools.product(*([0, *numbers] for numbers in uncertain)):
            values = table
            for unit, number in enumerate(uncertain_actions):
                values = self._before_action(values, unit, number) if number else values
            yield uncertain_actions, values.min(axis=0) if any(uncertain_actions) else planned

    def _sweep(self, rules: Rules, uncertain_actions: tuple[int, ...], values: Floats) -> dict[Tally, Floats]:
        """The least value for each tally, with one minimum per axis."""
        found = {Tally(): values}
        for unit, (axis, uncertain_action) in enumerate(zip(self._grid.axes, uncertain_actions, strict=True)):
            certain = [0, *(n for n, action in enumerate(axis.actions, 1) if action.success == 1)]
            earlier = found
            found = {}
            for (tally, values), number in itertools.product(
                earlier.items(), [uncertain_action] if uncertain_action else certain
            ):
                tallies = [rules.after(tally, axis.actions, number, failed) for failed in (False, True)]
                for after in dict.fromkeys(filter(None, tallies)):
                    ahead = values if uncertain_action else self._before_action(values, unit, number)
                    prices = [
                        _FORBIDDEN if reached != after else axis.actions[number - 1].price(failed) if number else 0.0
                        for failed, reached in zip((False, True), tallies, strict=True)
                    ]
                    if number or any(prices):
                        ahead = ahead + reshaped_along(
                            np.where(axis.failed, prices[1], prices[0]), FIRST + unit, ahead.ndim
                        )
                    found[after] = np.minimum(found[after], ahead) if after in found else ahead
        return found


def _landing(axis: Axis, action: Option | None, probability: float | None) -> Stencil:
    """The rows that the states reach through an action, with their weights. Redundant rows and columns are cut."""
    rows, weights = axis.landing(action, axis.nodes, CUBIC, probability)
    if np.allclose(np.abs(weights).sum(axis=1), weights.max(axis=1), rtol=0, atol=1e-12):
        rows, weights = np.take_along_axis(rows, weights.argmax(axis=1)[:, None], 1), np.ones((len(rows), 1))
        if (rows == rows[0]).all():
            return rows[:1], weights[:1]
    return rows, weights


class Passes(NamedTuple):
    """About how often `decide` goes through an array of the grid's size, and the most tallies that it has at once."""

    passes: int
    tallies: int


def count_passes(grid: Grid) -> Passes:
    """The size of the search for the best joint action."""
    system = grid.system
    if system.maintenance == "system":
        return Passes(4 * grid.plans * (1 + len(system.actions)), 1)
    uncertain_actions = math.prod(1 + sum(action.success < 1 for action in axis.actions) for axis in grid.axes)
    stocks = min(grid.store.shape[0], len(grid.axes) + 1)
    rules = Rules(system, stocks - 1)
    tallies = {Tally()}
    steps = 0
    most = 1
    for axis in grid.axes:
        choices = itertools.product(tallies, range(len(axis.actions) + 1), (False, True))
        steps += len(tallies) * (1 + 2 * len(axis.actions))
        if len(axis.ages) > 1:  # A repair is interpolated in both wear and age.
            steps += len(tallies) * 2 * CUBIC**2 * sum(not action.renews for action in axis.actions)
        tallies = set(filter(None, (rules.after(tally, axis.actions, n, failed) for tally, n, failed in choices)))
        most = max(most, len(tallies))
        if steps > _MOST_COUNTED_STEPS:
            break
    return Passes(uncertain_actions * (grid.plans + stocks * steps), most)
