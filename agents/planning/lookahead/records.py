"""The records that the compiled parts of `lookahead` share.

A field that ends in `_at` is a place in the observation or the action, or -1 if the system has no such entry.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import FRAME, OPTIONS, Record, call, fields, inline, pointer, record
from maintgym.model.tables import OPTION

_F, _I, _B = np.float64, np.int64, np.bool_
Singles = NDArray[np.float32]

HIDDEN = 64
"""The nodes of the network's hidden layer."""
CLOCKS = 5
"""The network sees a horizon as 1, the share of it that is left, and three ever shorter end effects."""
GRID = 4
"""The intervals along each side of a joint histogram of wear and one attribute."""
GRID_BINS = GRID * (GRID + 2)
"""Its bins. Each value of the attribute above 0 has one for each level of wear, and one for failed components."""

INTERVAL, TRIP, ORDER = range(3)
"""The choices that belong to the whole system. In a plan they follow the components' entries."""

AXIS = fields(first=_I, last=_I, at=_I)
"""A number from 0 to 1 that is spread over the bins from `first` to `first + last`. Without it, `last` is 0."""

CURVE = fields(values=_I, last=_I)
"""A price by condition: at `last + 1` evenly spaced levels or in so many working states, and then when failed."""

UNIT = fields(kind=_I, first_bin=_I, site=_I, groups=_I, group_count=_I)

KIND = fields(states=_I, level_at=_I, failed_level_at=_I, is_ratio=_B)
"""An entry of the system file. Its wear is a distribution over `states`, or without these a level.

With `is_ratio`, a level x is shown as x / (x + 1).
"""

TERMS = fields(price=CURVE, quote=CURVE, matrix=_I, changes=_I, allowed_in=_I, needs_working=_B)
"""One option of one kind of component.

`matrix` has the bins after the option, by the state before it. `changes` has a `CHANGE` for each attribute.
`allowed_in` has a flag for each stage, if `only_in` restricts the option.
"""

CHANGE = fields(at=_I, scale=_F, keep=_F, added=_F, per_spread=_F)
"""An attribute after an option: `scale` times the observed one, of whose age `keep` is left, plus the other two."""

PLANNER = fields(
    # The components.
    count=_I,
    entries=_I,  # The components' entries in a plan: one for each, or one for all.
    width=_I,  # The options of such an entry.
    units=_I,
    kinds=_I,
    options=_I,
    terms=_I,
    levels=_I,  # A histogram has the bins 0 to `levels` from new to the limit, and then one for failed components.
    attribute_count=_I,
    belief_at=_I,
    belief_size=_I,
    busy_at=_I,
    busy_with_at=_I,
    forced_option=_I,
    # The choices of the whole system.
    choice_at=(_I, (3,)),
    choice_options=(_I, (3,)),
    step_lengths=_I,
    # Prices and limits.
    setup=_F,
    group_count=_I,
    group_setups=_I,
    crew=_F,
    budget=_F,
    budget_slack=_F,
    budget_step_at=_I,
    environment_at=_I,
    environment_count=_I,
    price_factors=_I,
    closed=_I,  # By (state of the environment, option), with a last column for trips.
    site_count=_I,
    most_travel_left=_I,
    trip_steps=_I,
    trip_costs=_I,
    site_costs=_I,
    capacity=_I,
    lead_time=_I,
    stock_at=_I,
    order_cost=_F,
    unit_cost=_F,
    holding_cost=_F,
    # The bins of the whole system: those that the plan changes, and the `fixed` ones.
    interval=AXIS,
    site=AXIS,
    travel_left=AXIS,
    budget_left=AXIS,
    system_age=AXIS,
    stock_count=_I,
    stocks=_I,  # Axes for the stock together with the orders that arrive within `at` steps.
    fixed_count=_I,
    fixed=_I,
    # The network, whose weights are float32.
    bins=_I,
    clocks=_I,
    steps=_F,
    time_at=_I,
    inner=_I,  # (bins + clocks, HIDDEN)
    outer=_I,  # (clocks, HIDDEN), in money
    direct=_I,  # (clocks, bins + 1), in money; the last column is a constant
    # The search.
    reports=_B,  # Whether a decision also writes the other plan after its action, and both values to `f.scratch`.
    usual_toll=_F,
    doubt=_F,  # A change that looks worse than this by the slopes is not tried.
    # Stages are called by address, as in the engine. Compiling each into all its callers would take far longer.
    list_stage=_I,
    change_stage=_I,
    worth_stage=_I,
    search_stage=_I,
    work_bytes=_I,
    work_offsets=_I,  # Where each of the `WORK_ARRAYS` starts, and then where the space that starts at 0 ends.
)

