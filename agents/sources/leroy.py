"""The rules for the fatigue family: the heuristic of Leroy et al. (2023), and a threshold rule of ours."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Memory, Record, Stage, fields, inline, pointer, record
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import INSPECT, NOTHING, REPAIR
from maintgym.model.fatigue.probabilities import BINS, FAILED, YEARS
from maintgym.model.known_features import FAMILIES

from ..rules import Parameter, Rule
from ..rules.outlook import failure_outlook
from ..rules.parameters import NEVER
from ..rules.rule import Given, Values

# The beliefs come first in an observation, and the time left comes last.
_HEURISTIC = fields(horizon=np.int64, detected_at=np.int64, period=np.int64, count=np.int64)
_THRESHOLDS = fields(
    horizon=np.int64,
    age_at=np.int64,
    inspect_above=np.float64,
    repair_above=np.float64,
    years_ahead=np.int64,
    outlook=np.int64,
)


@inline
def _years_left(f: Record, horizon: int) -> int:
    left = pointer(np.float32, f.observation)[f.observation_size - 1]
    return min(max(round(left * horizon), 0), horizon)


@Stage
def _do_nothing(f: Record) -> None:
    for part in range(f.action_size):
        pointer(np.int64, f.action)[part] = NOTHING


@Stage
def _inspect_by_calendar(f: Record) -> None:
    rule, seen = record(_HEURISTIC, f.policy, 0), pointer(np.float32, f.observation)
    action, year = pointer(np.int64, f.action), rule.horizon - _years_left(f, rule.horizon)
    is_due = rule.period > 0 and year > 0 and year % rule.period == 0
    for part in range(f.action_size):
        action[part] = NOTHING
        if seen[rule.detected_at + part] > 0:
            action[part] = REPAIR
        elif is_due:
            own, ahead = seen[part * BINS + FAILED], 0
            for other in range(f.action_size):
                theirs = seen[other * BINS + FAILED]
                ahead += theirs > own or (theirs == own and other < part)
            if ahead < rule.count:
                action[part] = INSPECT


@Stage
def _act_on_outlook(f: Record) -> None:
    rule, seen = record(_THRESHOLDS, f.policy, 0), pointer(np.float32, f.observation)
    outlook, years = pointer(np.float64, rule.outlook), min(rule.years_ahead, _years_left(f, rule.horizon))
    for part in range(f.action_size):
        age = min(max(round(seen[rule.age_at + part]), 0), YEARS)
        row, failed = (years * (YEARS + 1) + age) * BINS, 0.0
        for index in range(BINS):
            failed += seen[part * BINS + index] * outlook[row + index]
        chosen = REPAIR if failed > rule.repair_above else INSPECT if failed > rule.inspect_above else NOTHING
        pointer(np.int64, f.action)[part] = chosen


class _FatigueRule(Rule):
    family, supports = "fatigue", FAMILIES
    system: FatigueSystem


class DoNothingRule(_FatigueRule):
    """No failure is ever seen, so nothing is ever mended."""

    name, stage = "run-to-failure", _do_nothing

    def declare(self) -> Sequence[Parameter]:
        return ()


class HeuristicRule(_FatigueRule):
    """Inspects the `inspect_count` likeliest failures once in `inspect_every` years, and repairs what shows a crack."""

    name, stage = "periodic-inspection", _inspect_by_calendar

    def declare(self) -> Sequence[Parameter]:
        years, parts = self.system.steps, self.system.parts
        return (
            Parameter("inspect_every", 1, years, start=10, step=1, never=True),
            Parameter("inspect_count", 1, parts, start=parts, step=1),
        )

    def guesses(self) -> Sequence[Given]:
        return [{"inspect_every": period} for period in range(1, self.system.steps)]

    def pack(self, memory: Memory, values: Values) -> int:
        period, count = values
        return memory.keep_record(
            _HEURISTIC,
            horizon=self.system.steps,
            detected_at=self.system.layout.start("detected"),
            period=0 if period == NEVER else period,
            count=count,
        )


class OutlookRule(_FatigueRule):
    """Repairs or inspects a part by the probability that it is failed after `years_ahead` more years of neglect."""

    name, stage = "threshold", _act_on_outlook

    def declare(self) -> Sequence[Parameter]:
        return (
            Parameter("inspect_above", 1e-4, 1, start=0.005, never=True, log=True),
            Parameter("repair_above", 1e-3, 1, start=0.08, never=True, log=True),
            Parameter("years_ahead", 1, min(self.system.steps, 15), start=4, step=1),
        )

    @cached_property
    def _outlook(self) -> NDArray[np.float64]:
        """The probability of being failed, by the years ahead, the age and the present bin."""
        return failure_outlook(self.system)

    def pack(self, memory: Memory, values: Values) -> int:
        return memory.keep_record(
            _THRESHOLDS,
            horizon=self.system.steps,
            age_at=self.system.layout.start("age"),
            outlook=memory.keep(self._outlook),
            **{parameter.name: value for parameter, value in zip(self.parameters, values, strict=True)},
        )
