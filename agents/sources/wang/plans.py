"""Rules for the families of one unit, as a plan: an action for each period, and exceptions to it."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from maintgym.engine.api import Memory, Record, Stage, fields, pointer, record
from maintgym.model.known_features import SMALL_FAMILIES

from ...rules import Parameter, Rule
from ...rules.rule import Values

Action = tuple[int, ...]

_PLAN = fields(**dict.fromkeys(("periods_at", "max_periods", "actions", "triggers", "trigger_count"), np.int64))
_TRIGGER = fields(entry=np.int64, level=np.float32)


class Trigger(NamedTuple):
    """An exception: the action to take once an observation's entry has reached a level."""

    entry: int
    level: float
    action: Action


@Stage
def _follow(f: Record) -> None:
    plan, seen = record(_PLAN, f.policy, 0), pointer(np.float32, f.observation)
    row = min(max(int(seen[plan.periods_at] * plan.max_periods + 0.5), 0), plan.max_periods)
    if row:  # A new unit follows the plan.
        for index in range(plan.trigger_count):
            trigger = record(_TRIGGER, plan.triggers, index)
            if seen[trigger.entry] >= trigger.level:
                row = plan.max_periods + 1 + index
    for entry in range(f.action_size):
        pointer(np.int64, f.action)[entry] = pointer(np.int64, plan.actions)[row * f.action_size + entry]


class PlanRule(Rule):
    """A rule that `planned` and `triggers` describe. Both get the values by name, a choice as its index."""

    supports = SMALL_FAMILIES
    stage = _follow
    step_work: ClassVar[int] = 8  # A step goes from shock to shock.

    def planned(self, values: dict[str, Any], periods: int) -> Action:
        """The action after this many periods since the last replacement."""
        raise NotImplementedError

    def triggers(self, values: dict[str, Any]) -> Sequence[Trigger]:
        """The exceptions. Of those that apply, the last one wins."""
        return ()

    def interval_parameter(self, name: str = "interval") -> Parameter:
        """A choice among the system's intervals that starts at the usual one."""
        return Parameter.choice(name, self.system.lengths, self.nearest(self.system.interval))

    def nearest(self, length: float) -> int:
        """The index of the interval that is nearest to a length."""
        return int(np.abs(np.array(self.system.lengths) - length).argmin())

    def pack(self, memory: Memory, values: Values) -> int:
        pairs = zip(self.parameters, values.tolist(), strict=True)
        named = {p.name: int(value) if p.labels else value for p, value in pairs}
        system = self.system
        triggers = self.triggers(named)
        actions = [self.planned(named, periods) for periods in range(system.max_periods + 1)]
        return memory.keep_record(
            _PLAN,
            periods_at=system.layout.start("periods"),
            max_periods=system.max_periods,
            actions=memory.keep(actions + [trigger.action for trigger in triggers], np.int64),
            triggers=memory.keep([(trigger.entry, trigger.level) for trigger in triggers], _TRIGGER),
            trigger_count=len(triggers),
        )

    @property
    def work(self) -> float:
        return self.step_work * super().work
