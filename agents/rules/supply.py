"""What the component rules do about limits and spares: rank the wishes by urgency, and reorder."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from maintgym.engine.api import Memory, Record, fields, inline, kernel, pointer, record
from maintgym.model import System

_F, _I = np.float64, np.int64

NEED = fields(crew=_F, cost=_F, corrective_cost=_F, setup=_F, spares=_I, inspects=_I)
"""What one action on one unit takes."""

_SUPPLY = fields(
    count=_I,
    options=_I,
    needs=_I,
    priorities=_I,
    forced_action=_I,
    crew=_F,
    budget=_F,
    capacity=_I,
    max_order=_I,
    lead_time=_I,
    stock_at=_I,
    order_at=_I,
    reserve=_F,
    reorder_point=_F,
    order_size=_F,
    foresee=_F,
    last_order=_F,
)


def needs_of(system: System) -> np.ndarray:
    """A `NEED` for each unit and each option of its action entry."""
    setup, rows = system.costs.setup, []
    for entry in system.components:
        row = [(0.0, 0.0, 0.0, 0.0, 0, 0)]
        row += [(a.crew, a.cost, a.price(failed=True), setup, a.renews, 0) for a in system.actions_of(entry)]
        if system.inspection and system.inspect_action:
            terms = system.inspection_of(entry)
            row.append((terms.crew, terms.cost, terms.cost, setup * system.inspection.pays_setup, 0, 1))
        rows.append(row)
    return np.array(rows, NEED)[list(system.kinds)]


def pack_supply(
    memory: Memory, system: System, needs: np.ndarray, priorities: Sequence[float], rule: Mapping[str, float]
) -> int:
    """The address of the parameters of `ration` and `order_spares`."""
    limits, spares = system.limits, system.spares
    return memory.keep_record(
        _SUPPLY,
        count=len(needs),
        options=needs.shape[1],
        needs=memory.keep(needs, NEED),
        priorities=memory.keep(priorities),
        forced_action=system.replace_action * (system.corrective == "forced"),
        crew=((limits and limits.crew) or math.inf) * (1 + 1e-9),
        budget=((limits and limits.budget) or math.inf) * (1 + 1e-9),
        stock_at=system.layout.start("stock"),
        order_at=system.layout.choice("order"),
        **(spares.model_dump(include={"capacity", "max_order", "lead_time"}) if spares else {}),
        **{name: rule.get(name, 0.0) for name in ("reserve", "reorder_point", "order_size", "last_order")},
        foresee=rule.get("foresee", math.inf),
    )


@inline
def _need(f: Record, s: Record, index: int) -> Record:
    return record(NEED, s.needs, index * s.options + pointer(np.int64, f.action)[index])


@inline
def _stock(f: Record, s: Record) -> int:
    return round(pointer(np.float32, f.observation)[s.stock_at] * s.capacity) if s.capacity else s.count


@kernel
def _grant_by_urgency(f: Record, s: Record) -> None:
    action, seen = pointer(np.int64, f.action), pointer(np.float32, f.observation)
    asking, calm, count = np.empty(s.count, np.int64), np.empty(s.count), 0
    for index in range(s.count):
        if action[index]:
            failed = seen[s.count + index]
            urgency = seen[index] + failed + pointer(np.float64, s.priorities)[index]
            if s.forced_action and failed >= 1:
                urgency += 10
            asking[count], calm[count] = index, 5 * _need(f, s, index).inspects - urgency
            count += 1
    crew, budget, stock, paid = s.crew, s.budget, _stock(f, s), 0.0
    for place in np.argsort(calm[:count]):
        index = asking[place]
        need, failed = _need(f, s, index), seen[s.count + index] >= 1
        price = (need.corrective_cost if failed else need.cost) + max(need.setup - paid, 0.0)
        in_stock = need.spares == 0 or stock > (0 if failed else s.reserve)
        if need.crew <= crew and price <= budget and in_stock:
            crew, budget, stock = crew - need.crew, budget - price, stock - need.spares
            paid = max(paid, need.setup)
        else:
            action[index] = 0


@inline
def ration(f: Record, supply: int) -> None:
    """Drop the least urgent wishes until the rest fit. Urgency is wear, failure and the unit's tuned priority."""
    s = record(_SUPPLY, supply, 0)
    crew, cost, setup, spares = 0.0, 0.0, 0.0, 0
    for index in range(s.count):
        need = _need(f, s, index)
        crew, cost = crew + need.crew, cost + max(need.cost, need.corrective_cost)
        setup, spares = max(setup, need.setup), spares + need.spares
    if crew > s.crew or cost + setup > s.budget or spares > max(_stock(f, s) - s.reserve, 0):
        _grant_by_urgency(f, s)


@inline
def order_spares(f: Record, supply: int, time_left: float) -> None:
    """Order when the units on hand and on order, less those soon to be needed, fall to the reorder point."""
    s, seen = record(_SUPPLY, supply, 0), pointer(np.float32, f.observation)
    if s.capacity == 0 or time_left <= s.last_order:
        return
    held, claimed = _stock(f, s), 0
    for wait in range(1, s.lead_time):
        held += round(seen[s.stock_at + wait] * s.max_order)
    for index in range(s.count):
        used = _need(f, s, index).spares
        held, claimed = held - used, claimed + (used == 0 and seen[index] >= min(s.foresee, 1.0))
    if held - claimed <= s.reorder_point:
        wanted = s.reorder_point + s.order_size - (held - claimed)
        pointer(np.int64, f.action)[s.order_at] = max(min(wanted, s.max_order, s.capacity - held), 0)
