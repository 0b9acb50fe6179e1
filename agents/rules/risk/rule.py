"""The parameters of the rule `risk` for component systems."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from maintgym.engine.api import Memory, Stage
from maintgym.model import System
from maintgym.model.numerics import Floats

from ..classes import UnitClass
from ..components import ThresholdRule
from ..control_limits import Named
from ..parameters import NEVER, Parameter
from ..rule import Given, Values
from ..work import episode_intervals
from .adding import add_work, start_rationing, take_room
from .forecast import weigh
from .guesses import earlier_limits, first_guesses
from .packing import fixed_risk, has_substitutes, same_effects
from .records import RISK
from .stage import (
    buy_cheapest,
    by_risk,
    by_risk_in_context,
    choose_interval,
    cut_to_limits,
    inspect,
    order,
    read_life_left,
)
from .tables import Extent
from .words import describe
from .work import count_spares, request

_LEAST_RISK = 1e-5
_FORECAST_WORK = 8

# The fields of `RISK` that are parameters, with their values for a system that lacks them.
_DEFAULTS = {
    **dict.fromkeys(("risk_limit", "excess_limit", "overhaul_age", "overhaul_risk", "inspect_risk"), NEVER),
    **dict.fromkeys(("risk_price", "last_risk", "last_visit", "last_price", "last_interval_risk"), 0.0),
    "order_risk": 0.0,
    "patience": 1.0,
    "longest_interval": 0,
    "failed_share": 2.0,
}


def _probability(name: str, start: float, **more: Any) -> Parameter:
    return Parameter(name, _LEAST_RISK, 1, start, never=True, log=True, **more)


class RiskRule(ThresholdRule):
    """A visit is called by the probability that the system fails. Each action then has its control limits."""

    name = "risk"
    stage = by_risk
    context_stages: ClassVar[dict[Stage, Stage]] = {by_risk: by_risk_in_context}
    is_core = False
    least_budget = 0.06
    later_parameters = ("overhaul_risk",)

    def __init__(self, system: System) -> None:
        self.extent = Extent(system)
        super().__init__(system)
        self.extent.check_size()

    @property
    def outage_cost(self) -> float:
        """About what a system failure costs."""
        return self.system.tables.outage.over(self.system.interval / 2) + self.system.costs.breakdown

    @property
    def _highest_price(self) -> float:
        return 4 * max(self.outage_cost, self.system.tables.by_kind["corrective_cost"].max())

    @property
    def plans_work(self) -> bool:
        return bool(self.work_actions)

    @property
    def rations(self) -> bool:
        """Whether work is chosen by its worth where it passes the limits. In a context, it is chosen by urgency."""
        return self.system.tables.capacity.binds and self.system.maintenance == "component" and not self.has_context

    @property
    def shares_visits(self) -> bool:
        """Whether several components can be maintained one by one."""
        system = self.system
        return self.plans_work and len(system.units) > 1 and system.maintenance == "component"

    @cached_property
    def substitutes(self) -> dict[str, str]:
        """For each opportunistic action that has the effect of a regular one, that one. It goes by its limits."""
        system, found = self.system, {}
        if self.shares_visits and not system.tables.work.closed.any():
            by_entry = [same_effects(system, entry) for entry in system.components]
            for place, action in enumerate(system.actions):
                alike = sorted(set.intersection(*(set(numbers[place]) for numbers in by_entry)))
                regular = [
                    system.actions[number - 1] for number in alike if not system.actions[number - 1].opportunistic
                ]
                if action.opportunistic and regular:
                    found[action.name] = regular[0].name
        return found

    def ending(self, name: str, steps: float, **more: Any) -> Iterator[Parameter]:
        if self.system.random_life:
            yield replace(Parameter(name, 0, self.system.episode_time, 0, minor=True), **more)
        yield from super().ending(name, steps, **more)

    def preventive(self, units: UnitClass) -> Iterator[Parameter]:
        unused = {f"{name}_from" for name in self.substitutes}
        yield from (parameter for parameter in super().preventive(units) if parameter.name not in unused)
        if self.shares_visits and self.system.groups:
            yield self.level("group_trigger", units, 0.0)

    def corrective(self, units: UnitClass) -> Iterator[Parameter]:
        yield from (parameter for parameter in super().corrective(units) if parameter.name != "leave")

    def inspections(self, units: UnitClass) -> Iterator[Parameter]:
        yield from super().inspections(units)
        if self.shares_visits and self.system.inspect_action:
            yield self.level("inspect_on_visit", units, minor=True)

    def shared(self) -> Iterator[Parameter]:
        system, count = self.system, len(self.system.units)
        yield from super().shared()
        if system.inspect_action:
            yield _probability("inspect_risk", NEVER)
        if not self.plans_work:
            return
        yield _probability("risk_limit", 0.03)
        yield from self._look_ahead()
        # If the limits cut the work, the thresholds are low and the price is high, so both need a wider range.
        yield Parameter("excess_limit", 0, 0.3 + (0.5 if self.rations else 0.15) * count, NEVER, never=True)
        if system.corrective == "chosen":
            yield Parameter("wait_for", 1, 2 * count, NEVER if count > 1 else 1, never=True, log=True)
        if system.maintenance == "component":
            yield Parameter("risk_price", 0, self._highest_price * (4 if self.rations else 1), 0)
        if "system_age" in system.layout and system.replace_action:
            yield replace(self.period("overhaul_age"), minor=True)
            if system.terminates:
                yield Parameter("overhaul_risk", 0, 1, NEVER, never=True, minor=True)
        if self.shares_visits and self.rations and system.corrective == "chosen":
            yield Parameter("failed_share", 1, 4, 2, log=True, minor=True)

    def rank(self, units: UnitClass) -> Iterator[Parameter]:
        yield from () if self.rations else super().rank(units)

    def orders(self) -> Iterator[Parameter]:
        yield from super().orders()
        if spares := self.system.spares:
            yield Parameter("order_risk", 0, 1, 0)
            if spares.lead_time > 1 and self.plans_work:
                yield Parameter("patience", 1, 30, 1, log=True)

    def _look_ahead(self) -> Iterator[Parameter]:
        system, shortest = self.system, min(self.system.timing.step_lengths)
        if system.intervals:
            yield Parameter("look_ahead", shortest, self.extent.farthest, system.interval, log=True)
        elif system.maintenance == "component" or system.inspect_action:
            yield Parameter("look_ahead", shortest, self.extent.farthest, shortest, step=shortest, log=True)

    def timing(self) -> Iterator[Parameter]:
        system = self.system
        if system.actions or system.inspect_action or system.intervals:
            yield from self.ending("stop", 7)
        if system.terminates and self.plans_work:
            yield Parameter("last_risk", 0, 1, 0)
        if system.terminates and self.plans_work and system.maintenance == "component":
            yield from self.ending("last_visit", 14)
            yield Parameter("last_price", 0, self._highest_price, self.outage_cost, minor=True)
        if system.intervals:
            lengths = sorted(set(system.intervals))
            yield Parameter("interval_risk", _LEAST_RISK, 100, 0.03, never=True, log=True)
            yield Parameter("interval_power", 0, 4, 0)
            yield Parameter.choice("longest_interval", lengths, len(lengths) - 1, minor=True)
        if system.intervals and system.terminates:
            yield Parameter("last_interval_risk", 0, 1, 0)

    def guesses(self) -> Sequence[Given]:
        return first_guesses(self, self.outage_cost, self.substitutes)

    def neighbours(self, values: Values) -> Sequence[Values]:
        return [*super().neighbours(values), *earlier_limits(self, values)]

    def describe(self, values: Values) -> list[str]:
        return list(describe(self, self.show(values), self._interval_limits(self._named(values))))

    @property
    def work(self) -> float:
        system = self.system
        lengths = system.timing.step_lengths
        forecasts = 1.5 + np.log2(len(lengths)) + bool(system.inspect_action)
        steps = episode_intervals(system) * system.interval / float(np.median(lengths))
        belief = system.layout["belief"] if "belief" in system.layout else system.layout["wear"]
        look_ups = (belief.stop - belief.start) * (2 + len(self.extent.shock_counts) / 2) / 6
        offers = look_ups * (1 + len(self.work_actions)) * (1 + self.rations) * self.shares_visits
        return super().work + steps * (forecasts * (_FORECAST_WORK + look_ups) + offers)

    @cached_property
    def _fixed_risk(self) -> tuple[Memory, dict[str, Any]]:
        """The fields that no parameter changes, and the memory behind their addresses."""
        system, memory = self.system, Memory()
        adds_work = self.plans_work and system.maintenance == "component"
        options = system.tables.by_kind
        fits_all = adds_work and not system.inspect_action and options["pays_setup"][:, 1:].all()
        is_needed = {
            "request": (request, system.actions or system.inspect_action),
            "add_work": (add_work, adds_work),
            "start_rationing": (start_rationing, adds_work and self.rations),
            "take_room": (take_room, adds_work and self.rations),
            "weigh": (weigh, adds_work or system.inspect_action),
            "inspect": (inspect, system.inspect_action),
            "cut_to_limits": (cut_to_limits, system.tables.capacity.binds and not (fits_all or self.has_context)),
            "count_spares": (count_spares, system.spares),
            "order": (order, system.spares),
            "buy_cheapest": (buy_cheapest, has_substitutes(system)),
            "read_life_left": (read_life_left, "elapsed" in system.layout),
            "choose_interval": (choose_interval, system.intervals),
        }
        addresses = {name: stage.address for name, (stage, needed) in is_needed.items() if needed}
        return memory, {**fixed_risk(memory, self.extent), **addresses}

    def _named(self, values: Values) -> Named:
        return {p.name: value for p, value in zip(self.parameters, values.tolist(), strict=True)}

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        named = self._named(values)
        look_ahead = named.get("look_ahead", system.interval)
        return memory.keep_record(
            RISK,
            **self._fixed_risk[1],
            **{name: named.get(name, default) for name, default in _DEFAULTS.items()},
            control=super().pack(memory, values),
            look_ahead=look_ahead,
            next_step=look_ahead if system.intervals else system.interval,
            overhaul_option=system.replace_action,
            interval_limits=memory.keep(self._interval_limits(named)),
        )

    def _interval_limits(self, named: Named) -> Floats:
        """The limit on the risk within each of the intervals, in rising order of these."""
        ratios = self.system.interval / np.array(sorted(set(self.system.intervals)))
        return np.asarray(named.get("interval_risk", NEVER) * ratios ** named.get("interval_power", 0.0))
