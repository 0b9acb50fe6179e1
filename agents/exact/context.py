"""The context: the small state that the components share. It is the first axis of the grid.

A *state* of the context is (environment, site, steps of travel left, budget, store), as a decision finds it. A *row* is
the same once the actions are done, and whether the system was up before them. Both are numbered in that order. A part
that the system lacks has one value, so it takes no room.
"""

import itertools
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import UnsupportedError
from maintgym.model import Spares, System
from maintgym.model.context import read_context
from maintgym.model.numerics import Floats, Integers

from .reach import actions_can_fail_it
from .tallies import Tally, budget_slack

MAX_AMOUNTS = 200_000
"""The most amounts that can be left of a budget, over all the steps of its period."""


class Store:
    """The states of the spares: the stock, then the orders that arrive after 1, 2, ... steps."""

    def __init__(self, spares: Spares | None) -> None:
        self.spares = spares
        self.shape = (spares.capacity + 1, *[spares.max_order + 1] * (spares.lead_time - 1)) if spares else (1,)
        self.size = math.prod(self.shape)
        self.orders = spares.max_order + 1 if spares else 1
        self._stride = self.size // self.shape[0]
        self.start = spares.stock * self._stride if spares else 0

    def stock(self, states: Integers) -> Integers:
        """The units on hand."""
        return states // self._stride

    def after_taking(self, states: Integers, count: int) -> Integers:
        """The states after this many renewals. They are negative where the stock is too small."""
        return states - count * self._stride if self.spares else states

    @cached_property
    def ordering(self) -> tuple[Integers, Floats]:
        """For each order and state, the next state and the order's price. An order is cut to the room left."""
        following = np.zeros((self.orders, self.size), np.int64)
        prices = np.zeros((self.orders, self.size))
        if spares := self.spares:
            for asked, (state, held) in itertools.product(range(self.orders), enumerate(np.ndindex(self.shape))):
                order = max(min(asked, spares.capacity - sum(held)), 0)
                stock, arriving, *later = *held, order
                following[asked, state] = np.ravel_multi_index((stock + arriving, *later), self.shape, "clip")
                prices[asked, state] = spares.order_cost + spares.unit_cost * order if order else 0.0
        return following, prices


