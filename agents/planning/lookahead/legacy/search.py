"""The compiled search for the actions that cost least now plus in the state that they leave.

That state is summed up as a histogram of wear for each group of alike units. Its value is a network with one
hidden layer, whose input therefore is a sum over the units: changing one unit's action is cheap to price.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, Stage, fields, inline, kernel, pointer, record
from maintgym.model.numerics import Floats
from maintgym.model.tables import OPTION

from ..knapsack import solve_knapsack
from ..records import Singles, vectorised

_F, _I = np.float64, np.int64

LEVELS = 13
"""The bins of a group: these points from new to the limit, and then one for failed units."""
HIDDEN = 64
CLOCKS = 5
"""The network sees the clock as 1, the share of the horizon left, and three ever shorter end effects."""

PLANNER = fields(
    count=_I,
    width=_I,  # The options of a unit.
    options=_I,
    first_bin=_I,
    bins=_I,
    forced_action=_I,
    setup=_F,
    crew=_F,
    budget=_F,  # What is left after the set-up.
    usual_toll=_F,
    doubt=_F,
    steps=_F,
    time_at=_I,
    inner=_I,  # float32 (bins + CLOCKS, HIDDEN)
    outer=_I,  # float32 (CLOCKS, HIDDEN), in money
    direct=_I,  # float32 (CLOCKS, bins + 1), in money; the last column is a constant
)

# Up to this many units, one unit moves the value too much to be priced by its slope alone.
_FEW = 24


@inline
def _clock(p: Record, seen: Singles, index: int) -> float:
    if index == 0 or p.time_at < 0:
        return 1.0 if index == 0 else 0.0
    left = seen[p.time_at]
    return left if index == 1 else math.exp((1 - left * p.steps) / (1.5 * 3.0 ** (index - 2)))


@inline
def _option(p: Record, unit: int, number: int) -> Record:
    return record(OPTION, p.options, unit * p.width + number)


@inline
def _price(p: Record, seen: Singles, unit: int, number: int) -> float:
    option = _option(p, unit, number)
    return option.corrective_cost if seen[p.count + unit] >= 1 else option.cost


@inline
def _place(p: Record, seen: Singles, unit: int, number: int) -> float:
    """Where among all bins a unit stands after an action that succeeds. It may be between two."""
    option, first = _option(p, unit, number), pointer(np.int64, p.first_bin)[unit]
    if seen[p.count + unit] >= 1 and not option.revives:
        return first + LEVELS
    return first + min(max(seen[unit] * option.share_kept - option.share_back, 0.0), 1.0) * (LEVELS - 1)


@inline
def _add(histogram: Singles, place: float, weight: float) -> None:
    below = int(place)
    histogram[below] += weight * (below + 1 - place)
    histogram[below + 1] += weight * (place - below)


@inline
def _between(table: Singles, place: float) -> float:
    below = int(place)
    return table[below] + (table[below + 1] - table[below]) * (place - below)


@kernel
def _leave(p: Record, seen: Singles, plan: NDArray[np.int64], histogram: Singles) -> float:
    """Fill in the histogram that a plan leaves, and return its price with the set-up. The last entry stays 0."""
    histogram[:] = 0.0
    price = p.setup
    for unit in range(p.count):
        success = _option(p, unit, plan[unit]).success
        _add(histogram, _place(p, seen, unit, plan[unit]), success)
        if success < 1:
            _add(histogram, _place(p, seen, unit, 0), 1 - success)
        price += _price(p, seen, unit, plan[unit])
    return price


@vectorised
def _value(p: Record, histogram: Singles, net: Singles, direct: Singles) -> Any:
    """`net` holds the hidden layer's bias and output weights, and is left with its slopes in the third row."""
    inner = pointer(np.float32, p.inner)
    total = np.float32(direct[p.bins])
    sums = net[2]
    sums[:] = net[0]
    for index in range(p.bins):
        if histogram[index] != 0:
            weight = histogram[index]
            total += weight * direct[index]
            for node in range(HIDDEN):
                sums[node] += weight * inner[index * HIDDEN + node]
    for node in range(HIDDEN):
        root = np.sqrt(sums[node] * sums[node] + np.float32(1))
        total += net[1, node] * (sums[node] + root)
        sums[node] = net[1, node] * (np.float32(1) + sums[node] / root)
    return total


@vectorised
def _slopes(p: Record, net: Singles, direct: Singles, slopes: Singles, weight: float) -> None:
    """Move `slopes` towards what one more unit in each bin adds to the value that was computed last."""
    inner = pointer(np.float32, p.inner)
    for index in range(p.bins):
        total = direct[index]
        for node in range(HIDDEN):
            total += inner[index * HIDDEN + node] * net[2, node]
        slopes[index] += weight * (total - slopes[index])


