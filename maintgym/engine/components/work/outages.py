"""Actions that take time, and the time for which components and the system do not work."""

import math

from maintgym.engine.components.maintenance import number_of, treatment_of
from maintgym.engine.components.records import head_of, path_of, plant_of, unit_of
from maintgym.engine.components.structure import down_time
from maintgym.engine.components.work.records import busy_of, is_out_of_service, terms_of, work_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline


@Stage
def start_in_service(f: Record) -> None:
    for index in range(plant_of(f).count):
        busy_of(f, index).steps = busy_of(f, index).option = 0


@Stage
def take_out_of_service(f: Record) -> None:
    """After the actions, stop the components on which work starts or goes on."""
    head_of(f).resting = 0
    for index in range(plant_of(f).count):
        unit, busy, duration = unit_of(f, index), busy_of(f, index), treatment_of(f, index).duration
        if duration:
            busy.steps, busy.option = duration, number_of(f, index)
        if busy.steps:
            unit.paused = True
            head_of(f).resting += not unit.failed


@Stage
def return_to_service(f: Record) -> None:
    """At the end of the step, count the work down."""
    for index in range(plant_of(f).count):
        busy = busy_of(f, index)
        busy.steps = max(busy.steps - 1, 0)
        if busy.steps == 0:
            busy.option = 0


@inline
def _stopped_at(f: Record, index: int) -> float:
    """The time in the step from which a component did not work, or infinity."""
    if is_out_of_service(f, index):
        return 0.0
    if not unit_of(f, index).failed:
        return math.inf
    if not path_of(f, index).running:
        return 0.0
    return path_of(f, index).failed_at if work_of(f).traced else f.duration


@Stage
def charge_outages(f: Record) -> None:
    """After `settle`, pay each component's own downtime, and count those out of service in the system's."""
    plant, own_costs, any_out = plant_of(f), 0.0, False
    for index in range(plant.count):
        stopped = _stopped_at(f, index)
        path_of(f, index).failed_at = stopped  # For `down_time`, a component out of service is a failed one.
        own_costs += terms_of(f, index).downtime_cost * max(f.duration - stopped, 0.0)
        any_out |= is_out_of_service(f, index)
    if any_out:
        f.uptime = min(down_time(f), f.duration)
        f.downtime_cost = plant.downtime * (f.duration - f.uptime)
    f.downtime_cost += own_costs
