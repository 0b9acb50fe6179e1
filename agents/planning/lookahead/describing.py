"""The post-decision state as the network sees it: a list of bins and their weights. `bins.py` says what they mean."""

import math

import numpy as np

from maintgym.engine.api import Record, inline, record

from .records import (
    AXIS,
    CHANGE,
    GRID,
    GRID_BINS,
    INTERVAL,
    KIND,
    ORDER,
    TRIP,
    floats,
    integers,
    option_of,
    shown,
    shown_number,
    singles,
    subroutine,
    terms_of,
    unit_of,
    vectorised,
)

_NEGLIGIBLE = 1e-6
# A standard deviation of wear, as a share of the limit, that counts as the full spread.
_FULL_SPREAD = 0.4


@inline
def _add(w: Record, number: int, weight: float) -> None:
    if weight > _NEGLIGIBLE:
        integers(w.list_bins)[w.length] = number
        singles(w.list_weights)[w.length] = weight
        w.length += 1


@subroutine
def _add_between(w: Record, first: int, last: int, share: float, weight: float) -> None:
    """Divide a weight between the two bins that are next to a share."""
    place = min(max(share, 0.0), 1.0) * last
    below = min(int(place), last - 1)
    _add(w, first + below, weight * (below + 1 - place))
    _add(w, first + below + 1, weight * (place - below))


@inline
def _add_on_axis(w: Record, axis: Record, share: float) -> None:
    if axis.last:
        _add_between(w, axis.first, axis.last, share, 1.0)


@inline
def _kept_of_ratio(share: float, keep: float) -> float:
    """Where x is shown as x / (x + 1), the share that shows `keep` times x."""
    return keep * share / max(1 - share + keep * share, 1e-12)


@inline
def price_at(curve: Record, level: float, failed: float) -> float:
    """The expected price, for the level of a working component and the probability that it has failed."""
    values = floats(curve.values)
    working = values[0]
    if curve.last:
        below = min(int(level * curve.last), curve.last - 1)
        working = values[below] + (level * curve.last - below) * (values[below + 1] - values[below])
    return working + failed * (values[curve.last + 1] - working)


@inline
def _add_level(p: Record, w: Record, unit: int, number: int) -> float:
    """Add the bins of a component whose wear is one level, and return the option's price."""
    kind, option = record(KIND, p.kinds, unit_of(p, unit).kind), option_of(p, unit, number)
    first, level, failed = unit_of(p, unit).first_bin, shown(w, kind.level_at + unit), shown(w, p.count + unit)
    price = price_at(terms_of(p, unit, number).price, level, failed)
    if failed >= 1:
        level = 1.0 if kind.failed_level_at < 0 else shown(w, kind.failed_level_at + unit)
    kept = _kept_of_ratio(level, option.keep) if kind.is_ratio else level * option.keep
    mended = failed * option.success * option.revives
    _add_between(w, first, p.levels, kept, (1 - failed) * option.success + mended)
    if option.success < 1:
        _add_between(w, first, p.levels, level, (1 - failed) * (1 - option.success))
    _add(w, first + p.levels + 1, failed - mended)
    return price


@vectorised
def _add_distribution(p: Record, w: Record, unit: int, number: int, states: int) -> float:
    """The same for a component with stages or with a belief."""
    terms, after, size = terms_of(p, unit, number), singles(w.after), p.levels + 2
    for place in range(size):
        after[place] = 0.0
    first = 0 if p.belief_at >= 0 else shown_number(w, unit, states - 1)
    price = 0.0
    for state in range(first, states if p.belief_at >= 0 else first + 1):
        probability = np.float32(shown(w, p.belief_at + unit * p.belief_size + state) if p.belief_at >= 0 else 1.0)
        if probability > _NEGLIGIBLE:
            price += probability * floats(terms.price.values)[state]
            row = singles(terms.matrix + 4 * size * state)
            for place in range(size):
                after[place] += probability * row[place]
    for place in range(size):
        _add(w, unit_of(p, unit).first_bin + place, after[place])
    return price


