"""The mean over one step of counted components, which may set one another's pace.

Load sharing and interactions act through sums over the groups: how many components work, and how worn they are. Joint
rows with the same sums form a *regime*, in which each component's pace follows from its own row. So the mean is taken
once for each regime, as if the components were independent, and is kept for the rows of that regime. Groups that do not
affect one another are in different *clusters*, whose regimes are never combined.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from maintgym.model.interactions import stresses
from maintgym.model.numerics import Floats, Integers

from ..axes import Axis
from ..conditions import Pace
from ..coupling import Move, condition_shares
from ..grid import FIRST
from ..running import StepExpectation
from . import multisets
from .folding import Array
from .grid import CountedGrid

_DIGITS = 10


class Cluster(NamedTuple):
    """Groups that set one another's pace.

    Attributes:
        regime_of: The regime of each joint row of these groups.
        regimes: For each, the speed from load sharing, and then each group's stress with a member's own part included.
    """

    groups: list[int]
    regime_of: Integers
    regimes: Floats


class CountedCoupling:
    """The `Coupling` of a counted grid. Means are taken in the `number_type`."""

    def __init__(self, grid: CountedGrid, number_type: type = np.float64) -> None:
        self._grid = grid
        self.number_type = number_type
        system, groups = grid.system, grid.groups
        causes = np.zeros((len(groups), len(grid.axes)))
        causes[np.arange(len(groups)), [group.units[0] for group in groups]] = 1.0
        # The stress that one failed component of a group puts on another component of each group.
        self._weights = stresses(system.tables.influences, causes)[:, [group.units[-1] for group in groups]]
        self._shares = [
            np.tile(group.axis.row_conditions @ condition_shares(group.axis), len(group.axis.ages)) for group in groups
        ]
        count, labels = connected_components(self._weights + system.load_sharing, directed=False)
        self.clusters = [self._cluster(np.flatnonzero(labels == label).tolist()) for label in range(count)]

    def _cluster(self, numbers: list[int]) -> Cluster:
        grid, system = self._grid, self._grid.system
        running = np.zeros([1] * len(grid.groups))
        for number in numbers if system.load_sharing else ():
            axis = grid.groups[number].axis
            works = np.tile((axis.row_failed == 0) & ~axis.out_of_service, len(axis.ages))
            running = running + grid.group_total(number, works.astype(float))
        columns = [(len(grid.axes) / np.maximum(running, 1)) ** system.load_sharing]
        for affected in numbers:
            weights = {cause: self._weights[cause, affected] for cause in numbers if self._weights[cause, affected]}
            parts = (grid.group_total(cause, weight * self._shares[cause]) for cause, weight in weights.items())
            columns.append(sum(parts, np.zeros(1)))
        columns = list(np.broadcast_arrays(*columns))
        regime_of = np.zeros(columns[0].size, np.int64)
        for column in columns:
            distinct, places = np.unique(column.ravel().round(_DIGITS), return_inverse=True)
            _, firsts, regime_of = np.unique(regime_of * len(distinct) + places, return_index=True, return_inverse=True)
        regimes = np.column_stack([column.flat[firsts] for column in columns])
        return Cluster(numbers, regime_of.reshape(columns[0].shape), regimes)

    @cached_property
    def _paces(self) -> list[tuple[list[Pace], Integers]]:
        """For each group, its different paces; and by (regime, row of one component), the number of its pace."""
        found = {}
        for cluster in self.clusters:
            for place, number in enumerate(cluster.groups, start=1):
                speed = cluster.regimes[:, :1]
                stress = cluster.regimes[:, [place]] - self._weights[number, number] * self._shares[number]
                stress = np.maximum(stress, 0.0)  # It is negative only for a row that does not occur in the regime.
                # One complex number holds both parts of a pace. Only stage wear tells them apart.
                has_stages = self._grid.groups[number].axis.component.stages
                pairs = speed + 1j * stress if has_stages else speed * (1 + stress) + 0j
                distinct, places = np.unique(pairs.round(_DIGITS + 3), return_inverse=True)
                found[number] = [Pace(pair.real, pair.imag) for pair in distinct.tolist()], places.reshape(pairs.shape)
        return [found[number] for number in range(len(found))]

    @property
    def paces(self) -> dict[Axis, list[Pace]]:
        """For each kind of component, the different paces that it can have."""
        return {group.axis: paces for group, (paces, _) in zip(self._grid.groups, self._paces, strict=True)}

    def mean(self, values: Array, move: Move) -> Array:
        """E[V | r], for values by the multisets of states, or by the numbers of failed components."""
        grid = self._grid

        @cache
        def matrix_at(number: int, pace: int) -> Floats:
            group = grid.groups[number]
            letters = 2 if sizes[number] == group.size + 1 else group.states
            return move(group.units[0], pace, np.eye(letters), 0)

        def in_regime(groups: list[int], regime: int, term: Array) -> Array:
            for number in groups:
                paces = self._paces[number][1][regime].tolist()
                matrix = np.array([matrix_at(number, pace)[row] for row, pace in enumerate(paces)])
                term = grid.along_group(number, matrix, term)
            return term

        sizes = values.shape[FIRST:]
        for cluster in self.clusters:
            result = in_regime(cluster.groups, 0, values)
            for regime in range(1, len(cluster.regimes)):
                np.copyto(result, in_regime(cluster.groups, regime, values), where=cluster.regime_of == regime)
            values = result
        return values

    def by_row(self, unit: int, by_pace: Floats) -> Floats:
        """A value of one unit by (pace, system age, its row), averaged over its group, by (system age, joint row)."""
        number = self._grid.group_of[unit]
        cluster = next(cluster for cluster in self.clusters if number in cluster.groups)
        group, paces = self._grid.groups[number], self._paces[number][1]
        by_regime = by_pace[paces, 0, np.arange(group.rows)] / group.size
        totals = multisets.sums(group.size, by_regime.T)
        own = np.arange(len(totals)).reshape(-1, *[1] * (len(self._grid.groups) - number - 1))
        return totals[own, cluster.regime_of][None]


class CountedExpectation(StepExpectation):
    """W(r) = E[cost of the step + discount * V(next state) | r], for each multiset of rows r."""

    _grid: CountedGrid

    def _per_component(self, matrix_of: Callable[[Axis], Floats], values: Floats) -> Floats:
        return self._grid.along_all([matrix_of(group.axis) for group in self._grid.groups], values)

    def _replace_failed(self, values: Floats) -> Floats:
        def replacing(axis: Axis) -> Floats:
            return np.where(axis.failed[:, None], axis.replaced, np.eye(len(axis.failed)))

        return self._per_component(replacing, values)

    @cached_property
    def _starts_down(self) -> Floats:
        def failing(axis: Axis) -> Floats:
            return np.tile(np.column_stack([1 - axis.row_failed, axis.row_failed]), (len(axis.ages), 1))

        return self._per_component(failing, self._grid.down_patterns.astype(float))
