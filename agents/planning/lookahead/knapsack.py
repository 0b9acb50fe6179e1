"""Choosing one option for each component within the crew, the budget and the stock: a multiple-choice knapsack.

Stored policies of every release decide through this function, so its results must not change.
"""

import math

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

from .records import subroutine

_BISECTIONS = 7


@subroutine
def solve_knapsack(table: Floats, usual_toll: float, plan: NDArray[np.int64]) -> None:
    """Write an option for each component into `plan`, so that the total cost is low and the limits hold.

    `table[0]` has the costs by (component, option). The next three rows have the shares that an option takes of the
    crew, the budget and the stock. Option 0 takes nothing. A toll on these shares, which is a Lagrange multiplier, is
    bisected until the choices fit. What is left over is then filled greedily.
    """
    count, width = table.shape[1:]
    low, high, toll = 0.0, math.inf, 0.0
    crew_left = money_left = stock_left = 1.0
    for attempt in range(200):
        crew_left = money_left = stock_left = 1.0
        for unit in range(count):
            best, least = 0, table[0, unit, 0]
            for number in range(1, width):
                shares = table[1, unit, number] + table[2, unit, number] + table[3, unit, number]
                if table[0, unit, number] + toll * shares < least:
                    best, least = number, table[0, unit, number] + toll * shares
            plan[unit] = best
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
