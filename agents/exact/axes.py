"""One component's axis of the grid."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintgym.model import Component, System
from maintgym.model.by_condition import Curve
from maintgym.model.distributions import Law
from maintgym.model.numerics import Floats, Integers
from maintgym.model.wear import StageWear

from .conditions import Conditions, Flags, Stages, WearLevels
from .interpolation import CUBIC, Stencil, along, as_matrix, between, stencil
from .lives import Ages
from .modes import IN_SERVICE, PAUSED, RUNNING, Mode, busy_states, later_steps, mode_after, while_busy
from .reach import age_nodes, is_coupled

NewWear = Law | tuple[float, ...] | None
"""The distribution of a new unit's wear. None stands for no wear."""


class Units(NamedTuple):
    """Some units of one kind, at a decision. `busy` is the place of each in `Axis.busy_states`."""

    wear: Floats
    failed: Flags
    age: Floats
    busy: Integers


class Axis:
    """One component's *states* at a decision, and its *rows*: what it can be once the actions are done.

    A state is a condition, and for how long the component is still out of service. A row is a condition and a `Mode`.
    Each mode has a row for every condition, unless only renewals lead to it: then one row holds the new unit.
    Where wear depends on age, the states and the rows repeat for each age. Stored policies fix the order of the rows.

    Attributes:
        states: The number of states of one age.
        rows: The number of rows of one age.
        modes: The mode of each row.
    """

    def __init__(
        self, system: System, component: Component, levels: int, width: int = CUBIC, narrowing: float = 0.0
    ) -> None:
        self.system = system
        self.component = component
        self.levels = levels
        self.options = system.tables.options_of(component)
        self._actions = dict(enumerate(system.actions_of(component), start=1))
        self.conditions: Conditions
        if component.stages:
            self.conditions = Stages(system, component)
        elif component.life:
            self.conditions = Ages(system, component, levels, width)
        else:
            self.conditions = WearLevels(system, component, levels, width, narrowing)
        self.ages = age_nodes(system, component, levels)
        self.busy_states = busy_states(system, component)
        self._lay_out()

    def new_wear(self, number: int) -> NewWear:
        """The wear of the unit that a renewal puts in. Number 0 is an automatic one without an action."""
        own = self._actions[number].renew_to if number else None
        return self.component.initial_wear if own is None else own

    def _lay_out(self) -> None:
        system, size = self.system, self.conditions.size
        whole_modes, whole_states = [RUNNING], {IN_SERVICE}
        single_rows: list[tuple[Mode, NewWear]] = []
        for number, action in self._actions.items():
            option, new_wear = self.options[number], self.new_wear(number)
            mode, later = mode_after(system, option, number), later_steps(system, option)
            if not action.renews or self.is_uncertain(number):
                whole_modes.append(mode)
            if action.renews and not self._spreads(number):
                single_rows.append((mode, new_wear))
            if action.renews and action.success == 1 and new_wear is None:
                single_rows += [(while_busy(busy), None) for busy in later]
            else:
                whole_modes += map(while_busy, later)
                whole_states.update(later)
        self._first_row = {mode: size * place for place, mode in enumerate(dict.fromkeys(whole_modes))}
        self.modes = [mode for mode in self._first_row for _ in range(size)]
        self._single_row: dict[tuple[Mode, NewWear], int] = {}
        for mode, new_wear in sorted(dict.fromkeys(single_rows), key=lambda row: row[0].paused):
            if new_wear is not None or mode == PAUSED or mode not in self._first_row:
                self._single_row[mode, new_wear] = len(self.modes)
                self.modes.append(mode)
        self.rows = len(self.modes)
        # The conditions of each block of states.
        self._blocks = [np.arange(size) if b in whole_states else [self.conditions.zero] for b in self.busy_states]
        self.states = sum(map(len, self._blocks))

    def _spreads(self, number: int) -> bool:
        """Whether a renewal leads to many rows: where the others' speeds depend on it, a row must be one condition."""
        return self.new_wear(number) is not None and is_coupled(self.system)

    def is_uncertain(self, number: int) -> bool:
        """Whether luck decides the row that an option leads to."""
        if (action := self._actions.get(number)) is None:
            return False
        return action.success < 1 or (self._spreads(number) if action.renews else self.conditions.is_random(action))

    # States.

    @cached_property
    def nodes(self) -> Units:
        """What each state stands for, over all ages."""
        conditions = np.tile(np.concatenate(self._blocks), len(self.ages))
        busy = np.repeat(np.arange(len(self._blocks)), [len(block) for block in self._blocks])
        wear, failed = self.conditions.nodes
        ages = np.repeat(self.ages, self.states)
        return Units(wear[conditions], failed[conditions], ages, np.tile(busy, len(self.ages)))

    @property
    def failed(self) -> Flags:
        """Which states are failed, over all ages."""
        return self.nodes.failed

    def new_state(self, new_wear: NewWear) -> Floats:
        """The distribution of the state of a new unit that is in service."""
        return np.pad(self.conditions.distribution(new_wear), (0, len(self.ages) * self.states - self.conditions.size))

    @cached_property
    def start(self) -> Floats:
        """The distribution at the start of an episode."""
        wear = self.component.wear
        return self.new_state((isinstance(wear, StageWear) and wear.start) or self.component.initial_wear)

    @cached_property
    def replaced(self) -> Floats:
        """The distribution after an automatic replacement."""
        return self.new_state(self.new_wear(self.system.replace_action))

    def by_condition(self, curve: Curve, wear: Floats, failed: Flags) -> Floats:
        """A value by condition, for these units."""
        return curve.at(self.component.share_of(wear), failed)

    def price(self, number: int, units: Units) -> Floats:
        """The mean price of an option, cost(condition) * E[depth ** e], before the environment's factor."""
        if not self.options[number].is_work:
            return np.zeros(len(units.wear))
        action = self._actions[number]
        price = self.by_condition(action.prices, units.wear, units.failed)
        if not action.depth_exponent:
            return price
        depth = 1.0 if action.renews else self.conditions.mean_depth(action, units.wear, units.failed)
        return price * action.success * depth

    def from_coarser(self, other: "Axis", values: Floats, place: int) -> Floats:
        """Values carried over from the states of another axis of this component, which lies at `place`."""
        nodes, count = self.nodes, self.states
        own = Units(nodes.wear[:count], nodes.failed[:count], nodes.age[:count], nodes.busy[:count])
        by_condition = as_matrix(other.conditions.locate(own.wear, own.failed, CUBIC), other.conditions.size)
        blocks = [by_condition[:, block] * (own.busy == busy)[:, None] for busy, block in enumerate(other._blocks)]
        # Wear and age one after the other, since one matrix for both can take gigabytes.
        before, after = values.shape[:place], values.shape[place + 1 :]
        values = along(np.hstack(blocks), values.reshape(*before, len(other.ages), other.states, *after), place + 1)
        return along(between(other.ages, self.ages, CUBIC), values, place).reshape(*before, -1, *after)

    # Rows.

    @cached_property
    def paused(self) -> Flags:
        """The rows that neither wear, age nor take shocks."""
        return np.array([mode.paused for mode in self.modes])

    @cached_property
    def out_of_service(self) -> Flags:
        """The rows that do not work, even if they have not failed."""
        return np.array([mode.out_of_service for mode in self.modes])

    @cached_property
    def speeds(self) -> Floats:
        """The speed that its action gives each row."""
        return np.array([mode.speed for mode in self.modes])

    @cached_property
    def row_conditions(self) -> Floats:
        """The distribution of the condition in each row."""
        unchanged = np.tile(np.eye(self.conditions.size), (len(self._first_row), 1))
        return np.vstack([unchanged, *(self.conditions.distribution(new_wear) for _, new_wear in self._single_row)])

    @cached_property
    def row_failed(self) -> Floats:
        """The probability that each row is failed."""
        return self.row_conditions @ self.conditions.nodes[1]

    @cached_property
    def standing_still(self) -> Floats:
        """The distribution of the next state from each row, if the component does not wear."""
        then = np.array([self.busy_states.index(mode.then) for mode in self.modes])[:, None]
        return np.hstack([self.row_conditions[:, block] * (then == busy) for busy, block in enumerate(self._blocks)])

    def row_means(self, curve: Curve) -> Floats:
        """The mean of a value by condition in each row."""
        return self.row_conditions @ self.by_condition(curve, *self.conditions.nodes)

    # From states to rows.

    def landing(self, number: int, units: Units, width: int, success: float | None = None) -> Stencil:
        """The rows in which units end after an option, which works with its own probability or with `success`."""
        if number == 0:
            return self._left_alone(units, width)
        option = self.options[number]
        success = option.success if success is None or option.success == 1 else success
        if success == 1:
            return self._after_success(number, units, width)
        first = self._first_row[mode_after(self.system, option, number, works=False)]
        nodes, weights = self.conditions.locate(units.wear, units.failed, width)
        same = self._with_ages((first + nodes, weights), units.age, width)
        if success == 0:
            return same
        done = self._after_success(number, units, width)
        return np.hstack([done[0], same[0]]), np.hstack([success * done[1], (1 - success) * same[1]])

    def _left_alone(self, units: Units, width: int) -> Stencil:
        rows, weights = self.conditions.locate(units.wear, units.failed, width)
        if len(self.busy_states) > 1:
            firsts, is_whole = self._going_on
            rows = firsts[units.busy, None] + rows * is_whole[units.busy, None]
        return self._with_ages((rows, weights), units.age, width)

    @cached_property
    def _going_on(self) -> tuple[Integers, Flags]:
        """For each block of states, its first row while no action starts, and whether it has all conditions."""
        is_whole = [len(block) > 1 for block in self._blocks]
        modes = zip(map(while_busy, self.busy_states), is_whole, strict=True)
        firsts = [self._first_row[mode] if whole else self._new_row(mode, None) for mode, whole in modes]
        return np.array(firsts), np.array(is_whole)

    def _new_row(self, mode: Mode, new_wear: NewWear) -> int:
        if (mode, new_wear) in self._single_row:
            return self._single_row[mode, new_wear]
        return self._first_row[mode] + self.conditions.zero

    def _after_success(self, number: int, units: Units, width: int) -> Stencil:
        action, option, count = self._actions[number], self.options[number], len(units.wear)
        mode = mode_after(self.system, option, number)
        if not action.renews:
            nodes, weights = self.conditions.after_repair(action, units.wear, units.failed, width)
            ages = np.where(self.conditions.mends(action, units.failed), option.age_keep, 1.0) * units.age
            return self._with_ages((self._first_row[mode] + nodes, weights), ages, width)
        if not self._spreads(number):
            return np.full((count, 1), self._new_row(mode, self.new_wear(number))), np.ones((count, 1))
        nodes, weights = self._spread_renewals[number]
        return np.tile(self._first_row[mode] + nodes, (count, 1)), np.tile(weights, (count, 1))

    @cached_property
    def _spread_renewals(self) -> dict[int, Stencil]:
        numbers = [n for n, action in self._actions.items() if action.renews and self._spreads(n)]
        found = {number: self.conditions.distribution(self.new_wear(number)) for number in numbers}
        return {number: (np.flatnonzero(weights), weights[weights != 0]) for number, weights in found.items()}

    def _with_ages(self, points: Stencil, ages: Floats, width: int) -> Stencil:
        rows, weights = points
        if len(self.ages) == 1:
            return rows, weights
        nodes, shares = stencil(self.ages, ages, 1 if self.component.stages else width)
        return (
            (self.rows * nodes[:, :, None] + rows[:, None]).reshape(len(rows), -1),
            (shares[:, :, None] * weights[:, None]).reshape(len(rows), -1),
        )
