"""Cutting the requests to the free crew, the budget of the period and the stock, the most urgent first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, inline, kernel, pointer, record

from ..control import option_of
from .records import QUOTE, context_of, count_in, state_of, unit_of


@inline
def quote(f: Record, c: Record, index: int, number: int) -> float:
    """The price with which an option must fit the budget, before the environment's factor."""
    curve, seen = record(QUOTE, unit_of(c, index).quotes, number), pointer(np.float32, f.observation)
    if seen[c.count + index] >= 1:
        return curve.failed
    points = pointer(np.float64, curve.points)
    place = min(max(np.float64(seen[index]), 0.0), 1.0) * (curve.count - 1)
    nearest = round(place)
    if abs(place - nearest) < 1e-4:  # A stage's share is rounded in the observation.
        return points[nearest]
    below = int(place)
    return points[below] + (place - below) * (points[below + 1] - points[below])


@inline
def budget_share(f: Record, x: Record) -> float:
    """The share of the period's budget that is left."""
    return np.float64(pointer(np.float32, f.observation)[x.budget_at]) if x.budget_at >= 0 else 1.0


@inline
def budget_left(f: Record, x: Record) -> float:
    """The money that this step may spend, with room for the rounding of the observation."""
    return x.budget * (budget_share(f, x) + (2e-7 if x.budget_at >= 0 else 0.0))


@inline
def period_to_come(f: Record, x: Record) -> float:
    """The share of the budget's period that follows this step."""
    return (x.budget_step.last - count_in(f, x.budget_step, 0)) / (x.budget_step.last + 1)


@inline
def stock_on_hand(f: Record, c: Record) -> int:
    return count_in(f, context_of(c).stock, 0) if context_of(c).spares else c.count


@inline
def _unpaid_setups(c: Record, index: int, paid: NDArray[np.bool_]) -> float:
    """The set-ups that work on this unit would add. The last flag of `paid` is for the system's own."""
    x, unit = context_of(c), unit_of(c, index)
    total = 0.0 if paid[x.group_count] else x.setup
    for place in range(unit.group_count):
        group = pointer(np.int64, unit.groups)[place]
        total += 0.0 if paid[group] else pointer(np.float64, x.group_setups)[group]
    return total


@inline
def mark_groups(c: Record, index: int, flags: NDArray[np.bool_]) -> None:
    """Set the flags of a unit's groups."""
    unit = unit_of(c, index)
    for place in range(unit.group_count):
        flags[pointer(np.int64, unit.groups)[place]] = True


@kernel
def ration(f: Record, c: Record, situations: NDArray[Any]) -> None:
    """Grant the requests by urgency, and drop those that do not fit.

    Work on a component that has not failed must also leave the reserves of spares and money, and may not bring the
    number of components that are out of service above `most_out`.
    """
    x, action, seen = context_of(c), pointer(np.int64, f.action), pointer(np.float32, f.observation)
    asking, calm, count = np.empty(c.count, np.int64), np.empty(c.count), 0
    crew, out = x.crew, 0
    for index in range(c.count):
        if situations[index].busy:
            crew -= option_of(c, index, count_in(f, x.busy_with, index)).crew
            out += 1
        elif action[index]:
            asking[count], calm[count] = index, -situations[index].urgency
            count += 1
    if count == 0:
        return
    budget, stock, prices = budget_left(f, x), stock_on_hand(f, c), state_of(f, c).prices
    kept_back = x.budget_reserve * x.budget * period_to_come(f, x) if x.budget_reserve else 0.0
    paid = np.zeros(x.group_count + 1, np.bool_)
    for place in np.argsort(calm[:count]):
        index = asking[place]
        failed, price = seen[c.count + index] >= c.failed_from, 0.0
        while action[index]:
            option = option_of(c, index, action[index])
            setups = _unpaid_setups(c, index, paid) if option.pays_setup else 0.0
            price = prices * (quote(f, c, index, action[index]) + setups)
            fits = option.crew <= max(crew, 0.0) and price <= budget and (stock > 0 or not option.renews)
            if fits and not failed:
                fits = price == 0 or price <= budget - kept_back
                fits &= (stock > x.reserve or not option.renews) and (out < x.most_out or option.duration == 0)
            if fits:
                break
            action[index] = option.action if option.reads else 0  # The action may fit without its inspection.
        if action[index] == 0:
            continue
        option = option_of(c, index, action[index])
        crew -= option.crew
        budget -= price
        stock -= 1 if option.renews else 0
        out += 1 if option.duration else 0
        if option.pays_setup:
            paid[x.group_count] = True
            mark_groups(c, index, paid)
