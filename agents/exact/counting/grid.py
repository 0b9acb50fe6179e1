"""The grid of counted components: arrays with the axes (context, system age, multiset of the first group, ...)."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.numerics import Floats
from maintgym.model.structure import works

from ..axes import Axis
from ..grid import FIRST, Grid
from ..interpolation import along, reshaped_along
from . import multisets
from .folding import Array, Fold, Scratch
from .graph import CountedDecisions

NARROWING, EVEN_LEVELS = 0.35, 9
"""A grid of fewer levels has them closer together near the limit, where the risk of failure rises steeply."""

_MOST_DENSE = 2**19  # Entries of a matrix between multisets.
_COLUMNS_PER_ROW = 2  # Making that matrix takes as long as folding one column for each of its rows.
_FLUSHED = 1e-20  # Subnormal numbers are slow.


class Group(NamedTuple):
    """Alike components, and the axis of each one."""

    units: tuple[int, ...]
    axis: Axis

    @property
    def size(self) -> int:
        """The number of components."""
        return len(self.units)

    @property
    def states(self) -> int:
        """The states of one component, over all ages."""
        return self.axis.states * len(self.axis.ages)

    @property
    def rows(self) -> int:
        """The rows of one component, over all ages."""
        return self.axis.rows * len(self.axis.ages)


class CountedGrid(Grid):
    """A grid with one axis for each group. Where a method takes a vector for each unit, alike units have equal ones."""

    decisions: CountedDecisions

    def __init__(
        self, system: System, levels: int, decisions: CountedDecisions | None = None, narrowing: float | None = None
    ) -> None:
        if narrowing is None:
            narrowing = NARROWING if levels < EVEN_LEVELS else 0.0
        super().__init__(system, levels, decisions or CountedDecisions(system), narrowing)
        self.groups = [Group(units, self.axes[units[0]]) for units in self.decisions.groups]
        self.group_of = {unit: number for number, group in enumerate(self.groups) for unit in group.units}
        self.axes = [self.groups[self.group_of[unit]].axis for unit in range(len(self.axes))]
        self.shape = (*self.shape[:FIRST], *(multisets.count(group.size, group.states) for group in self.groups))
        self.rows = (*self.rows[:FIRST], *(multisets.count(group.size, group.rows) for group in self.groups))
        self.free_memory()

    def free_memory(self) -> None:
        """Let go of all that only the solving needs."""
        self.scratch = Scratch()
        self._dense = lru_cache(maxsize=64)(_between_multisets)

    def group_total(self, number: int, vector: NDArray[Any]) -> NDArray[Any]:
        """The sum of a vector over the members of one group, along that group's axis."""
        return reshaped_along(multisets.sums(self.groups[number].size, vector), number, len(self.groups))

    def total(self, vectors: Sequence[NDArray[Any]]) -> NDArray[Any]:
        return reduce(np.add, (self.group_total(n, vectors[group.units[0]]) for n, group in enumerate(self.groups)))

    @cached_property
    def broken(self) -> NDArray[Any]:
        return self.total([axis.failed.astype(np.int32) for axis in self.axes])

    @cached_property
    def down_patterns(self) -> NDArray[np.bool_]:
        """Whether the system is down, by the number of failed components in each group."""
        failed = np.indices([group.size + 1 for group in self.groups], sparse=True)
        working = {
            unit: place >= counts
            for group, counts in zip(self.groups, failed, strict=True)
            for place, unit in enumerate(group.units)
        }
        flags = np.broadcast_arrays(*(working[unit] for unit in range(len(self.axes))))
        return ~works(self.system.gates, np.stack(flags, axis=-1))

    @cached_property
    def down(self) -> NDArray[np.bool_]:
        failed = (multisets.sums(group.size, group.axis.failed.astype(np.int64)) for group in self.groups)
        return self.down_patterns[np.ix_(*failed)]

    def along_group(self, number: int, matrix: Floats, values: Array) -> Array:
        """Apply a matrix to every component of one group. The groups are the last axes of the values."""
        size, place = self.groups[number].size, values.ndim - len(self.groups) + number
        if size == 1:
            return along(matrix.astype(values.dtype), values, place)
        if is_dense(size, len(matrix), matrix.shape[1], values.size):
            dense = self._dense(matrix.astype(float).tobytes(), len(matrix), size, values.dtype)
            return along(dense, values, place)
        return Fold.of_matrix(matrix, size, self.scratch).apply(values[None], place + 1)[0]

    def along_all(self, matrices: Sequence[Floats], values: Array) -> Array:
        """Apply one matrix for each group."""
        for number, matrix in enumerate(matrices):
            values = self.along_group(number, matrix, values)
        return values

    @cached_property
    def _starts(self) -> list[Floats]:
        """For each group, the probability of each multiset at the start of an episode."""
        starts = []
        for group in self.groups:
            probabilities: Array = np.ones(1)
            for grown in multisets.with_one_more(group.size, group.states):
                probabilities = np.bincount(grown.ravel(), np.outer(probabilities, group.axis.start).ravel())
            starts.append(probabilities)
        return starts

    def at_start(self, values: Floats) -> float:
        return float(reduce(np.matmul, self._starts[::-1], self.context.at_start(values[:, 0])))

    def from_coarser(self, other: Grid, values: Floats) -> Floats:
        pairs = [(group.axis, other.axes[group.units[0]]) for group in self.groups]
        matrices = [axis.from_coarser(coarse, np.eye(len(coarse.failed)), 0) for axis, coarse in pairs]
        return self.along_all(matrices, values)


def is_dense(size: int, states: int, letters: int, numbers: int) -> bool:
    """Whether one matrix between the multisets of a group is quicker than a fold, on an array of so many numbers."""
    rows, columns = multisets.count(size, states), multisets.count(size, letters)
    return rows * columns <= _MOST_DENSE and numbers >= _COLUMNS_PER_ROW * columns**2


def _between_multisets(matrix: bytes, states: int, size: int, kind: np.dtype[Any]) -> Floats:
    """The matrix between multisets that belongs to one component's matrix."""
    own = np.frombuffer(matrix).reshape(states, -1)
    dense = Fold.of_matrix(own, size).apply(np.eye(multisets.count(size, own.shape[1]), dtype=kind)[None], 1)[0]
    return np.where(np.abs(dense) < _FLUSHED, 0, dense)
