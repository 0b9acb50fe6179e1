"""The compiled stage behind all five rules for the component family.

Each action has control limits on a unit's wear, its age and the calendar. A unit that reaches one requests the action.
The requests wait until they are worth a visit. Inspections are then added, and all is cut to the crew, the budget and
the stock. Systems with a context get the longer stage of `context.stage`, which is built from the same parts.
"""

from typing import Any

import numpy as np

from maintgym.engine.api import Record, Stage, call, fields, inline, kernel, pointer, record
from maintgym.model.tables import GATE, NODE, OPTION

from .context.records import can_start
from .supply import order_spares, ration

_F, _I, _B = np.float64, np.int64, np.bool_

CONTROL_LIMIT = fields(action=_I, threshold=_F, period=_F, age=_F)
"""A preventive action, and the wear share, the number of steps and the age from which it is due."""

CLASS = fields(
    limits=_I,  # From the action that is preferred if several are due.
    on_failure=_I,
    visit=_F,
    coast=_F,
    leave=_F,
    inspect_after=_F,
    inspect_from=_F,
    inspect_on_visit=_F,
    catch_up_from=_F,
)
"""What some units share. Wear is a share of the limit."""

CONTROL = fields(
    count=_I,
    classes=_I,
    class_of=_I,
    limit_count=_I,
    option_count=_I,
    options=_I,  # `OPTION` records by (unit, number).
    inspect_action=_I,
    treats=_B,
    whole=_B,
    forced=_B,
    fresh_only=_B,
    by_age=_B,  # Periods count from the unit's renewal, as the steps keep to no calendar.
    delays=_B,  # Work may have to wait, so a reading counts until it is acted on.
    offset=_I,  # The steps by which the calendar of periodic work is shifted.
    catch_up=_F,  # The steps for which periodic work stays due.
    failed_from=_F,
    stop=_F,
    batch=_F,
    wait_for=_F,
    inspect_period=_F,
    inspect_count=_I,
    length=_F,  # Of a step.
    age_scale=_F,
    horizon=_F,
    time_at=_I,
    age_at=_I,
    unseen_at=_I,
    reading_at=_I,
    travel_at=_I,
    interval_at=_I,
    interval_new=_F,
    interval_worn=_F,
    interval_order=_I,
    gate_count=_I,
    gates=_I,
    gate_of=_I,
    nodes=_I,
    supply=_I,
    context=_I,
    # The addresses of stages that few systems need, and so are compiled on their own. One that is not needed is 0.
    inspect_likeliest=_I,
    keep_to_supply=_I,
)

# Observations are float32, which misses a stage's share or a whole age by rounding.
SLACK = 1e-6


@inline
def class_of(c: Record, index: int) -> Record:
    return record(CLASS, c.classes, pointer(np.int64, c.class_of)[index])


@inline
def option_of(c: Record, index: int, number: int) -> Record:
    return record(OPTION, c.options, index * c.option_count + number)


@inline
def age_in(f: Record, c: Record, entry: int) -> float:
    share = np.float64(pointer(np.float32, f.observation)[entry])
    return c.age_scale * share / max(1 - share, 1e-9) * (1 + 100 * SLACK)


@inline
def condition(f: Record, c: Record, index: int) -> tuple[float, bool]:
    """The wear share that the rule goes by (-2 if it has none), and whether it takes the unit for failed."""
    seen = pointer(np.float32, f.observation)
    if not c.fresh_only:
        return seen[index] + SLACK, seen[c.count + index] >= c.failed_from
    if (seen[c.unseen_at + index] > 0 and not c.delays) or f.time == 0:
        return -2.0, False
    return seen[c.reading_at + index] + SLACK, seen[c.reading_at + index] >= 1


@kernel
def _looks_down(f: Record, c: Record) -> bool:
    failures = np.zeros(c.gate_count + 1, np.int64)
    for index in range(c.count):
        failures[pointer(np.int64, c.gate_of)[index]] += condition(f, c, index)[1]
    for index in range(c.gate_count):
        gate = record(GATE, c.gates, index)
        number = gate.root if failures[index] > gate.bearable else 1  # Node 0 stands for failed, and 1 for working.
        while number > 1:
            node = record(NODE, c.nodes, number)
            number = node.if_failed if condition(f, c, node.unit)[1] else node.if_working
        failures[gate.parent] += number == 0
    return failures[c.gate_count] > 0


@inline
def needs_visit(c: Record, option: Record) -> bool:
    """Whether an option gains from being done together with others: it has a set-up, takes time or needs a trip."""
    return option.pays_setup or option.duration > 0 or c.travel_at >= 0


@inline
def _first_limit_reached(f: Record, c: Record, index: int, wear: float, step: int, situations: Any) -> int:
    """The index of the first control limit that a working unit has reached, or the number of limits."""
    own = class_of(c, index)
    age = age_in(f, c, c.age_at + index) if c.age_at >= 0 else 0.0
    step = round(age / c.length) if c.by_age else step
    if situations is not None:
        age *= situations[index].pressure
    for place in range(c.limit_count):
        limit = record(CONTROL_LIMIT, own.limits, place)
        if situations is not None:  # noqa: SIM102 - Numba removes only a plain test for None
            if not can_start(situations[index], limit.action):
                continue
        if wear >= limit.threshold or age >= limit.age:
            return place
        if limit.period <= step:
            late = (step - c.offset) % np.int64(limit.period)
            if late == 0 or (late <= min(c.catch_up, limit.period / 2) and wear >= own.catch_up_from):
                return place
    return c.limit_count


