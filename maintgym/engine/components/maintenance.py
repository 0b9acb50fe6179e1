"""New episodes, new units, and carrying out the step's actions."""

from typing import Any

import numpy as np

from maintgym.engine.components.records import (
    EFFECT,
    LIFE,
    RANDOM_EFFECT,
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
from maintgym.engine.distributions import draw, draw_positive
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, call, inline, pointer, record
from maintgym.engine.marks import WINDOW, first_marked, mark_all, mark_below
from maintgym.engine.random import pick, seek, uniform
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
def mark_requests(action: Any, first: int, count: int) -> int:
    """The marks of an action's entries that are not 0, in the window that starts at `first`."""
    return mark_all(first, count) ^ mark_below(action, 1, first, count)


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
    return draw_positive(f, effect.distribution)


@Stage
def draw_unit(f: Record) -> None:
    """`renew` calls this by its address, so that a system whose new units are all alike need not compile it."""
    index = step_of(f).index
    plant, part, unit = plant_of(f), part_of(f, index), unit_of(f, index)
    effects, weights = pointer(np.float64, f.state + plant.effects_offset), pointer(np.float64, part.weights)
    for effect in range(plant.effect_count):
        unit.scaled += weights[effect] * effects[effect]
    seek(f, RENEWAL, index, step_of(f).occasion)
    if part.unit_effect.distribution.kind or part.unit_effect.count:
        unit.scaled *= _draw_effect(f, part.unit_effect)
    unit.wear = draw(f, part.initial)
    set_failed(f, unit, unit.wear >= part.limit)


@inline
def renew(f: Record, index: int, occasion: int) -> None:
    """Put in a new unit. The `occasion` tells apart two renewals in one step."""
    unit = unit_of(f, index)
    unit.wear, unit.age, unit.scaled = 0.0, 0.0, part_of(f, index).scaled
    set_failed(f, unit, False)
    if plant_of(f).draw_unit:
        step_of(f).index, step_of(f).occasion = index, occasion
        call(plant_of(f).draw_unit, f)


@Stage
def draw_episode(f: Record) -> None:
    """Before `start`, draw the length of the system's life and the random effects that its components share."""
    plant = plant_of(f)
    if plant.life.kind:
        seek(f, LIFE, 0, 0)
        f.horizon = draw_positive(f, plant.life)
    for effect in range(plant.effect_count):
        seek(f, EFFECT, effect, 0)
        value = _draw_effect(f, record(RANDOM_EFFECT, plant.effects, effect))
        pointer(np.float64, f.state + plant.effects_offset)[effect] = value


@Stage
def start(f: Record) -> None:
    head = head_of(f)
    head.system_age, head.broken, head.unbooked_downtime, head.unbooked_failure = 0.0, 0, 0.0, 0.0
    for index in range(plant_of(f).count):
        unit = unit_of(f, index)
        unit.failed = unit.paused = False
        renew(f, index, 0)


@Stage
def draw_first_stages(f: Record) -> None:
    """After `start`, draw the first stage of each component with stage wear."""
    for index in range(plant_of(f).count):
        part, unit = part_of(f, index), unit_of(f, index)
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
        renew(f, index, 0)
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
    whole = plant.whole
    count = plant.count if plant.treats and (action[0] or not whole) else 0
    first = 0
    while first < count:
        marks = mark_all(first, count) if whole else mark_requests(action, first, count)
        while marks:
            index = first + first_marked(marks)
            treatment = option_of(f, index, action[0 if whole else index])
            setup |= treatment.pays_setup
            if index == 0 or not whole:
                _pay(f, treatment, any_failed if whole else unit_of(f, index).failed)
            renewed += _treat(f, index, treatment)
            marks &= marks - 1
        first += WINDOW
    f.setup_cost = plant.setup if setup else 0.0
    f.replacements = 1 if whole and renewed else renewed
    if renewed == plant.count:
        head.system_age = 0.0
    step.was_down = is_down(f)
    _set_duration(f)
