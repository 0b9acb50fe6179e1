"""One part with a fatigue crack, alone on its grids of beliefs, which pays prices in place of the system's risk."""

from typing import NamedTuple

import numpy as np

from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import REPAIR
from maintgym.model.fatigue.probabilities import Probabilities
from maintgym.model.numerics import Floats, Integers

from ...beliefs.crack_grid import Parts, fitted_cracks, next_weights, outcomes

# The grids are fitted to a rule that inspects at random so often, and repairs at this risk. Grids that follow one good
# policy are worse: the planner then takes another, whose beliefs are far from the points, for the sake of the hints.
_INSPECTIONS, _REPAIRS = 0.12, 0.15
_OTHER_OPTION, _UNVISITED = 0.1, 1e-4


class Plan(NamedTuple):
    """The least cost, and for each year the probabilities of being left and of being repaired at each point."""

    cost: float
    left: list[Floats]
    repaired: list[Floats]


class OnePart:
    """A part that is told the shared factor. All money is discounted to the start.

    Attributes:
        work: By (year, option), the price with the part's share of a campaign.
        chances: For each year, by point: the probabilities that a part which is left was failed, fails, and holds.
        usual: For each year, the probability of being left at each point under the rule that the grids are fitted to.
    """

    def __init__(self, system: FatigueSystem, tables: Probabilities, size: int) -> None:
        costs, rng = system.costs, np.random.default_rng(0)
        self._tables = tables
        share = costs.campaign / system.parts
        self.discounts = system.discount ** np.arange(system.steps)
        self.work = np.outer(self.discounts, [0.0, costs.inspection + share, costs.repair + share])
        self._firsts = Parts(np.zeros(len(tables.first), np.int64), tables.first)
        self._weights = tables.factor
        self._grids = [fitted_cracks(tables, 0, system.steps, self._firsts, self._weights, size, rng)]
        self._start = shares = self._mixed_start()
        self._moves: list[Floats] = []
        self.chances: list[Floats] = []
        self.usual: list[Floats] = []
        for year in range(system.steps):
            points = self._points(year)
            chances = outcomes(points, tables)[:, 0, [3, 1, 0]].clip(0, 1)
            rule = np.where(chances[:, 2:] < 1 - _REPAIRS, np.eye(3)[REPAIR], [1 - _INSPECTIONS, _INSPECTIONS, 0])
            taken = shares[:, None] * rule
            met, weights = points.successors(taken + _OTHER_OPTION * (shares[:, None] + _UNVISITED), tables)
            self._grids.append(fitted_cracks(tables, year + 1, system.steps - year - 1, met, weights, size, rng))
            self._moves.append(next_weights(self._grids[-1], points, tables))
            self.chances.append(chances)
            self.usual.append(taken[:, :REPAIR].sum(axis=1))
            shares = np.tensordot(taken, self._moves[-1], 2)

    def _points(self, year: int) -> Parts:
        return Parts(self._grids[year].ages, self._grids[year].beliefs)

    def _mixed_start(self) -> Floats:
        return self._weights @ self._grids[0].mix(self._firsts.ages, self._firsts.beliefs[:, None])

    def solve(self, charges: list[Floats], credits: list[Floats], remix: bool = False) -> Plan:
        """The best plan, if each year's points pay these charges when left, and get these credits when repaired.

        With `remix`, the mixes of the points are chosen anew, so that they keep as much of this cost as they can.
        """
        values = np.zeros(len(self._grids[-1].ages))
        chosen: list[Integers] = []
        for year in reversed(range(len(self._moves))):
            if remix:
                grid = self._grids[year + 1]._replace(worth=values)
                self._moves[year] = next_weights(grid, self._points(year), self._tables)
            costs = self._moves[year] @ values + self.work[year]
            costs[:, :REPAIR] += charges[year][:, None]
            costs[:, REPAIR] -= credits[year]
            chosen.insert(0, costs.argmin(axis=1))
            values = costs.min(axis=1)
        if remix:
            self._grids[0] = self._grids[0]._replace(worth=values)
            self._start = self._mixed_start()
        plan, shares = Plan(float(self._start @ values), [], []), self._start
        for moves, options in zip(self._moves, chosen, strict=True):
            plan.left.append(shares * (options != REPAIR))
            plan.repaired.append(shares * (options == REPAIR))
            shares = shares @ moves[np.arange(len(options)), options]
        return plan