@inline
def request_actions(f: Record, c: Record, time_left: float, step: int, situations: Any) -> bool:
    """Ask for each unit's due action, and say whether they are worth a visit. Without a context, pass None."""
    action = pointer(np.int64, f.action)
    called, requests, failures, best = False, 0, 0, c.limit_count
    down = -1  # Worked out only if it is needed.
    for index in range(c.count):
        own = class_of(c, index)
        wear, failed = condition(f, c, index)
        cure = own.on_failure
        if situations is not None:
            wear, cure = wear * situations[index].pressure, situations[index].cure
        if failed:
            late = time_left <= own.leave and not c.forced
            if late and down < 0:
                down = 1 if _looks_down(f, c) else 0
            if cure and not (late and down == 0):
                action[0 if c.whole else index], best = cure, -1
                failures += 1
        elif time_left >= own.coast * (1 - max(wear, 0.0)):
            place = _first_limit_reached(f, c, index, wear, step, situations)
            if place < (best if c.whole else c.limit_count):
                number, best = record(CONTROL_LIMIT, own.limits, place).action, place
                action[0 if c.whole else index] = number
                option = option_of(c, index, number)
                if not option.opportunistic:
                    requests += needs_visit(c, option)
                    called |= own.visit <= 0 or (wear >= own.visit and needs_visit(c, option))
    if called or failures >= c.wait_for or requests + failures >= c.batch:
        return True
    return failures > 0 and _looks_down(f, c)


@inline
def inspection_is_due(f: Record, c: Record, index: int, visit: bool) -> bool:
    own, seen = class_of(c, index), pointer(np.float32, f.observation)
    level = min(own.inspect_from, own.inspect_on_visit) if visit else own.inspect_from
    due = seen[index] + SLACK >= level or age_in(f, c, c.unseen_at + index) >= own.inspect_after
    return due and seen[c.count + index] < 1


@inline
def _inspect_due(f: Record, c: Record, visit: bool) -> None:
    action = pointer(np.int64, f.action)
    for index in range(c.count):
        entry = 0 if c.whole else index
        if action[entry] == 0 and inspection_is_due(f, c, index, visit):
            action[entry] = c.inspect_action


@Stage
def inspect_likeliest(f: Record) -> None:
    """Inspect the units most likely to have failed; among equals, those unseen for longest."""
    c = record(CONTROL, f.policy, 0)
    action, seen = pointer(np.int64, f.action), pointer(np.float32, f.observation)
    doubt = np.empty(c.count)
    for index in range(c.count):
        doubt[index] = -np.float64(seen[c.count + index]) - 1e-9 * np.float64(seen[c.unseen_at + index])
    for index in np.argsort(doubt)[: c.inspect_count]:
        if action[0 if c.whole else index] == 0:
            action[0 if c.whole else index] = c.inspect_action


@inline
def choose_interval(f: Record, c: Record) -> None:
    """Slide from one interval to another with the largest wear that the actions leave."""
    action, seen, worst = pointer(np.int64, f.action), pointer(np.float32, f.observation), 0.0
    for index in range(c.count):
        number = action[0 if c.whole else index] if c.treats else 0
        if not (c.forced and seen[c.count + index] >= 1):
            worst = max(worst, seen[index] * option_of(c, index, number).keep)
    place = round(c.interval_new + (c.interval_worn - c.interval_new) * min(worst, 1.0))
    action[c.interval_at] = pointer(np.int64, c.interval_order)[place]


@inline
def remaining_time(f: Record, c: Record) -> float:
    """The time to the horizon, which is infinite without one."""
    if c.time_at < 0:
        return np.inf
    return c.horizon * (pointer(np.float32, f.observation)[c.time_at] - SLACK)


@Stage
def keep_to_supply(f: Record) -> None:
    """Cut the requests to the limits and the stock, and order spares."""
    c = record(CONTROL, f.policy, 0)
    ration(f, c.supply)
    order_spares(f, c.supply, remaining_time(f, c))


@Stage
def control(f: Record) -> None:
    c, action = record(CONTROL, f.policy, 0), pointer(np.int64, f.action)
    time_left = remaining_time(f, c)
    step, working = round(f.time / c.length), c.treats and time_left > c.stop
    for entry in range(f.action_size):
        action[entry] = 0
    visit = working and request_actions(f, c, time_left, step, None)
    if not visit:
        for entry in range(f.action_size):
            action[entry] = 0
    if working and c.inspect_action and not c.fresh_only and time_left > c.length:  # Else too late to act on.
        _inspect_due(f, c, visit)
    if working and c.inspect_period <= step and step % np.int64(c.inspect_period) == 0:
        call(c.inspect_likeliest, f)
    if c.supply:
        call(c.keep_to_supply, f)
    if c.interval_at >= 0:
        choose_interval(f, c)
