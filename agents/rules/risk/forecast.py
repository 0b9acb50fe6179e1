"""The probability that the system is down after some time, if the planned work is done now and nothing after it."""

import math
from typing import Any

import numpy as np

from maintgym.engine.api import Record, Stage, call, inline, pointer, record
from maintgym.model.speeds import AGE_SLACK

from ..control import CONTROL, age_in, option_of
from .records import TABLE, risk_of, situation_of, workspace_of
from .structure import system_fails, weigh_members
from .tables import MOST_SHOCKS

# Larger numbers of shocks are lumped together once they have less than this share of the probability of any shock.
_SHOCK_TAIL = 5e-3

_TABLE_BYTES = TABLE.itemsize


@inline
def control_of(f: Record) -> Record:
    return record(CONTROL, risk_of(f).control, 0)


@inline
def planned(f: Record, c: Record, index: int) -> Record:
    """The option that the frame's action holds for a unit."""
    return option_of(c, index, pointer(np.int64, f.action)[0 if c.whole else index] if c.treats else 0)


@inline
def _find_span(w: Record, table: Record, span: float) -> None:
    """Note the last tabulated span that is at most this one, and how far this one lies towards the next."""
    spans, low, high = pointer(np.float64, table.spans), 0, table.span_count - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if spans[middle] <= span else (low, middle)
    w.span, w.spans, w.column = span, table.spans, low
    w.later = min((span - spans[low]) / (spans[high] - spans[low]), 1.0)


@inline
def _interpolate(values: Any, at: int, up: int, on: int, higher: float, later: float) -> float:
    """Between the value at a place, that of the next state `up` entries further, and those of the next span."""
    now = values[at] + higher * (values[at + up] - values[at])
    if later == 0:
        return now
    return now + later * (values[at + on] + higher * (values[at + on + up] - values[at + on]) - now)


@inline
def look_up(f: Record, tables: int, index: int, option: Record, found: int, stride: int) -> None:
    """Write a unit's values in its table after an option: one for each number of shocks, `stride` entries apart."""
    m, w, seen = risk_of(f).model, workspace_of(f), pointer(np.float32, f.observation)
    kind = pointer(np.int64, m.kinds)[index]
    table, results = record(TABLE, tables, kind), pointer(np.float64, found)
    span, age_number, per_shock = w.duration, 0, 1
    if option.pauses_wear or (w.situations and situation_of(w, index).waits):
        span = max(span - m.interval, 0.0)
        per_shock = 1 if span > 0 else 0  # A unit that rests meets no shocks.
    if table.power != 1 or table.age_count > 1:
        c = control_of(f)
        age = 0.0 if option.renews else age_in(f, c, c.age_at + index) * option.age_keep
        span = (age + span) ** table.power - age**table.power
        age_number = int(min(age / m.interval + AGE_SLACK, table.age_count - 1))
    span *= w.speed * w.load_speed * option.speed
    if span != w.span or table.spans != w.spans:
        _find_span(w, table, span)

    values, on, later, counts = pointer(np.float32, table.values), table.shock_count, w.later, w.shock_count
    row, last = table.span_count * on, table.state_count - 2
    first = (age_number * table.action_count + option.action) * table.state_count * row + w.column * on
    failed = np.float64(seen[m.count + index])
    if m.look_up_belief == 0 or (table.belief_count == 0 and (failed == 0 or failed == 1)):
        state = last + 1.0 if failed else min(max(np.float64(seen[index]), 0.0) * table.last_level, last)
        below = int(state + 0.5 * table.staged)
        at, up, higher = first + below * row, row * (failed == 0), 0.0 if table.staged else state - below
        for count in range(counts):
            results[count * stride] = _interpolate(values, at + count * per_shock, up, on, higher, later)
    else:
        asked = w.look_up
        asked.table, asked.unit, asked.first = tables + kind * _TABLE_BYTES, index, first
        asked.per_shock, asked.results, asked.stride = per_shock, found, stride
        call(m.look_up_belief, f)


@Stage
def look_up_belief(f: Record) -> None:
    """`look_up` for a belief: the failed state, and then the working ones. A life of known age has one of these."""
    m, w, seen = risk_of(f).model, workspace_of(f), pointer(np.float32, f.observation)
    table, results = record(TABLE, w.look_up.table, 0), pointer(np.float64, w.look_up.results)
    index, first, per_shock, stride = w.look_up.unit, w.look_up.first, w.look_up.per_shock, w.look_up.stride
    values, on, later, counts = pointer(np.float32, table.values), table.shock_count, w.later, w.shock_count
    row, last, failed = table.span_count * on, table.state_count - 2, np.float64(seen[m.count + index])
    for count in range(counts):
        results[count * stride] = failed * _interpolate(
            values, first + (last + 1) * row + count * per_shock, 0, on, 0.0, later
        )
    for source in range(max(table.belief_count, 1)):
        if table.belief_count:
            state = pointer(np.float64, table.belief_states)[source]
            mass = np.float64(seen[m.belief_at + index * m.belief_size + source])
        else:
            state, mass = min(max((seen[index] - failed) / (1 - failed), 0.0) * table.last_level, last), 1 - failed
        at, higher = first + int(state) * row, state - int(state)
        for count in range(counts):
            results[count * stride] += mass * _interpolate(values, at + count * per_shock, row, on, higher, later)


