"""Choosing one option for each component within the crew, the budget and the stock: a multiple-choice knapsack.

Stored policies of every release decide through this function, so its results must not change.
"""

import math

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import inline
from maintgym.model.numerics import Floats

from .records import subroutine

_BISECTIONS = 7


@inline
def _choose_at_toll(by_option: Floats, toll: float, plan: NDArray[np.int64]) -> None:
    """Give each component its cheapest option, with a toll on the shares that the option takes.

    `by_option` has the costs and the summed shares by (option, component), so that the loops use vector instructions.
    Option 0 takes no shares, and its row holds the least costs so far.
    """
    width, count = by_option.shape[1:]
    for unit in range(count):
        plan[unit], by_option[1, 0, unit] = 0, by_option[0, 0, unit]
    for number in range(1, width):
        for unit in range(count):
            cost, least = by_option[0, number, unit] + toll * by_option[1, number, unit], by_option[1, 0, unit]
            chosen = plan[unit]
            plan[unit] = number if cost < least else chosen
            by_option[1, 0, unit] = cost if cost < least else least


@subroutine
def solve_knapsack(table: Floats, usual_toll: float, plan: NDArray[np.int64]) -> None:
    """Write an option for each component into `plan`, so that the total cost is low and the limits hold.

    `table[0]` has the costs by (component, option). The next three rows have the shares that an option takes of the
    crew, the budget and the stock. Option 0 takes nothing. A toll on these shares, which is a Lagrange multiplier, is
    bisected until the choices fit. What is left over is then filled greedily.
    """
    count, width = table.shape[1:]
    by_option = np.empty((2, width, count))
    for unit in range(count):
        for number in range(width):
            by_option[0, number, unit] = table[0, unit, number]
            by_option[1, number, unit] = table[1, unit, number] + table[2, unit, number] + table[3, unit, number]
    low, high, toll = 0.0, math.inf, 0.0
    crew_left = money_left = stock_left = 1.0
    for attempt in range(200):
        crew_left = money_left = stock_left = 1.0
        _choose_at_toll(by_option, toll, plan)
        for unit in range(count):
            best = plan[unit]
            crew_left -= table[1, unit, best]
            money_left -= table[2, unit, best]
            stock_left -= table[3, unit, best]
        slack = min(crew_left, money_left, stock_left)
        if slack >= 0:
            high = toll
            if attempt >= _BISECTIONS or toll == 0 or slack < 2 / count:
                break
        else:
            low = toll
        if high == math.inf:
            toll = max(3 * toll, usual_toll)
        elif attempt >= _BISECTIONS:
            toll = high
        else:
            toll = (low + high) / 2
    while toll > 0:
        chosen, option, most = -1, 0, 0.0
        for unit in range(count):
            now = plan[unit]
            for number in range(1, width):
                crew = table[1, unit, number] - table[1, unit, now]
                money = table[2, unit, number] - table[2, unit, now]
                stock = table[3, unit, number] - table[3, unit, now]
                if crew <= crew_left and money <= money_left and stock <= stock_left:
                    worth = (table[0, unit, now] - table[0, unit, number]) / max(crew + money + stock, 1e-9)
                    if worth > most:
                        chosen, option, most = unit, number, worth
        if chosen < 0:
            return
        crew_left -= table[1, chosen, option] - table[1, chosen, plan[chosen]]
        money_left -= table[2, chosen, option] - table[2, chosen, plan[chosen]]
        stock_left -= table[3, chosen, option] - table[3, chosen, plan[chosen]]
        plan[chosen] = option
