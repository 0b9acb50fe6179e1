"""The effects of actions that `maintain` does not know: random outcomes, a virtual age and a speed."""

import numpy as np

from maintgym.engine.components.maintenance import number_of, set_failed, succeeds, treatment_of
from maintgym.engine.components.records import OUTCOME, part_of, plant_of, step_of, unit_of
from maintgym.engine.components.structure import is_down
from maintgym.engine.components.work.records import details_of, found_of
from maintgym.engine.distributions import draw
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, kernel, pointer
from maintgym.engine.random import beta, pick, seek


@Stage
def note_conditions(f: Record) -> None:
    """Before the actions, keep the condition of each component that gets one."""
    for index in range(plant_of(f).count):
        if number_of(f, index):
            part, unit, found = part_of(f, index), unit_of(f, index), found_of(f, index)
            # A shock can fail stage wear in any stage.
            found.wear = part.limit if part.stages and unit.failed else unit.wear
            found.failed, found.keep = unit.failed, treatment_of(f, index).keep


@inline
def has_effect(f: Record, index: int) -> bool:
    """Whether the step's action on a component has worked and was not wasted. It needs `note_conditions`."""
    treatment = treatment_of(f, index)
    wasted = found_of(f, index).failed and not (treatment.revives or part_of(f, index).stages)
    return not wasted and succeeds(f, index, treatment)


@inline
def action_speed(f: Record, index: int) -> float:
    """The factor that the step's action puts on a component's speed of wear."""
    treatment = treatment_of(f, index)
    return treatment.speed if treatment.speed != 1 and succeeds(f, index, treatment) else 1.0


@inline
def _set_wear(f: Record, index: int, wear: float) -> None:
    unit = unit_of(f, index)
    unit.wear = wear
    set_failed(f, unit, wear >= part_of(f, index).limit)


@kernel
def draw_new_wear(f: Record, index: int, details: Record, occasion: int) -> None:
    """Give a unit that has just been put in the wear of `renew_to`, if the action has that key."""
    seek(f, OUTCOME, index, occasion)
    if details.new_stage:
        _set_wear(f, index, np.float64(pick(f, pointer(np.float64, details.new_stage), 0, part_of(f, index).stages)))
    elif details.new_wear.kind:
        _set_wear(f, index, draw(f, details.new_wear))


@inline
def _draw_repair(f: Record, index: int, details: Record) -> None:
    found, stages = found_of(f, index), part_of(f, index).stages
    seek(f, OUTCOME, index, 0)
    if details.matrix:
        row = np.int64(found.wear) * stages
        _set_wear(f, index, np.float64(pick(f, pointer(np.float64, details.matrix), row, stages)))
    elif details.keep_a or details.keep.kind:
        found.keep = beta(f, details.keep_a, details.keep_b) if details.keep_a else draw(f, details.keep)
        unit_of(f, index).wear = found.wear * found.keep


@Stage
def draw_outcomes(f: Record) -> None:
    """After `maintain`, put a random outcome in the place of the fixed one, and take back the ages."""
    for index in range(plant_of(f).count):
        number = number_of(f, index)
        if number and has_effect(f, index):
            treatment = treatment_of(f, index)
            if treatment.renews:
                draw_new_wear(f, index, details_of(f, index, number), 0)
            else:
                _draw_repair(f, index, details_of(f, index, number))
                unit_of(f, index).age *= treatment.age_keep
    step_of(f).was_down = is_down(f)
