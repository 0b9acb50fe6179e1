"""The resolved form of all that is more than one number per option: values by condition, matrices, groups and sites."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.actions import Action
from maintgym.model.by_condition import Curve
from maintgym.model.component import Component
from maintgym.model.distributions import Law, Uniform
from maintgym.model.numerics import Floats
from maintgym.model.system_keys import SystemKeys

PERIOD_SLACK = 1e-6
"""In a budget of several steps, a request may pass what is left by this share of the budget.

That is more than an observation loses of it by rounding, so an agent can tell what will fit.
"""


class Details(NamedTuple):
    """What belongs to one option of one component, besides its row in `Tables.options`.

    Attributes:
        price: The price by the condition before the action, at full depth. For a load setting, the lost output.
            That of an action together with an inspection leaves the reading out.
        quote: What the request must fit the budget with, by the condition that the agent is shown.
        matrix: The action's own stage matrix, if it has one and the component has stages.
        random_keep: The distribution of `keep`, if that is random and the wear is continuous.
        renew_to: The new unit's wear, if the action has its own: a distribution, or the stages' probabilities.
        only_in: The stages in which it can start. None is always, and the empty tuple is never, for any wear.
    """

    price: Curve
    quote: Curve
    matrix: tuple[tuple[float, ...], ...] | None = None
    random_keep: Law | None = None
    renew_to: Law | tuple[float, ...] | None = None
    only_in: tuple[int, ...] | None = None


class WorkTables:
    """The part of `Tables` that only systems with these features need. Each table is built when it is first read."""

    def __init__(self, system: SystemKeys) -> None:
        self._system = system
        self._option_count = len(system.option_parts)

    @cached_property
    def details(self) -> tuple[tuple[Details, ...], ...]:
        """For each entry of `system.components`, the details of its options by their number in the action."""
        return tuple(map(self._details_of, self._system.components))

    def _details_of(self, component: Component) -> tuple[Details, ...]:
        system = self._system
        free = Curve.of(0.0)
        hidden = system.inspection is not None
        actions = [Details(free, free), *(_details(one, component, hidden) for one in system.actions_of(component))]
        readings = [terms.cost for terms in system.inspections_of(component)]
        routine = int(system.inspection is not None and system.inspection.every_step)
        rows = []
        for action, kind in system.option_parts:
            details = actions[action]
            if kind:  # The wear is hidden, so the quote has one point.
                cost = readings[routine + kind - 1]
                quote = details.quote
                quote = Curve.of(quote.points[0] + cost, quote.failed + cost)
                details = details._replace(price=details.price if action else quote, quote=quote)
            rows.append(details)
        return tuple(rows)

    @cached_property
    def allowed_in(self) -> NDArray[np.bool_] | None:
        """Whether `only_in` allows an option, by (entry of `system.components`, stage, option). None if it always does.

        Continuous wear is always in stage 0.
        """
        if all(option.only_in is None for options in self.details for option in options):
            return None
        allowed = np.ones((len(self.details), max(1, self._system.stages.max()), self._option_count), dtype=bool)
        for kind, options in enumerate(self.details):
            for number, option in enumerate(options):
                if option.only_in is not None:
                    allowed[kind, :, number] = False
                    allowed[kind, list(option.only_in), number] = True
        return allowed

    @cached_property
    def group_members(self) -> tuple[tuple[int, ...], ...]:
        """For each [[group]], its units in order."""
        return tuple(self._system.units_named(group.components) for group in self._system.groups)

    @cached_property
    def groups_of(self) -> tuple[tuple[int, ...], ...]:
        """For each unit, the groups that it belongs to."""
        groups: list[list[int]] = [[] for _ in self._system.units]
        for number, members in enumerate(self.group_members):
            for index in members:
                groups[index].append(number)
        return tuple(map(tuple, groups))

    @cached_property
    def site_of(self) -> NDArray[np.int64]:
        """For each unit, the site at which it stands. Without [travel] that is 0."""
        sites = np.zeros(len(self._system.units), np.int64)
        for number, site in enumerate(self._system.travel.sites if self._system.travel else ()):
            sites[list(self._system.units_named(site.components))] = number
        return sites

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """Whether an option cannot start, by (state of the environment, option). Without one there is one state."""
        system = self._system
        states = system.environment.states if system.environment else ()
        closed = np.zeros((max(1, len(states)), self._option_count), dtype=bool)
        inspections = system.inspection.option_names if system.inspection else ()
        for row, state in zip(closed, states, strict=False):
            actions = [False, *(state.closes(one.name, is_work=one.kind != "load setting") for one in system.actions)]
            kinds = [False, *(state.closes("inspect") or state.closes(name) for name in inspections)]
            row[:] = [actions[action] or kinds[kind] for action, kind in system.option_parts]
        return closed

    @cached_property
    def travel_closed(self) -> NDArray[np.bool_]:
        """For each state of the environment, whether no trip can start."""
        environment = self._system.environment
        return np.array([state.closes("travel") for state in environment.states] if environment else [False])


def allowed_actions(system: SystemKeys, component: Component) -> list[Action]:
    """The actions that are not forbidden for a component."""
    return [action for action in system.actions_of(component) if action.only_in != ()]


def stage_transition(action: Action, stages: int) -> Floats:
    """The probability of each stage (column) after an action that works, in each stage (row)."""
    same = np.eye(stages)
    if action.renews:
        return np.tile(action.renew_to if isinstance(action.renew_to, tuple) else same[0], (stages, 1))
    if action.matrix is not None:
        return np.array(action.matrix)
    return same[np.maximum(np.arange(stages) - (action.stages_back or 0), 0)]


def _details(action: Action, component: Component, hidden: bool) -> Details:
    staged = component.stages > 0
    return Details(
        price=action.prices,
        quote=_quote(action, component, hidden),
        matrix=action.matrix if staged else None,
        random_keep=action.keep if isinstance(action.keep, Law) and not staged else None,
        renew_to=action.renew_to,
        only_in=action.only_in if staged or not action.only_in else None,
    )


def _greatest_depths(action: Action, component: Component) -> Floats:
    """The greatest depth in each stage, or for continuous wear when working and when failed."""
    if action.renews:
        return np.ones(component.stages or 2)
    if component.stages:
        stages = np.arange(component.stages)
        best = (stage_transition(action, component.stages) > 0).argmax(axis=1)
        return np.maximum(stages - best, 0) / np.maximum(stages, 1)
    if isinstance(action.keep, Law):
        least = action.keep.low if isinstance(action.keep, Uniform) else 0.0
    else:
        least = action.mean_keep
    return np.array([1 - least, 1 - least if action.revives else 0.0])


def _quote(action: Action, component: Component, hidden: bool) -> Curve:
    if action.kind == "load setting":
        return Curve.of(0.0)
    price = action.prices
    if action.only_in == ():  # It is forbidden, and its lists and matrices may be meant for other components.
        return Curve.of(price.highest)
    factors = _greatest_depths(action, component) ** action.depth_exponent if action.depth_exponent else np.ones(1)
    if hidden:
        return Curve.of(max(price.points) * float(factors.max()), price.failed * float(factors.max()))
    points = np.array(price.points) * (factors if component.stages else factors[0])
    return Curve(tuple(points.tolist()), price.failed * float(factors[-1]))
