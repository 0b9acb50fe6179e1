"""The stages of the rule `risk` for component systems. Each is called by address, and compiled only if needed."""

import numpy as np

from maintgym.engine.api import Record, Stage, call, inline, pointer, record

from ..context.inspecting import option_number, request_inspections
from ..context.records import context_class_of, context_of, count_in
from ..context.stage import choose_loads, fit_work, is_out_of_port, read_situations
from ..control import inspection_is_due, needs_visit, option_of, remaining_time
from ..supply import SUPPLY, order_spares, ration
from .forecast import control_of, planned, risk_carried, risk_within
from .records import ELAPSED_STEPS, close_workspace, open_workspace, purchase_of, risk_of, workspace_of
from .work import is_possible


@Stage
def read_life_left(f: Record) -> None:
    """Take the mean rest of a random life for the time that is left."""
    r = risk_of(f)
    place = min(max(np.float64(pointer(np.float32, f.observation)[r.elapsed_at]), 0.0), 1 - 1e-9) * ELAPSED_STEPS
    below, lives = int(place), pointer(np.float64, r.lives_left)
    workspace_of(f).time_left = lives[below] + (place - below) * (lives[below + 1] - lives[below])


@inline
def _read_time_left(f: Record, c: Record) -> None:
    workspace_of(f).time_left = remaining_time(f, c)
    if risk_of(f).read_life_left:
        call(risk_of(f).read_life_left, f)


@inline
def _keep_to_visit(f: Record, c: Record) -> None:
    """Without a visit, leave only the work that is forced or gains nothing from one."""
    w, action = workspace_of(f), pointer(np.int64, f.action)
    for entry in range(0 if w.visit else 1 if c.whole else c.count):
        option = option_of(c, entry, action[entry])
        if option.opportunistic or needs_visit(c, option):
            action[entry] = 0


@Stage
def buy_cheapest(f: Record) -> None:
    """Take the cheapest option with each effect. If all are opportunistic, the one that adds least opens the visit."""
    c, action = control_of(f), pointer(np.int64, f.action)
    is_open, least, opener, opening = False, np.inf, -1, 0
    for index in range(c.count):
        failed = pointer(np.float32, f.observation)[c.count + index] >= 1
        asked = purchase_of(f, c, index, failed, action[index])
        if not (failed and c.forced):
            action[index] = asked.cheapest
        option = option_of(c, index, action[index])
        is_open |= option_of(c, index, option.action).is_work and not option.opportunistic
        extra = purchase_of(f, c, index, failed, asked.regular).price - asked.price
        if option.opportunistic and asked.regular and extra < least:
            least, opener, opening = extra, index, asked.regular
    if not is_open and opener >= 0:
        action[opener] = opening


@Stage
def cut_to_limits(f: Record) -> None:
    """Drop what `add_work` has not fitted to the limits: inspections, and work outside a visit."""
    ration(f, control_of(f).supply)


@Stage
def order(f: Record) -> None:
    """Order by the stock, once the risk up to the step after the delivery has reached its limit."""
    r, c, w, unworn = risk_of(f), control_of(f), workspace_of(f), 0.0
    lead_time = record(SUPPLY, c.supply, 0).lead_time * r.model.interval
    if w.time_left <= lead_time or (r.order_risk and risk_within(f, lead_time + r.next_step) < r.order_risk):
        return
    for index in range(c.count):
        unworn += (1 - pointer(np.float32, f.observation)[index] * planned(f, c, index).share_kept) / c.count
    order_spares(f, c.supply, w.time_left / max(unworn, 0.01))  # Worn components need spares until later.


@Stage
def inspect(f: Record) -> None:
    """Inspect the units without work that are due, or whose doubtful condition carries enough of the risk."""
    r, c, w, action = risk_of(f), control_of(f), workspace_of(f), pointer(np.int64, f.action)
    if w.time_left <= max(c.stop, c.length):  # A later reading could not be acted on.
        return
    is_risky = r.inspect_risk < np.inf and risk_within(f, r.look_ahead + r.next_step) >= r.inspect_risk
    if is_risky:
        call(r.weigh, f)
    for index in range(c.count):
        entry, number = 0 if c.whole else index, c.inspect_action
        if w.situations:
            number = option_number(c, 0, context_class_of(c, index).inspect_with)
        if action[entry] == 0 and is_possible(f, c, index, number):
            carried, own = risk_carried(f, index) if is_risky else (0.0, 0.0)
            if carried * (1 - own) >= r.inspect_risk or inspection_is_due(f, c, index, w.visit):
                action[entry] = number


@Stage
def choose_interval(f: Record) -> None:
    """Take the longest interval whose risk stays under its limit, or pass the horizon if that is safe enough."""
    r, c, w = risk_of(f), control_of(f), workspace_of(f)
    lengths, limits = pointer(np.float64, r.lengths), pointer(np.float64, r.interval_limits)
    low, high = 0, r.longest_interval + 1
    if w.time_left < r.farthest and (w.time_left <= c.stop or risk_within(f, w.time_left) < r.last_interval_risk):
        while lengths[low] < r.farthest:
            low += 1
    else:
        while high - low > 1:
            middle = (low + high) >> 1
            is_safe = limits[middle] >= 1 or risk_within(f, lengths[middle]) <= limits[middle]
            low, high = (middle, high) if is_safe else (low, middle)
    pointer(np.int64, f.action)[c.interval_at] = pointer(np.int64, c.interval_order)[low]


@Stage
def by_risk(f: Record) -> None:
    r, c, scratch = risk_of(f), control_of(f), f.scratch
    memory = np.empty(r.workspace_size)
    open_workspace(f, memory)
    _read_time_left(f, c)
    if c.treats:
        call(r.request, f)
        _keep_to_visit(f, c)
        if r.inspect:
            call(r.inspect, f)
    if r.cut_to_limits:
        call(r.cut_to_limits, f)
    if r.order:
        call(r.order, f)
    if r.buy_cheapest:
        call(r.buy_cheapest, f)
    if r.choose_interval:
        call(r.choose_interval, f)
    close_workspace(f, memory, scratch)


@Stage
def by_risk_in_context(f: Record) -> None:
    r, c, scratch = risk_of(f), control_of(f), f.scratch
    memory = np.empty(r.workspace_size)
    w, x = open_workspace(f, memory), context_of(c)
    _read_time_left(f, c)
    w.speed = pointer(np.float64, r.speeds)[count_in(f, x.environment, 0)]
    situations = read_situations(f, c)
    w.situations = situations.ctypes.data
    if c.treats:
        call(r.request, f)
        w.visit |= is_out_of_port(f, c) and w.time_left > c.stop
        _keep_to_visit(f, c)
        if c.inspect_action and w.time_left > c.stop:
            request_inspections(f, c, situations, w.visit, w.time_left, round(f.time / c.length))
            call(r.inspect, f)
        fit_work(f, c, situations, w.visit, w.time_left)
        if r.buy_cheapest:
            call(r.buy_cheapest, f)
        if x.load_count:
            choose_loads(f, c, situations)
    if r.order:
        call(r.order, f)
    if r.choose_interval:
        call(r.choose_interval, f)
    w.situations = len(situations)  # Numba frees an array after its last use.
    close_workspace(f, memory, scratch)
