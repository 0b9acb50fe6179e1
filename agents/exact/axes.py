"""The axes of the grid: one for each component, and one for the store of spares."""

import itertools
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.model import Component, Spares, System, laws
from maintgym.model.numerics import Floats, Integers
from maintgym.model.tables import Option
from maintgym.model.wear import StageWear

from .interpolation import Stencil, along, between, stencil
from .reach import age_nodes, least_increment, lowest_wear

CUBIC = 4
"""The nodes that one interpolation uses."""

_LATTICE = 1536


class Axis:
    """One component's *states* at an inspection, and its *rows*: what it can be once the actions are done.

    The states are the wear nodes and then the failed state. The rows are the same states, then their paused
    copies and new units, as far as the actions need them. Where wear depends on age, both repeat for each age.
    """

    def __init__(self, system: System, component: Component, levels: int, width: int = CUBIC) -> None:
        self.system = system
        self.component = component
        self.actions = system.tables.actions_of(component)
        self.width = 1 if component.stages else width
        if component.stages:
            self.wear: Floats = np.arange(component.stages - 1, dtype=np.float64)
        else:
            self._lay_out_wear(levels)
        self.ages = age_nodes(system, component, levels)
        self.states = len(self.wear) + 1
        # An uncertain renewal never lands in the paused copies, but the tables of stored policies have those rows.
        self._copies = 1 + any(a.pauses_wear and (a.success < 1 or not a.renews) for a in self.actions)
        pausing = {action.pauses_wear for action in self.actions if action.renews}
        self._new_rows = sorted(pausing if component.initial_wear else pausing - {False})
        self.paused = np.array([*np.repeat([False, True][: self._copies], self.states), *self._new_rows])
        self.rows = len(self.paused)

    def _lay_out_wear(self, levels: int) -> None:
        """Sums of wear and damage are convolved on a fine `lattice`, in which the nodes have their `places`."""
        spacing = self.component.failure_level / (levels - 1)
        stride = max(4, _LATTICE // (levels - 1))
        below = math.ceil(-lowest_wear(self.system, self.component) / spacing)
        self.lattice: Floats = (
            spacing / stride * np.arange(-below * stride, (levels - 1) * stride + 1, dtype=np.float64)
        )
        self.places = np.arange(0, len(self.lattice), stride)
        # Values are singular at the limit itself, so the last node lies inside it, as in Alpert's (1999)
        # rule for a logarithmic singularity. But a step from there must often fail, or no node would.
        inset = min(spacing / (2 * math.pi), least_increment(self.system, self.component) / 2)
        self.places[-1] -= int(stride * inset / spacing + 0.5)
        self.wear = self.lattice[self.places]

    @cached_property
    def basis(self) -> Floats:
        """The weight of each node at each point of the lattice."""
        return between(self.wear, self.lattice, self.width)

    @cached_property
    def new(self) -> Floats:
        """The distribution of a new unit's state."""
        if (initial := self.component.initial_wear) is None:
            return np.append(between(self.wear, np.zeros(1), self.width), 0.0)
        edges = np.append((self.lattice[:-1] + self.lattice[1:]) / 2, self.lattice[-1])
        working = np.diff(laws.amount_cdf(initial, edges), prepend=0.0) @ self.basis
        return np.append(working, 1 - working.sum())

    def at_age_zero(self, distribution: Floats) -> Floats:
        """A distribution of the state as one over all ages."""
        return np.pad(distribution, (0, (len(self.ages) - 1) * self.states))

    @property
    def start(self) -> Floats:
        """The distribution at the start of an episode."""
        wear = self.component.wear
        given = isinstance(wear, StageWear) and wear.start
        return self.at_age_zero(np.array(given) if given else self.new)

    @cached_property
    def row_distributions(self) -> Floats:
        """The distribution of the state in each row."""
        unchanged = np.tile(np.eye(self.states), (self._copies, 1))
        return np.vstack([unchanged, *(self.new for _ in self._new_rows)])

    @cached_property
    def failed(self) -> NDArray[np.bool_]:
        """Which states are failed, over all ages."""
        return np.tile(np.arange(self.states) == self.states - 1, len(self.ages))

    @cached_property
    def nodes(self) -> tuple[Floats, NDArray[np.bool_], Floats]:
        """The wear, the failed flag and the age of each state."""
        wear = np.append(self.wear, self.component.failure_level)
        return np.tile(wear, len(self.ages)), self.failed, np.repeat(self.ages, self.states)

    def landing(
        self,
        action: Option | None,
        units: tuple[Floats, NDArray[np.bool_], Floats],
        width: int,
        probability: float | None = None,
    ) -> Stencil:
        """The rows in which units (wear, failed, age) end after an action that succeeds with this probability."""
        wear, failed, age = units
        if action is None:
            return self._locate(wear, failed, age, width, paused=False)
        probability = action.success if probability is None else probability
        paused = action.pauses_wear
        if probability == 0:
            return self._locate(wear, failed, age, width, paused=False)
        if action.renews:
            done = np.full((len(wear), 1), self._new_row(paused)), np.ones((len(wear), 1))
        elif self.component.stages:
            back = np.maximum(wear - action.stages_back, 0)
            done = self._locate(back, np.zeros_like(failed), age, width, paused)
        else:
            done = self._locate(wear * action.keep, failed, age, width, paused)
        if probability == 1:
            return done
        same = self._locate(wear, failed, age, width, paused=False)  # A failed action does not pause the wear.
        return np.hstack([done[0], same[0]]), np.hstack([probability * done[1], (1 - probability) * same[1]])

    def _new_row(self, paused: bool) -> int:
        if paused in self._new_rows:
            return self._copies * self.states + self._new_rows.index(paused)
        return int(np.abs(self.wear).argmin())

    def _locate(self, wear: Floats, failed: NDArray[np.bool_], age: Floats, width: int, paused: bool) -> Stencil:
        rows, weights = stencil(self.wear, wear, min(width, self.width))
        rows[failed] = self.states - 1
        rows += self.states * paused
        if len(self.ages) == 1:
            return rows, weights
        ages, shares = stencil(self.ages, age, width)
        return (
            (self.rows * ages[:, :, None] + rows[:, None]).reshape(len(rows), -1),
            (shares[:, :, None] * weights[:, None]).reshape(len(rows), -1),
        )

    def from_coarser(self, other: "Axis", values: Floats, place: int) -> Floats:
        """Values carried over from the states of another axis of this component, which lies at `place`."""
        matrix = np.zeros((self.states, other.states))
        matrix[:-1, :-1] = between(other.wear, self.wear, self.width)
        matrix[-1, -1] = 1.0
        # Wear and age one after the other, since one matrix for both can take gigabytes.
        before, after = values.shape[:place], values.shape[place + 1 :]
        values = along(matrix, values.reshape(*before, len(other.ages), other.states, *after), place + 1)
        return along(between(other.ages, self.ages, CUBIC), values, place).reshape(*before, -1, *after)


class Store:
    """The states of the spares: the stock, then the orders that arrive after 1, 2, ... steps."""

    def __init__(self, spares: Spares | None) -> None:
        self.spares = spares
        self.shape = (spares.capacity + 1, *[spares.max_order + 1] * (spares.lead_time - 1)) if spares else (1,)
        self.size = math.prod(self.shape)
        self.orders = spares.max_order + 1 if spares else 1
        self._stride = self.size // self.shape[0]
        self.start = spares.stock * self._stride if spares else 0

    @cached_property
    def stock(self) -> Integers:
        """The units on hand in each state."""
        return np.arange(self.size) // self._stride

    def after_taking(self, count: int) -> Integers:
        """The state after this many renewals, from each state that has the stock for them."""
        return np.arange(self.size) - np.minimum(count, self.stock) * self._stride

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
