"""A bound for a true-state fatigue system that bears one failure, from all its triples of parts.

A part is *doomed* if its first crack would fail within the horizon. A triple is told how many of the others are, and
its repaired parts never fail. It could draw the others and act as the real policy does. It would then break down no
earlier than the real system, and all triples together would pay no more than the real costs.
"""

import math

import numpy as np

from maintgym.model import FatigueSystem
from maintgym.model.fatigue.probabilities import BINS, Probabilities

from ...beliefs.crack_solve import backward_induction, solve_cracks
from .first_cracks import first_failures

_ROUNDING = 1e-4  # The tables have single precision.
_MOST_DOOMED = 2


def breakdown_shares(parts: int) -> list[float]:
    """What a triple pays of a breakdown's price, by the number of doomed parts outside it. With more it pays nothing.

    With d doomed parts in all, C(d, 2) (parts - d) triples have two of them, and can break down once. C(d, 3) triples
    have three, and can break down twice. For every d, all of that adds up to no more than one price.
    """
    shares = [0.0]
    for doomed in range(2, min(_MOST_DOOMED + 3, parts)):
        left = max(1 - 2 * math.comb(doomed, 3) * shares[-1], 0.0)
        shares.append(min(left / (math.comb(doomed, 2) * (parts - doomed)), 1 / (2 * math.comb(doomed + 1, 3))))
    return shares[1:]


def cost_of_triples(system: FatigueSystem, tables: Probabilities, effort: float, memory: float) -> float:
    """The bound for four or more parts with these probabilities, if the system starts up."""
    from scipy.stats import binom  # Slow to import.

    parts, costs, doomed = system.parts, system.costs, first_failures(system, tables)[-1]
    tables = tables._replace(fresh=np.eye(BINS)[0])  # No grid has a point for so small a crack, so it never fails.
    total, solution = 0.0, None
    for outside, share in enumerate(breakdown_shares(parts)):
        # A part is in C(parts - 1, 2) triples. All prices are multiplied by that, and the result is divided by it.
        own = {"campaign": costs.campaign * 3 / parts, "breakdown": costs.breakdown * share * math.comb(parts - 1, 2)}
        triple = system.replace(parts=3, need=2, costs=costs.replace(**own))
        if solution is None:
            solution = solve_cracks(triple, tables, effort, memory, lambda share: None)
        else:
            solution = backward_induction(triple, tables, solution.grids, solution.usual)
        total += parts / 3 * float(tables.factor * binom.pmf(outside, parts - 3, doomed) @ solution.values)
    return total * (1 - _ROUNDING)
