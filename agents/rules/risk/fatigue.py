"""The rule `risk` for the fatigue family."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from maintgym.engine.api import Memory, Record, Stage, fields, inline, pointer, record
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import INSPECT, NOTHING, REPAIR
from maintgym.model.fatigue.probabilities import BINS, YEARS
from maintgym.model.known_features import FAMILIES
from maintgym.model.numerics import Floats

from ..outlook import failure_outlook
from ..parameters import NEVER, Parameter, percent
from ..rule import Given, Rule, Values
from .records import COUNTING_GATE
from .structure import count_failures, others_fail

_LIMITS = ("risk_limit", "inspect_above", "inspect_risk", "repair_above", "repair_risk")
_RULE = fields(
    gate=COUNTING_GATE,
    horizon=np.int64,
    age_at=np.int64,
    outlook=np.int64,
    after_repair=np.int64,  # By the years ahead, the probability that a repaired part is failed.
    years_ahead=np.int64,
    **dict.fromkeys(_LIMITS, np.float64),
)


@inline
def _is_due(own: float, importance: float, own_limit: float, risk_limit: float) -> bool:
    return own / own_limit + own * importance / risk_limit >= 1


@Stage
def _by_risk(f: Record) -> None:
    rule, seen, action = record(_RULE, f.policy, 0), pointer(np.float32, f.observation), pointer(np.int64, f.action)
    parts, bearable = f.action_size, rule.gate.bearable
    years = min(rule.years_ahead, max(round(seen[f.observation_size - 1] * rule.horizon), 0))
    memory = np.empty(2 * parts + 1)  # Each part's probability of failure, and then the distribution of their number.
    failures: Any = np.int64(memory.ctypes.data)
    counts = failures + 8 * parts
    for part in range(parts):
        age = min(max(round(seen[rule.age_at + part]), 0), YEARS)
        row, failed = pointer(np.float64, rule.outlook + 8 * (years * (YEARS + 1) + age) * BINS), 0.0
        for index in range(BINS):
            failed += seen[part * BINS + index] * row[index]
        memory[part], action[part] = min(failed, 1.0), NOTHING
    low, high = count_failures(rule.gate, failures, counts)
    risk = 0.0
    for count in range(max(low, bearable + 1), high + 1):
        risk += memory[parts + count]
    if risk < rule.risk_limit:
        return

    for _ in range(parts):  # Each repair makes the other parts less important.
        worst = -1
        for part in range(parts):
            if action[part] == NOTHING and (worst < 0 or memory[part] > memory[worst]):
                worst = part
        importance = others_fail(memory[worst], bearable, low, high, counts)
        if not _is_due(memory[worst], importance, rule.repair_above, rule.repair_risk):
            break
        action[worst], memory[worst] = REPAIR, pointer(np.float64, rule.after_repair)[years]
        low, high = count_failures(rule.gate, failures, counts)
    for part in range(parts):
        importance = others_fail(memory[part], bearable, low, high, counts)
        if action[part] == NOTHING and _is_due(memory[part], importance, rule.inspect_above, rule.inspect_risk):
            action[part] = INSPECT


class FatigueRiskRule(Rule):
    """Works when the system's risk passes a limit. A part is then due by its own risk and by what it adds."""

    name, family, supports, stage = "risk", "fatigue", FAMILIES, _by_risk
    system: FatigueSystem

    def declare(self) -> Sequence[Parameter]:
        return (
            Parameter("risk_limit", 1e-7, 0.1, start=1e-4, never=True, log=True),
            Parameter("inspect_above", 1e-4, 1, start=0.005, never=True, log=True),
            Parameter("inspect_risk", 1e-6, 0.1, start=NEVER, never=True, log=True),
            Parameter("repair_above", 1e-3, 1, start=0.08, never=True, log=True),
            Parameter("repair_risk", 1e-5, 0.3, start=NEVER, never=True, log=True),
            Parameter("years_ahead", 1, min(self.system.steps, 15), start=4, step=1),
        )

    def guesses(self) -> Sequence[Given]:
        """Limits on the risk at which the price of the work is some multiple of the breakdowns that it avoids."""
        costs, found = self.system.costs, []
        for years, factor, own in itertools.product((2, 4, 8), (0.5, 1.5, 4), (NEVER, 0.02)):
            repair = factor * costs.repair / max(costs.breakdown, 1e-9)
            inspect = repair * max(costs.inspection, 0.02 * costs.repair) / max(costs.repair, 1e-9)
            for visit in (0, repair / 4, repair):
                found.append(self.show(self.values(np.array([visit, own, inspect, 20 * own, repair, years]))))
        return found

    def describe(self, values: Values) -> list[str]:
        visit, inspect_above, inspect_risk, repair_above, repair_risk, years = values.tolist()
        if visit == NEVER:
            return ["Do nothing."]
        sentences = [f"Work when the risk that the system is down {years:g} years ahead reaches {percent(visit)}."]
        for verb, own, added in (("Repair", repair_above, repair_risk), ("Inspect", inspect_above, inspect_risk)):
            reasons = [f"it fails by then with a probability of {percent(own)}"] if own < NEVER else []
            if added < NEVER:
                reasons.append(f"it adds {percent(added)} to that risk")
            if len(reasons) > 1:
                reasons.append("the shares of the two add up to 1")
            if reasons:
                sentences.append(f"{verb} a part if {', or if '.join(reasons)}.")
        return sentences

    @cached_property
    def _outlook(self) -> Floats:
        return failure_outlook(self.system)

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        # A repaired part starts to wear in the next year.
        after_repair = np.append(0.0, self._outlook[:-1, 0] @ system.probabilities.fresh)
        inputs = memory.keep(np.arange(system.parts), np.int64)
        return memory.keep_record(
            _RULE,
            gate=(system.parts, inputs, system.parts - system.need, 0, 0),
            horizon=system.steps,
            age_at=system.layout.start("age"),
            outlook=memory.keep(self._outlook),
            after_repair=memory.keep(after_repair),
            **{parameter.name: value for parameter, value in zip(self.parameters, values, strict=True)},
        )
