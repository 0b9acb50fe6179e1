"""The optimal policy of a system with counted components."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.policies import stored_system
from maintgym.engine.api import MAX_JOINT_ACTIONS
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.numerics import Floats, Integers

from ..grid_policy import MAX_LEVELS
from ..policy import ExactPolicy
from .alike import counting_obstacles
from .choices import Choices
from .grid import CountedGrid
from .lookup import Lookup
from .paths import Paths
from .tables import BLOCK, Tables

_OPTIONS_PER_BATCH = 2**15


class CountedPolicy(ExactPolicy):
    """Q(s, a) = c(s, a) + E[W(s after a)], with the solver's table W over multisets.

    The joint actions are too many to try. On an exact grid the best `options` are stored, and elsewhere they are
    searched for at the wear that is really seen.
    """

    kind = "optimal-counted"
    system: System

    def __init__(
        self, grid: CountedGrid, tables: Tables, options: NDArray[np.uint8] | None, info: Mapping[str, Any]
    ) -> None:
        super().__init__(grid.system, tables.means, (), info)
        times, rank = len(tables.means), tables.mixes.shape[-1] if tables.mixes.ndim else 0
        arrays: list[NDArray[Any]] = [tables.mixes, tables.patterns]
        for array, shape in zip(arrays, [(times, rank), (math.ceil(times / BLOCK), grid.entries, rank)], strict=True):
            if array.shape != shape or not rank or array.dtype.kind != "f" or not np.isfinite(array).all():
                raise ValueError("the tables of values do not fit the system")
        if options is not None:
            expected = (times, grid.context.size, math.prod(grid.shape[1:]), len(grid.axes))
            if options.shape != expected or options.dtype != np.uint8 or options.max() >= len(grid.axes[0].options):
                raise ValueError("the stored actions do not fit the system")
        self._grid = grid
        patterns = np.ascontiguousarray(tables.patterns, np.float32)
        self._stored = Tables(tables.means.astype(float), tables.mixes.astype(float), patterns)
        self._options = options
        self._lookup = Lookup(grid, self._stored)
        self._paths = Paths(grid.decisions)
        self._order = np.array(grid.decisions.order)
        self._other_entries = self.system.layout.options[len(self._order) :].tolist() or [1]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_arrays, (self.system, self.to_arrays(), self.info)

    def _choices(self, observations: NDArray[np.float32], time: Floats) -> Choices:
        return Choices(self._grid, self._lookup, self._paths, observations, time)

    def _runs(self, count: int) -> list[slice]:
        size = max(1, _OPTIONS_PER_BATCH // (len(self._order) * len(self._grid.axes[0].options)))
        return [slice(first, first + size) for first in range(0, count, size)]

    def best_actions(self, observations: NDArray[np.float32], time: Floats) -> Integers:
        best = np.zeros((len(time), len(self.system.layout.choices)), np.int64)
        for rows in self._runs(len(time)):
            choices = self._choices(observations[rows], time[rows])
            actions = choices.search() if self._options is None else choices.stored(self._options)
            best[rows, self._order] = actions
            if best.shape[1] > len(self._order):
                others = choices.costs(np.arange(len(actions)), actions).argmin(axis=1)
                best[rows, len(self._order) :] = np.column_stack(np.unravel_index(others, self._other_entries))
        return best

    def cost_to_go(self, observations: NDArray[np.float32], time: Floats, actions: Integers) -> Floats:
        others = np.zeros(len(time), np.int64)
        for column, size in zip(actions[:, len(self._order) :].T, self._other_entries, strict=False):
            others = others * size + column
        values = np.empty(len(time))
        for rows in self._runs(len(time)):
            cases = np.arange(len(others[rows]))
            costs = self._choices(observations[rows], time[rows]).costs(cases, actions[rows][:, self._order])
            values[rows] = costs[cases, others[rows]]
        return values

    def _values(self, observations: NDArray[np.float32], time: Floats) -> Floats:
        layout = self.system.layout
        if layout.joint_actions > MAX_JOINT_ACTIONS:
            raise UnsupportedError(
                f"{self.system.name} has more joint actions than the limit of {MAX_JOINT_ACTIONS:,}, so their values "
                "are not listed: `cost_to_go` values the actions that you give it"
            )
        actions = layout.decode(np.arange(0, layout.joint_actions, math.prod(self._other_entries)))[:, self._order]
        values = np.empty((len(time), layout.joint_actions))
        for rows in self._runs(len(time)):
            size = len(time[rows])
            cases, each = np.arange(size).repeat(len(actions)), np.tile(actions, (size, 1))
            values[rows] = self._choices(observations[rows], time[rows]).costs(cases, each).reshape(size, -1)
        return values

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        options = {} if self._options is None else {"options": self._options}
        grid = {"levels": np.array(self._grid.levels), "narrowing": np.array(self._grid.narrowing)}
        return {**self._stored._asdict(), **options, **grid}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        system = stored_system(system, System)
        levels, narrowing = int(arrays["levels"]), float(arrays.get("narrowing", 0.0))
        if not 2 <= levels <= MAX_LEVELS or not 0 <= narrowing <= 0.5 or any(counting_obstacles(system)):
            raise ValueError("the grid does not fit the system")
        grid = CountedGrid(system, levels, narrowing=narrowing)
        tables = Tables(*(arrays[name] for name in Tables._fields))
        return cls(grid, tables, arrays["options"] if grid.is_exact else None, info)
