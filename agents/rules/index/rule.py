"""The rule `index` as the engine runs it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from maintgym.engine.api import Memory, Record, Stage, fields, pointer, record
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import INSPECT, NOTHING, REPAIR
from maintgym.model.fatigue.probabilities import BINS, YEARS
from maintgym.model.known_features import FAMILIES
from maintgym.model.numerics import Floats

from ..outlook import failure_outlook
from ..parameters import Parameter
from ..rule import Rule, Values
from .choice import NAMES, choose
from .groups import GROUP, OUTLOOK, SITUATION, describe_factor, describe_system, mix_outlooks, outlooks
from .histories import factor_blocks

LIMIT = 50.0
"""No weight is further from 0."""

_RULE = fields(
    **dict.fromkeys(("horizon", "spare", "levels", "factor_at", "age_at"), np.int64),
    **dict.fromkeys(("weights", "outlooks", "scores"), np.int64),  # Addresses.
)
_SITUATION_BYTES, _GROUP_BYTES, _OUTLOOK_BYTES = SITUATION.itemsize, GROUP.itemsize, OUTLOOK.itemsize


@Stage
def _by_index(f: Record) -> None:
    rule, seen, parts = record(_RULE, f.policy, 0), pointer(np.float32, f.observation), f.action_size
    memory = np.empty((_SITUATION_BYTES + parts * _GROUP_BYTES) // 8 + parts + 2 * (rule.spare + 1) + 1)
    start: Any = np.int64(memory.ctypes.data)
    situation = record(SITUATION, start, 0)
    situation.groups = start + _SITUATION_BYTES
    situation.order = situation.groups + parts * _GROUP_BYTES
    situation.failures = situation.order + 8 * parts
    situation.count, situation.parts, situation.spare = parts, parts, rule.spare
    year = min(max(rule.horizon - round(seen[f.observation_size - 1] * rule.horizon), 0), rule.horizon - 1)
    situation.elapsed = year / rule.horizon
    for part in range(parts):  # Each part is a group of its own.
        group, age = record(GROUP, situation.groups, part), min(max(round(seen[rule.age_at + part]), 0), YEARS)
        mix_outlooks(group, rule.outlooks + _OUTLOOK_BYTES * BINS * (year * (YEARS + 1) + age), seen, part * BINS, BINS)
        group.size, group.is_renewed = 1, age < year
    describe_factor(situation, rule.scores, seen, rule.factor_at, rule.levels)
    describe_system(situation)
    has_work = choose(rule.weights, situation)
    for part in range(parts):
        group = record(GROUP, situation.groups, part)
        chosen = REPAIR if group.repairs else INSPECT if group.inspections else NOTHING
        pointer(np.int64, f.action)[part] = chosen if has_work else NOTHING
    memory[-1] = 0.0  # Numba frees an array after its last use, and the addresses above do not count as uses.


class IndexRule(Rule):
    """Repairs, inspects and visits by three indices, each a weighted sum of terms. The weights are its parameters."""

    name, family, supports, stage = "index", "fatigue", FAMILIES, _by_index
    system: FatigueSystem

    def declare(self) -> Sequence[Parameter]:
        starts = self._plain_weights()
        return [Parameter(name, -LIMIT, LIMIT, start=starts.get(name, 0.0)) for name in NAMES]

    def _plain_weights(self) -> dict[str, float]:
        """Weights with which a part is due when its risk is some multiple of the price of the work."""
        from scipy.stats import binom  # Slow to import.

        system, costs, tables = self.system, self.system.costs, self.system.probabilities
        failed = failure_outlook(system)[: system.steps + 1, 0] @ (tables.factor @ tables.first)
        importance = binom.pmf(system.parts - system.need, system.parts - 1, failed.clip(0, 1)).max()
        at_stake = max(costs.breakdown * importance, 1e-9)
        repair = max(costs.repair + costs.campaign / system.parts, 1e-4 * at_stake)
        inspection = max(costs.inspection + costs.campaign / system.parts / 4, 0.01 * repair)
        return {
            "inspect.base": float(np.log(at_stake / inspection)) - 2.0,
            "repair.base": float(np.log(at_stake / repair)) - 2.5,
            "inspect.others": 0.5,
            "repair.others": 0.5,
            "visit.base": 0.5 if costs.campaign else 3.0,
            "visit.repairs": 2.0,
        }

    @cached_property
    def _outlooks(self) -> Floats:
        return outlooks(self.system)

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        scores = factor_blocks(system.probabilities)[1]
        return memory.keep_record(
            _RULE,
            horizon=system.steps,
            spare=system.parts - system.need,
            levels=len(scores) if system.correlated else 0,
            factor_at=system.layout.start("factor") if system.correlated else 0,
            age_at=system.layout.start("age"),
            weights=memory.keep(values),
            outlooks=memory.keep(self._outlooks),
            scores=memory.keep(scores),
        )
