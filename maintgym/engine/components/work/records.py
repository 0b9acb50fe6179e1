"""The records that these stages share."""

import numpy as np

from maintgym.engine.components.records import part_of, plant_of
from maintgym.engine.distributions import DISTRIBUTION
from maintgym.engine.jit import Record, fields, inline, pointer, record

_F, _I, _B = np.float64, np.int64, np.bool_

CURVE = fields(points=_I, last=_I, failed=_F)
"""A value by condition: the address of its points, the number of the last, and its value for a failed component."""

DETAILS = fields(
    price=CURVE,
    quote=CURVE,
    matrix=_I,  # Cumulative rows, or 0.
    new_stage=_I,  # Cumulative probabilities, or 0.
    new_wear=DISTRIBUTION,
    keep=DISTRIBUTION,  # A uniform `keep`.
    keep_a=_F,  # A beta `keep`, unless this is 0.
    keep_b=_F,
    allowed=_I,  # A flag per stage, or 0 if it is allowed in all.
)
"""One option of one component, beyond its `OPTION` record."""

TERMS = fields(
    details=_I,
    found_cost=CURVE,
    running_cost=CURVE,
    downtime_cost=_F,
    site=_I,
    groups=_I,
    group_count=_I,
)
"""One component's parameters, beyond its `PART` record."""

CLIMATE = fields(prices=_F, output=_F, speed=_F, closed=_I, travel_closed=_B, next=_I)
"""One state of the environment. `closed` has a flag per option, and `next` is a cumulative row, or 0 in a cycle."""

WORK = fields(
    terms=_I,
    breakdown=_F,
    forced=_B,  # `screen` forces the replacements, in the place of `arrange`.
    takes_time=_B,
    traced=_B,  # Whether the tracing stage has timed the step's failures.
    group_count=_I,
    group_setups=_I,
    # The environment. A system without one has a single state that changes nothing.
    climates=_I,
    climate_count=_I,
    first_climate=_I,  # Cumulative probabilities.
    # Travel.
    site_count=_I,
    site_costs=_I,
    trip_steps=_I,
    trip_costs=_I,
    travel_at=_I,
    # A budget over several steps.
    budget=_F,
    budget_steps=_I,
    budget_slack=_F,
    # The observation: the stage that writes the rest, the places of the blocks or -1, and their largest values.
    observe=_I,
    busy_at=_I,
    busy_with_at=_I,
    environment_at=_I,
    site_at=_I,
    travel_left_at=_I,
    budget_left_at=_I,
    budget_step_at=_I,
    most_busy=_I,
    most_busy_with=_I,
    most_travel_left=_I,
    # Byte offsets in the state and the scratch space.
    context_offset=_I,
    busy_offset=_I,
    found_offset=_I,
    was_up_offset=_I,
    paid_groups_offset=_I,
)
"""The system's parameters for these stages."""

CONTEXT = fields(environment=_I, site=_I, travel_left=_I, budget_step=_I, budget_left=_F)
"""The state that all components share."""

BUSY = fields(steps=_I, option=_I)
"""One component's work that goes on. During a step, `steps` includes that step."""

FOUND = fields(wear=_F, keep=_F, failed=_B)
"""In the scratch space: a component before the actions, and the share of its wear that they kept."""


@inline
def work_of(f: Record) -> Record:
    return record(WORK, plant_of(f).work, 0)


@inline
def terms_of(f: Record, index: int) -> Record:
    return record(TERMS, work_of(f).terms, index)


@inline
def details_of(f: Record, index: int, number: int) -> Record:
    return record(DETAILS, terms_of(f, index).details, number)


@inline
def context_of(f: Record) -> Record:
    return record(CONTEXT, f.state + work_of(f).context_offset, 0)


@inline
def busy_of(f: Record, index: int) -> Record:
    return record(BUSY, f.state + work_of(f).busy_offset, index)


@inline
def found_of(f: Record, index: int) -> Record:
    return record(FOUND, f.scratch + work_of(f).found_offset, index)


@inline
def climate_of(f: Record) -> Record:
    """The present state of the environment."""
    work = work_of(f)
    return record(CLIMATE, work.climates, context_of(f).environment if work.climate_count > 1 else 0)


@inline
def is_out_of_service(f: Record, index: int) -> bool:
    """Whether work holds a component. Any stage may ask, also in a system that has none of these stages."""
    return plant_of(f).work != 0 and work_of(f).takes_time and busy_of(f, index).steps > 0


@inline
def value_at(f: Record, curve: Record, index: int, wear: float, failed: bool) -> float:
    """A value by condition, for a component with this wear."""
    points = pointer(np.float64, curve.points)
    if failed:
        return curve.failed
    if curve.last == 0:
        return points[0]
    place = min(max(wear, 0.0) * curve.last / part_of(f, index).limit, np.float64(curve.last))
    below = min(np.int64(place), curve.last - 1)
    return points[below] + (place - below) * (points[below + 1] - points[below])
