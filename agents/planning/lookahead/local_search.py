"""Local search: changing one part of the present plan at a time, where the network says that this is cheaper."""

import math
from typing import Any

from maintgym.engine.api import Record, inline

from .plans import change, fits, is_allowed, score
from .records import (
    INTERVAL,
    ORDER,
    TRIP,
    floats,
    integers,
    option_of,
    shown,
    subroutine,
    unit_of,
)

FEW = 24
"""Up to this many components, one of them moves the value too much to be priced by its slope alone."""

MARGIN = 1e-4
"""The share of a usual price by which a change must win. It keeps rounding errors from deciding."""

_SWEEPS = 3
# In a very small system, a change that loses less than so many usual tolls is also tried with other choices.
_NEAR = 2


@inline
def option_count(p: Record, entry: int) -> int:
    return p.width if entry < p.entries else p.choice_options[entry - p.entries]


@inline
def linear_costs(p: Record, w: Record, entry: int) -> Any:
    """The costs of an entry's options by the slopes. They are the first row of the knapsack's table."""
    return floats(w.table + 8 * entry * p.width)


@subroutine
def improve_choices(p: Record, w: Record, best: float) -> float:
    """Find the best interval, trip and order, one after the other."""
    for entry in range(p.entries, p.entries + ORDER + 1):
        chosen = first = integers(w.plan)[entry]
        for number in range(option_count(p, entry)):
            if number != first and is_allowed(p, w, entry, number):
                integers(w.plan)[entry] = number
                value = score(p, w)
                if value < best:
                    best, chosen = value, number
        integers(w.plan)[entry] = chosen
    return best


@subroutine
def _with_other_choices(p: Record, w: Record, value: float, best: float) -> float:
    """A change may pay only together with another interval or order. Keep those, if the plan then beats `best`."""
    choices = integers(w.plan + 8 * p.entries)
    before = choices[INTERVAL], choices[TRIP], choices[ORDER]
    value = improve_choices(p, w, value)
    if value >= best:
        choices[INTERVAL], choices[TRIP], choices[ORDER] = before
    return value


@subroutine
def _make_room(p: Record, w: Record, entry: int, extra: float, best: float) -> float:
    """An entry's new option does not fit. Drop the work of another one, if the plan then beats `best`.

    By the slopes, the new option adds `extra` to the cost.
    """
    for other in range(p.entries):
        now = integers(w.plan)[other]
        is_close = extra + linear_costs(p, w, other)[0] - linear_costs(p, w, other)[now] <= p.doubt / 4
        if other != entry and now != integers(w.default)[other] and is_close:
            change(p, w, other, integers(w.default)[other])
            value = score(p, w)
            if value < best:
                return value
            change(p, w, other, now)
    return math.inf


@subroutine
def _improve_entries(p: Record, w: Record, best: float) -> float:
    """Change one component's option at a time, where that makes the plan cheaper."""
    for entry in range(p.entries):
        for number in range(p.width):
            now = integers(w.plan)[entry]
            if number == now or not is_allowed(p, w, entry, number):
                continue
            option = option_of(p, entry, number)
            # The slopes say little about a failed component, whose repair may bring the system back.
            extra = (
                linear_costs(p, w, entry)[number] - linear_costs(p, w, entry)[now]
                if shown(w, p.count + entry) < 1
                else -math.inf
            )
            if w.visiting:
                if extra > p.doubt and best < math.inf:
                    continue
            elif w.payers == 0 and (option.pays_setup if p.setup > 0 else option.is_work):
                continue
            change(p, w, entry, number)
            to_beat = best - MARGIN * p.usual_toll
            value = score(p, w) if p.entries > FEW or fits(p, w) else _make_room(p, w, entry, extra, to_beat)
            takes_other_spares = p.capacity > 0 and option.renews != option_of(p, entry, now).renews
            is_coupled = p.doubt == math.inf and (takes_other_spares or p.interval.last > 0)
            if is_coupled and to_beat <= value < best + _NEAR * p.usual_toll:
                value = _with_other_choices(p, w, value, to_beat)
            if value < to_beat:
                best = value
            else:
                change(p, w, entry, now)
    return best


@subroutine
def _drop_groups(p: Record, w: Record, best: float) -> float:
    """Drop all the work in a group, where its set-up cost makes that cheaper."""
    for group in range(p.group_count):
        if integers(w.paying)[group] > 1:
            for entry in range(p.entries):
                integers(w.trial)[entry] = integers(w.plan)[entry]
                for index in range(unit_of(p, entry).group_count):
                    if integers(unit_of(p, entry).groups)[index] == group:
                        change(p, w, entry, integers(w.default)[entry])
            value = score(p, w)
            if value < best:
                best = value
            else:
                for entry in range(p.entries):
                    change(p, w, entry, integers(w.trial)[entry])
    return best


@subroutine
def improve(p: Record, w: Record) -> float:
    """Local search from the present plan, on the true value."""
    best = improve_choices(p, w, score(p, w))
    for _ in range(_SWEEPS if p.entries <= FEW else 1):
        before = best
        best = _drop_groups(p, w, _improve_entries(p, w, best))
        if best == before:
            break
        best = improve_choices(p, w, best)
    return best
