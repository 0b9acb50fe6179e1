"""Automatic replacement for systems in which more happens around it than `replace_after_step` knows."""

from maintgym.engine.components.maintenance import option_of
from maintgym.engine.components.records import head_of, plant_of, step_of, unit_of
from maintgym.engine.components.wearing import replace_failed
from maintgym.engine.components.work.effects import draw_new_wear
from maintgym.engine.components.work.prices import clear_groups, mark_groups, unpaid_setups
from maintgym.engine.components.work.records import details_of, found_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record


@Stage
def replace_automatically(f: Record) -> None:
    """Replace the failed components, with their groups' set-ups and the wear of `renew_to`."""
    plant = plant_of(f)
    if not (step_of(f).whole_interval and head_of(f).broken):
        return
    for index in range(plant.count):
        found_of(f, index).failed = unit_of(f, index).failed
    pays_setup = plant.replace_action == 0 or option_of(f, 0, plant.replace_action).pays_setup
    setups_before = f.setup_cost
    replace_failed(f)
    clear_groups(f)
    for index in range(plant.count):
        if plant.whole or found_of(f, index).failed:
            draw_new_wear(f, index, details_of(f, index, plant.replace_action), 1)
            f.setup_cost += unpaid_setups(f, index)
            mark_groups(f, index)
    if not pays_setup:
        f.setup_cost = setups_before
