"""What the component rules do about limits and spares: rank the wishes by urgency, and reorder."""

from collections.abc import Mapping, Sequence

import numpy as np

from maintgym.engine.api import Memory, Record, fields, inline, kernel, pointer, record
from maintgym.model import System
from maintgym.model.tables import CAPACITY_FIELDS, OPTION

_F, _I = np.float64, np.int64

SUPPLY = fields(
    **CAPACITY_FIELDS,
    count=_I,
    option_count=_I,
    options=_I,  # `OPTION` records by (unit, number).
    priorities=_I,
    forced_option=_I,
    setup=_F,
    stock_at=_I,
    order_at=_I,
    reserve=_F,
    reorder_point=_F,
    order_size=_F,
    foresee=_F,
    wear_demand=_F,
    last_order=_F,
)


# Urgency is about 0 to 2. These put a forced replacement before all else, and an inspection after all else.
FORCED_URGENCY = 10
INSPECTION_DELAY = 5


def pack_supply(memory: Memory, system: System, priorities: Sequence[float], rule: Mapping[str, float]) -> int:
    """The address of the parameters of `ration` and `order_spares`."""
    tables = system.tables
    return memory.keep_record(
        SUPPLY,
        **tables.capacity.with_slack()._asdict(),
        count=len(system.units),
        option_count=tables.by_unit.shape[1],
        options=memory.keep(tables.by_unit, OPTION),
        priorities=memory.keep(priorities),
        forced_option=tables.forced_option,
        setup=system.costs.setup,
        stock_at=system.layout.start("stock"),
        order_at=system.layout.choice("order"),
        **{
            name: rule.get(name, 0.0)
            for name in ("reserve", "reorder_point", "order_size", "last_order", "wear_demand")
        },
        foresee=rule.get("foresee", 1.0),
    )


@inline
def _asked(f: Record, s: Record, index: int) -> Record:
    """The option that the action asks for a unit."""
    return record(OPTION, s.options, index * s.option_count + pointer(np.int64, f.action)[index])


@inline
def stock_of(f: Record, s: Record) -> int:
    return round(pointer(np.float32, f.observation)[s.stock_at] * s.spares) if s.spares else s.count


@kernel
def _grant_by_urgency(f: Record, s: Record) -> None:
    action, seen = pointer(np.int64, f.action), pointer(np.float32, f.observation)
    asking, calm, count = np.empty(s.count, np.int64), np.empty(s.count), 0
    for index in range(s.count):
        if action[index]:
            failed = seen[s.count + index]
            urgency = seen[index] + failed + pointer(np.float64, s.priorities)[index]
            if s.forced_option and failed >= 1:
                urgency += FORCED_URGENCY
            asking[count] = index
            calm[count] = INSPECTION_DELAY * _asked(f, s, index).inspects - urgency
            count += 1
    crew, budget, stock, paid = s.crew, s.budget, stock_of(f, s), 0.0
    for place in np.argsort(calm[:count]):
        index = asking[place]
        option, failed = _asked(f, s, index), seen[s.count + index] >= 1
        setup = s.setup if option.pays_setup else 0.0
        price = (option.corrective_cost if failed else option.cost) + max(setup - paid, 0.0)
        in_stock = not option.renews or stock > (0 if failed else s.reserve)
        if option.crew <= crew and price <= budget and in_stock:
            crew -= option.crew
            budget -= price
            stock -= 1 if option.renews else 0
            paid = max(paid, setup)
        else:
            action[index] = 0


@inline
def ration(f: Record, supply: int) -> None:
    """Drop the least urgent wishes until the rest fit. Urgency is wear, failure and the unit's tuned priority."""
    s = record(SUPPLY, supply, 0)
    crew, cost, setup, spares = 0.0, 0.0, 0.0, 0
    for index in range(s.count):
        option = _asked(f, s, index)
        crew += option.crew
        cost += max(option.cost, option.corrective_cost)
        spares += 1 if option.renews else 0
        if option.pays_setup:
            setup = s.setup
    if crew > s.crew or cost + setup > s.budget or spares > max(stock_of(f, s) - s.reserve, 0):
        _grant_by_urgency(f, s)


@inline
def order_spares(f: Record, supply: int, time_left: float) -> None:
    """Order when the units on hand and on order, less those soon to be needed, fall to the reorder point."""
    s, seen = record(SUPPLY, supply, 0), pointer(np.float32, f.observation)
    if s.spares == 0 or time_left <= s.last_order:
        return
    held, claimed = stock_of(f, s), 0
    for wait in range(1, s.lead_time):
        held += round(seen[s.stock_at + wait] * s.max_order)
    worn = 0.0
    for index in range(s.count):
        used = 1 if _asked(f, s, index).renews else 0
        held, claimed = held - used, claimed + (used == 0 and seen[index] >= s.foresee)
        worn += max(seen[index], 0.0) if used == 0 and seen[index] < s.foresee else 0.0
    claimed += int(s.wear_demand * worn)
    if held - claimed <= s.reorder_point:
        wanted = s.reorder_point + s.order_size - (held - claimed)
        pointer(np.int64, f.action)[s.order_at] = max(min(wanted, s.max_order, s.spares - held), 0)
