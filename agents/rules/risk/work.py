"""Whether to visit, and which action each component then gets."""

import numpy as np

from maintgym.engine.api import Record, Stage, call, inline, kernel, pointer, record

from ..context.records import can_start
from ..control import CONTROL_LIMIT, age_in, class_of, condition, option_of
from ..supply import SUPPLY, stock_of
from .forecast import control_of, risk_within
from .records import purchase_of, risk_of, situation_of, workspace_of

_CERTAIN = 1 - 1e-6
_LEAST_LIMIT = 0.05  # A lower control limit would make a little wear count as a very large share of it.


@inline
def is_possible(f: Record, c: Record, index: int, number: int) -> bool:
    """Whether an option can start now, and has a spare if it needs one."""
    r, w = risk_of(f), workspace_of(f)
    if r.stock_at >= 0 and option_of(c, index, number).renews and pointer(np.float32, f.observation)[r.stock_at] == 0:
        return False
    return w.situations == 0 or can_start(situation_of(w, index), number)


@inline
def ripeness(f: Record, c: Record, index: int, limit: Record) -> tuple[float, float]:
    """A working unit's wear or age as a share of an action's limit, and by how much it passes that limit."""
    w, own = workspace_of(f), class_of(c, index)
    pressure = situation_of(w, index).pressure if w.situations else 1.0
    wear = condition(f, c, index)[0] * pressure
    if w.time_left < own.coast * (1 - wear):
        return 0.0, 0.0
    excess = wear - limit.threshold
    share = max(1 + excess / max(limit.threshold, _LEAST_LIMIT), 0.0) if limit.threshold < np.inf else 0.0
    if limit.age < np.inf:
        by_age = age_in(f, c, c.age_at + index) * pressure / limit.age
        share, excess = max(share, by_age), max(excess, by_age - 1)
    return share, excess


@inline
def lasts(f: Record, c: Record, index: int, number: int) -> bool:
    """Whether a unit can coast to the end after this option."""
    option, (wear, failed) = option_of(c, index, number), condition(f, c, index)
    unworn = 1 - max(wear * option.share_kept - option.share_back, 0.0)
    return workspace_of(f).time_left < class_of(c, index).coast * unworn and (option.revives or not failed)


@inline
def cure_of(f: Record, c: Record, index: int) -> int:
    """The option for a failed unit."""
    w = workspace_of(f)
    return situation_of(w, index).cure if w.situations else class_of(c, index).on_failure


@inline
def _cheapest_to_last(f: Record, c: Record, index: int, failed: bool, number: int) -> int:
    """In the place of this option, the cheapest after which the unit can coast to the end."""
    own = class_of(c, index)
    for place in range(c.limit_count if workspace_of(f).time_left < own.coast else 0):
        other = record(CONTROL_LIMIT, own.limits, place).action
        is_cheaper = purchase_of(f, c, index, failed, other).price < purchase_of(f, c, index, failed, number).price
        if is_cheaper and lasts(f, c, index, other) and is_possible(f, c, index, other):
            number = other
    return number


@kernel
def _request_due(f: Record, c: Record) -> tuple[float, int]:
    """Give each unit its due action. Return the sum of the excess wear, or -1 if none is due, and the failures."""
    action = pointer(np.int64, f.action)
    total, is_due, failures, strongest = 0.0, False, 0, c.limit_count
    for index in range(c.count):
        own, failed, number, rank = class_of(c, index), condition(f, c, index)[1], 0, -1
        if failed:
            number = cure_of(f, c, index)
            failures += number > 0
        excess = 0.0
        for place in range(0 if failed else c.limit_count):
            limit = record(CONTROL_LIMIT, own.limits, place)
            share, beyond = ripeness(f, c, index, limit)
            if share >= 1 and is_possible(f, c, index, limit.action):
                excess, is_due = max(excess, beyond), True
                if number == 0:
                    number, rank = limit.action, place
        total += excess
        if number and not c.whole:
            action[index] = number if failed and c.forced else _cheapest_to_last(f, c, index, failed, number)
        elif number and rank < strongest:
            action[0], strongest = number, rank
    return total if is_due else -1.0, failures


@inline
def keep_forced(f: Record, c: Record) -> bool:
    """Plan only what the system does whatever is asked, and say whether there is any such work."""
    action, found = pointer(np.int64, f.action), False
    for entry in range(1 if c.whole else c.count):
        action[entry] = 0
    for index in range(c.count if c.forced else 0):
        if pointer(np.float32, f.observation)[c.count + index] >= 1:
            action[0 if c.whole else index] = cure_of(f, c, index)
            found = True
    return found


@Stage
def count_spares(f: Record) -> None:
    """Note whether more spares are on their way than on hand."""
    s, seen, coming = record(SUPPLY, control_of(f).supply, 0), pointer(np.float32, f.observation), 0
    for wait in range(1, s.lead_time):
        coming += round(seen[s.stock_at + wait] * s.max_order)
    workspace_of(f).awaits_spares = coming > stock_of(f, s)


@inline
def _plan_overhaul(f: Record, c: Record) -> bool:
    """Plan to replace all units if the system is old enough, and say whether it is."""
    r, action = risk_of(f), pointer(np.int64, f.action)
    is_due = r.overhaul_age < np.inf and age_in(f, c, r.model.system_age_at) >= r.overhaul_age
    for entry in range((1 if c.whole else c.count) if is_due else 0):
        action[entry] = r.overhaul_option if is_possible(f, c, entry, r.overhaul_option) else action[entry]
    return is_due


@inline
def _is_visit_called(f: Record, c: Record) -> bool:
    """Plan the due work, and say whether the risk, the excess wear and the failures add up to a visit."""
    r = risk_of(f)
    urge = risk_within(f, r.next_step) / r.risk_limit if r.risk_limit < np.inf else 0.0
    excess, failures = _request_due(f, c)
    urge += failures / c.wait_for
    if excess >= 0:
        urge += excess / r.excess_limit if r.excess_limit else 1.0
    if _plan_overhaul(f, c):
        return True
    if r.patience > 1:
        call(r.count_spares, f)
    return urge >= _CERTAIN * (r.patience if workspace_of(f).awaits_spares else 1.0)


@Stage
def request(f: Record) -> None:
    """Write the due work to the action, and note in the workspace whether there is a visit."""
    r, c, w = risk_of(f), control_of(f), workspace_of(f)
    is_forced = w.visit = keep_forced(f, c)
    if w.time_left <= c.stop:
        return
    w.visit = _is_visit_called(f, c) | is_forced
    if not w.visit:
        return
    may_end = r.last_risk > 0 and w.time_left <= r.farthest
    if may_end or w.time_left <= r.last_visit:
        keep_forced(f, c)
        risk = risk_within(f, w.time_left)
        if may_end and risk < r.last_risk:
            w.visit = is_forced
            return
        # The limits give way to a plan for the rest of the time. But a system that is down gets its due work.
        if w.time_left > r.last_visit or risk_within(f, 0.0) >= c.failed_from * _CERTAIN:
            _request_due(f, c)
        if risk >= r.overhaul_risk:
            _plan_overhaul(f, c)
    if r.add_work:
        call(r.add_work, f)
