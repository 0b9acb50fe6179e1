"""Age replacement by period, the policy p-ARP of Schouten, Dekker, Hekimoglu and Eruguz (2022)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maintgym.errors import UnsupportedError

from ..rules import Parameter, RuleAgent
from ..rules.rule import Values
from .chen import AgeRule

_MOST_AGES = 104


class SeasonalAgeRule(AgeRule):
    """An `age` for each `[[component]]` in each state of the environment."""

    name = "seasonal-age"

    def declare(self) -> Sequence[Parameter]:
        system = self.system
        if not system.environment:
            raise UnsupportedError(f"{system.name} has no [environment] with seasons: use 'age-replacement'")
        names = system.environment.names
        if (count := len(names) * len(system.components)) > _MOST_AGES:
            raise UnsupportedError(
                f"{system.name} would need {count:,} ages, more than the limit of {_MOST_AGES}: use 'threshold', "
                "whose thresholds follow the seasons with a few parameters"
            )
        ages = super().declare()
        return [
            replace(age, name=f"{entry.name}.{name}.age")
            for name in names
            for entry, age in zip(system.components, ages, strict=True)
        ]

    def ages(self, values: Values) -> Values:
        return np.reshape(values, (-1, len(self.system.components)))


class SeasonalAge(RuleAgent):
    """Replaces each component on failure, or at a tuned age that depends on the season (Schouten et al., 2022).

    It has an `age` for each component in each state of the environment. It is the source's policy for
    `SeasonalWeibull`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import SeasonalAge
        >>> agent = SeasonalAge(parameters={"unit.July.age": 6})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('seasonal-age', {'unit.July.age': 6})
    """

    rule = "seasonal-age"
