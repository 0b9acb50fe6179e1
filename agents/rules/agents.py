"""The agents that tune the classical rules."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from maintgym.benchmark import BaseAgent
from maintgym.benchmark.agents import Progress
from maintgym.model import BaseSystem
from maintgym.model.base import Positive
from maintgym.model.features import is_supported
from maintgym.model.known_features import FAMILIES, FEATURES

from .rule import Rule, RulePolicy, make_rule, rules_named
from .tuning import tune


class RuleAgent(BaseAgent):
    """An agent that tunes the parameters of a rule by simulation.

    A subclass only sets `rule`. The policy's `info["parameters"]` has the tuned values by name, in the units of the
    system file.

    Attributes:
        rule: The name of the rule. The rule of this name for the system's family is used.
        parameters: Values by name, which are kept as given. A name without its component, such as `replace_from` for
            `pump-a.replace_from`, sets the value for all components.
        tune: Whether to tune the others, or leave them at their defaults.
        effort: A factor on the number of episodes that tuning simulates.

    Examples:
        >>> from maintgym_agents.rules import RuleAgent
        >>> class ControlLimit(RuleAgent):
        ...     rule = "threshold"
        >>> policy = ControlLimit(parameters={"replace_from": 9}, tune=False).train("TwoOfThree")
        >>> policy.info["parameters"]["pump-c.replace_from"]
        9.0
    """

    learns: ClassVar[bool] = False
    rule: ClassVar[str]

    parameters: dict[str, Any] = Field(default_factory=dict)
    tune: bool = True
    effort: Annotated[Positive, Field(le=1000)] = 1.0

    @classmethod
    def supported_features(cls) -> list[str] | None:
        """What the rule of its name claims in any family. It is the rule that refuses the other features."""
        rules = rules_named(cls.rule) if hasattr(cls, "rule") else []
        if not rules:
            return None
        claimed: set[str] = set()
        for rule in rules:
            if rule.supports is None:
                return None
            claimed |= {rule.family} | (set(rule.supports) - FAMILIES)
        return [name for name in FEATURES if is_supported(name, claimed)]

    def _make_rule(self, system: BaseSystem) -> Rule:
        return make_rule(self.rule, system)

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> RulePolicy:
        rule = self._make_rule(system)
        if not self.tune:
            return rule.policy(self.parameters)
        return tune(rule, seed=seed, fixed=self.parameters, effort=self.effort, progress=progress)


class RunToFailure(RuleAgent):
    """Mends what has failed, and nothing else.

    This is corrective maintenance alone, the usual baseline. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.rules import RunToFailure
        >>> agent = RunToFailure(tune=False)
        >>> agent.train("TwoOfThree").info["parameters"]["pump-a.on_failure"]
        'replace'
    """

    rule = "run-to-failure"


class Periodic(RuleAgent):
    """Maintains by the calendar, whatever the condition, and mends what has failed.

    For each component and action, it tunes the period `ACTION_every`, in units of time. The settings are those of
    `RuleAgent`.

    Examples:
        >>> from maintgym_agents.rules import Periodic
        >>> agent = Periodic(parameters={"replace_every": 8}, tune=False)
        >>> agent.train("TwoOfThree").info["parameters"]["pump-a.replace_every"]
        8
    """

    rule = "periodic"


class Threshold(RuleAgent):
    """Maintains each component when its own wear reaches a tuned threshold.

    This is a control-limit policy. For each component and action, it tunes the wear `ACTION_from`. The settings are
    those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.rules import Threshold
        >>> agent = Threshold(parameters={"pump-a.replace_from": 9}, tune=False)
        >>> agent.train("TwoOfThree").info["parameters"]["pump-a.replace_from"]
        9.0
    """

    rule = "threshold"


class Opportunistic(RuleAgent):
    """Waits until a visit is needed, and then also maintains the components that are nearly due.

    It has the parameters of `Threshold`, and for each component the wear `trigger` that calls for a visit. The settings
    are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.rules import Opportunistic
        >>> agent = Opportunistic(parameters={"trigger": 10, "replace_from": 6}, tune=False)
        >>> agent.train("TwoOfThree").info["parameters"]["pump-b.trigger"]
        10.0
    """

    rule = "opportunistic"


class Risk(RuleAgent):
    """Visits when the probability that the system fails passes a limit, and then maintains by thresholds.

    The limit on that probability is the parameter `risk_limit`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.rules import Risk
        >>> agent = Risk(parameters={"risk_limit": 0.05}, tune=False)
        >>> agent.train("TwoOfThree").info["parameters"]["risk_limit"]
        0.05
    """

    rule = "risk"
    seconds: ClassVar[float] = 10.0


class PeriodicInspection(RuleAgent):
    """Inspects the likeliest failures by the calendar, and acts on the fresh readings.

    It tunes the time between inspections, `inspect_every`, and the number of components that are inspected,
    `inspect_count`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.rules import PeriodicInspection
        >>> agent = PeriodicInspection(parameters={"inspect_every": 5, "inspect_count": 2}, tune=False)
        >>> agent.train("Fatigue2of3").info["parameters"]
        {'inspect_every': 5, 'inspect_count': 2}
    """

    rule = "periodic-inspection"
