"""Replacement at limits on wear or age: the one stage behind the rules of Caballé and Guo, and those for defects."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from maintgym.engine.api import Memory, Record, Stage, fields, longest_period, pointer, record
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.features import ANY_DYNAMICS
from maintgym.model.known_features import CORE_INTERFACE, FAMILIES

from ...rules import Parameter, Rule
from ...rules.parameters import EARLY, NEVER
from ...rules.rule import Values

_F, _I = np.float64, np.int64

# Wear, ages and times are held as an observation shows them.
_LIMITS = fields(
    **dict.fromkeys(("count", "shares", "replace", "inspect", "first_interval", "interval"), _I),
    **dict.fromkeys(("failed_at", "age_at", "time_at", "interval_at"), _I),
    **dict.fromkeys(("renewal_age", "inspection_age", "stop"), _F),
    whole=np.bool_,
)


@Stage
def _apply_limits(f: Record) -> None:
    rule, seen = record(_LIMITS, f.policy, 0), pointer(np.float32, f.observation)
    action, shares = pointer(np.int64, f.action), pointer(np.float64, rule.shares)
    for entry in range(f.action_size):
        action[entry] = 0
    preventing, new = rule.time_at < 0 or seen[rule.time_at] >= rule.stop, False
    for index in range(rule.count):
        entry, age = 0 if rule.whole else index, seen[rule.age_at + index] if rule.age_at >= 0 else 0.0
        due = preventing and (seen[index] >= shares[index] or age >= rule.renewal_age)
        if due or seen[rule.failed_at + index] >= 1:
            action[entry], age = rule.replace, 0.0
        elif age >= rule.inspection_age and action[entry] == 0:
            action[entry] = rule.inspect
        new |= age == 0
    if rule.interval_at >= 0:
        action[rule.interval_at] = rule.first_interval if new else rule.interval


class LimitRule(Rule):
    """A subclass declares some of these parameters, and the others are never reached.

    `replace_from` is a wear, `renewal_age` an age, `inspect_every` a time since the last look, and `stop` a time
    before the horizon in which nothing is prevented. `first_interval` is for a new unit, if not `interval`.
    """

    supports = FAMILIES | (CORE_INTERFACE - {"spares"}) | {ANY_DYNAMICS}
    stage = _apply_limits
    age_block: ClassVar[str] = "system_age"
    system: Any

    @property
    def lengths(self) -> list[float]:
        """The lengths that a step can have, rising."""
        return sorted(set(self.system.timing.step_lengths))

    @property
    def work(self) -> float:
        return super().work * 2  # Short intervals take many steps.

    def interval(self, name: str = "interval") -> Iterator[Parameter]:
        """The choice among the system's intervals, if it has some."""
        if self.system.intervals:
            usual = int(np.abs(np.array(self.lengths) - self.system.interval).argmin())
            yield Parameter.choice(name, self.lengths, usual)

    def period(self, name: str, start: float | None = None) -> Parameter:
        """A time, in whole steps if the steps are even."""
        least = self.lengths[0]
        step = self.system.interval * self.system.even_steps
        return Parameter(name, least, max(longest_period(self.system), least), start, step, never=True, log=True)

    def need_replacement(self) -> System:
        """The component system, if it can be kept going by replacements alone."""
        system: System = self.system
        if not system.replace_action:
            raise UnsupportedError(f"{system.name} has no replacement: add an action with keep = 0")
        return system

    def _shares(self, named: dict[str, float]) -> list[float]:
        """For each unit, the share of its limit from which it is replaced."""
        system = self.system
        each = [named.get(f"{entry.name}.replace_from", NEVER) / entry.failure_level for entry in system.components]
        return [each[kind] for kind in system.kinds]

    def _action_fields(self) -> dict[str, int]:
        """Whether one entry of the action serves all units, and its options that replace and inspect."""
        system = self.system
        return {
            "whole": system.maintenance == "system",
            "replace": system.replace_action,
            "inspect": system.inspect_action,
        }

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        layout = self.system.layout
        named = {p.name: value for p, value in zip(self.parameters, values.tolist(), strict=True)}
        shares = self._shares(named)

        def shown(age: float) -> float:
            return NEVER if age == NEVER else EARLY * age / (age + system.age_scale)

        usual = named.get("interval", 0)
        first, later = (self.lengths[int(place)] for place in (named.get("first_interval", usual), usual))
        options = system.timing.step_lengths
        return memory.keep_record(
            _LIMITS,
            count=len(shares),
            shares=memory.keep(EARLY * np.array(shares)),
            **self._action_fields(),
            first_interval=options.index(first),
            interval=options.index(later),
            renewal_age=shown(named.get("renewal_age", NEVER)),
            # An inspection reads the end of its step.
            inspection_age=shown(max(named.get("inspect_every", NEVER) - later, 0.0)),
            stop=named.get("stop", 0.0) / system.episode_time,
            failed_at=layout.start("failed"),
            age_at=layout.start(self.age_block) if len(shares) == 1 or self.age_block != "system_age" else -1,
            time_at=layout.start("time_left"),
            interval_at=layout.choice("interval"),
        )


class DefectLimitRule(LimitRule):
    """The same for a unit with defects, which is replaced as a whole by its largest one."""

    family = "defects"

    @property
    def work(self) -> float:
        return super().work * (self.system.capacity**0.5 / 5)  # A step follows each of the defects.

    def _shares(self, named: dict[str, float]) -> list[float]:
        return [named.get("replace_from", NEVER) / self.system.limit]

    def _action_fields(self) -> dict[str, int]:
        return {"whole": True, "replace": 1, "inspect": 0}
