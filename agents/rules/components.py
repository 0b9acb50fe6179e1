"""The five rules for the component family: which settings of the control stage each one tunes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from maintgym.engine.api import longest_period
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.known_features import CORE, FAMILIES

from . import corners
from .classes import UnitClass
from .context.packing import can_be_delayed, kinds_of_inspection
from .context.parameters import dispatching, ranking, reserves, threshold_shifts
from .control_limits import ControlLimitRule
from .parameters import NEVER, Parameter
from .rule import Given, Values


class RunToFailureRule(ControlLimitRule):
    """Corrective actions, with whatever inspections and orders they need."""

    name = "run-to-failure"
    may_abandon: ClassVar[bool] = False
    prevents: ClassVar[bool] = False

    def declare(self) -> Sequence[Parameter]:
        own = [
            replace(p, name=f"{units.name}.{p.name}", group=p.name)
            for units in self.classes
            for part in (self.preventive, self.loads, self.corrective, self.inspections, self.kinds, self.rank)
            for p in part(units)
        ]
        return [*own, *self.shared(), *self.timing(), *self.orders(), *(self.context() if self.has_context else ())]

    @property
    def is_core(self) -> bool:
        """Whether the system has only core features. Its parameters are then fixed by the policies that are stored."""
        return (FAMILIES | CORE).issuperset(self.system.features)

    @cached_property
    def shifts(self) -> list[Parameter]:
        """The weights that move the thresholds with the situation."""
        return []

    def context(self) -> Iterator[Parameter]:
        yield from self.shifts
        if self.prevents:
            yield from reserves(self.system)
        yield from ranking(self.system, has_preventive_work=self.prevents)
        yield from dispatching(self.system)

    def loads(self, units: UnitClass) -> Iterator[Parameter]:
        if self.load_settings:
            yield Parameter.choice("load", ["nothing", *self.load_settings.values()], minor=True)

    def calendar_offset(self) -> Iterator[Parameter]:
        """Where in a calendar or a budget period the periodic dates fall."""
        system = self.system
        seasons = len(system.environment.states) if system.environment and not system.environment.matrix else 1
        if (steps := max(seasons, system.budget_steps)) > 1:
            yield Parameter("offset", 0, (steps - 1) * system.interval, 0, step=system.interval)

    def preventive(self, units: UnitClass) -> Iterator[Parameter]:
        yield from ()

    def level(self, name: str, units: UnitClass, start: float = NEVER, **more: Any) -> Parameter:
        """A wear threshold that starts at this share of the limit."""
        whole = units.staged and "belief" not in self.system.layout and not self.shifts
        return Parameter(name, 0, units.scale, start * units.scale, step=whole, never=True, **more)

    def period(self, name: str, start: float = NEVER) -> Parameter:
        """A time between two events, in whole steps if the steps are even."""
        system = self.system
        least = min(system.timing.step_lengths)
        most = max(longest_period(system), least)
        return Parameter(name, least, most, start, step=least * (not system.intervals), never=True, log=True)

    def ending(self, name: str, steps: float, **more: Any) -> Iterator[Parameter]:
        """A time before the horizon, of at most so many steps."""
        system = self.system
        if system.horizon:
            longest = min(system.horizon, steps * max(system.timing.step_lengths))
            step = system.interval * system.even_steps
            yield replace(Parameter(name, 0, longest, 0, step=step, minor=True), **more)

    def corrective(self, units: UnitClass) -> Iterator[Parameter]:
        if self.system.corrective == "chosen" and (cures := self.cures(units)):
            # The search starts from a repair up to the age 0, so that one parameter leads away from always replacing.
            repairs = [number for number, name in enumerate(cures) if self._mends_lives(units, name)]
            labels = [*cures, "nothing"] if self.may_abandon else cures
            yield Parameter.choice("on_failure", labels, repairs[0] if repairs else 0, minor=True)
            if len(self.system.units) > 1 and self.is_redundant:
                yield from self.ending("leave", 14)
            if repairs:
                yield self.level("renew_failed_from", units, 0.0)
        if self.system.corrective != "automatic" and self._has_stopgap(units):
            cures = self.cures(units)
            yield Parameter.choice("when_closed", [*cures, "nothing"], len(cures), minor=True)

    def _mends_lives(self, units: UnitClass, name: str) -> bool:
        """Whether this cure is a repair of a class with lives, to which a replacement is the alternative."""
        system = self.system
        is_repair = not next(action for action in system.actions if action.name == name).renews
        return is_repair and system.replace_action > 0 and any(system.components[k].life for k in units.members)

    def _has_stopgap(self, units: UnitClass) -> bool:
        """Whether some state of the environment closes one way to mend a failure, and leaves another open."""
        numbers = [number for number, name in self.work_actions.items() if name in self.cures(units)]
        closed = self.system.tables.work.closed[:, numbers]
        return bool((closed.any(axis=1) & ~closed.all(axis=1)).any())

    def inspections(self, units: UnitClass) -> Iterator[Parameter]:
        if self.system.inspect_action:
            yield self.period("inspect_after", self.system.interval)
            yield self.level("inspect_from", units)

    def kinds(self, units: UnitClass) -> Iterator[Parameter]:
        """Which kind of inspection is the usual one, from which wear each is used, and which goes with an action."""
        kinds = kinds_of_inspection(self.system)
        if len(kinds) > 1:
            yield Parameter.choice("inspect_with", kinds, minor=True)
            for kind in () if self.fresh_only else kinds:
                yield self.level(f"inspect_{kind}_from", units)
        if "inspections-with-actions" in self.system.features and not self.fresh_only:
            yield Parameter.choice("inspect_with_work", ["when due", "nothing", *kinds], minor=True)

    def rank(self, units: UnitClass) -> Iterator[Parameter]:
        if (self.system.limits or self.system.spares or self.system.travel) and len(self.classes) > 1:
            yield Parameter("priority", -0.5, 0.5, 0.0, minor=True)

    def shared(self) -> Iterator[Parameter]:
        if "belief" in self.system.layout and self.system.corrective == "chosen":
            yield Parameter("failed_from", 0.5 if self.is_core else 0.02, 1.0, 0.5)

    def timing(self) -> Iterator[Parameter]:
        if self.system.actions or self.system.inspect_action:
            yield from self.ending("stop", 7)
        if self.system.intervals:
            yield self.interval("interval")

    def interval(self, name: str) -> Parameter:
        lengths = sorted(set(self.system.intervals))
        usual = int(np.abs(np.array(lengths) - self.system.interval).argmin())
        return Parameter.choice(name, lengths, usual, group="interval")

    def orders(self) -> Iterator[Parameter]:
        if spares := self.system.spares:
            yield Parameter("reorder_point", -1, spares.capacity - 1, spares.capacity // 2, step=1)
            yield Parameter("order_size", 1, spares.capacity, (spares.capacity + 1) // 2, step=1)
            yield from self.ending("last_order", 3 * spares.lead_time + 10, minor=False)

    def guesses(self) -> Sequence[Given]:
        return corners.known_values(
            self, [*corners.inspections_by_wear(self, self.classes), *corners.even_intervals(self)]
        )

    def neighbours(self, values: Values) -> Sequence[Values]:
        inspections = [change for units in self.classes for change in corners.inspections_by_wear(self, [units])]
        abandoned = corners.abandoned_classes(self) if self.may_abandon else []
        return corners.changed(self, values, [*inspections, *abandoned, *corners.first_thresholds(self, values)])


class PeriodicRule(RunToFailureRule):
    """Block maintenance: each action has its own period."""

    name = "periodic"
    may_abandon = prevents = needs_time = True

    def preventive(self, units: UnitClass) -> Iterator[Parameter]:
        for name in self.work_actions.values():
            yield self.period(f"{name}_every")
        if self.work_actions:
            yield from self.ending("coast", 20)
            if can_be_delayed(self.system):
                yield self.level("catch_up_from", units, 0.3)

    def context(self) -> Iterator[Parameter]:
        yield from super().context()
        yield from self.calendar_offset()
        if can_be_delayed(self.system):
            interval = self.system.interval
            longest = max(longest_period(self.system) / 2, interval)
            yield Parameter("catch_up", interval, longest, longest, step=interval, log=True, minor=True)

    def guesses(self) -> Sequence[Given]:
        periods = [self.period("").from_unit(place) for place in np.linspace(0, 0.85, 12)]
        dates: list[tuple[float, Given]] = [(every, {}) for every in periods]
        for offset in self.calendar_offset():  # An offset pays only with a period that fits the calendar.
            cycles = (offset.high + offset.step) * np.array([1, 2, 3, 5])
            offsets = dict.fromkeys(map(offset.from_unit, np.linspace(0, 1, 12).tolist()))
            dates += [(self.period("").snap(every), {"offset": shift}) for every in cycles for shift in offsets]
        own = [{f"{name}_every": every, **more} for name in self.work_actions.values() for every, more in dates]
        return [*super().guesses(), *own, *corners.known_values(self, corners.work_at_every_visit(self))]

    def neighbours(self, values: Values) -> Sequence[Values]:
        changes = [*corners.stretched_periods(self, values), *corners.work_at_every_visit(self)]
        return [
            *super().neighbours(values),
            *corners.changed(self, values, changes),
            *corners.grouped_periods(self, values),
        ]


class ThresholdRule(RunToFailureRule):
    """Control limits on the wear, and on the age where the agent sees it."""

    name = "threshold"
    may_abandon = prevents = True

    @cached_property
    def shifts(self) -> list[Parameter]:
        return list(threshold_shifts(self.system)) if self.has_context else []

    def loads(self, units: UnitClass) -> Iterator[Parameter]:
        for name in self.load_settings.values():
            yield self.level(f"{name}_from", units)

    def preventive(self, units: UnitClass) -> Iterator[Parameter]:
        system = self.system
        for number, name in self.work_actions.items():
            yield self.level(f"{name}_from", units, 0.7 if number == system.replace_action else NEVER)
        if "age" in system.layout and system.replace_action:
            yield replace(self.period("renewal_age"), minor=not system.inspection)
        for number, name in self.work_actions.items():
            takes_age_back = (system.tables.by_kind["age_keep"][list(units.members), number] < 1).any()
            if "age" in system.layout and takes_age_back:
                yield self.period(f"{name}_age")
        if self.work_actions:
            for coast in self.ending("coast", 25, step=0.0, minor=False):
                # The best value is near the life of a new unit, even if that is longer than the horizon.
                yield replace(coast, high=float(np.clip(1.5 * units.mean_life(system), coast.high, 4 * coast.high)))
        if system.travel:
            yield self.level("travel_from", units, 0.7)

    def shared(self) -> Iterator[Parameter]:
        yield from super().shared()
        if spares := self.system.spares:
            yield Parameter("reserve", 0, spares.capacity - 1, 0, step=1, minor=True)
            yield Parameter("foresee", 0, 1, 1)
            if not self.is_core:
                yield Parameter("wear_demand", 0, 3, 0)

    def timing(self) -> Iterator[Parameter]:
        yield from super().timing()
        if self.system.intervals:
            yield self.interval("worn_interval")

    def guesses(self) -> Sequence[Given]:
        """With the threshold 0, each step brings work. That is block maintenance, if the interval can be chosen."""
        situations = [*corners.inspections_by_wear(self, self.classes), *corners.even_intervals(self)] or [{}]
        thresholds = corners.common_thresholds(self, (0, 0.4, 0.7)) or [{}]
        return corners.known_values(
            self, [{**situation, **limits} for situation in situations for limits in thresholds]
        )


class OpportunisticRule(ThresholdRule):
    """The thresholds apply only at a visit, which a worn unit, enough failures or enough due actions call."""

    name = "opportunistic"

    @property
    def groups_work(self) -> bool:
        system = self.system
        return len(system.units) > 1 and system.maintenance == "component" and bool(self.work_actions)

    def preventive(self, units: UnitClass) -> Iterator[Parameter]:
        yield from super().preventive(units)
        if self.groups_work:
            yield self.level("trigger", units, 0.8)
            if self.system.groups:
                yield self.level("group_trigger", units, 0.0)

    def inspections(self, units: UnitClass) -> Iterator[Parameter]:
        yield from super().inspections(units)
        if self.groups_work and self.system.inspect_action:
            yield self.level("inspect_on_visit", units)

    def shared(self) -> Iterator[Parameter]:
        yield from super().shared()
        count = len(self.system.units)
        if self.groups_work:
            yield Parameter("batch", 1, count, NEVER, step=1, never=True, log=count > 20, minor=count < 6)
            if self.system.corrective == "chosen" and self.is_redundant:
                yield Parameter("wait_for", 1, count, 1, step=1, log=True, minor=count < 6)

    def guesses(self) -> Sequence[Given]:
        return [*super().guesses(), *([{"trigger": 0}] if self.groups_work else [])]


class PeriodicInspectionRule(RunToFailureRule):
    """Every `inspect_every`, inspect the `inspect_count` likeliest failures; act on last step's readings only.

    With one threshold for all it is the (T, m, h) heuristic of Bhustali et al.
    """

    name = "periodic-inspection"
    needs_time = fresh_only = prevents = True

    def __init__(self, system: System) -> None:
        if not system.inspect_action:
            raise UnsupportedError(
                f"{system.name} shows its components in every step, so there are no inspections to plan: "
                "use 'threshold'"
            )
        super().__init__(system)

    def preventive(self, units: UnitClass) -> Iterator[Parameter]:
        for number, name in self.work_actions.items():
            start = 0.7 if number == self.system.replace_action else NEVER
            yield replace(self.level(f"{name}_from", units, start), step=units.staged)
        if self.work_actions:
            yield from self.ending("coast", 25, step=0.0)

    def context(self) -> Iterator[Parameter]:
        yield from super().context()
        yield from self.calendar_offset()

    def inspections(self, units: UnitClass) -> Iterator[Parameter]:
        yield from ()

    def shared(self) -> Iterator[Parameter]:
        count = len(self.system.units)
        yield self.period("inspect_every", self.system.interval)
        if self.system.maintenance == "component":
            yield Parameter("inspect_count", 1, count, count, step=1)

    def guesses(self) -> Sequence[Given]:
        """A kind of inspection pays only with its own period. With a poor one, the search would end at "never"."""
        kinds = kinds_of_inspection(self.system)
        periods = dict.fromkeys(map(self.period("").from_unit, np.linspace(0, 0.6, 4).tolist()))
        return [{"inspect_with": kind, "inspect_every": every} for kind in kinds[1:] for every in periods]
