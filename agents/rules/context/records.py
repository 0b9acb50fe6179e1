"""The records that the rules' stage for systems with a context reads and fills in."""

import numpy as np

from maintgym.engine.api import Record, fields, inline, pointer, record
from maintgym.model.tables import CAPACITY_FIELDS

_F, _I, _B = np.float64, np.int64, np.bool_

SITUATION = fields(allowed=_I, closed=_I, pressure=_F, cure=_I, urgency=_F, busy=_B, critical=_B, waits=_B)
"""One unit in this step.

`allowed` and `closed` are the addresses of a flag for each option. `pressure` is the factor on its wear before that is
compared with a threshold. `cure` is the option that it gets if it is failed.
"""

WEAR_LIMIT = fields(number=_I, threshold=_F)
"""A load setting or a kind of inspection, and the wear share from which it is used."""

WHEN_DUE = -1

CONTEXT_CLASS = fields(
    loads=_I,  # `WEAR_LIMIT` records, the slowest setting first.
    when_closed=_I,
    renew_failed_from=_F,
    group_trigger=_F,
    travel_from=_F,  # Below 0, a unit calls the crew when it has a request.
    priority=_F,
    inspect_with=_I,  # Kinds of inspection count from 1.
    inspect_with_work=_I,  # A kind, 0 for none, or `WHEN_DUE`.
    closer_looks=_I,  # A `WEAR_LIMIT` for each kind, the most expensive first.
)
"""What the units of a class share, besides their `CLASS`."""

UNIT = fields(
    last_stage=_I,
    allowed=_I,  # Flags by (stage, option).
    quotes=_I,  # `QUOTE` records by option.
    site=_I,
    group_count=_I,
    groups=_I,
)

QUOTE = fields(count=_I, points=_I, failed=_F)
"""A `Curve` of prices."""

STATE = fields(closed=_I, travel_closed=_B, prices=_F)
"""One state of the environment."""

COUNTER = fields(at=_I, last=_I)
"""A block of the observation that shows whole numbers from 0 to `last`. `at` is -1 if the system lacks it."""

STRUCTURE_GATE = fields(count=_I, inputs=_I, need=_I, standby=_B)

CONTEXT = fields(
    **CAPACITY_FIELDS,
    units=_I,
    classes=_I,
    states=_I,
    nothing_allowed=_I,
    load_count=_I,
    kind_count=_I,
    combines=_B,  # Whether an action can be taken together with an inspection.
    group_count=_I,
    group_setups=_I,
    setup=_F,
    rations=_B,
    replace_option=_I,
    dearest_quote=_F,
    structure=_I,  # `STRUCTURE_GATE` records, or 0 if no component can be spared.
    node_count=_I,
    busy=COUNTER,
    busy_with=COUNTER,
    environment=COUNTER,
    site=COUNTER,
    travel_left=COUNTER,
    budget_step=COUNTER,
    stock=COUNTER,
    budget_at=_I,
    effect_at=_I,
    failure_age_at=_I,
    # Travel. The matrices are by (from, to).
    site_count=_I,
    port=_I,  # -1 if there is none.
    trip_steps=_I,
    distances=_I,
    windows=_I,  # By (steps from now, state), the probability that work can start then.
    state_count=_I,
    # The tuned values.
    pressures=_I,  # By state of the environment.
    load_pressures=_I,
    by_surplus=_F,
    by_criticality=_F,
    by_waiting=_F,
    by_backlog=_F,
    by_rate=_F,
    failed_priority=_F,
    critical_priority=_F,
    cheap_first=_F,
    budget_reserve=_F,
    reserve=_F,
    most_out=_F,
    nearness=_F,
    crowding=_F,
    leave_for=_F,
    window=_F,
    goes_to_port=_B,
)


@inline
def count_in(f: Record, counter: Record, index: int) -> int:
    """The whole number that an entry of a block shows, or 0 without the block."""
    if counter.at < 0:
        return 0
    return min(max(round(pointer(np.float32, f.observation)[counter.at + index] * counter.last), 0), counter.last)


@inline
def can_start(situation: Record, number: int) -> bool:
    """Whether work that goes on, `only_in` and the environment allow an option, if the crew is there."""
    return pointer(np.uint8, situation.allowed)[number] != 0 and pointer(np.uint8, situation.closed)[number] == 0


@inline
def context_of(c: Record) -> Record:
    return record(CONTEXT, c.context, 0)


@inline
def unit_of(c: Record, index: int) -> Record:
    return record(UNIT, context_of(c).units, index)


@inline
def context_class_of(c: Record, index: int) -> Record:
    return record(CONTEXT_CLASS, context_of(c).classes, pointer(np.int64, c.class_of)[index])


@inline
def state_of(f: Record, c: Record) -> Record:
    return record(STATE, context_of(c).states, count_in(f, context_of(c).environment, 0))
