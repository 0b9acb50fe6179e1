"""The rules' stage for systems with a context. It has the plain stage's control limits, with more before and after.

1. Each unit's situation is read: what can start on it, and how much its wear counts in this step.
2. The control limits and the inspections make their requests, at all sites.
3. The requests are cut to the crew's site, to the groups whose set-up is worth paying, and to the limits.
4. The crew is sent on, load settings go to the units without work, and spares are ordered.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, Stage, inline, kernel, pointer, record

from ..control import (
    CONTROL,
    SLACK,
    choose_interval,
    class_of,
    condition,
    needs_visit,
    option_of,
    remaining_time,
    request_actions,
)
from ..supply import FORCED_URGENCY, INSPECTION_DELAY, order_spares
from .dispatch import send_crew, site_scores
from .inspecting import option_number, request_inspections
from .rationing import budget_share, mark_groups, period_to_come, quote, ration
from .records import SITUATION, WEAR_LIMIT, can_start, context_class_of, context_of, count_in, state_of, unit_of
from .structure import mark_structure


@inline
def _cure(f: Record, c: Record, index: int, situation: Record) -> int:
    """The option for a failed unit: the usual one, a renewal if it failed at a high age, or else a stopgap."""
    x, own, number = context_of(c), context_class_of(c, index), class_of(c, index).on_failure
    if number and x.failure_age_at >= 0:
        too_old = pointer(np.float32, f.observation)[x.failure_age_at + index] + SLACK >= own.renew_failed_from
        if too_old and can_start(situation, x.replace_option):
            return x.replace_option
    if can_start(situation, number):
        return number
    return own.when_closed if can_start(situation, own.when_closed) else 0


@inline
def _weigh_backlog(f: Record, c: Record, situations: NDArray[Any]) -> None:
    """Let the wear at the crew's site count more, the sooner the crew will be needed elsewhere."""
    x, seen = context_of(c), pointer(np.float32, f.observation)
    here, worst = count_in(f, x.site, 0), 0.0
    for index in range(c.count):
        if unit_of(c, index).site != here:
            worst = max(worst, seen[index])
    factor = math.exp(x.by_backlog * (worst - 0.5))
    for index in range(c.count):
        if unit_of(c, index).site == here:
            situations[index].pressure *= factor


@kernel
def read_situations(f: Record, c: Record) -> NDArray[Any]:
    x, seen = context_of(c), pointer(np.float32, f.observation)
    situations, closed = np.empty(c.count, SITUATION), state_of(f, c).closed
    for index in range(c.count):
        situation, unit = situations[index], unit_of(c, index)
        stage = min(max(round(seen[index] * unit.last_stage), 0), unit.last_stage)
        situation.busy = count_in(f, x.busy, index) > 0
        situation.allowed = x.nothing_allowed if situation.busy else unit.allowed + stage * c.option_count
        situation.closed, situation.critical, situation.waits = closed, False, False
        situation.cure = _cure(f, c, index, situation) if condition(f, c, index)[1] else 0
    if x.structure:
        mark_structure(f, c, situations)
    pressure = pointer(np.float64, x.pressures)[count_in(f, x.environment, 0)]
    if x.by_surplus:
        pressure *= math.exp(x.by_surplus * (budget_share(f, x) - period_to_come(f, x)))
    if_critical, if_waiting = math.exp(x.by_criticality), math.exp(x.by_waiting)
    for index in range(c.count):
        situation = situations[index]
        situation.pressure = pressure * (if_critical if situation.critical else if_waiting if situation.waits else 1.0)
    for index in range(c.count if x.by_rate else 0):
        share = np.float64(seen[x.effect_at + index])  # It is m / (m + m0) for the believed and the usual rate.
        situations[index].pressure *= (max(share, 1e-9) / max(1 - share, 1e-9)) ** x.by_rate
    if x.by_backlog:
        _weigh_backlog(f, c, situations)
    return situations


@kernel
def _rank(f: Record, c: Record, situations: NDArray[Any]) -> None:
    """Give each unit its urgency, by which the limits and the crew are shared out."""
    x, action, seen = context_of(c), pointer(np.int64, f.action), pointer(np.float32, f.observation)
    for index in range(c.count):
        failed, number = seen[c.count + index], action[index]
        urgency = seen[index] + x.failed_priority * failed + context_class_of(c, index).priority
        if situations[index].critical:
            urgency += x.critical_priority
        if x.cheap_first and number:
            urgency -= x.cheap_first * quote(f, c, index, number) / x.dearest_quote
        if option_of(c, index, number).inspects:
            urgency -= INSPECTION_DELAY
        situations[index].urgency = urgency


@inline
def _keep_to_site(f: Record, c: Record) -> None:
    x = context_of(c)
    here = -1 if count_in(f, x.travel_left, 0) else count_in(f, x.site, 0)
    for index in range(c.count):
        if unit_of(c, index).site != here:
            pointer(np.int64, f.action)[index] = 0


