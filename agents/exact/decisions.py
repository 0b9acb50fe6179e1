"""What can be decided in each state of the context. None of it depends on the grid, so all grids share it."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintgym.model import System
from maintgym.model.numerics import Integers

from .axes import Axis, Units
from .context import Context
from .tallies import MAX_CASES, Search, Situation, Status, statuses

_CASES_PER_SEARCH = 100  # What it takes to set one up.


class Region(NamedTuple):
    """The `states` of the context that share a search, and the `rows` to which it leads from them."""

    search: Search
    states: Integers
    rows: Integers


class Decisions:
    """The context, and the search for the best joint action in each of its states.

    Without forced replacement, one search serves every stock and every amount of budget: it is made for the most of
    both, and the joint actions that do not fit are left out at its ends. But what is forced depends on what fits.
    """

    def __init__(self, system: System, order: Sequence[int] = ()) -> None:
        self._system = system
        self._order = order
        self._cases_left = MAX_CASES
        self._most_stock = min(system.tables.capacity.spares, len(system.units))
        # For each state of the environment, the first one with the same prices and the same closed actions.
        states = system.environment.states if system.environment else ()
        firsts: dict[object, int] = {}
        alike = [firsts.setdefault((state.prices, state.closed), number) for number, state in enumerate(states)]
        self._alike = np.array(alike or [0])
        self.context = Context(system, self._charges() if system.budget_steps > 1 else ())

    def _search(self, situation: Situation) -> Search:
        search = Search(self._system, situation, self._cases_left, self._order)
        self._cases_left -= search.cases + _CASES_PER_SEARCH
        return search

    def _charges(self) -> set[float]:
        """All that one step can take from the budget."""
        tables = self._system.tables
        places = itertools.product(np.unique(self._alike).tolist(), np.unique(tables.work.site_of).tolist())
        situations = (Situation(*place, self._most_stock, tables.capacity.budget, forces=False) for place in places)
        return {end.use.spent for situation in situations for end in self._search(situation).ends}

    @cached_property
    def _searches(self) -> tuple[list[Search], Integers]:
        context = self.context
        phase, site, travel_left, budget, store = context.parts
        stock, left = np.full(context.size, self._most_stock), context.budget.left(0 * budget)
        if self._system.tables.forced_option:
            stock, left = np.minimum(context.store.stock(store), stock), context.budget.left(budget)
        columns = [self._alike[context.phases.environment[phase]], np.where(travel_left > 0, -1, site), stock, left]
        distinct, numbers = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        situations = [Situation(int(row[0]), int(row[1]), int(row[2]), row[3]) for row in distinct.tolist()]
        return [self._search(situation) for situation in situations], numbers.ravel()

    @property
    def searches(self) -> list[Search]:
        """The different searches."""
        return self._searches[0]

    @property
    def search_of(self) -> Integers:
        """The number of the search of each state of the context."""
        return self._searches[1]

    @property
    def exit_shape(self) -> tuple[int, int, int]:
        """The shape of `exits`."""
        return self.context.size, max(len(search.ends) for search in self.searches), self.context.trips

    @cached_property
    def _states(self) -> list[Integers]:
        return np.split(np.argsort(self.search_of, kind="stable"), np.bincount(self.search_of).cumsum()[:-1])

    @cached_property
    def exits(self) -> Integers:
        """By state of the context, end of its search and option of `travel`: the row, or -1 if there is none."""
        exits = np.full(self.exit_shape, -1)
        for search, states in zip(self.searches, self._states, strict=True):
            for number, end in enumerate(search.ends):
                exits[states, number] = self.context.after(states, end)
        return exits

    @cached_property
    def regions(self) -> list[Region]:
        """A region for each search."""
        regions = []
        for search, states in zip(self.searches, self._states, strict=True):
            rows = np.setdiff1d(self.exits[states], [-1])
            regions.append(Region(search, states, np.union1d(rows, rows + self.context.remembers_up)))
        return regions


def status_numbers(axis: Axis, units: Units) -> Integers:
    """The place of each unit's status in `statuses`."""
    known = statuses(axis.system, axis.component)
    failed = next(number for number, status in enumerate(known) if status.failed)
    stages = np.rint(units.wear).astype(np.int64) if failed > 1 else 0
    busy = [known.index(Status(busy=True, held_crew=state.crew)) if state.steps else 0 for state in axis.busy_states]
    return np.where(units.busy > 0, np.array(busy)[units.busy], np.where(units.failed, failed, stages))
