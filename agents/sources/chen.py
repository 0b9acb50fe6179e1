"""Age replacement, the policy of Chen (2019), chapter 3."""

from collections.abc import Sequence

import numpy as np

from maintgym.engine.api import Memory, Record, Stage, fields, longest_period, pointer, record
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.features import ANY_DYNAMICS
from maintgym.model.known_features import CORE_INTERFACE, FAMILIES

from ..rules import Parameter, Rule, RuleAgent
from ..rules.parameters import EARLY
from ..rules.rule import Values

_AGES = fields(
    count=np.int64,
    age_at=np.int64,
    due=np.int64,  # Each unit's age of replacement, as an observation shows it.
    whole=np.bool_,
    replace=np.int64,
    interval_at=np.int64,
    interval=np.int64,
)


@Stage
def _replace_by_age(f: Record) -> None:
    rule, seen = record(_AGES, f.policy, 0), pointer(np.float32, f.observation)
    action, due = pointer(np.int64, f.action), pointer(np.float64, rule.due)
    for entry in range(f.action_size):
        action[entry] = 0
    for index in range(rule.count):
        if seen[rule.count + index] >= 1 or seen[rule.age_at + index] >= due[index]:
            action[0 if rule.whole else index] = rule.replace
    if rule.interval_at >= 0:
        action[rule.interval_at] = rule.interval


class AgeRule(Rule):
    """An `age` for each `[[component]]`, and one of the `intervals` if there is a choice."""

    supports = FAMILIES | (CORE_INTERFACE - {"inspection", "hidden-failures", "spares"}) | {ANY_DYNAMICS}
    name, stage = "age-replacement", _replace_by_age
    system: System

    def declare(self) -> Sequence[Parameter]:
        system = self.system
        if "age" not in system.layout:
            raise UnsupportedError(f"{system.name} does not show ages: set observe_ages = true")
        if not system.replace_action:
            raise UnsupportedError(f"{system.name} has no action with keep = 0 to replace with")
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

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        return memory.keep_record(
            _AGES,
            count=len(system.units),
            age_at=system.layout.start("age"),
            due=memory.keep(EARLY / (1 + system.age_scale / values[list(system.kinds)])),
            whole=system.maintenance == "system",
            replace=system.replace_action,
            interval_at=system.layout.choice("interval"),
            interval=values[-1] if system.intervals else 0,
        )


class AgeReplacement(RuleAgent):
    """Replaces each component at a tuned age or on failure, whatever its wear (Chen, 2019)."""

    rule = "age-replacement"
