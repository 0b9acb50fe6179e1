"""The compiled search for the plan whose price, plus the value of the state that it leaves, is least.

A set-up cost hides the worth of a visit from any change of one entry. So the search finds two plans, the best one
without a visit and the best visit, and the policy takes the cheaper of them.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, Stage, inline, record
from maintgym.model.numerics import Floats
from maintgym.model.tables import SLACK

from .describing import order_size
from .knapsack import solve_knapsack
from .local_search import FEW, MARGIN, improve, improve_choices, linear_costs, option_count
from .plans import change, fits, is_allowed, row_of, score, start_decision, worth
from .records import (
    HIDDEN,
    ORDER,
    PLANNER,
    TRIP,
    WORK,
    floats,
    integers,
    option_of,
    planner_of,
    run,
    shown,
    singles,
    subroutine,
    vectorised,
    work_of,
)

STAY, VISIT = range(2)

# The first slopes are taken where a visit usually ends: with no component more worn than this.
_BADLY_WORN = 0.5
# In training on a large fleet, a visit is not refined if it loses by more than this share of the set-up cost.
_HOPELESS = 0.2


@inline
def _kept(p: Record, w: Record, kind: int) -> Any:
    """The best plan of a kind so far."""
    return integers(w.plans + 8 * (p.entries + ORDER + 1) * kind)


@inline
def _is_visit(p: Record, w: Record) -> bool:
    """Whether the plan pays the set-up cost, or in a system without one does any work."""
    return (w.payers if p.setup > 0 else w.workers) > 0


@subroutine
def _keep_if_better(p: Record, w: Record, value: float, kind: int) -> None:
    if value < floats(w.values)[kind]:
        floats(w.values)[kind] = value
        for entry in range(p.entries + ORDER):
            _kept(p, w, kind)[entry] = integers(w.plan)[entry]
        _kept(p, w, kind)[p.entries + ORDER] = order_size(p, w)


@Stage
def try_all(f: Record) -> None:
    """Score every plan, counting through them like an odometer."""
    p, w = planner_of(f), work_of(f)
    entry = 0
    while entry >= 0:
        _keep_if_better(p, w, score(p, w), np.int64(_is_visit(p, w)))
        entry = p.entries + ORDER
        while entry >= 0:
            number = integers(w.plan)[entry] + 1
            while number < option_count(p, entry) and not is_allowed(p, w, entry, number):
                number += 1
            if number < option_count(p, entry):
                change(p, w, entry, number)
                break
            change(p, w, entry, integers(w.default)[entry])
            entry -= 1


@subroutine
def _adopt(p: Record, w: Record, address: int) -> None:
    """Give the components the options at an address, as far as they fit."""
    wanted = integers(address)
    for entry in range(p.entries):
        if integers(w.plan)[entry] != wanted[entry]:
            change(p, w, entry, integers(w.default)[entry])
    for entry in range(p.entries):
        if integers(w.plan)[entry] != wanted[entry] and is_allowed(p, w, entry, wanted[entry]):
            change(p, w, entry, wanted[entry])
            if not fits(p, w):
                change(p, w, entry, integers(w.default)[entry])


@vectorised
def _linearise(p: Record, w: Record, weight: float) -> None:
    """Move each option's cost towards its price plus its value by the network's slopes at the present plan."""
    worth(p, w)
    sums, slopes = singles(w.trial_sums), singles(w.slopes)
    for node in range(HIDDEN):
        root = np.sqrt(sums[node] * sums[node] + np.float32(1))
        slopes[node] = singles(w.outer)[node] * (np.float32(1) + sums[node] / root)
    per_spare = per_quote = 0.0
    if p.capacity:  # What a spare is worth, and below, what the budget is worth to later steps.
        renewals = w.renewals
        w.renewals = max(min(renewals, w.stock), 1)
        per_spare = worth(p, w)
        w.renewals -= 1
        per_spare -= worth(p, w)
        w.renewals = renewals
    if p.budget_left.last:
        quote, step = w.quote, min(p.budget / p.budget_left.last, w.budget_limit) / max(w.price_factor, 1e-30)
        w.quote = max(min(quote, w.budget_limit / max(w.price_factor, 1e-30)) - step, 0.0)
        here = worth(p, w)
        w.quote += step
        per_quote = (worth(p, w) - here) / step
        w.quote = quote
    for entry in range(p.entries):
        for number in range(p.width):
            if is_allowed(p, w, entry, number):
                place, row, hidden = entry * p.width + number, singles(row_of(p, w, entry, number)), np.float32(0)
                for node in range(HIDDEN):
                    hidden += slopes[node] * row[node]
                cost = hidden + floats(w.linear)[place] + w.price_factor * floats(w.prices)[place]
                cost += per_spare * option_of(p, entry, number).renews + per_quote * floats(w.quotes)[place]
                linear_costs(p, w, entry)[number] += weight * (cost - linear_costs(p, w, entry)[number])


@subroutine
def _note_shares(p: Record, w: Record, table: Floats) -> bool:
    """Fill in what each option takes of the limits that the default plan leaves. Say whether any work is open."""
    crew = max(w.crew_limit - w.crew, 1e-30)
    money = max(w.budget_limit - w.price_factor * (w.quote + w.group_setups + p.setup), 1e-30)
    stock = max((w.stock - w.renewals) * SLACK, 1e-30) if p.capacity else math.inf
    is_open = False
    for entry in range(p.entries):
        for number in range(1, p.width):
            option = option_of(p, entry, number)
            if is_allowed(p, w, entry, number) and number != integers(w.default)[entry]:
                table[1, entry, number] = option.crew / crew
                table[2, entry, number] = w.price_factor * floats(w.quotes)[entry * p.width + number] / money
                table[3, entry, number] = option.renews / stock
                is_open = True
            else:
                table[2, entry, number] = 1e30  # It never fits.
    return is_open


@subroutine
def _first_guess(p: Record, w: Record) -> None:
    """Treat every badly worn component as deeply as possible, whatever the limits."""
    integers(w.plan)[p.entries + TRIP] = 0
    for entry in range(p.entries):
        chosen, least = integers(w.default)[entry], 1.0
        for number in range(p.width if shown(w, entry) > _BADLY_WORN else 0):
            kept = option_of(p, entry, number).share_kept - option_of(p, entry, number).share_back
            if kept < least and is_allowed(p, w, entry, number):
                chosen, least = number, kept
        change(p, w, entry, chosen)


@Stage
def search_locally(f: Record) -> None:
    """Improve the default plan by local search. Then build a visit from the slopes, and improve that."""
    p, w = planner_of(f), work_of(f)
    table, trial = numba.carray(floats(w.table), (4, p.entries, p.width)), numba.carray(integers(w.trial), p.entries)
    is_open = _note_shares(p, w, table)
    _keep_if_better(p, w, improve(p, w), np.int64(STAY))
    if not is_open:
        return
    w.visiting = True
    is_hasty = p.reports and p.entries > FEW and p.setup > 0
    _first_guess(p, w)
    improve_choices(p, w, score(p, w))
    for attempt in range(4 if p.entries <= FEW else 3):
        # The slopes are averaged, or the plans would swing to and fro. Among many components, the first plan is
        # close enough to forget the guess before it.
        _linearise(p, w, 2 / (attempt + 2) if p.entries <= FEW else 1 / max(attempt, 1))
        for entry in range(p.entries):
            for number in range(1, p.width):
                if table[2, entry, number] > 1:
                    linear_costs(p, w, entry)[number] = linear_costs(p, w, entry)[0] + 1e6 * p.usual_toll
        solve_knapsack(table, p.usual_toll, trial)
        for entry in range(p.entries):
            trial[entry] = max(trial[entry], integers(w.default)[entry])
        _adopt(p, w, w.trial)
        value = score(p, w)
        if attempt > 1 and abs(value - floats(w.values)[VISIT]) <= MARGIN * p.usual_toll:
            break
        _keep_if_better(p, w, value, np.int64(VISIT))
        if is_hasty and floats(w.values)[STAY] + _HOPELESS * p.setup < value < math.inf:
            w.visiting = False
            return
    if floats(w.values)[VISIT] < math.inf:
        _adopt(p, w, w.plans + 8 * (p.entries + ORDER + 1) * VISIT)
    improve(p, w)
    w.visiting = False
    floats(w.values)[VISIT] = math.inf
    _keep_if_better(p, w, score(p, w), np.int64(VISIT))


@inline
def _write_action(p: Record, w: Record, kind: int, address: int) -> None:
    for entry in range(p.entries if p.width > 1 else 0):
        integers(address)[entry] = _kept(p, w, kind)[entry]
    for choice in range(ORDER + 1):
        if p.choice_at[choice] >= 0:
            integers(address)[p.choice_at[choice]] = _kept(p, w, kind)[p.entries + choice]


@inline
def _decide_in(f: Record, space: NDArray[np.uint8]) -> None:
    """Find the two plans and what they cost from now on. A plan that does not exist is the default one."""
    p, w = record(PLANNER, f.policy, 0), record(WORK, int(np.int64(space.ctypes.data)), 0)
    start_decision(f.policy, int(np.int64(space.ctypes.data)), f.observation)
    run(p.list_stage, w)
    values = floats(w.values)
    for kind in range(2):
        values[kind] = math.inf
        for entry in range(p.entries + ORDER + 1):
            _kept(p, w, kind)[entry] = integers(w.default)[entry]
    run(p.search_stage, w)
    best = VISIT if values[VISIT] < values[STAY] else STAY
    _write_action(p, w, best, f.action)
    if p.reports:
        _write_action(p, w, 1 - best, f.action + 8 * f.action_size)
        floats(f.scratch)[0], floats(f.scratch)[1] = values[best], values[1 - best]


@Stage
def decide(f: Record) -> None:
    # As an argument, the working space lives for the whole call. Threads share the parameters, so it cannot be there.
    _decide_in(f, np.empty(record(PLANNER, f.policy, 0).work_bytes, np.uint8))
