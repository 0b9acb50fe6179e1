"""The (T, M) policy of Caballé (2017), and the classical rules for that source's family of defects."""

from collections.abc import Iterator, Sequence

from maintgym.errors import UnsupportedError
from maintgym.model import DefectSystem

from ...rules import Parameter, RuleAgent
from ...rules.parameters import NEVER
from .limits import DefectLimitRule, LimitRule


def _threshold(name: str, limit: float) -> Parameter:
    return Parameter(name, 0, limit, 0.7 * limit, never=True, group="replace_from")


class InspectionThresholdRule(LimitRule):
    """One `interval` (T) throughout, and a wear `replace_from` (M) for each `[[component]]`."""

    name = "inspection-threshold"

    def declare(self) -> Sequence[Parameter]:
        system = self.need_replacement()
        if system.inspect_action:
            raise UnsupportedError(f"in {system.name} inspections are an action: use 'periodic-inspection'")
        levels = [_threshold(f"{entry.name}.replace_from", entry.failure_level) for entry in system.components]
        return [*self.interval(), *levels]


class InspectionThreshold(RuleAgent):
    """Inspects at one tuned interval and replaces from a tuned wear: the (T, M) policy (Caballé, 2017).

    T is the parameter `interval`, and M is `replace_from`. It is the source's policy for `AgeShocks`. The settings are
    those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import InspectionThreshold
        >>> agent = InspectionThreshold(parameters={"interval": 10})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('inspection-threshold', {'interval': 10})
    """

    rule = "inspection-threshold"


class DefectsRunToFailure(DefectLimitRule):
    """Only the interval, at which failures are found."""

    name = "run-to-failure"
    system: DefectSystem

    def declare(self) -> Sequence[Parameter]:
        return [*self.interval()]

    def ending(self) -> Iterator[Parameter]:
        if horizon := self.system.horizon:
            yield Parameter("stop", 0, horizon, 0, minor=True)


class DefectsInspectionThreshold(DefectsRunToFailure):
    """The (T, M) policy, on the largest defect."""

    name = "inspection-threshold"

    def declare(self) -> Sequence[Parameter]:
        return [*self.interval(), _threshold("replace_from", self.system.limit)]


class DefectsPeriodic(DefectsRunToFailure):
    """Replacement at the first inspection from an age on, whatever the defects."""

    name = "periodic"

    def declare(self) -> Sequence[Parameter]:
        return [*self.interval(), self.period("renewal_age", NEVER), *self.ending()]


class DefectsThreshold(DefectsRunToFailure):
    """Limits on the largest defect and on the age, and an interval of its own for a new unit."""

    name = "threshold"

    def declare(self) -> Sequence[Parameter]:
        limits = _threshold("replace_from", self.system.limit), self.period("renewal_age", NEVER)
        intervals = [p for name in ("first_interval", "interval") for p in self.interval(name)]
        return [*intervals, *limits, *self.ending()]


class DefectsOpportunistic(DefectsThreshold):
    """There is one unit, so no work can be grouped."""

    name = "opportunistic"
