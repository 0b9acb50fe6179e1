"""The policies of Wang (2012), and the classical rules for the same three families."""

import math
from collections.abc import Sequence
from typing import Any

from pydantic import Field

from maintgym.errors import UnsupportedError

from ...rules import Parameter, RuleAgent
from ...rules.parameters import NEVER
from .plans import Action, PlanRule, Trigger

Named = dict[str, Any]


class PeriodicImperfect(RuleAgent):
    """Wang's (N, T) policy: maintains at equal intervals, and replaces after a fixed number of them.

    N is the parameter `periods`, and T is `interval`. It is the source's policy for `MinimalRepair`. The settings are
    those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import PeriodicImperfect
        >>> agent = PeriodicImperfect(parameters={"periods": 4})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('periodic-imperfect', {'periods': 4})
    """

    rule = "periodic-imperfect"


class ShrinkingIntervals(RuleAgent):
    """Wang's (N, T1) policy: maintains at shrinking intervals, and replaces after a fixed number of them.

    The source fixes `shrink` at 0.8. It is tuned too if `parameters` is given without it.

    N is the parameter `periods`, and T1 is `first`. It is the source's policy for `LiftedThreshold`. The settings are
    those of `RuleAgent`.

    Attributes:
        parameters: Values by name, which are kept as given. By default only `shrink` is given.

    Examples:
        >>> from maintgym_agents.sources import ShrinkingIntervals
        >>> agent = ShrinkingIntervals(parameters={"shrink": 0.9})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('shrinking-intervals', {'shrink': 0.9})
    """

    rule = "shrinking-intervals"

    parameters: Named = Field(default_factory=lambda: {"shrink": 0.8})


class AlarmVisits(RuleAgent):
    """Wang's (L1, L2, I, N) policy: waits for an alarm, then makes up to N visits at equal intervals.

    The levels L1 and L2 are the parameter `alarm`, I is `interval`, and N is `visits`. It is the source's policy for
    `AlarmPaths`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import AlarmVisits
        >>> agent = AlarmVisits(parameters={"visits": 3})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('alarm-visits', {'visits': 3})
    """

    rule = "alarm-visits"


def _periods(rule: PlanRule, name: str = "periods", spare: int = 0) -> Parameter:
    return Parameter(name, 1, rule.system.max_periods - spare, start=3, step=1, never=True, log=True)


class _Imperfect(PlanRule):
    name, family = "periodic-imperfect", "minimal-repair"

    def declare(self) -> Sequence[Parameter]:
        return _periods(self), self.interval_parameter()

    def planned(self, values: Named, periods: int) -> Action:
        job = "nothing" if periods == 0 else "replace" if periods >= values["periods"] else "maintain"
        return self.system.action(job, values["interval"])


class _Calendar(_Imperfect):
    """The same, except that the periods before the replacement may also end in nothing."""

    name = "periodic"

    def declare(self) -> Sequence[Parameter]:
        return *super().declare(), Parameter.choice("between", ("nothing", "maintain"))

    def planned(self, values: Named, periods: int) -> Action:
        if periods < values["periods"] and not values["between"]:
            return self.system.action("nothing", values["interval"])
        return super().planned(values, periods)


class _RepairOnly(PlanRule):
    name, family = "run-to-failure", "minimal-repair"

    def declare(self) -> Sequence[Parameter]:
        return ()

    def planned(self, values: Named, periods: int) -> Action:
        return self.system.action("nothing", values.get("interval", 0))


class _DamageThreshold(_RepairOnly):
    name = "threshold"

    def declare(self) -> Sequence[Parameter]:
        most = 6 / self.system.fragility  # Beyond it, nearly every shock is a failure.
        levels = [Parameter(f"{job}_from", 0, most, start=most / 4, never=True) for job in ("maintain", "replace")]
        return *levels, self.interval_parameter()

    def triggers(self, values: Named) -> Sequence[Trigger]:
        system = self.system
        return [
            Trigger(0, -math.expm1(-system.fragility * values[f"{job}_from"]), system.action(job, values["interval"]))
            for job in ("maintain", "replace")
            if values[f"{job}_from"] != NEVER
        ]


class _RandomThresholdRule(PlanRule):
    family = "random-threshold"
    step_work = 2  # Its shocks are rare, and its costs are noisy.


