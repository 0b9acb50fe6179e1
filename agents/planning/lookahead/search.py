"""The compiled search for the actions that cost least now plus in the state that they leave.

That state is summed up as a histogram of wear for each group of alike units. Its value is a network with one
hidden layer, whose input therefore is a sum over the units: changing one unit's action is cheap to price.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import OPTIONS, Record, Stage, cached, fields, inline, kernel, pointer, record
from maintgym.model.numerics import Floats
from maintgym.model.tables import OPTION

_F, _I = np.float64, np.int64
Singles = NDArray[np.float32]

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


def _vectorised(function: Callable[..., Any]) -> Any:
    """A kernel that may reorder its sums."""
    return cached(numba.njit(nogil=True, fastmath={"reassoc", "contract", "nsz"}, **OPTIONS)(function))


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


@_vectorised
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


@_vectorised
def _slopes(p: Record, net: Singles, direct: Singles, slopes: Singles, weight: float) -> None:
    """Move `slopes` towards what one more unit in each bin adds to the value that was computed last."""
    inner = pointer(np.float32, p.inner)
    for index in range(p.bins):
        total = direct[index]
        for node in range(HIDDEN):
            total += inner[index * HIDDEN + node] * net[2, node]
        slopes[index] += weight * (total - slopes[index])


@_vectorised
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
def _pack(p: Record, table: Floats, plan: NDArray[np.int64]) -> None:
    """Choose each unit's option by its cost in `table[0]`, within the crew (`table[1]`) and budget (`table[2]`).

    A toll on these resources is bisected until the choices fit, and what is left over is then filled greedily.
    """
    cost, crew, money = table[0], table[1], table[2]
    low, high, toll, crew_left, money_left = 0.0, math.inf, 0.0, 1.0, 1.0
    for attempt in range(200):
        crew_left = money_left = 1.0
        for unit in range(p.count):
            best, least = 0, cost[unit, 0]
            for number in range(1, p.width):
                charge = cost[unit, number] + toll * (crew[unit, number] + money[unit, number])
                if charge < least:
                    best, least = number, charge
            plan[unit] = best
            crew_left, money_left = crew_left - crew[unit, best], money_left - money[unit, best]
        if min(crew_left, money_left) >= 0:
            high = toll
            if attempt >= 7 or toll == 0 or min(crew_left, money_left) < 2 / p.count:
                break
        else:
            low = toll
        toll = max(3 * toll, p.usual_toll) if high == math.inf else high if attempt >= 7 else (low + high) / 2
    while toll > 0:
        chosen, option, most = -1, 0, 0.0
        for unit in range(p.count):
            now = plan[unit]
            for number in range(1, p.width):
                more_crew, more_money = crew[unit, number] - crew[unit, now], money[unit, number] - money[unit, now]
                if more_crew <= crew_left and more_money <= money_left:
                    worth = (cost[unit, now] - cost[unit, number]) / max(more_crew + more_money, 1e-9)
                    if worth > most:
                        chosen, option, most = unit, number, worth
        if chosen < 0:
            return
        crew_left -= crew[chosen, option] - crew[chosen, plan[chosen]]
        money_left -= money[chosen, option] - money[chosen, plan[chosen]]
        plan[chosen] = option


@kernel
def _polish(p: Record, seen: Singles, table: Floats, plan: NDArray[np.int64], work: Any, best: float) -> float:
    """Change one unit's option at a time while that lowers the true value."""
    histogram, net, direct = work
    crew_left = money_left = 1.0
    for unit in range(p.count):
        crew_left, money_left = crew_left - table[1, unit, plan[unit]], money_left - table[2, unit, plan[unit]]
    for unit in range(p.count):
        for number in range(p.width if table[3, unit, 0] == 0 else 0):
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
    # For each unit and option: the cost, the shares of crew and budget, the penalty for being overruled.
    table = np.zeros((4, p.count, p.width))
    histogram[:] = 0.0
    for unit in range(p.count):
        forced = p.forced_action > 0 and seen[p.count + unit] >= 1
        idle = math.inf if forced else idle
        for number in range(p.width):
            table[1, unit, number] = _option(p, unit, number).crew / p.crew
            table[2, unit, number] = _price(p, seen, unit, number) / p.budget
            table[3, unit, number] = 1e6 * p.usual_toll * (forced and number != p.forced_action)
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
                table[0, unit, number] = _price(p, seen, unit, number) + change + table[3, unit, number]
        _pack(p, table, trial)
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


@kernel
def plan_visits(planner: int, observations: Singles, plans: NDArray[np.int64], values: Floats) -> None:
    """For each observation, the best visit; and in `values`, what it and staying away cost from now on."""
    for row in range(len(observations)):
        values[row, 0], values[row, 1] = _best_visit(record(PLANNER, planner, 0), observations[row], plans[row])


@kernel
def describe(
    planner: int, observations: Singles, plans: NDArray[np.int64], histograms: Singles, clocks: Singles
) -> Floats:
    """Fill in the network's inputs for the states that these plans leave, and return the plans' prices."""
    p, prices = record(PLANNER, planner, 0), np.empty(len(plans))
    for row in range(len(plans)):
        prices[row] = _leave(p, observations[row], plans[row], histograms[row]) - p.setup * (not plans[row].any())
        for index in range(CLOCKS):
            clocks[row, index] = _clock(p, observations[row], index)
    return prices
