"""The present plan of a decision: which options are open to it, what it takes of the limits, and what it is worth.

The network's input is a sum over the components. So each option of each component is turned once into a row of
sums for the hidden layer, and changing one entry of the plan then takes the same time in a fleet of any size.
"""

import math

import numpy as np

from maintgym.engine.api import FRAME, Record, Stage, inline, record
from maintgym.model.tables import SLACK

from .describing import clock, describe_choices, describe_fixed, describe_unit, price_at, setups
from .records import (
    HIDDEN,
    KIND,
    ORDER,
    PLANNER,
    TRIP,
    WORK,
    WORK_ARRAY_COUNT,
    flags,
    floats,
    integers,
    option_of,
    planner_of,
    run,
    shown,
    shown_number,
    singles,
    subroutine,
    terms_of,
    unit_of,
    vectorised,
    work_of,
)


@subroutine
def start_decision(planner: int, space: int, seen: int) -> None:
    """Clear the working space at this address, and read the limits of the step from the observation at `seen`."""
    p = record(PLANNER, planner, 0)
    for index in range(integers(p.work_offsets)[WORK_ARRAY_COUNT] // 8):
        integers(space)[index] = 0
    for index in range(WORK_ARRAY_COUNT):
        integers(space)[index] = space + integers(p.work_offsets)[index]
    w = record(WORK, space, 0)
    w.seen = seen
    record(FRAME, w.frame, 0).policy = planner
    record(FRAME, w.frame, 0).scratch = space
    w.environment = shown_number(w, p.environment_at, p.environment_count - 1)
    w.price_factor = floats(p.price_factors)[w.environment]
    if p.site_count:
        w.site = shown_number(w, p.site.at, p.site_count - 1)
        w.travel_left = shown_number(w, p.travel_left.at, p.most_travel_left)
        w.can_leave = w.travel_left == 0 and not flags(p.closed)[w.environment * (p.width + 1) + p.width]
    w.crew_limit = p.crew * SLACK
    for unit in range(p.count if p.busy_at >= 0 else 0):
        if shown(w, p.busy_at + unit) > 0:
            w.can_leave = False
            if p.busy_with_at >= 0:
                w.crew_limit -= option_of(p, unit, shown_number(w, p.busy_with_at + unit, p.width - 1)).crew
    w.crew_limit = max(w.crew_limit, 1e-12)
    w.budget_limit = p.budget * (shown(w, p.budget_left.at) if p.budget_left.last else 1.0) + p.budget_slack
    w.stock = w.held = shown_number(w, p.stock_at, p.capacity) if p.capacity else p.entries
    for wait in range(1, p.lead_time):
        w.held += shown_number(w, p.stock_at + wait, p.choice_options[ORDER] - 1)


@inline
def entry_of(p: Record, unit: int) -> int:
    """The entry of the plan that decides about a component."""
    return min(unit, p.entries - 1)


@subroutine
def note_prices(p: Record, w: Record, entry: int, number: int, price: float) -> None:
    """Enter an option's expected price, and the quote with which it must fit the budget."""
    terms, place, failed = terms_of(p, entry, number), entry * p.width + number, shown(w, p.count + entry)
    if p.entries < p.count:  # There is one price for all, which is the corrective one if any component has failed.
        for unit in range(1, p.count):
            failed += (1 - failed) * shown(w, p.count + unit)
        price = price_at(terms.price, 0.0, failed)
    floats(w.prices)[place] = price
    if p.budget < math.inf:
        floats(w.quotes)[place] = price_at(terms.quote, shown(w, entry), 1.0 if failed >= 1 else 0.0)


@inline
def _shows_failure(p: Record, w: Record, entry: int, every: bool) -> bool:
    """Whether one, or else every one, of an entry's components is shown as failed."""
    if p.entries == p.count:
        return shown(w, p.count + entry) >= 1
    failed = 0
    for unit in range(p.count):
        failed += shown(w, p.count + unit) >= 1
    return failed == p.count if every else failed > 0


@inline
def _is_open(p: Record, w: Record, entry: int, number: int) -> bool:
    """Whether an option can start and is not wasted. This agrees with the env's action masks."""
    option, terms = option_of(p, entry, number), terms_of(p, entry, number)
    if flags(p.closed)[w.environment * (p.width + 1) + number] or (option.renews and w.stock == 0):
        return False
    if p.busy_at >= 0 and shown(w, p.busy_at + entry) > 0:
        return False
    if p.site_count and option.is_work and (w.travel_left > 0 or w.site != unit_of(p, entry).site):
        return False
    if terms.needs_working and _shows_failure(p, w, entry, not option_of(p, entry, option.action).is_work):
        return False
    states = record(KIND, p.kinds, unit_of(p, entry).kind).states
    return terms.allowed_in == 0 or flags(terms.allowed_in)[shown_number(w, entry, max(states - 1, 0))] != 0


@vectorised
def _add_list(p: Record, w: Record, address: int) -> float:
    """Add the listed bins to a row of sums for the hidden layer, and return their linear value."""
    sums, linear = singles(address), 0.0
    for item in range(w.length):
        number, weight = integers(w.list_bins)[item], singles(w.list_weights)[item]
        linear += weight * singles(w.direct)[number]
        inner = singles(p.inner + 4 * HIDDEN * number)
        for node in range(HIDDEN):
            sums[node] += weight * inner[node]
    return linear


@inline
def row_of(p: Record, w: Record, entry: int, number: int) -> int:
    """The address of what an option adds to the hidden layer's sums."""
    return w.rows + 4 * HIDDEN * (entry * p.width + number)


@inline
def _clear(address: int) -> None:
    """Set a row to 0. Its address must be found outside of the loop, or the compiler writes one number at a time."""
    row = singles(address)
    for node in range(HIDDEN):
        row[node] = 0.0


@vectorised
def _add_scaled(target: int, source: int, weight: float, size: int) -> None:
    total, values, factor = singles(target), singles(source), np.float32(weight)
    for index in range(size):
        total[index] += factor * values[index]


@subroutine
def count_option(p: Record, w: Record, entry: int, number: int, sign: int) -> None:
    """Add an option to the totals of the plan, or with the sign -1 take it off."""
    if number == 0:
        return
    option, unit = option_of(p, entry, number), unit_of(p, entry)
    w.price += sign * floats(w.prices)[entry * p.width + number]
    w.quote += sign * floats(w.quotes)[entry * p.width + number]
    w.crew += sign * option.crew
    w.renewals += sign * option.renews
    w.workers += sign * option.is_work
    w.followers += sign * option.opportunistic
    w.leaders += sign * (option_of(p, entry, option.action).is_work and not option.opportunistic)
    if option.pays_setup:
        w.payers += sign
        for index in range(unit.group_count):
            group = integers(unit.groups)[index]
            integers(w.paying)[group] += sign
            if integers(w.paying)[group] == (sign > 0):  # The first member has come, or the last has gone.
                w.group_setups += sign * floats(p.group_setups)[group]


@inline
def change(p: Record, w: Record, entry: int, number: int) -> None:
    """Set one entry of the plan."""
    w.entry, w.number = entry, number
    run(p.change_stage, w)


@Stage
def change_entry(f: Record) -> None:
    p, w = planner_of(f), work_of(f)
    entry, number, old = w.entry, w.number, integers(w.plan)[w.entry]
    integers(w.plan)[entry] = number
    if entry < p.entries and number != old:
        count_option(p, w, entry, old, np.int64(-1))
        count_option(p, w, entry, number, np.int64(1))
        w.constant += floats(w.linear)[entry * p.width + number] - floats(w.linear)[entry * p.width + old]
        sums, added, removed = singles(w.sums), singles(row_of(p, w, entry, number)), singles(row_of(p, w, entry, old))
        for node in range(HIDDEN):
            sums[node] += added[node] - removed[node]


@inline
def fits(p: Record, w: Record) -> bool:
    """Whether the plan keeps to the crew, the stock and the budget."""
    return (
        w.crew <= w.crew_limit and w.renewals <= w.stock and w.price_factor * (w.quote + setups(p, w)) <= w.budget_limit
    )


@vectorised
def _hidden_value(w: Record) -> float:
    sums, outer, hidden = singles(w.trial_sums), singles(w.outer), np.float32(0)
    for node in range(HIDDEN):
        hidden += outer[node] * (sums[node] + np.sqrt(sums[node] * sums[node] + np.float32(1)))
    return np.float64(hidden)


@Stage
def find_worth(f: Record) -> None:
    p, w = planner_of(f), work_of(f)
    sums, trial_sums = singles(w.sums), singles(w.trial_sums)
    for node in range(HIDDEN):
        trial_sums[node] = sums[node]
    w.worth = describe_choices(p, w) + w.constant
    if w.length:
        w.worth += _add_list(p, w, w.trial_sums)
    w.worth += _hidden_value(w)


@inline
def worth(p: Record, w: Record) -> float:
    """The plan's price plus the value of the state that it leaves. The hidden layer's sums stay in `trial_sums`."""
    run(p.worth_stage, w)
    return w.worth


@subroutine
def score(p: Record, w: Record) -> float:
    """The plan's worth, or infinity if the env would not carry it out."""
    leaves_work = integers(w.plan)[p.entries + TRIP] > 0 and w.workers > 0
    if leaves_work or (w.followers > 0 and w.leaders == 0) or not fits(p, w):
        return math.inf
    return worth(p, w)


@inline
def is_allowed(p: Record, w: Record, entry: int, number: int) -> bool:
    """Whether the search may give an entry this option."""
    if entry < p.entries:
        return flags(w.allowed)[entry * p.width + number] != 0
    if entry == p.entries + TRIP:
        return number == 0 or (w.can_leave and number != w.site + 1)
    return entry != p.entries + ORDER or number <= max(p.capacity - w.held + w.renewals, 0)


@subroutine
def _force_replacements(p: Record, w: Record) -> None:
    """Give each failed component its forced replacement if that fits, in the env's order, and no other option."""
    for entry in range(p.entries):
        if _shows_failure(p, w, entry, False) and is_allowed(p, w, entry, p.forced_option):
            change(p, w, entry, p.forced_option)
            if not fits(p, w):
                change(p, w, entry, 0)
            integers(w.default)[entry] = integers(w.plan)[entry]
            for number in range(p.width):
                flags(w.allowed)[entry * p.width + number] = number == integers(w.plan)[entry]


@Stage
def list_options(f: Record) -> None:
    """Describe and price every open option, and make the plan the default one: nothing but what is forced."""
    p, w = planner_of(f), work_of(f)
    for index in range(p.clocks):
        weight = clock(p, w, index)
        _add_scaled(w.sums, p.inner + 4 * HIDDEN * (p.bins + index), weight, np.int64(HIDDEN))
        _add_scaled(w.outer, p.outer + 4 * HIDDEN * index, weight, np.int64(HIDDEN))
        _add_scaled(w.direct, p.direct + 4 * (p.bins + 1) * index, weight, p.bins + 1)
    describe_fixed(p, w)
    w.constant = singles(w.direct)[p.bins] + _add_list(p, w, w.sums)
    for unit in range(p.count):
        entry = entry_of(p, unit)
        for number in range(p.width):
            place = entry * p.width + number
            if number == 0 or _is_open(p, w, entry, number):
                flags(w.allowed)[place] = True
                price, row = describe_unit(p, w, unit, number), row_of(p, w, entry, number)
                if unit == entry:
                    note_prices(p, w, entry, number, price)
                    _clear(row)
                floats(w.linear)[place] += _add_list(p, w, row)
    for entry in range(p.entries):
        w.constant += floats(w.linear)[entry * p.width]
        _add_scaled(w.sums, row_of(p, w, entry, 0), 1.0, np.int64(HIDDEN))
    if p.forced_option:
        _force_replacements(p, w)
