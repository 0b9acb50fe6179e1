"""The two policies of Guo, Wang, Guo and Peng (2013), for a unit whose failures stay hidden."""

from collections.abc import Sequence

from maintgym.errors import UnsupportedError

from ..rules import Parameter, RuleAgent
from .caballe.limits import LimitRule


class FailureFindingRule(LimitRule):
    """The `interval`, or where inspecting is an action, the time `inspect_every` from one look to the next."""

    name, age_block = "failure-finding", "unseen_for"

    def declare(self) -> Sequence[Parameter]:
        system = self.need_replacement()
        period = [self.period("inspect_every", self.lengths[0])] if system.inspect_action else []
        return [*self.interval(), *period]


class FixedAgeRule(LimitRule):
    """The `renewal_age`. Nothing is ever inspected, so the time unseen is the age."""

    name, age_block = "fixed-age", "unseen_for"

    def declare(self) -> Sequence[Parameter]:
        system = self.need_replacement()
        if not system.inspect_action:
            raise UnsupportedError(
                f"{system.name} shows its failures in every step, so no failure waits for an inspection: "
                "use 'age-replacement'"
            )
        return [*self.interval(), self.period("renewal_age")]


class FailureFinding(RuleAgent):
    """Inspects at one tuned interval, and replaces only what it finds failed (Guo et al., 2013).

    Its parameter is the `interval`, or `inspect_every` where inspecting is an action. It is the source's policy for
    `CompetingWear`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import FailureFinding
        >>> agent = FailureFinding(parameters={"interval": 2})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('failure-finding', {'interval': 2})
    """

    rule = "failure-finding"


class FixedAge(RuleAgent):
    """Never inspects, and replaces at a tuned age and no sooner, failed or not (Guo et al., 2013).

    Its parameter is the `renewal_age`, in units of time. It is the source's policy for `CompetingWearHidden`. The
    settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import FixedAge
        >>> agent = FixedAge(parameters={"renewal_age": 20})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('fixed-age', {'renewal_age': 20})
    """

    rule = "fixed-age"
