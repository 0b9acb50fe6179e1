"""The context: the small state that the components share. It is the first axis of the grid.

A *state* of the context is (phase, site, steps of travel left, budget, store), as a decision finds it. A *row* is
the same once the actions are done, and whether the system was up before them. Both are numbered in that order. A part
that the system lacks has one value, so it takes no room.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.context import read_context
from maintgym.model.numerics import Floats, Integers

from .context_parts import Budget, Phases, Store
from .reach import actions_can_fail_it
from .tallies import Tally


class Context:
    """The states and the rows of the context, and the moves between them.

    Attributes:
        size: The number of states.
        rows: The number of rows.
        trips: The options of the action's entry `travel`, or 1.
        remembers_up: Whether a row tells that the system was up before the actions. Its number is then 1 higher.
    """

    def __init__(self, system: System, charges: Iterable[float]) -> None:
        self._system = system
        travel = system.travel
        self.store = Store(system.spares)
        self.budget = Budget(system, charges)
        self.phases = Phases(system)
        self.trips = 1 + len(travel.sites) if travel else 1
        self.remembers_up = bool(system.costs.breakdown) and actions_can_fail_it(system)
        sites, longest = (len(travel.sites), int(travel.trip_steps.max())) if travel else (1, 1)
        self._shape = (self.phases.size, sites, longest, self.budget.size, self.store.size)
        # The steps of a trip that a row counts include the coming one.
        self._row_shape = (*self._shape[:2], longest + bool(travel), *self._shape[3:], 1 + self.remembers_up)
        self.size = math.prod(self._shape)
        self.rows = math.prod(self._row_shape)

    @cached_property
    def parts(self) -> tuple[Integers, ...]:
        """The phase, the site, the steps of travel left, the budget's state and the store's, of each state."""
        return np.unravel_index(np.arange(self.size), self._shape)

    def by_phase(self, key: str) -> Floats:
        """The environment's factor `prices`, `output` or `speed` in each phase."""
        environment = self._system.environment
        factors = [getattr(state, key) for state in environment.states] if environment else [1.0]
        return np.array(factors)[self.phases.environment]

    def factor(self, key: str) -> Floats:
        """The same for each state of the context."""
        return self.by_phase(key)[self.parts[0]]

    def at_start(self, values: Floats) -> Floats:
        """The mean of values along their first axis, at the start of an episode."""
        first = values[self.store.start :: self.size // self.phases.size]
        return np.tensordot(self.phases.start, first, 1) if self.phases.size > 1 else first[0]

    def observed(self, observations: NDArray[np.float32]) -> Integers:
        """The state that each observation shows."""
        if self.size == 1:
            return np.zeros(len(observations), np.int64)
        seen, store = read_context(self._system, observations), np.zeros(len(observations), np.int64)
        if self._system.spares:
            shape, first = self.store.shape, self._system.layout.start("stock")
            held = np.rint(observations[:, first : first + len(shape)] * (np.array(shape) - 1)).astype(np.int64)
            store += np.ravel_multi_index(tuple(held.T), shape)
        phase, budget = self.phases.find(seen.environment, seen.budget_step), self.budget.find(seen.budget_left)
        return np.asarray(np.ravel_multi_index((phase, seen.site, seen.travel_left, budget, store), self._shape))

    # From states to rows.

    def after(self, states: Integers, tally: Tally) -> Integers:
        """By state and option of `travel`, the row after a joint action, or -1 where that would be overruled."""
        phase, site, left, budget, store = (part[states, None] for part in self.parts)
        budget = self.budget.after_spending(budget, tally.use.spent)
        store = self.store.after_taking(store, tally.use.renewals)
        allowed = (budget >= 0) & (store >= 0)
        if travel := self._system.travel:
            wanted = np.arange(self.trips) - 1
            stays = (wanted < 0) | ((wanted == site) & (left == 0))
            is_closed = self._system.tables.work.travel_closed[self.phases.environment[phase]]
            can_leave = (left == 0) & ~is_closed & (not tally.works)
            allowed = allowed & (stays | can_leave)
            left = np.where(stays, left, travel.trip_steps[site, wanted])
            site = np.where(stays, site, wanted)
        rows = np.ravel_multi_index((phase, site, left, budget, store, 0), self._row_shape, "clip")
        return np.where(allowed, rows, -1)

    @cached_property
    def trip_prices(self) -> Floats:
        """By state and option of `travel`, what is paid for the trip."""
        if not (travel := self._system.travel):
            return np.zeros((self.size, 1))
        return np.pad(travel.trip_costs, ((0, 0), (1, 0)))[self.parts[1]] * self.factor("prices")[:, None]

    # From rows to the next states.

    @cached_property
    def _row_parts(self) -> tuple[Integers, ...]:
        return np.unravel_index(np.arange(self.rows), self._row_shape)

    @cached_property
    def following(self) -> Integers:
        """By order and row, the next state, but with the phase that has not moved yet."""
        phase, site, left, budget, store, _ = self._row_parts
        budget = np.where(self.phases.ends_period[phase], 0, budget)
        parts = phase, site, np.maximum(left - 1, 0), budget, self.store.ordering[0][:, store]
        return np.asarray(np.ravel_multi_index(parts, self._shape))

    @cached_property
    def order_prices(self) -> Floats:
        """By order and row, what is paid for the order."""
        return self.store.ordering[1][:, self._row_parts[4]]

    @cached_property
    def rates(self) -> Floats:
        """What each row pays per unit of time: for the spares on hand, and for the crew's stay at a site."""
        phase, site, left, _, store, _ = self._row_parts
        rates = np.zeros(self.rows)
        if spares := self._system.spares:
            rates += spares.holding_cost * self.store.stock(store)
        if travel := self._system.travel:
            costs = np.array([place.cost for place in travel.sites])
            rates += costs[site] * (left == 0) * self.by_phase("prices")[phase]
        return rates

    @property
    def was_up(self) -> Integers:
        """1 in the rows which tell that the system was up before the actions, and else 0."""
        return self._row_parts[5]

    def before_the_phase_moves(self, values: Floats) -> Floats:
        """V(p) = sum over q of P(p, q) V(q), for the phases along the first axis."""
        if self.phases.size == 1:
            return values
        return np.asarray(self.phases.matrix @ values.reshape(self.phases.size, -1)).reshape(values.shape)
