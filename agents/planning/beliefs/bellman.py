"""Value iteration on the product of the components' grids of beliefs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats, Integers

from .grid import BeliefGrid
from .minimising import Minimiser, Table, contract
from .problem import Problem

_ROUNDING = 4  # In units of the last place of the largest value, for each step.
_DAMPING = 0.75  # In the long run, a whole Bellman update could cycle for ever.


class Values(NamedTuple):
    """The cost to go at the grids' points, by the number of steps that are left. A continuing task has one entry.

    Attributes:
        bound: The lower bound on the score.
        levels: The value of the starting belief.
        kept: In rising order, the entries that have a table. Any other takes the nearest by ratio.
        tables: The values less that of the starting belief, with an axis for each unit.
    """

    bound: float
    levels: Floats
    kept: Integers
    tables: NDArray[np.float32]

    def table(self, left: int) -> NDArray[np.float32]:
        """The table for so many steps left."""
        return self.tables[np.abs(np.log((self.kept + 0.5) / (left + 0.5))).argmin()]


def _flags(failed: Floats) -> Floats:
    """The probabilities of working and of being failed, along a new last axis."""
    return np.stack([1 - failed, failed], axis=-1)


class BellmanOperator:
    """V(b) = min over a of c(b, a) + discount * E V(b'), where b' is replaced by its mix of the grids' points."""

    def __init__(self, problem: Problem, grids: list[BeliefGrid]) -> None:
        kinds = problem.system.kinds
        self._problem = problem
        terms = [([_moves(grid) for grid in grids], problem.events)]
        if len(problem.moment_costs):
            terms.append(([_flags(grid.part.failed_within @ grid.beliefs.T) for grid in grids], problem.moment_costs))
        costs = [grid.part.costs @ grid.beliefs.T for grid in grids]
        self._minimiser = Minimiser(kinds, costs, problem.joint_costs, terms)
        self.shape, self.dtype = self._minimiser.shape, self._minimiser.dtype
        failed = [_flags(grids[kind].beliefs @ grids[kind].part.failed) for kind in kinds]
        self._down = contract(problem.down, failed).astype(self.dtype)
        self._start = [grids[kind].mix(grids[kind].part.start[None])[0] for kind in kinds]

    def at_start(self, values: Table) -> float:
        """The value of the starting belief."""
        return float(contract(values, self._start))

    def __call__(self, values: Table) -> Table:
        problem, system = self._problem, self._problem.system
        ahead = system.discount * values + system.costs.system_failure * self._down
        best = self._minimiser([ahead, problem.down] if len(problem.moment_costs) else [ahead])
        # After the rare numbers of shocks that have no event, the least of all values is taken.
        best += float(1 - problem.events.sum()) * float(ahead.min())
        best += system.costs.found_down * self._down
        return best


def _moves(grid: BeliefGrid) -> Floats:
    """By (option, event), the probability of going from each point (row) to each point."""
    options = zip(grid.part.transitions, grid.part.readings, strict=True)
    return np.array([[grid.mix_after(grid.beliefs @ one, results) for one in events] for events, results in options])


def value_iteration(
    problem: Problem,
    grids: list[BeliefGrid],
    *,
    tolerance: float,
    most_sweeps: int,
    most_tables: int = 0,
    swept: Callable[[], None] = lambda: None,
) -> Values:
    """Sweep until the horizon, or until more sweeps could add no more than the share `tolerance` to the bound.

    It may stop at any sweep: each later one would raise every value by at least the discounted least rise of the last
    (MacQueen's bound, and Odoni's in the long run).
    """
    system, operator = problem.system, BellmanOperator(problem, grids)
    discount, steps = system.discount, system.steps if system.horizon else math.inf
    values, levels = np.zeros(operator.shape, operator.dtype), [0.0]
    tables = {0: values.astype(np.float32)}
    count = int(min(steps, most_sweeps))
    to_keep = _spaced(count, most_tables - 2) if system.horizon else set()
    for sweep in range(1, count + 1):
        new = operator(values)
        rises = new - values
        least, most = float(rises.min()), float(rises.max())
        rounding = _ROUNDING * float(np.finfo(operator.dtype).eps * np.abs(new).max())
        if system.criterion == "long-run":
            new = values + _DAMPING * rises
            level = operator.at_start(new)
            bound, doubt = (least - rounding) / system.interval, (most - least) / system.interval
        else:
            level = operator.at_start(new)
            rise, later = least - (1 - discount) * levels[-1], discount * _weight(discount, steps - sweep)
            levels.append(level + discount * levels[-1])
            bound, doubt = levels[-1] + rise * later - rounding * _weight(discount, steps), (most - least) * later
        values = new - level
        if sweep in to_keep:
            tables[sweep] = values.astype(np.float32)
        swept()
        if doubt <= tolerance * bound:
            break
    if not system.horizon:
        level = 0.0 if system.criterion == "long-run" else bound
        return Values(bound, np.array([level]), np.zeros(1, np.int64), values.astype(np.float32)[None])
    tables[sweep] = values.astype(np.float32)
    levels += [levels[-1] + rise * discount * _weight(discount, more + 1) for more in range(system.steps - sweep)]
    return Values(bound, np.array(levels), np.array(list(tables)), np.array(list(tables.values())))


def _weight(discount: float, steps: float) -> float:
    """The sum of the weights of so many steps."""
    return steps if discount == 1 else (1 - discount**steps) / (1 - discount)


def _spaced(last: int, count: int) -> set[int]:
    """At most `count` numbers below `last`. They lie closest at the low end, where the tables change fastest."""
    if last <= count + 1:
        return set(range(last))
    return {round(number) for number in np.geomspace(1, last, max(count, 0) + 1)[:-1].tolist()}
