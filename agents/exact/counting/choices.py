"""The costs of joint actions in a batch of observations, and the search for the best of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.by_condition import Curve
from maintgym.model.numerics import Floats, Integers
from maintgym.model.structure import works

from ..axes import Units
from ..criteria import time_slots
from ..decisions import status_numbers
from ..observed import decision_times, observed_units
from . import multisets
from .grid import CountedGrid, Group
from .lookup import Lookup
from .paths import CHANGES, Paths

_MOST_ROUNDS = 8
# A first visit is improved further if it is worse than no visit by less than this share of its set-ups.
_WORTH_REFINING = 0.6


class _Best(NamedTuple):
    """For some observations: an action, its cost with the best trip and plan, its set-ups, and its table's part."""

    actions: Integers
    costs: Floats
    setups: Floats
    parts: Integers


class Choices:
    """A batch of decisions. An *action* has an option for each layer, and `cases` gives its observation's number."""

    def __init__(
        self, grid: CountedGrid, lookup: Lookup, paths: Paths, observations: NDArray[np.float32], time: Floats
    ) -> None:
        self._grid, self._lookup, self._paths = grid, lookup, paths
        system, size = grid.system, len(observations)
        units = observed_units(grid, observations)
        is_down = ~works(system.gates, ~np.column_stack([seen.failed for seen in units]))
        self._slots = time_slots(system, decision_times(system, observations, time))
        self._contexts = grid.context.observed(observations)
        self._was_up = ~is_down * int(grid.context.remembers_up)
        self._found_costs = system.costs.found_down * is_down.astype(float)
        self._observations = observations
        self._seen: list[Units] = []
        statuses, prices = [], []
        for members, axis in grid.groups:
            seen = Units(*(np.column_stack(part).ravel() for part in zip(*(units[n] for n in members), strict=True)))
            self._seen.append(seen)
            statuses.append(status_numbers(axis, seen).reshape(size, -1))
            own = np.column_stack([axis.price(option, seen) for option in range(len(axis.options))])
            prices.append(own.reshape(size, len(members), -1))
            found = axis.by_condition(Curve.of(axis.component.found_cost), seen.wear, seen.failed)
            self._found_costs += found.reshape(size, -1).sum(axis=1)
        self._statuses = np.hstack(statuses)
        self._prices = np.hstack(prices) * grid.context.factor("prices")[self._contexts, None, None]
        self._landings = lookup.landings(self._seen)

    def costs(self, cases: Integers, actions: Integers) -> Floats:
        """Q(s, a) for each action, by its trip and plan. It is infinite where the system would overrule it."""
        return self._evaluate(cases, actions)[0]

    def _evaluate(self, cases: Integers, actions: Integers) -> tuple[Floats, Floats, Integers]:
        """The `costs`, the price of the set-ups, and the part of the table behind each cost."""
        grid, contexts = self._grid, self._contexts[cases]
        setups, ends = self._paths.follow(contexts, self._statuses[cases], actions)
        rows = self._paths.exits[contexts, ends][..., None]
        parts = rows + self._was_up[cases, None, None] + grid.context.rows * np.arange(grid.plans)
        parts = np.where((rows < 0) | np.isinf(setups)[:, None, None], -1, parts)
        parts = parts.reshape(len(cases), grid.context.trips * grid.plans)
        own = self._prices[cases[:, None], np.arange(actions.shape[1]), actions].sum(axis=1)
        costs = (own + setups + self._found_costs[cases])[:, None]
        costs = costs + grid.context.trip_prices[contexts].repeat(grid.plans, axis=1)
        some = np.flatnonzero((parts >= 0).any(axis=1))
        ahead = np.full(parts.shape, np.inf)
        ahead[some] = self._lookup.values(self._landings, self._slots, cases[some], actions[some], parts[some], True)
        return costs + ahead, setups, parts

    def stored(self, options: NDArray[np.uint8]) -> Integers:
        """The best actions on an exact grid, from the `best_options` of each time."""
        places, orders, first = np.zeros(len(self._slots), np.int64), [], 0
        for group, seen in zip(self._grid.groups, self._seen, strict=True):
            states = _nearest_states(group, seen).reshape(-1, group.size)
            places = places * multisets.count(group.size, group.states)
            places += multisets.number_of(np.sort(states, axis=1), group.states)
            orders.append(first + np.argsort(states, axis=1, kind="stable"))
            first += group.size
        actions = np.zeros(self._statuses.shape, np.int64)
        np.put_along_axis(actions, np.hstack(orders), options[self._slots, self._contexts, places], axis=1)
        return actions

    def search(self) -> Integers:
        """The best actions that a local search finds.

        It starts from as little work as is allowed. Each round values every change of one component's option, takes
        these values as additive, and finds the cheapest allowed actions with 1, 2, 3 and more changes. It moves to the
        best of those by its full value. The first move is made even if it is a little worse, to get past the set-up.
        Where only several changes together help, the single values mislead. So the first round also tries the actions
        that take away the most wear.
        """
        cases, idle = np.arange(len(self._slots)), np.zeros(self._statuses.shape, np.int64)
        paths = self._paths.cheapest(self._contexts, self._statuses, np.zeros(self._prices.shape), idle)
        changes = np.where(paths[..., 0] < 0, CHANGES, np.arange(CHANGES))
        paths[changes > changes.min(axis=(1, 2), keepdims=True)] = -1
        start = present = self._best_of(cases, paths)
        actions, costs = start.actions.copy(), start.costs.copy()
        for number in range(_MOST_ROUNDS):
            scores = self._scores(cases, present)
            paths = self._paths.cheapest(self._contexts[cases], self._statuses[cases], scores, present.actions)
            if number == 0:
                thorough = self._paths.cheapest(self._contexts, self._statuses, self._wear_left(), present.actions)
                paths = np.concatenate([paths, thorough], axis=2)
            for known in (start.actions[cases], present.actions):
                paths[(paths == known[:, None, None]).all(axis=3)] = -1
            found = self._best_of(cases, paths)
            is_best = found.costs < costs[cases]
            actions[cases[is_best]], costs[cases[is_best]] = found.actions[is_best], found.costs[is_best]
            goes_on = found.costs < present.costs + (0.0 if number else _WORTH_REFINING * found.setups)
            if not goes_on.any():
                break
            cases, present = cases[goes_on], _Best._make(column[goes_on] for column in found)
        return actions

    def _wear_left(self) -> Floats:
        """By (observation, layer, option): a score that is far above any price where much wear would be left."""
        system, order = self._grid.system, self._grid.decisions.order
        options = system.tables.by_unit[order]
        wear, failed = (self._observations[:, system.layout[block]][:, order, None] for block in ("wear", "failed"))
        left = np.maximum(wear * options["share_kept"] - options["share_back"], 0.0)
        left = np.where((failed >= 1) & ~options["revives"], 2.0, left)
        return 100 * system.cost_scale * left**2 + self._prices

    def _best_of(self, cases: Integers, paths: Integers) -> _Best:
        """The best of each observation's paths. Its cost is infinite if there is none."""
        paths = paths.reshape(len(cases), -1, paths.shape[-1])
        exists = paths[..., 0] >= 0
        costs, setups, parts = self._evaluate(cases[np.nonzero(exists)[0]], paths[exists])
        least, own_setups, own_parts = np.full(exists.shape, np.inf), np.zeros(exists.shape), np.full(exists.shape, -1)
        least[exists], own_setups[exists] = costs.min(axis=1), setups
        own_parts[exists] = parts[np.arange(len(parts)), costs.argmin(axis=1)]
        best = np.arange(len(cases)), least.argmin(axis=1)
        return _Best(np.maximum(paths[best], 0), least[best], own_setups[best], own_parts[best])

    def _scores(self, cases: Integers, present: _Best) -> Floats:
        """By (observation, layer, option): its price, and how the table changes if only this option is changed."""
        options = self._prices.shape[2]
        is_other = np.arange(options) != present.actions[..., None]
        owners, layers, others = np.nonzero(is_other)
        changed = present.actions[owners]
        changed[np.arange(len(owners)), layers] = others
        actions, owners = np.vstack([present.actions, changed]), np.append(np.arange(len(cases)), owners)
        parts = np.maximum(present.parts[owners, None], 0)
        values = self._lookup.values(self._landings, self._slots, cases[owners], actions, parts, False)[:, 0]
        scores = self._prices[cases]
        scores[is_other] += (values - values[owners])[len(cases) :]
        return scores


def _nearest_states(group: Group, units: Units) -> Integers:
    """The state of each unit. It is known by its row when it is left alone, and by the work that goes on."""
    axis = group.axis
    states = np.zeros((len(axis.busy_states), group.rows), np.int64)
    states[axis.nodes.busy, axis.landing(0, axis.nodes, 1)[0][:, 0]] = np.arange(group.states)
    return states[units.busy, axis.landing(0, units, 1)[0][:, 0]]