class Budget:
    """The pairs (step of the period, money spent) that can occur, if each step spends one of the `charges`.

    They are listed in order. The row after a step's work has the number of the state that follows it.
    """

    def __init__(self, system: System, charges: Iterable[float]) -> None:
        self._limit = system.tables.capacity.budget
        self._period = system.budget_steps
        self._slack = budget_slack(system)
        amounts = [np.zeros(1)]
        each_step = np.unique([0.0, *charges])
        self.size = 1
        while len(amounts) < self._period:
            self.size += len(amounts[-1])  # At least, since a step may spend nothing.
            if self.size > MAX_AMOUNTS or len(amounts[-1]) * len(each_step) > 100 * MAX_AMOUNTS:
                raise UnsupportedError(
                    f"{system.name} is too large to solve exactly: what is left of its budget can take more than the "
                    f"limit of {MAX_AMOUNTS:,} values in a period; rounder prices give fewer"
                )
            sums = np.unique(np.add.outer(amounts[-1], each_step))
            sums = sums[(sums <= self._limit + self._slack) & (np.diff(sums, prepend=-math.inf) > 1e-10 * self._limit)]
            self.size += len(sums) - len(amounts[-1])
            amounts.append(sums)
        self._steps = np.repeat(np.arange(self._period), [len(spent) for spent in amounts])
        self._spent = np.concatenate(amounts)
        keys = self._key(self._steps, self._spent)
        self._borders = (keys[1:] + keys[:-1]) / 2

    def _key(self, steps: Integers, spent: Floats) -> Floats:
        return steps + spent / (4 * self._limit)

    def left(self, states: Integers) -> Floats:
        """The money that a step may spend."""
        return self._limit - self._spent[states]

    def state(self, steps: Integers, left: Floats) -> Integers:
        """The nearest states."""
        return np.searchsorted(self._borders, self._key(steps, self._limit - left)) if self.size > 1 else 0 * steps

    def after_spending(self, states: Integers, amount: float) -> Integers:
        """The next states, or -1 where the amount does not fit."""
        steps, left = self._steps[states] + 1, self.left(states) - amount
        return np.select([left < -self._slack, steps == self._period], [-1, 0], self.state(steps, left))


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
        self.environments = len(system.environment.states) if system.environment else 1
        self.trips = 1 + len(travel.sites) if travel else 1
        self.remembers_up = bool(system.costs.breakdown) and actions_can_fail_it(system)
        sites, longest = (len(travel.sites), int(travel.trip_steps.max())) if travel else (1, 1)
        self._shape = (self.environments, sites, longest, self.budget.size, self.store.size)
        # The steps of a trip that a row counts include the coming one.
        self._row_shape = (*self._shape[:2], longest + bool(travel), *self._shape[3:], 1 + self.remembers_up)
        self.size = math.prod(self._shape)
        self.rows = math.prod(self._row_shape)

    @cached_property
    def parts(self) -> tuple[Integers, ...]:
        """The environment, the site, the steps of travel left, the budget's state and the store's, of each state."""
        return np.unravel_index(np.arange(self.size), self._shape)

    def by_environment(self, key: str) -> Floats:
        """The factor `prices`, `output` or `speed` of each state of the environment."""
        environment = self._system.environment
        return np.array([getattr(state, key) for state in environment.states]) if environment else np.ones(1)

    def factor(self, key: str) -> Floats:
        """The same for each state of the context."""
        return self.by_environment(key)[self.parts[0]]

    def at_start(self, values: Floats) -> Floats:
        """The mean of values along their first axis, at the start of an episode."""
        environment = self._system.environment
        first = values[self.store.start :: self.size // self.environments]
        return np.tensordot(environment.start_probabilities, first, 1) if environment else first[0]

    def observed(self, observations: NDArray[np.float32]) -> Integers:
        """The state that each observation shows."""
        if self.size == 1:
            return np.zeros(len(observations), np.int64)
        seen, store = read_context(self._system, observations), np.zeros(len(observations), np.int64)
        if self._system.spares:
            shape, first = self.store.shape, self._system.layout.start("stock")
            held = np.rint(observations[:, first : first + len(shape)] * (np.array(shape) - 1)).astype(np.int64)
            store += np.ravel_multi_index(tuple(held.T), shape)
        budget = self.budget.state(seen.budget_step, seen.budget_left)
        return np.asarray(
            np.ravel_multi_index((seen.environment, seen.site, seen.travel_left, budget, store), self._shape)
        )

    # From states to rows.

    def after(self, states: Integers, tally: Tally) -> Integers:
        """By state and option of `travel`, the row after a joint action, or -1 where that would be overruled."""
        environment, site, left, budget, store = (part[states, None] for part in self.parts)
        budget = self.budget.after_spending(budget, tally.use.spent)
        store = self.store.after_taking(store, tally.use.renewals)
        allowed = (budget >= 0) & (store >= 0)
        if travel := self._system.travel:
            wanted = np.arange(self.trips) - 1
            stays = (wanted < 0) | ((wanted == site) & (left == 0))
            can_leave = (left == 0) & ~self._system.tables.work.travel_closed[environment] & (not tally.works)
            allowed = allowed & (stays | can_leave)
            left = np.where(stays, left, travel.trip_steps[site, wanted])
            site = np.where(stays, site, wanted)
        rows = np.ravel_multi_index((environment, site, left, budget, store, 0), self._row_shape, "clip")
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
        """By order and row, the next state, but with the environment that has not moved yet."""
        environment, site, left, budget, store, _ = self._row_parts
        parts = environment, site, np.maximum(left - 1, 0), budget, self.store.ordering[0][:, store]
        return np.asarray(np.ravel_multi_index(parts, self._shape))

    @cached_property
    def order_prices(self) -> Floats:
        """By order and row, what is paid for the order."""
        return self.store.ordering[1][:, self._row_parts[4]]

    @cached_property
    def rates(self) -> Floats:
        """What each row pays per unit of time: for the spares on hand, and for the crew's stay at a site."""
        environment, site, left, _, store, _ = self._row_parts
        rates = np.zeros(self.rows)
        if spares := self._system.spares:
            rates += spares.holding_cost * self.store.stock(store)
        if travel := self._system.travel:
            costs = np.array([place.cost for place in travel.sites])
            rates += costs[site] * (left == 0) * self.by_environment("prices")[environment]
        return rates

    @property
    def was_up(self) -> Integers:
        """1 in the rows which tell that the system was up before the actions, and else 0."""
        return self._row_parts[5]

    def before_the_environment_moves(self, values: Floats) -> Floats:
        """V(e) = sum over e' of P(e, e') V(e'), along the first axis."""
        if not (environment := self._system.environment):
            return values
        by_state = values.reshape(self.environments, -1)
        moved = np.roll(by_state, -1, axis=0) if environment.matrix is None else self._environment_matrix @ by_state
        return moved.reshape(values.shape)

    @cached_property
    def _environment_matrix(self) -> Floats:
        assert self._system.environment
        return self._system.environment.transition_matrix