@kernel
def _keep_to_open_groups(f: Record, c: Record, situations: NDArray[Any]) -> None:
    """Drop the work that would bring the set-up of a group in which no unit is failed or at its `group_trigger`."""
    action, is_open = pointer(np.int64, f.action), np.zeros(context_of(c).group_count, np.bool_)
    for index in range(c.count):
        option = option_of(c, index, action[index])
        if option.pays_setup and not option.opportunistic:
            wear, failed = condition(f, c, index)
            level = min(context_class_of(c, index).group_trigger, class_of(c, index).visit)
            if failed or option.inspects or level <= 0 or wear * situations[index].pressure >= level:
                mark_groups(c, index, is_open)
    for index in range(c.count):
        unit = unit_of(c, index)
        for place in range(unit.group_count if option_of(c, index, action[index]).pays_setup else 0):
            if not is_open[pointer(np.int64, unit.groups)[place]]:
                action[index] = 0


@inline
def _put_forced_first(f: Record, c: Record, situations: NDArray[Any]) -> None:
    """The system makes these replacements whatever is asked, so nothing may be planned in their place."""
    for index in range(c.count):
        if pointer(np.float32, f.observation)[c.count + index] >= 1:
            situations[index].urgency += FORCED_URGENCY


@kernel
def choose_loads(f: Record, c: Record, situations: NDArray[Any]) -> None:
    """Give each running unit without work the slowest load setting whose threshold it has reached."""
    x, action, seen = context_of(c), pointer(np.int64, f.action), pointer(np.float32, f.observation)
    pressure = pointer(np.float64, x.load_pressures)[count_in(f, x.environment, 0)]
    for index in range(c.count):
        entry = 0 if c.whole else index
        option = option_of(c, index, action[entry])
        is_free = action[entry] == 0 or (x.combines and option.inspects)
        if not is_free or seen[c.count + index] >= c.failed_from or situations[index].waits:
            continue
        wear = (max(seen[index], 0.0) + SLACK) * pressure
        for place in range(x.load_count):
            limit = record(WEAR_LIMIT, context_class_of(c, index).loads, place)
            if wear >= limit.threshold and can_start(situations[index], limit.number):
                kind = action[entry] - c.inspect_action + 1
                action[entry] = option_number(c, limit.number, kind) if option.inspects else limit.number
                break


@inline
def _drop_requests_for_a_visit(f: Record, c: Record) -> None:
    action = pointer(np.int64, f.action)
    for entry in range(1 if c.whole else c.count):
        option = option_of(c, entry, action[entry])
        if option.opportunistic or needs_visit(c, option):
            action[entry] = 0


@inline
def is_out_of_port(f: Record, c: Record) -> bool:
    """Whether the crew has a port and has left it. It then finishes its round."""
    x = context_of(c)
    return x.port >= 0 and count_in(f, x.site, 0) != x.port


@inline
def _request_work(f: Record, c: Record, situations: NDArray[Any], time_left: float) -> bool:
    """Ask for the due actions and inspections, and say whether there is a visit."""
    step = round(f.time / c.length)
    visit = request_actions(f, c, time_left, step, situations) | is_out_of_port(f, c)
    if not visit:
        _drop_requests_for_a_visit(f, c)
    if c.inspect_action:
        request_inspections(f, c, situations, visit, time_left, step)
    return visit


@kernel
def fit_work(f: Record, c: Record, situations: NDArray[Any], visit: bool, time_left: float) -> None:
    """Cut the requests to the crew's site, the open groups and the limits, and send the crew on."""
    x = context_of(c)
    if c.whole:
        return
    if x.site_count or x.rations:
        _rank(f, c, situations)
    scores = np.full(x.site_count, -np.inf)
    if x.site_count:
        if time_left > c.stop:
            scores = site_scores(f, c, situations, visit)
        _keep_to_site(f, c)
    if x.group_count:
        _keep_to_open_groups(f, c, situations)
    if x.rations:
        if c.forced:
            _put_forced_first(f, c, situations)
        ration(f, c, situations)
    if x.site_count:
        send_crew(f, c, situations, scores)


@Stage
def control_in_context(f: Record) -> None:
    c = record(CONTROL, f.policy, 0)
    for entry in range(f.action_size):
        pointer(np.int64, f.action)[entry] = 0
    time_left = remaining_time(f, c)
    if c.treats:
        situations = read_situations(f, c)
        visit = time_left > c.stop and _request_work(f, c, situations, time_left)
        fit_work(f, c, situations, visit, time_left)
        if context_of(c).load_count:
            choose_loads(f, c, situations)
    if c.supply:
        order_spares(f, c.supply, time_left)
    if c.interval_at >= 0:
        choose_interval(f, c)
