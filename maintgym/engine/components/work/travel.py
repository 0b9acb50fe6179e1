"""One crew that travels between sites."""

import numpy as np

from maintgym.engine.components.maintenance import treatment_of
from maintgym.engine.components.records import plant_of
from maintgym.engine.components.work.records import climate_of, context_of, is_out_of_service, work_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, pointer


@Stage
def start_travel(f: Record) -> None:
    context_of(f).site = context_of(f).travel_left = 0


@inline
def _can_leave(f: Record) -> bool:
    if context_of(f).travel_left or climate_of(f).travel_closed:
        return False
    at_work = False
    for index in range(plant_of(f).count):
        at_work |= treatment_of(f, index).is_work or is_out_of_service(f, index)
    return not at_work


@Stage
def move_crew(f: Record) -> None:
    """After the actions, start the trip that was asked for, and spend the step on the way or at the site."""
    work, context, action = work_of(f), context_of(f), pointer(np.int64, f.action)
    target = action[work.travel_at] - 1
    if target < 0 or target == context.site:
        action[work.travel_at] = 0
    elif _can_leave(f):
        trip = context.site * work.site_count + target
        f.setup_cost += pointer(np.float64, work.trip_costs)[trip]
        context.site, context.travel_left = target, pointer(np.int64, work.trip_steps)[trip]
    else:
        action[work.travel_at] = 0
        f.refused += 1
    if context.travel_left:
        context.travel_left -= 1
    else:
        f.setup_cost += pointer(np.float64, work.site_costs)[context.site] * f.duration