WORK_ARRAYS = (
    *("frame", "table", "trial", "plans", "values"),
    *("list_bins", "list_weights", "after"),
    *("rows", "linear", "prices", "quotes", "allowed"),
    *("plan", "default", "paying", "sums", "trial_sums", "outer", "direct", "slopes"),
)
"""The arrays of one decision. `parameters.py` gives their sizes."""
WORK_ARRAY_COUNT = len(WORK_ARRAYS)

WORK = fields(
    **dict.fromkeys(WORK_ARRAYS, _I),
    seen=_I,
    # The arguments and the result of the stages.
    entry=_I,
    number=_I,
    worth=_F,
    # The list of bins and their weights that was written last.
    length=_I,
    # What the observation shows.
    environment=_I,
    price_factor=_F,
    site=_I,
    travel_left=_I,
    can_leave=_B,
    crew_limit=_F,
    budget_limit=_F,
    stock=_I,
    held=_I,  # The spares on hand and on order.
    # The totals of the present plan.
    constant=_F,  # The linear part of its value.
    price=_F,
    quote=_F,
    group_setups=_F,
    crew=_F,
    renewals=_I,
    payers=_I,  # The entries that bring the set-up cost.
    workers=_I,
    leaders=_I,  # The entries that give an opportunity,
    followers=_I,  # and those that need one.
    visiting=_B,  # Whether the set-up cost is charged whatever the plan.
)
"""The working space of one decision. It starts with the addresses of its arrays."""


def subroutine(function: Callable[..., Any]) -> Any:
    """A kernel that only compiled code may call, which makes it quicker to compile."""
    return numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True, **OPTIONS)(function)


def vectorised(function: Callable[..., Any]) -> Any:
    """A subroutine that may reorder its sums."""
    fastmath = {"reassoc", "contract", "nsz"}
    return numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True, fastmath=fastmath, **OPTIONS)(function)


@inline
def singles(address: int) -> Any:
    return pointer(np.float32, address)


@inline
def floats(address: int) -> Any:
    return pointer(np.float64, address)


@inline
def integers(address: int) -> Any:
    return pointer(np.int64, address)


@inline
def flags(address: int) -> Any:
    return pointer(np.uint8, address)


@inline
def run(stage: int, w: Record) -> None:
    """Run a stage on the decision's own frame."""
    call(stage, record(FRAME, w.frame, 0))


@inline
def planner_of(f: Record) -> Record:
    return record(PLANNER, f.policy, 0)


@inline
def work_of(f: Record) -> Record:
    """The working space, from the decision's own frame."""
    return record(WORK, f.scratch, 0)


@inline
def unit_of(p: Record, unit: int) -> Record:
    return record(UNIT, p.units, unit)


@inline
def option_of(p: Record, unit: int, number: int) -> Record:
    return record(OPTION, p.options, unit_of(p, unit).kind * p.width + number)


@inline
def terms_of(p: Record, unit: int, number: int) -> Record:
    return record(TERMS, p.terms, unit_of(p, unit).kind * p.width + number)


@inline
def shown(w: Record, place: int) -> float:
    """An entry of the observation, from 0 to 1. NaN counts as 0, so no observation can give an index out of range."""
    value = np.float64(singles(w.seen)[place])
    return min(value, 1.0) if value > 0 else 0.0


@inline
def shown_number(w: Record, place: int, last: int) -> int:
    """The whole number from 0 to `last` that an entry of the observation stands for; 0 if there is no such entry."""
    return 0 if place < 0 else int(shown(w, place) * last + 0.5)