class _EqualIntervals(_RandomThresholdRule):
    name = "periodic"

    def declare(self) -> Sequence[Parameter]:
        return _periods(self), self.interval_parameter()

    def planned(self, values: Named, periods: int) -> Action:
        return self.system.action("replace" if periods >= values["periods"] else "maintain", values["interval"])


class _Shrinking(_RandomThresholdRule):
    """Each period is the one of the system's intervals that is nearest to its shrunken length."""

    name = "shrinking-intervals"

    def declare(self) -> Sequence[Parameter]:
        return _periods(self), self.interval_parameter("first"), Parameter("shrink", 0.5, 1, start=0.8)

    def planned(self, values: Named, periods: int) -> Action:
        if periods >= values["periods"]:
            return self.system.action("replace", values["first"])
        length = self.system.lengths[values["first"]] * values["shrink"] ** periods
        return self.system.action("maintain", self.nearest(length))


class _ReplaceFailed(_RandomThresholdRule):
    """A visit to a working unit cannot skip the maintenance."""

    name = "run-to-failure"

    def declare(self) -> Sequence[Parameter]:
        return (self.interval_parameter(),)

    def planned(self, values: Named, periods: int) -> Action:
        return self.system.action("maintain", values["interval"])

    def triggers(self, values: Named) -> Sequence[Trigger]:
        return [Trigger(self.system.layout.start("failed"), 1, self.system.action("replace", values["interval"]))]


class _VisitUntilFailed(PlanRule):
    name, family = "run-to-failure", "paths"

    def declare(self) -> Sequence[Parameter]:
        alarms = ["/".join(f"{level:g}" for level in row) for row in self.system.alarms]
        return self.interval_parameter(), *([Parameter.choice("alarm", alarms)] if alarms else [])

    def renewal(self, values: Named) -> Action:
        return self.system.action("replace", values["interval"], values.get("alarm", 0))

    def planned(self, values: Named, periods: int) -> Action:
        if periods > 0 and periods - bool(self.system.alarms) >= values.get("visits", NEVER):
            return self.renewal(values)
        if periods == 0 and self.system.alarms:
            return self.renewal(values)
        return self.system.action("maintain", values["interval"])

    def triggers(self, values: Named) -> Sequence[Trigger]:
        return [Trigger(self.system.layout.start("failed"), 1, self.renewal(values))]


class _AlarmVisits(_VisitUntilFailed):
    """`failed_at_alarm` says what to do if the alarm is a failure. The source waits for the first visit."""

    name = "alarm-visits"

    def declare(self) -> Sequence[Parameter]:
        if not self.system.alarms:
            raise UnsupportedError(f"{self.system.name} has no 'alarms': use the agent 'periodic'")
        at_alarm = Parameter.choice("failed_at_alarm", ("replace", "wait"), minor=True)
        return *super().declare(), _periods(self, "visits", spare=1), at_alarm

    def triggers(self, values: Named) -> Sequence[Trigger]:
        waits = values["failed_at_alarm"] and self.system.corrective == "forced"
        return () if waits else super().triggers(values)


class _Visits(_VisitUntilFailed):
    name = "periodic"

    def declare(self) -> Sequence[Parameter]:
        if self.system.alarms:
            raise UnsupportedError(
                f"visits to {self.system.name} wait for an alarm, not a calendar: use 'alarm-visits'"
            )
        return *super().declare(), _periods(self, "visits")


class _WearThreshold(_VisitUntilFailed):
    name = "threshold"

    def declare(self) -> Sequence[Parameter]:
        levels = [Parameter(f"{path.name}.replace_from", 0, path.limit, never=True) for path in self.system.paths]
        return *super().declare(), *levels

    def triggers(self, values: Named) -> Sequence[Trigger]:
        triggers = list(super().triggers(values))
        for entry, path in enumerate(self.system.paths):
            level = values[f"{path.name}.replace_from"]
            share = level / path.limit
            if self.system.observation == "bands":  # The first band that lies wholly above the level.
                share = sum(floor < level for floor in (0, *path.bands)) / (len(path.bands) + 1)
            triggers.append(Trigger(entry, share, self.renewal(values)))
        return triggers