@subroutine
def _add_attributes(p: Record, w: Record, unit: int, number: int) -> None:
    """After a component's bins of wear, add its bins in the joint histogram of wear and each attribute."""
    first, failed, mean, square = unit_of(p, unit).first_bin, 0.0, 0.0, 0.0
    for item in range(w.length):
        place, weight = integers(w.list_bins)[item] - first, singles(w.list_weights)[item]
        level = min(place / p.levels, 1.0)
        failed += weight * (place > p.levels)
        mean += weight * level
        square += weight * level * level
    spread = min(math.sqrt(max(square - mean * mean, 0.0)) / _FULL_SPREAD, 1.0)
    working_level = (mean - failed) / max(1 - failed, _NEGLIGIBLE)
    for attribute in range(p.attribute_count):
        change = record(CHANGE, terms_of(p, unit, number).changes, attribute)
        value = change.added + change.per_spread * spread
        if change.at >= 0:
            value += _kept_of_ratio(change.scale * shown(w, change.at + unit), change.keep)
        place = min(value, 1.0) * GRID
        below = min(int(place), GRID - 1)
        # A value of 0 needs no bins, since the histogram of wear has the component already.
        for point in range(max(below, 1), below + 2):
            weight = 1 - abs(place - point)
            if weight > _NEGLIGIBLE:
                start = first + p.levels + 2 + attribute * GRID_BINS + (point - 1) * (GRID + 2)
                _add_between(w, start, GRID, working_level, weight * (1 - failed))
                _add(w, start + GRID + 1, weight * failed)


@subroutine
def describe_unit(p: Record, w: Record, unit: int, number: int) -> float:
    """List the bins of one component after an option, and return the option's expected price."""
    w.length = 0
    states = record(KIND, p.kinds, unit_of(p, unit).kind).states
    price = _add_distribution(p, w, unit, number, states) if states else _add_level(p, w, unit, number)
    if p.attribute_count:
        _add_attributes(p, w, unit, number)
    return price


@subroutine
def describe_fixed(p: Record, w: Record) -> None:
    """List the bins of the whole system that no plan changes."""
    w.length = 0
    for index in range(p.fixed_count):
        axis = record(AXIS, p.fixed, index)
        _add_on_axis(w, axis, shown(w, axis.at))


@inline
def setups(p: Record, w: Record) -> float:
    """The set-up costs of the present plan."""
    return w.group_setups + (p.setup if w.payers or w.visiting else 0.0)


@inline
def order_size(p: Record, w: Record) -> int:
    """The plan's order, as far as the store has room for it."""
    return max(min(integers(w.plan)[p.entries + ORDER], p.capacity - w.held + w.renewals), 0)


@inline
def _add_spares(p: Record, w: Record, duration: float) -> float:
    order, total, wait = order_size(p, w), w.stock - w.renewals, 0
    price = p.holding_cost * total * duration + (p.order_cost + p.unit_cost * order if order else 0.0)
    for index in range(p.stock_count):
        axis = record(AXIS, p.stocks, index)
        while wait < axis.at:
            wait += 1
            total += order if wait == p.lead_time else shown_number(w, p.stock_at + wait, p.choice_options[ORDER] - 1)
        _add_on_axis(w, axis, total / p.capacity)
    return price


@inline
def _add_travel(p: Record, w: Record, duration: float) -> float:
    site, steps, price = w.site, w.travel_left, 0.0
    if integers(w.plan)[p.entries + TRIP]:
        site = integers(w.plan)[p.entries + TRIP] - 1
        steps = integers(p.trip_steps)[w.site * p.site_count + site]
        price = floats(p.trip_costs)[w.site * p.site_count + site]
    _add_on_axis(w, p.site, site / (p.site_count - 1))
    _add_on_axis(w, p.travel_left, steps / (p.most_travel_left + 1))
    return price if steps else price + floats(p.site_costs)[site] * duration


@subroutine
def describe_choices(p: Record, w: Record) -> float:
    """List the bins of the whole system that the present plan changes, and return the plan's whole price."""
    w.length = 0
    interval = integers(w.plan)[p.entries + INTERVAL]
    duration = floats(p.step_lengths)[interval]
    price = w.price + setups(p, w)
    if p.interval.last:
        _add_on_axis(w, p.interval, interval / (p.choice_options[INTERVAL] - 1))
    if p.system_age.last:
        _add_on_axis(w, p.system_age, 0.0 if w.renewals == p.entries else shown(w, p.system_age.at))
    if p.budget_left.last:
        ends = shown(w, p.budget_step_at) >= 1  # What is left at the end of a period is lost.
        spent = w.price_factor * (w.quote + setups(p, w)) / p.budget
        _add_on_axis(w, p.budget_left, 1.0 if ends else shown(w, p.budget_left.at) - spent)
    if p.site_count:
        price += _add_travel(p, w, duration)
    return w.price_factor * price + (_add_spares(p, w, duration) if p.capacity else 0.0)


@inline
def clock(p: Record, w: Record, index: int) -> float:
    """One of the numbers through which the network sees the horizon."""
    if index == 0:
        return 1.0
    left = shown(w, p.time_at)
    return left if index == 1 else math.exp((1 - left * p.steps) / (1.5 * 3.0 ** (index - 2)))
