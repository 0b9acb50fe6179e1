"""The Bellman update's minimum over the actions, in each state of the grid."""

import itertools
from collections.abc import Iterator
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np

from maintgym.model.by_condition import Curve
from maintgym.model.numerics import Floats, Integers

from .axes import Axis
from .decisions import Region, status_numbers
from .grid import FIRST, Grid
from .interpolation import CUBIC, Stencil, along, as_matrix, reshaped_along
from .tallies import Edge, Search, Tally

FORBIDDEN = 1e30
"""The price of what is not allowed. It is finite, because interpolation multiplies it by 0."""

_MOST_LISTED = 10**5


class _Exit(NamedTuple):
    """One option of `travel` after one end of a search: each state's place in the region's rows, and its price."""

    places: Integers
    prices: Floats


def uncertain_choices(grid: Grid, search: Search) -> dict[tuple[int, ...], int]:
    """Each way to give the components uncertain options (0 for none), with the number of edges that it leaves open."""
    choices: dict[tuple[int, ...], tuple[set[Tally], int]] = {(): (set(search.starts), 0)}
    for axis, edges in zip(grid.axes, search.layers, strict=True):
        by_choice: dict[int, list[Edge]] = {}
        for edge in edges:
            by_choice.setdefault(edge.number * axis.is_uncertain(edge.number), []).append(edge)
        earlier, choices = choices, {}
        for (choice, (tallies, count)), (number, own) in itertools.product(earlier.items(), by_choice.items()):
            if targets := [edge.target for edge in own if edge.source in tallies]:
                choices[(*choice, number)] = set(targets), count + len(targets)
    return {choice: count for choice, (_, count) in choices.items()}


