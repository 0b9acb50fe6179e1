"""Learning the random effects from wear that is in plain sight.

The agent sees where each component's own wear took it in the step, apart from what actions and shocks did to it.
Of a step in which the wear failed the component, it sees only that.
"""

import math
from typing import Any

import numpy as np

from maintgym.engine.components.maintenance import succeeds, treatment_of
from maintgym.engine.components.records import head_of, part_of, path_of, plant_of, step_of, unit_of
from maintgym.engine.components.sensing.beliefs import start_unit, weigh_values
from maintgym.engine.components.sensing.records import beliefs_of, filter_of, floats, row_address
from maintgym.engine.components.shocks import hit, is_fatal
from maintgym.engine.components.wearing import clock_span, speed_of
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, inline, kernel
from maintgym.engine.processes.compiled import ask
from maintgym.model.speeds import AGE_SLACK

_TINY = 1e-300
# No step counts for more than this logarithm against a value, so that some value always remains possible.
_STRONGEST = 500.0

# Plain functions of a process, with the arguments that `ask` passes.


def hazard(self: Any, headroom: float, increment: float, age: float, span: float, unused: float, rng: Any) -> float:
    """The cumulative hazard of a life while its age grows by `span`."""
    return self.hazard_over(age, span)


def log_likelihood(
    self: Any, headroom: float, increment: float, wear: float, span: float, failed: float, rng: Any
) -> float:
    """That of an increment, or of having passed the limit."""
    if failed > 0:
        return math.log(max(1.0 - self.cdf(headroom, wear, span), _TINY))
    return self.log_density(increment if self.can_fall else max(increment, 1e-100), wear, span)


def log_likelihood_of_touch(
    self: Any, headroom: float, increment: float, wear: float, span: float, failed: float, rng: Any
) -> float:
    """The same for wear that fails when it first touches its limit."""
    if failed > 0:
        return math.log(max(1.0 - self.survival(headroom, wear, span), _TINY))
    untouched = 1.0 - self.touch_probability(headroom, increment, wear, span)
    return self.log_density(increment, wear, span) + math.log(max(untouched, _TINY))


@inline
def _log_failure(hazard: float) -> float:
    return math.log(max(-math.expm1(-hazard), _TINY))


@inline
def _of_stages(f: Record, index: int, logs: Record) -> bool:
    """The speed only decides between staying and leaving. Returns whether the step says anything."""
    own, part, unit, path = filter_of(f, index), part_of(f, index), unit_of(f, index), path_of(f, index)
    stage = np.int64(path.before)
    number = np.int64(min(unit.age / plant_of(f).interval + AGE_SLACK, part.matrix_count - 1))
    row = floats(part.matrices + 8 * part.stages * (number * part.stages + stage))
    usual = row[stage] - (row[stage - 1] if stage else 0.0)
    if path.stage_speed == 0 or path.stress >= 1 or not 0 < usual < row[part.stages - 1]:
        return False
    for value in range(own.value_count):
        log_staying = math.log(usual) * path.stage_speed * floats(own.values)[value] + math.log1p(-path.stress)
        logs[value] = log_staying if unit.wear == path.before else _log_failure(-log_staying)
    return True


@inline
def _of_life(f: Record, index: int, logs: Record) -> bool:
    """The effect multiplies the hazard. The time of a failure counts only where the observation shows it."""
    own, part, unit, path = filter_of(f, index), part_of(f, index), unit_of(f, index), path_of(f, index)
    is_timed = not unit.failed or plant_of(f).failure_age_at >= 0
    span = unit.wear - path.before if is_timed else path.speed * f.duration
    at_limit = path.before + span >= part.limit * NEARLY
    if span <= 0 or (at_limit and not is_timed):
        return False
    usual = ask(f, own.method, 1.0, 0.0, 0.0, path.before, span, 0.0)
    failures = path.repairs + (unit.failed and not at_limit)
    for value in range(own.value_count):
        factor = floats(own.values)[value]
        logs[value] = failures * math.log(factor) - factor * usual if is_timed else _log_failure(factor * usual)
    return True


@inline
def _of_level(f: Record, index: int, damage: float, logs: Record) -> bool:
    own, part, unit, path = filter_of(f, index), part_of(f, index), unit_of(f, index), path_of(f, index)
    span = clock_span(part, unit.age, f.duration, speed_of(f, index))
    headroom, increment = part.limit - path.before - damage, unit.wear - path.before - damage
    if span <= 0 or headroom <= 0:
        return False
    for value in range(own.value_count):
        scaled = floats(own.values)[value]
        logs[value] = ask(f, own.method, scaled, headroom, increment, path.before, span, np.float64(unit.failed))
    return True


@kernel
def _learn_from_step(f: Record, index: int) -> None:
    own, part, logs, damage = filter_of(f, index), part_of(f, index), floats(row_address(f, 0)), 0.0
    for shock in range(step_of(f).shocks):
        added, breaks = hit(f, part, index, shock, 0.0)
        damage += added
        if breaks or is_fatal(f, shock):  # That has nothing to do with the effects, and hides the step's wear.
            return
    if part.stages:
        informs = _of_stages(f, index, logs)
    else:
        informs = _of_life(f, index, logs) if part.is_life else _of_level(f, index, damage, logs)
    best = -math.inf
    for value in range(own.value_count if informs else 0):
        best = max(best, logs[value])
    if math.isfinite(best):
        for value in range(own.value_count):
            logs[value] = math.exp(logs[value] - best if logs[value] > best - _STRONGEST else -_STRONGEST)
        weigh_values(f, index, row_address(f, 0))


@Stage
def learn(f: Record) -> None:
    """Just before `settle`, weigh the step's wear. The belief about a unit's own factor ends with the unit."""
    replaces = beliefs_of(f).automatic and step_of(f).whole_interval and head_of(f).broken > 0
    for index in range(plant_of(f).count):
        treatment = treatment_of(f, index)
        if treatment.renews and succeeds(f, index, treatment):
            start_unit(f, index)
        if filter_of(f, index).value_count > 1 and path_of(f, index).running and f.duration > 0:
            _learn_from_step(f, index)
        if replaces and (plant_of(f).whole or unit_of(f, index).failed):
            start_unit(f, index)
