"""Age replacement, the policy of Chen (2019), chapter 3."""

from collections.abc import Sequence

import numpy as np

from maintgym.engine.api import Memory, Record, Stage, fields, longest_period, pointer, record
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.features import ANY_DYNAMICS
from maintgym.model.known_features import AGES, CORE_INTERFACE, FAMILIES

from ..rules import Parameter, Rule, RuleAgent
from ..rules.parameters import EARLY
from ..rules.rule import Values

_AGES = fields(
    count=np.int64,
    age_at=np.int64,
    due=np.int64,  # By (season, unit), the age of replacement as an observation shows it.
    season_at=np.int64,
    last_season=np.int64,
    whole=np.bool_,
    replace=np.int64,
    interval_at=np.int64,
    interval=np.int64,
)


@Stage
def _replace_by_age(f: Record) -> None:
    rule, seen = record(_AGES, f.policy, 0), pointer(np.float32, f.observation)
    action, due = pointer(np.int64, f.action), pointer(np.float64, rule.due)
    season = min(max(round(seen[rule.season_at] * rule.last_season), 0), rule.last_season)
    for entry in range(f.action_size):
        action[entry] = 0
    for index in range(rule.count):
        if seen[rule.count + index] >= 1 or seen[rule.age_at + index] >= due[season * rule.count + index]:
            action[0 if rule.whole else index] = rule.replace
    if rule.interval_at >= 0:
        action[rule.interval_at] = rule.interval


class AgeRule(Rule):
    """An `age` for each `[[component]]`, and one of the `intervals` if there is a choice."""

    supports = (
        FAMILIES
        | (CORE_INTERFACE - {"inspection", "hidden-failures", "spares"})
        | AGES
        | {ANY_DYNAMICS, "durations", "environment"}  # A request that cannot start is made again in the next step.
    )
    name, stage = "age-replacement", _replace_by_age
    system: System

    def declare(self) -> Sequence[Parameter]:
        system = self.system
        if "age" not in system.layout and not all(entry.life for entry in system.components):
            raise UnsupportedError(f"{system.name} does not show ages: set observe_ages = true")
        if not system.replace_action:
            raise UnsupportedError(f"{system.name} has no replacement: add an action with keep = 0")
        shortest = min(system.timing.step_lengths)
        oldest = max(longest_period(system), shortest)
        step = 0.0 if system.intervals else shortest
        parameters = [
            Parameter(f"{entry.name}.age", shortest, oldest, step=step, never=True, log=True, group="age")
            for entry in system.components
        ]
        if system.intervals:
            parameters.append(Parameter.choice("interval", system.intervals))
        return parameters

    def ages(self, values: Values) -> Values:
        """The ages of replacement by (season, entry of `system.components`). Here there is one season."""
        return values[None, : len(self.system.components)]

    def _as_observed(self, ages: Values) -> Values:
        """Ages as the block `age` shows them. Without it all components have lives, whose wear is their age."""
        system = self.system
        if "age" in system.layout:
            return EARLY / (1 + system.age_scale / ages)
        scales = np.array([entry.wear_scale for entry in system.components])
        has_limit = np.array([entry.limit is not None for entry in system.components])
        return EARLY * np.where(has_limit, ages / scales, 1 / (1 + scales / ages))

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        due = self._as_observed(self.ages(values))[:, list(system.kinds)]
        return memory.keep_record(
            _AGES,
            count=len(system.units),
            age_at=system.layout.start("age" if "age" in system.layout else "wear"),
            due=memory.keep(due),
            season_at=max(system.layout.start("environment"), 0),
            last_season=len(due) - 1,
            whole=system.maintenance == "system",
            replace=system.replace_action,
            interval_at=system.layout.choice("interval"),
            interval=values[-1] if system.intervals else 0,
        )


class AgeReplacement(RuleAgent):
    """Replaces each component at a tuned age or on failure, whatever its wear (Chen, 2019).

    Its parameter is the `age` of each component, in units of time. It is the source's policy for `AgeReplacement`. The
    settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import AgeReplacement
        >>> agent = AgeReplacement(parameters={"unit.age": 12})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('age-replacement', {'unit.age': 12})
    """

    rule = "age-replacement"
