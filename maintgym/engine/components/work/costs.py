"""Costs that follow the components' condition, whatever is done to them."""

import numpy as np

from maintgym.engine.components.maintenance import maintains, treatment_of
from maintgym.engine.components.records import plant_of, unit_of
from maintgym.engine.components.structure import is_down
from maintgym.engine.components.work.records import details_of, is_out_of_service, terms_of, value_at, work_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, pointer


@Stage
def charge_found(f: Record) -> None:
    """Before the actions, pay each component's `found_cost`."""
    for index in range(plant_of(f).count):
        unit = unit_of(f, index)
        f.failure_cost += value_at(f, terms_of(f, index).found_cost, index, unit.wear, unit.failed)


@Stage
def rate_running(f: Record) -> None:
    """After the actions, set `f.running_cost` to the cost per unit of time. `accrue_running` multiplies it."""
    for index in range(plant_of(f).count):
        unit, number = unit_of(f, index), treatment_of(f, index).action
        if not (unit.waiting or is_out_of_service(f, index)):
            f.running_cost += value_at(f, terms_of(f, index).running_cost, index, unit.wear, unit.failed)
        if number and not maintains(f, index) and (index == 0 or not plant_of(f).whole):
            f.running_cost += value_at(f, details_of(f, index, number).price, index, unit.wear, unit.failed)


@Stage
def accrue_running(f: Record) -> None:
    """The step's length is known only now, because an announced failure may have ended it."""
    f.running_cost *= f.duration


@Stage
def note_whether_up(f: Record) -> None:
    """Before the actions, note for `charge_breakdown` whether the system is up."""
    pointer(np.uint8, f.scratch + work_of(f).was_up_offset)[0] = not is_down(f)


@Stage
def charge_breakdown(f: Record) -> None:
    """Pay for a system failure. One that an action itself has brought about is counted here."""
    if pointer(np.uint8, f.scratch + work_of(f).was_up_offset)[0] and f.duration > 0 and is_down(f):
        f.failures = max(f.failures, 1.0)
    f.failure_cost += work_of(f).breakdown * f.failures
