"""New episodes, new units, and carrying out the step's actions."""

from typing import Any

import numpy as np

from maintgym.engine.components.records import (
    EFFECT,
    EFFECT_LAW,
    LIFE,
    RENEWAL,
    START,
    SUCCESS,
    head_of,
    part_of,
    plant_of,
    step_of,
    unit_of,
)
from maintgym.engine.components.structure import is_down
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, inline, kernel, pointer, record
from maintgym.engine.random import draw, draw_positive, pick, seek, uniform
from maintgym.model.tables import OPTION


@inline
def number_of(f: Record, index: int) -> int:
    """The number of the option that the step's action asks for a component."""
    return pointer(np.int64, f.action)[0 if plant_of(f).whole else index] if plant_of(f).treats else 0


@inline
def option_of(f: Record, index: int, number: int) -> Record:
    """One of a component's options."""
    return record(OPTION, part_of(f, index).options, number)


@inline
def treatment_of(f: Record, index: int) -> Record:
    """What the step's action asks for a component."""
    return option_of(f, index, number_of(f, index))


@inline
def maintains(f: Record, index: int) -> bool:
    """Whether a component's option holds a repair or a renewal, and not only a reading or a load setting."""
    return option_of(f, index, treatment_of(f, index).action).is_work


@inline
def succeeds(f: Record, index: int, treatment: Record) -> bool:
    """Whether the step's action on a component works. Every stage that asks gets the same answer."""
    if treatment.success == 1:
        return True
    seek(f, SUCCESS, 0 if plant_of(f).whole else index, 0)
    return uniform(f) < treatment.success


@inline
def set_failed(f: Record, unit: Record, failed: bool) -> None:
    """Change a unit's flag, and the count of failed ones with it."""
    head_of(f).broken += np.int64(failed) - np.int64(unit.failed)
    unit.failed = failed


@inline
def _draw_effect(f: Record, effect: Record) -> float:
    if effect.count:
        return pointer(np.float64, effect.values)[pick(f, pointer(np.float64, effect.cumulative), 0, effect.count)]
    return draw_positive(f, effect.law)


@kernel
def _draw_unit(f: Record, index: int, occasion: int) -> None:
    plant, part, unit = plant_of(f), part_of(f, index), unit_of(f, index)
    effects, weights = pointer(np.float64, f.state + plant.effects_offset), pointer(np.float64, part.weights)
    for effect in range(plant.effect_count):
        unit.scaled += weights[effect] * effects[effect]
    seek(f, RENEWAL, index, occasion)
    if part.unit_effect.law.kind or part.unit_effect.count:
        unit.scaled *= _draw_effect(f, part.unit_effect)
    unit.wear = draw(f, part.initial)
    set_failed(f, unit, unit.wear >= part.limit)


@inline
def renew(f: Record, index: int, occasion: Any) -> None:
    """Put in a new unit. The `occasion` tells apart two renewals in one step.

    Callers give it as an `np.int64`, since Numba would compile all this again for each literal number.
    """
    unit = unit_of(f, index)
    unit.wear, unit.age, unit.scaled = 0.0, 0.0, part_of(f, index).scaled
    set_failed(f, unit, False)
    if not plant_of(f).simple_renewal:
        _draw_unit(f, index, occasion)


@Stage
def start(f: Record) -> None:
    plant, head = plant_of(f), head_of(f)
    head.system_age, head.broken, head.unbooked_downtime, head.unbooked_failure = 0.0, 0, 0.0, 0.0
    if plant.life.kind:
        seek(f, LIFE, 0, 0)
        f.horizon = draw_positive(f, plant.life)
    for effect in range(plant.effect_count):
        seek(f, EFFECT, effect, 0)
        value = _draw_effect(f, record(EFFECT_LAW, plant.effects, effect))
        pointer(np.float64, f.state + plant.effects_offset)[effect] = value
    for index in range(plant.count):
        part, unit = part_of(f, index), unit_of(f, index)
        unit.failed = unit.paused = False
        renew(f, index, np.int64(0))
        if part.stages:
            seek(f, START, index, 0)
            unit.wear = pick(f, pointer(np.float64, part.matrix), part.stages * part.stages, part.stages)
            set_failed(f, unit, unit.wear >= part.limit)


@inline
def _pay(f: Record, treatment: Record, failed: bool) -> None:
    if treatment.inspects:
        f.inspection_cost += treatment.cost
    elif failed:
        f.corrective_cost += treatment.corrective_cost
    else:
        f.preventive_cost += treatment.cost


@inline
def _treat(f: Record, index: int, treatment: Record) -> bool:
    """Apply an action to a component, and say whether that renewed it."""
    part, unit = part_of(f, index), unit_of(f, index)
    if not succeeds(f, index, treatment):
        return False
    unit.paused = treatment.pauses_wear
    if treatment.renews:
        renew(f, index, np.int64(0))
    elif part.stages:
        unit.wear = max((part.limit if unit.failed else unit.wear) - treatment.stages_back, 0.0)
        set_failed(f, unit, unit.wear >= part.limit)
    elif not unit.failed:
        unit.wear *= treatment.keep
    return treatment.renews


@inline
def _set_duration(f: Record) -> None:
    plant, action = plant_of(f), pointer(np.int64, f.action)
    length = plant.interval
    if plant.interval_at >= 0:
        length = pointer(np.float64, plant.intervals)[action[plant.interval_at]]
    whole = (f.time + length) * NEARLY <= f.horizon
    step_of(f).whole_interval = whole
    f.duration = length if whole else f.horizon - f.time
    f.unfinished = plant.final_visit and whole


@Stage
def maintain(f: Record) -> None:
    plant, head, step, action = plant_of(f), head_of(f), step_of(f), pointer(np.int64, f.action)
    if plant.found_down and is_down(f):
        f.failure_cost += plant.found_down
    renewed, setup, any_failed = 0, False, head.broken > 0
    for index in range(plant.count if plant.treats else 0):
        if action[0 if plant.whole else index]:
            treatment = treatment_of(f, index)
            setup |= treatment.pays_setup
            if not plant.whole:
                _pay(f, treatment, unit_of(f, index).failed)
            elif index == 0:
                _pay(f, treatment, any_failed)
            renewed += _treat(f, index, treatment)
    f.setup_cost = plant.setup if setup else 0.0
    f.replacements = min(renewed, 1) if plant.whole else renewed
    if renewed == plant.count:
        head.system_age = 0.0
    step.was_down = is_down(f)
    _set_duration(f)
