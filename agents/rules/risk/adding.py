"""Choosing work by what it is worth: what the risk pays for, and what fits the crew, the budget and the stock best."""

import numpy as np

from maintgym.engine.api import Record, Stage, call, inline, pointer, record

from ..control import CONTROL_LIMIT, class_of, condition, option_of
from ..supply import SUPPLY, stock_of
from .forecast import control_of, look_up, risk_within
from .records import purchase_of, risk_of, workspace_of
from .work import cure_of, is_possible, keep_forced, lasts, ripeness

# The risk is computed again after each action, or on a large system after one action for each so many units.
_UNITS_PER_ACTION = 12
_LEAST_GAIN = 1e-9


@inline
def _find_room(f: Record, c: Record) -> bool:
    """Note the crew, the money and the spares that the plan leaves, and say whether it fits."""
    w, s = workspace_of(f), record(SUPPLY, c.supply, 0)
    w.crew, w.budget, w.stock, takes_reserve = s.crew, s.budget - s.setup, stock_of(f, s), False
    for index in range(c.count):
        option, failed = option_of(c, index, pointer(np.int64, f.action)[index]), condition(f, c, index)[1]
        w.crew -= option.crew
        w.budget -= option.corrective_cost if failed else option.cost
        w.stock -= option.renews
        takes_reserve |= option.renews and not failed
    return w.crew >= 0 and w.budget >= 0 and w.stock >= s.reserve * takes_reserve


@Stage
def start_rationing(f: Record) -> None:
    """Note the room that the due work leaves. If that work does not fit, drop all of it that is not forced."""
    c, w = control_of(f), workspace_of(f)
    w.is_short = not _find_room(f, c)
    if w.is_short:
        keep_forced(f, c)
        _find_room(f, c)


@Stage
def take_room(f: Record) -> None:
    """Write the shares of the limits that the `offer` takes beyond the plan, summed; infinity if it does not fit."""
    c, w = control_of(f), workspace_of(f)
    s, index = record(SUPPLY, c.supply, 0), w.offer.unit
    new, old = option_of(c, index, w.offer.option), option_of(c, index, pointer(np.int64, f.action)[index])
    crew, spares, failed = new.crew - old.crew, np.int64(new.renews) - np.int64(old.renews), condition(f, c, index)[1]
    price = new.corrective_cost - old.corrective_cost if failed else new.cost - old.cost
    if crew > w.crew or price > w.budget or (spares > 0 and w.stock <= (0 if failed else s.reserve)):
        w.result = np.inf
        return
    if w.offer.is_granted:
        w.crew, w.budget, w.stock = w.crew - crew, w.budget - price, w.stock - spares
    w.result = max(crew / s.crew + price / s.budget, 0.01 / c.count)


@inline
def _room_taken(f: Record, index: int, number: int, is_granted: bool) -> float:
    if not risk_of(f).take_room:
        return 1.0
    w = workspace_of(f)
    w.offer.unit, w.offer.option, w.offer.is_granted = index, number, is_granted
    call(risk_of(f).take_room, f)
    return w.result


@inline
def _risk_removed(f: Record, c: Record, index: int, number: int) -> float:
    """After `weigh`: by how much the risk falls if a unit gets this option in the place of the planned one."""
    m, w, removed = risk_of(f).model, workspace_of(f), 0.0
    look_up(f, m.failures, index, option_of(c, index, number), w.spare, 1)
    for count in range(w.shock_count):
        place = count * (m.count + m.gate_count) + index
        change = pointer(np.float64, w.failures)[place] - pointer(np.float64, w.spare)[count]
        removed += pointer(np.float64, w.weights)[count] * pointer(np.float64, w.importances)[place] * change
    return removed


@inline
def _find_offers(f: Record, c: Record, price: float, duration: float, most_share: float) -> None:
    """Write each unit's best step to a stronger action, and its gain for the room that it takes.

    An action is worth `price` times the risk that it removes. To that comes its own extra price, times the share of
    its control limit that the unit has reached, which counts up to `most_share`.
    """
    r, w, action = risk_of(f), workspace_of(f), pointer(np.int64, f.action)
    offers, gains = pointer(np.int64, w.offers), pointer(np.float64, w.gains)
    most, is_weighed = -1.0, False  # What all of the risk is worth, once that is needed.
    for index in range(c.count):
        gains[index], failed = 0.0, condition(f, c, index)[1]
        paid = purchase_of(f, c, index, failed, action[index]).price
        counts_wear = most_share > 0 and not lasts(f, c, index, action[index])
        for place in range(0 if failed and c.forced else c.limit_count):
            limit, share = record(CONTROL_LIMIT, class_of(c, index).limits, place), 0.0
            if limit.action == action[index]:
                break
            if counts_wear and failed:
                share = r.failed_share * (limit.action == cure_of(f, c, index))
            elif counts_wear:
                share = ripeness(f, c, index, limit)[0]
            extra = max(purchase_of(f, c, index, failed, limit.action).price - paid, 0.0)
            gain = extra * (min(share, most_share) - 1) + _LEAST_GAIN * (1 if share >= 1 else -1)
            room = _room_taken(f, index, limit.action, False)
            if room == np.inf or not is_possible(f, c, index, limit.action):
                continue
            if most < 0:
                most = price * risk_within(f, duration) if price else 0.0
            if gain + most > 0:
                if most and not is_weighed:
                    call(r.weigh, f)
                    is_weighed = True
                gain += price * _risk_removed(f, c, index, limit.action) if most else 0.0
                if gain / room > gains[index]:
                    gains[index], offers[index] = gain / room, limit.action


@Stage
def add_work(f: Record) -> None:
    """Add the work that is worth its price, the best first. If the due work does not fit, choose all of it so."""
    r, c, w = risk_of(f), control_of(f), workspace_of(f)
    is_last = w.time_left <= r.last_visit
    price, duration = (r.last_price, min(w.time_left, r.farthest)) if is_last else (r.risk_price, r.look_ahead)
    if r.start_rationing:
        call(r.start_rationing, f)
    most_share = np.inf if w.is_short else 0.0 if is_last else 1.0
    gains, is_growing = pointer(np.float64, w.gains), price > 0 or most_share > 1
    while is_growing:
        _find_offers(f, c, price, duration, most_share)
        is_growing = False
        for _ in range(1 + c.count // _UNITS_PER_ACTION):
            best = 0
            for index in range(c.count):
                best = index if gains[index] > gains[best] else best
            if gains[best] == 0:
                break
            number, gains[best] = pointer(np.int64, w.offers)[best], 0.0
            if _room_taken(f, best, number, True) < np.inf:
                pointer(np.int64, f.action)[best], is_growing = number, True