class BellmanUpdate:
    """Bellman minimisation: V(s) = min over a of c(s, a) + E[W(s after a)], where W is the table of the rows."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._system = grid.system
        self._landing = cache(_landing)
        self._landing_matrix = cache(lambda axis, *key: as_matrix(self._landing(axis, *key), axis.rows))
        self._prices = cache(_prices)
        self._choices = cache(lambda search: uncertain_choices(grid, search))
        self._exits = [self._list_exits(region) for region in grid.decisions.regions]

    def _list_exits(self, region: Region) -> dict[Tally, list[_Exit]]:
        exits: dict[Tally, list[_Exit]] = {}
        trip_prices = self._grid.context.trip_prices[region.states]
        for number, end in enumerate(region.search.ends):
            rows = self._grid.decisions.exits[region.states, number]
            places, prices = np.searchsorted(region.rows, rows), np.where(rows < 0, FORBIDDEN, trip_prices)
            trips = np.flatnonzero((rows >= 0).any(axis=0))
            exits[end] = [_Exit(places[:, trip], prices[:, trip]) for trip in trips]
        return exits

    def decide(self, table: Floats) -> Floats:
        """The least cost from each state."""
        grid, regions = self._grid, self._grid.decisions.regions
        if len(regions) == 1:
            best = self._in_region(regions[0], self._exits[0], table)
        else:
            best = np.empty(grid.shape)
            for region, exits in zip(regions, self._exits, strict=True):
                best[region.states] = self._in_region(region, exits, table)
        if self._system.limits and self._system.longest_duration > 1:
            best[best > FORBIDDEN / 2] = 0.0  # No episode reaches a state that holds more crew than there is.
        return best if self._found_costs is None else np.add(best, self._found_costs, out=best)

    @cached_property
    def _found_costs(self) -> Floats | None:
        """What each state pays whatever is done, if any state does."""
        grid = self._grid
        own = [axis.by_condition(Curve.of(axis.component.found_cost), *axis.nodes[:2]) for axis in grid.axes]
        found_down = self._system.tables.outage.found_down
        return grid.total(own) + found_down * grid.down if found_down or any(map(np.any, own)) else None

    def _in_region(self, region: Region, exits: dict[Tally, list[_Exit]], table: Floats) -> Floats:
        grid, context = self._grid, self._grid.context
        best = np.full((len(region.states), *grid.shape[1:]), FORBIDDEN)
        table = table if len(region.rows) == context.rows else table[:, region.rows]
        joint_actions = self._for_system if self._system.maintenance == "system" else self._by_component
        for end, ahead in joint_actions(region.search, table):
            for places, prices in exits[end]:
                values = ahead if len(ahead) == 1 else ahead[places]
                if context.remembers_up:
                    values = np.where(grid.down, values, ahead[places + 1])
                np.minimum(best, values + reshaped_along(prices, 0, best.ndim) if prices.any() else values, out=best)
        return best

    def _before_action(self, values: Floats, unit: int, number: int, success: float | None = None) -> Floats:
        """The values before an action on one component. An axis that it makes irrelevant has length 1."""
        axis = self._grid.axes[unit]
        place = values.ndim - len(self._grid.axes) + unit
        if number == 0 and axis.rows == axis.states:
            return values
        rows, weights = self._landing(axis, number, success)
        if rows.shape[1] == 1:
            return values.take(rows[:, 0], place)
        if len(axis.ages) == 1:
            return along(self._landing_matrix(axis, number, success), values, place)
        terms = (
            values.take(r, place) * reshaped_along(w, place, values.ndim)
            for r, w in zip(rows.T, weights.T, strict=True)
        )
        return sum(terms, np.zeros(1))

    def _before_action_on_all(self, values: Floats, number: int, success: float) -> Floats:
        for unit in range(len(self._grid.axes)):
            values = self._before_action(values, unit, number, success)
        return values

    @cached_property
    def _system_status(self) -> Integers:
        """In each state, the last status of any component: the system is busy if one is, and else failed if one is."""
        axes = self._grid.axes
        own = (reshaped_along(status_numbers(axis, axis.nodes), unit, len(axes)) for unit, axis in enumerate(axes))
        return reduce(np.maximum, own).astype(np.int8)

    def _for_system(self, search: Search, table: Floats) -> Iterator[tuple[Tally, Floats]]:
        """The value of each action that treats all components, with one price and one probability of success."""
        for edge in search.layers[0]:
            option = self._grid.axes[0].options[edge.number]
            ahead = self._before_action_on_all(table[:, :, :1] if option.renews else table, edge.number, 1.0)
            if option.success < 1:
                unchanged = self._before_action_on_all(table, edge.number, 0.0)
                ahead = option.success * ahead + (1 - option.success) * unchanged
            own = [search.prices * option.price(failed=status == 1) for status in range(len(edge.allowed))]
            prices = np.where(edge.allowed, search.starts[edge.source] + edge.setup_price + np.array(own), FORBIDDEN)
            yield edge.target, ahead.min(axis=0) + prices[self._system_status]

    def _by_component(self, search: Search, table: Floats) -> Iterator[tuple[Tally, Floats]]:
        """The least value for each end of the search, and for each choice of uncertain options.

        Their outcomes are averaged out before any minimum, or one component's action could depend on another's luck.
        """
        for choice in self._choices(search):
            values = table
            for unit, number in enumerate(choice):
                values = self._before_action(values, unit, number) if number else values
            planned = values[0] if len(values) == 1 else values.min(axis=0)
            for end, ahead in self._sweep(search, choice, planned).items():
                all_new = end.use.renewals == len(self._grid.axes)  # Then the system's age restarts.
                yield end, ahead[:, :1] if all_new else ahead

    def _sweep(self, search: Search, choice: tuple[int, ...], values: Floats) -> dict[Tally, Floats]:
        """The least value for each end, with one minimum per axis and tally."""
        found = {tally: values + price if price else values for tally, price in search.starts.items()}
        for unit, (axis, edges) in enumerate(zip(self._grid.axes, search.layers, strict=True)):
            earlier, found = found, {}
            for edge in edges:
                if edge.source not in earlier or choice[unit] != edge.number * axis.is_uncertain(edge.number):
                    continue
                ahead = earlier[edge.source]
                ahead = ahead if choice[unit] else self._before_action(ahead, unit, edge.number)
                prices = self._prices(axis, search.prices, edge.number, edge.setup_price, edge.allowed)
                if prices is not None:
                    ahead = ahead + reshaped_along(prices, FIRST + unit, ahead.ndim)
                found[edge.target] = np.minimum(found[edge.target], ahead) if edge.target in found else ahead
        return found


def _prices(axis: Axis, factor: float, number: int, setup_price: float, allowed: tuple[bool, ...]) -> Floats | None:
    """What an edge costs in each state of a component, or None if it is free in all."""
    prices = factor * axis.price(number, axis.nodes) + setup_price
    prices = np.where(np.array(allowed)[status_numbers(axis, axis.nodes)], prices, FORBIDDEN)
    return prices if prices.any() else None


def _landing(axis: Axis, number: int, success: float | None) -> Stencil:
    """The rows that the states reach through an action, with their weights. Redundant rows and columns are cut."""
    rows, weights = axis.landing(number, axis.nodes, CUBIC, success)
    if np.allclose(np.abs(weights).sum(axis=1), weights.max(axis=1), rtol=0, atol=1e-12):
        rows, weights = np.take_along_axis(rows, weights.argmax(axis=1)[:, None], 1), np.ones((len(rows), 1))
    if (rows == rows[0]).all() and (weights == weights[0]).all():
        return rows[:1], weights[:1]
    return rows, weights


def count_passes(grid: Grid, search: Search) -> float:
    """About how often `decide` goes through the arrays of a region with this search."""
    system, context = grid.system, grid.context
    exits = 3 * len(search.ends) * context.trips * (1 + context.remembers_up) if context.rows > 1 else 0
    if system.maintenance == "system":
        random = [axis for axis in grid.axes if any(map(axis.conditions.is_random, system.actions))]
        return grid.plans * (4 * (1 + len(system.actions)) + sum(map(_repair_passes, random))) + exits
    steps, choices = 0, 1
    for axis, edges, tallies in zip(grid.axes, search.layers, search.widths, strict=False):
        numbers = {edge.number for edge in edges} - {0}
        steps += tallies * (1 + 2 * len(numbers) + _repair_passes(axis))
        choices *= 1 + sum(map(axis.is_uncertain, numbers))
    all_edges = sum(map(len, search.layers))
    if choices == 1 or choices * all_edges > _MOST_LISTED:
        return choices * (grid.plans + steps + exits)
    return sum(
        grid.plans * (1 + sum(map(bool, choice))) + steps * open_edges / all_edges + exits
        for choice, open_edges in uncertain_choices(grid, search).items()
    )


def _repair_passes(axis: Axis) -> int:
    """The passes that it takes to interpolate the repairs in both wear and age."""
    if len(axis.ages) == 1:
        return 0
    actions = axis.system.actions_of(axis.component)
    points = [axis.conditions.size if axis.conditions.is_random(a) else CUBIC for a in actions if not a.renews]
    return 2 * sum(points) * (1 if axis.component.stages else CUBIC)
