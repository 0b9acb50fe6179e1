"""The greedy interval rule of Yousefi (2021), chapter 5, which is also Chen's (2019) for power-law wear."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Memory, Record, Stage, fields, pointer, record
from maintgym.model import System

from ...rules import Parameter, Rule, RuleAgent
from ...rules.rule import Values
from .outlook import SUPPORTS, best_interval, check_fits, pack_outlook

_GREEDY = fields(
    outlook=np.int64,
    count=np.int64,
    thresholds=np.int64,  # As shares of the limits.
    whole=np.bool_,
    replace=np.int64,
    age_at=np.int64,
    age_scale=np.float64,
    interval_at=np.int64,
)


@Stage
def _replace_and_schedule(f: Record) -> None:
    rule, seen = record(_GREEDY, f.policy, 0), pointer(np.float32, f.observation)
    action, thresholds = pointer(np.int64, f.action), pointer(np.float64, rule.thresholds)
    for entry in range(f.action_size):
        action[entry] = 0
    for index in range(rule.count if rule.replace else 0):
        if seen[index] >= thresholds[index]:
            action[0 if rule.whole else index] = rule.replace
    left = np.zeros((2, rule.count))
    for index in range(rule.count):
        if not (rule.replace and action[0 if rule.whole else index]):
            left[0, index] = seen[index]
            if rule.age_at >= 0:
                share = min(np.float64(seen[rule.age_at + index]), 1 - 1e-9)
                left[1, index] = rule.age_scale * share / (1 - share)
    action[rule.interval_at] = best_interval(rule.outlook, left[0], left[1])


class GreedyRule(Rule):
    """A wear threshold for each `[[component]]`, if components can be replaced before they fail.

    The source would choose the thresholds by the same one-interval rate. That rate only falls as they rise, so
    it would never replace anything in time; here they are tuned for the long run.
    """

    supports = SUPPORTS
    name, stage = "greedy-interval", _replace_and_schedule
    system: System

    def declare(self) -> Sequence[Parameter]:
        check_fits(self.system)
        return [
            Parameter(f"{entry.name}.replace", 0.0, entry.failure_level, group="replace")
            for entry in self.system.components
            if self.system.replace_action
        ]

    @cached_property
    def _outlook(self) -> tuple[Memory, int]:
        memory = Memory()
        return memory, pack_outlook(memory, self.system)

    @property
    def work(self) -> float:
        # A decision costs about as much as a step for each interval that it weighs.
        return super().work * (len(self.system.intervals) + 10)

    def shares(self, values: Values) -> NDArray[np.float64]:
        """Each unit's threshold, as a share of its limit."""
        system = self.system
        if not system.replace_action:
            return np.ones(len(system.units))
        return (values / [entry.failure_level for entry in system.components])[list(system.kinds)]

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        (tables, outlook) = self._outlook
        memory.keep(np.array(tables), object)  # The tables are shared, and must outlive every kernel.
        return memory.keep_record(
            _GREEDY,
            outlook=outlook,
            count=len(system.units),
            thresholds=memory.keep(self.shares(values)),
            whole=system.maintenance == "system",
            replace=system.replace_action,
            age_at=system.layout.start("age"),
            age_scale=system.age_scale,
            interval_at=system.layout.choice("interval"),
        )


class GreedyInterval(RuleAgent):
    """Replaces at tuned thresholds, and picks the interval that alone is cheapest per unit time (Yousefi, 2021).

    Its parameters are the wear levels from which the components are replaced. It is the source's policy for
    `PowerLawSeries`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.sources import GreedyInterval
        >>> agent = GreedyInterval(parameters={"part.replace": 15})  # Training tunes any parameter that is not given.
        >>> agent.rule, agent.parameters
        ('greedy-interval', {'part.replace': 15})
    """

    rule = "greedy-interval"
