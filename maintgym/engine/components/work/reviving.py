"""Repairs that mend failed continuous wear or a failed life."""

from maintgym.engine.components.maintenance import set_failed, succeeds, treatment_of
from maintgym.engine.components.records import part_of, plant_of, step_of, unit_of
from maintgym.engine.components.structure import is_down
from maintgym.engine.components.work.records import found_of
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record


@Stage
def revive(f: Record) -> None:
    """After `draw_outcomes`, give each revived component the share that was kept of its wear at failure."""
    for index in range(plant_of(f).count):
        part, unit, found, treatment = part_of(f, index), unit_of(f, index), found_of(f, index), treatment_of(f, index)
        is_reviving_repair = treatment.revives and not (treatment.renews or part.stages)
        if is_reviving_repair and found.failed and succeeds(f, index, treatment):
            unit.wear = found.keep * (min(found.wear, part.limit) if part.is_life else part.limit)
            set_failed(f, unit, unit.wear >= part.limit * NEARLY)
    step_of(f).was_down = is_down(f)
