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
    """Tunes the rule that is named `rule` for the system's family.

    Attributes:
        parameters: Values by name, which are kept as given.
        tune: Whether to tune the others, or leave them at their defaults.
        effort: A factor on the number of episodes that tuning simulates.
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
    """Mends what has failed, and nothing else."""

    rule = "run-to-failure"


class Periodic(RuleAgent):
    """Maintains by the calendar, whatever the condition, and mends what has failed."""

    rule = "periodic"


class Threshold(RuleAgent):
    """Maintains each component when its own wear reaches a tuned threshold."""

    rule = "threshold"


class Opportunistic(RuleAgent):
    """Waits until a visit is needed, and then also maintains the components that are nearly due."""

    rule = "opportunistic"


class Risk(RuleAgent):
    """Visits when the probability that the system fails passes a limit, and then maintains by thresholds.

    Example:
        >>> import maintgym
        >>> policy = maintgym.train("TwoOfThree", Risk(parameters={"risk_limit": 0.05}, tune=False))
        >>> policy.info["parameters"]["risk_limit"]
        0.05
    """

    rule = "risk"


class PeriodicInspection(RuleAgent):
    """Inspects the likeliest failures by the calendar, and acts on the fresh readings."""

    rule = "periodic-inspection"