@vectorised
def _at_this_time(p: Record, seen: Singles, net: Singles, direct: Singles) -> None:
    inner = pointer(np.float32, p.inner)
    outer = pointer(np.float32, p.outer)
    linear = pointer(np.float32, p.direct)
    for index in range(CLOCKS):
        clock = np.float32(_clock(p, seen, index))
        for node in range(HIDDEN):
            net[0, node] += clock * inner[(p.bins + index) * HIDDEN + node]
            net[1, node] += clock * outer[index * HIDDEN + node]
        for entry in range(p.bins + 1):
            direct[entry] += clock * linear[index * (p.bins + 1) + entry]


@kernel
def _polish(p: Record, seen: Singles, table: Floats, plan: NDArray[np.int64], work: Any, best: float) -> float:
    """Change one unit's option at a time while that lowers the true value."""
    histogram, net, direct = work
    crew_left = money_left = 1.0
    for unit in range(p.count):
        crew_left, money_left = crew_left - table[1, unit, plan[unit]], money_left - table[2, unit, plan[unit]]
    for unit in range(p.count):
        for number in range(p.width if table[4, unit, 0] == 0 else 0):
            now = plan[unit]
            crew, money = table[1, unit, number] - table[1, unit, now], table[2, unit, number] - table[2, unit, now]
            # An option that is far worse by the slopes is not worth a closer look.
            close = seen[p.count + unit] >= 1 or table[0, unit, number] - table[0, unit, now] < p.doubt
            if number != now and close and crew <= crew_left and money <= money_left:
                plan[unit] = number
                value = _leave(p, seen, plan, histogram) + _value(p, histogram, net, direct)
                if value < best:
                    best, crew_left, money_left = value, crew_left - crew, money_left - money
                else:
                    plan[unit] = now
    return best


@kernel
def _best_visit(p: Record, seen: Singles, plan: NDArray[np.int64]) -> tuple[float, float]:
    """Write the best plan for a visit, and return its value and that of staying away."""
    histogram, slopes = np.zeros(p.bins + 1, np.float32), np.zeros(p.bins + 1, np.float32)
    net, direct = np.zeros((3, HIDDEN), np.float32), np.zeros(p.bins + 1, np.float32)
    _at_this_time(p, seen, net, direct)
    trial = np.zeros(p.count, np.int64)
    _leave(p, seen, trial, histogram)
    idle = _value(p, histogram, net, direct)
    # For each unit and option: the knapsack's four rows, and the penalty for being overruled.
    table = np.zeros((5, p.count, p.width))
    histogram[:] = 0.0
    for unit in range(p.count):
        forced = p.forced_action > 0 and seen[p.count + unit] >= 1
        idle = math.inf if forced else idle
        for number in range(p.width):
            table[1, unit, number] = _option(p, unit, number).crew / p.crew
            table[2, unit, number] = _price(p, seen, unit, number) / p.budget
            table[4, unit, number] = 1e6 * p.usual_toll * (forced and number != p.forced_action)
        # The first slopes are taken where a visit usually ends: with nothing badly worn.
        _add(histogram, pointer(np.int64, p.first_bin)[unit] + min(max(seen[unit], 0), 0.35) * (LEVELS - 1), 1.0)
    _value(p, histogram, net, direct)
    best = math.inf
    for attempt in range(4 if p.count <= _FEW else 3):
        # Averaged, or the plans would swing to and fro. Among many units, the first plan is close enough to forget
        # the guess before it.
        _slopes(p, net, direct, slopes, 2 / (attempt + 2) if p.count <= _FEW else 1 / max(attempt, 1))
        for unit in range(p.count):
            alone = _between(slopes, _place(p, seen, unit, 0))
            for number in range(p.width):
                change = _option(p, unit, number).success * (_between(slopes, _place(p, seen, unit, number)) - alone)
                table[0, unit, number] = _price(p, seen, unit, number) + change + table[4, unit, number]
        solve_knapsack(table, p.usual_toll, trial)
        value = _leave(p, seen, trial, histogram) + _value(p, histogram, net, direct)
        if value == best and attempt > 1:
            break
        if not value >= best:
            best = value
            plan[:] = trial
    if p.count <= _FEW:
        best = _polish(p, seen, table, plan, (histogram, net, direct), best)
    return best, idle


@Stage
def decide(f: Record) -> None:
    seen = numba.carray(pointer(np.float32, f.observation), f.observation_size)
    plan = numba.carray(pointer(np.int64, f.action), f.action_size)
    visit, idle = _best_visit(record(PLANNER, f.policy, 0), seen, plan)
    if idle <= visit:
        plan[:] = 0
