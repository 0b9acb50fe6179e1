"""Value iteration on the product of the components' grids of beliefs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats, Integers

from .grid import BeliefGrid
from .problem import Problem

Table = NDArray[np.floating[Any]]

_BLOCK = 2**16  # About so many values are worked on at a time, so that they stay in the processor's cache.
_SINGLE_PRECISION_FROM = 50_000
_ROUNDING = 4  # In units of the last place of the largest value, for each step.
_DAMPING = 0.75  # In the long run, a whole Bellman update could cycle for ever.


class Values(NamedTuple):
    """The cost to go at the grids' points, by the number of steps that are left. A continuing task has one entry.

    Attributes:
        bound: The lower bound on the score.
        levels: The value of the starting belief.
        kept: In rising order, the entries that have a table. Any other takes the nearest.
        tables: The values less that of the starting belief, with an axis for each unit.
    """

    bound: float
    levels: Floats
    kept: Integers
    tables: NDArray[np.float32]

    def table(self, left: int) -> NDArray[np.float32]:
        """The table for so many steps left."""
        return self.tables[np.abs(self.kept - left).argmin()]


def _contract(table: Table, matrices: list[Any]) -> Table:
    """Apply a matrix or a row to each axis."""
    for matrix in matrices:
        table = np.tensordot(table, matrix, (0, -1))
    return table


def _flags(failed: Floats) -> Floats:
    """The probabilities of working and of being failed, along a new last axis."""
    return np.stack([1 - failed, failed], axis=-1)


class BellmanOperator:
    """V(b) = min over a of c(b, a) + discount * E V(b'), where b' is replaced by its mix of the grids' points.

    Given the step's shocks, the mean is one matrix product for each unit. A *term* is a table and such matrices, by
    (unit, option), each with the axes (event, entry of the table, point). One term is for the values of the next step,
    and one for the downtime.
    """

    def __init__(self, problem: Problem, grids: list[BeliefGrid]) -> None:
        system = problem.system
        self._problem = problem
        self.shape = tuple(len(grids[kind]) for kind in system.kinds)
        self.dtype = np.float32 if math.prod(self.shape) >= _SINGLE_PRECISION_FROM else np.float64
        self._costs = [(grids[kind].part.costs @ grids[kind].beliefs.T).astype(self.dtype) for kind in system.kinds]
        self._terms = [self._term([_moves(grid) for grid in grids], problem.events)]
        if len(problem.moment_costs):
            within = [_flags(grid.part.failed_within @ grid.beliefs.T) for grid in grids]
            self._terms.append(self._term(within, problem.moment_costs))
        failed = [_flags(grids[kind].beliefs @ grids[kind].part.failed) for kind in system.kinds]
        self._down = _contract(problem.down, failed).astype(self.dtype)
        self._start = [grids[kind].mix(grids[kind].part.start[None])[0] for kind in system.kinds]

    def _term(self, by_kind: list[Floats], weights: Floats) -> list[list[Table]]:
        """From matrices by (option, event, point, entry). An option that forgets the belief keeps one point."""
        term = []
        for unit, kind in enumerate(self._problem.system.kinds):
            matrices = np.where(by_kind[kind] > 1e-14, by_kind[kind], 0.0)  # Products of tiny numbers are slow.
            matrices = matrices * weights[:, None, None] if unit == 0 else matrices
            short = [one[:, :1] if np.ptp(one, axis=1).max() < 1e-12 else one for one in matrices]
            term.append([np.ascontiguousarray(one.swapaxes(1, 2), self.dtype) for one in short])
        return term

    def at_start(self, values: Table) -> float:
        """The value of the starting belief."""
        return float(_contract(values, self._start))

    def __call__(self, values: Table) -> Table:
        problem, system = self._problem, self._problem.system
        ahead = system.discount * values + system.costs.system_failure * self._down
        tables = [ahead, problem.down.astype(self.dtype)][: len(self._terms)]
        best = np.full(self.shape, np.inf, self.dtype)
        block = max(1, _BLOCK // math.prod(self.shape[1:]))
        for option, costs in enumerate(self._costs[0]):
            pairs = zip(self._terms, tables, strict=True)
            means = [term[0][option].swapaxes(1, 2) @ table.reshape(len(table), -1) for term, table in pairs]
            shared = None
            for first in range(0, self.shape[0], block):
                rows = slice(first, first + block)
                if shared is None or any(mean.shape[1] > 1 for mean in means):
                    slabs = [(mean[:, rows] if mean.shape[1] > 1 else mean).swapaxes(1, 2) for mean in means]
                    shared = self._rest(slabs, option)
                np.minimum(best[rows], shared + costs[rows].reshape(-1, *[1] * (best.ndim - 1)), out=best[rows])
        # After the rare numbers of shocks that have no event, the least of all values is taken.
        best += float(1 - problem.events.sum()) * float(ahead.min())
        best += system.costs.found_down * self._down
        return best

    def _rest(self, slabs: list[Table], option: int) -> Table:
        """For some points of the first unit and its option, the least cost over the options of all other units."""
        joint_costs = self._problem.joint_costs[option]
        if len(self.shape) == 1:
            return sum(slab.sum(axis=(0, 1)) for slab in slabs) + float(joint_costs)
        slabs = [np.ascontiguousarray(slab) for slab in slabs]
        return np.moveaxis(self._least(1, slabs, [(slab.shape[-1],) for slab in slabs], joint_costs), 0, -1)

    def _least(self, unit: int, means: list[Table], shapes: list[tuple[int, ...]], joint_costs: Floats) -> Table:
        """The least cost over the options from this unit on. Its axes are the last unit, and then the others.

        Each mean has the axes: event, the entries of the units from this one on, and the points of those before.
        """
        is_last, best = unit == len(self.shape) - 1, None
        for option, costs in enumerate(self._costs[unit]):
            if option and not np.isfinite(joint_costs[option]).any():
                continue
            matrices = [term[unit][option] for term in self._terms]
            if is_last:
                total = (costs + float(joint_costs[option])).reshape(-1, *[1] * unit)
                for mean, matrix, shape in zip(means, matrices, shapes, strict=True):
                    stacked = matrix.reshape(-1, matrix.shape[-1])
                    total = total + (stacked.T @ mean.reshape(len(stacked), -1)).reshape(-1, *shape)
            else:
                pairs = list(zip(means, matrices, strict=True))
                moved = [mean.reshape(*matrix.shape[:2], -1).swapaxes(1, 2) @ matrix for mean, matrix in pairs]
                longer = [(*shape, matrix.shape[-1]) for shape, matrix in zip(shapes, matrices, strict=True)]
                total = self._least(unit + 1, moved, longer, joint_costs[option])
                total = total + costs.reshape(-1, *[1] * (len(self.shape) - 2 - unit))
            best = total if best is None else np.minimum(best, total, out=best if best.shape == total.shape else None)
        assert best is not None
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