@Stage
def share_load(f: Record) -> None:
    """Write the workspace's `load_speed`, from the number of units that run after the planned work."""
    m, c, w, running = risk_of(f).model, control_of(f), workspace_of(f), 0.0
    for index in range(m.count):
        if not (w.situations and (situation_of(w, index).busy or situation_of(w, index).waits)):
            running += (
                1.0 if planned(f, c, index).revives else 1.0 - pointer(np.float32, f.observation)[m.count + index]
            )
    w.load_speed = max(m.running_when_new / max(running, 1.0), 1.0) ** m.load_sharing


@inline
def _expected_shocks(f: Record, c: Record) -> float:
    m, w, age = risk_of(f).model, workspace_of(f), 0.0
    if m.system_age_at < 0:
        return m.shock_rate * w.duration
    for index in range(m.count):
        if not planned(f, c, index).renews:
            age = age_in(f, c, m.system_age_at)
    if m.shock_growth:
        return m.shock_rate * math.exp(m.shock_growth * age) * math.expm1(m.shock_growth * w.duration) / m.shock_growth
    return (m.shock_rate * (age + w.duration)) ** m.shock_power - (m.shock_rate * age) ** m.shock_power


@inline
def _weigh_shock_counts(m: Record, w: Record, expected: float) -> None:
    """Share the Poisson probabilities among the tabulated numbers of shocks. A fatal shock takes the rest."""
    weights, mean = pointer(np.float64, w.weights), min(expected * (1 - m.fatal), MOST_SHOCKS)
    none_fatal = math.exp(-expected * m.fatal) if m.fatal else 1.0
    for place in range(m.shock_count + 1):
        weights[place] = 0.0
    count, place, beyond, left = 0, 0, 0, 1.0
    probability = math.exp(-mean) if m.shock_count > 1 else 1.0
    tail = _SHOCK_TAIL * (1 - probability)
    while left - probability > tail + 1e-12 and place < m.shock_count - 1:
        upper = probability * beyond / m.shock_stride if beyond else 0.0
        weights[place] += none_fatal * (probability - upper)
        weights[place + 1] += none_fatal * upper
        left -= probability
        count += 1
        probability *= mean / count
        place, beyond = (place + 1, 0) if beyond + 1 == m.shock_stride else (place, beyond + 1)
    w.expected_shocks, w.shock_count = expected, place + 1 + (beyond > 0)
    weights[w.shock_count - 1] += none_fatal * left


@Stage
def forecast_worn(f: Record) -> None:
    """Write to the workspace's `risk` the share of the duration for which the shocks come at their `worn` rate."""
    m, c, w, worn = risk_of(f).model, control_of(f), workspace_of(f), 0.0
    w.shock_count, w.expected_shocks = 1, -1.0
    for index in range(m.count):
        look_up(f, m.time_worn, index, planned(f, c, index), w.spare, 1)
        worn += (1 - worn) * pointer(np.float64, w.spare)[0]
    w.risk = worn


@Stage
def forecast(f: Record) -> None:
    """Write the workspace's `risk`, with the `weights` and `failures` behind it."""
    m, c, w = risk_of(f).model, control_of(f), workspace_of(f)
    members = m.count + m.gate_count
    if m.share_load:
        call(m.share_load, f)
    expected = _expected_shocks(f, c)
    if m.time_worn:
        call(m.forecast_worn, f)
        expected += w.risk * (m.worn_rate * w.duration - expected)
    if expected != w.expected_shocks:
        _weigh_shock_counts(m, w, expected)

    for index in range(m.count):
        look_up(f, m.failures, index, planned(f, c, index), w.failures + 8 * index, members)
        if w.situations and situation_of(w, index).busy:
            for count in range(w.shock_count):
                pointer(np.float64, w.failures)[count * members + index] = 1.0
    survival = 0.0
    for count in range(w.shock_count):
        fails = system_fails(f, w.failures + 8 * count * members)
        survival += pointer(np.float64, w.weights)[count] * (1 - fails)
    w.risk = max(1 - survival, 0.0)


@Stage
def weigh(f: Record) -> None:
    """After a forecast, write the workspace's `importances`."""
    m, w = risk_of(f).model, workspace_of(f)
    for count in range(w.shock_count):
        offset = 8 * count * (m.count + m.gate_count)
        weigh_members(f, w.failures + offset, w.importances + offset)


@inline
def risk_within(f: Record, duration: float) -> float:
    """The probability that the system is down after this time, or at the horizon if that comes first."""
    w = workspace_of(f)
    w.duration = max(min(duration, w.time_left), 0.0) if control_of(f).time_at >= 0 else duration
    call(risk_of(f).model.forecast, f)
    return w.risk


@inline
def risk_carried(f: Record, index: int) -> tuple[float, float]:
    """After `weigh`: by how much the risk would fall if a unit could not fail, and its probability of failure."""
    m, w, carried, own = risk_of(f).model, workspace_of(f), 0.0, 0.0
    for count in range(w.shock_count):
        place = count * (m.count + m.gate_count) + index
        share = pointer(np.float64, w.weights)[count] * pointer(np.float64, w.failures)[place]
        carried += share * pointer(np.float64, w.importances)[place]
        own += share
    return carried, own
