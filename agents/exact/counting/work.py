"""How much work and memory a counted grid takes. The unit of work is that of `exact/work.py`, about 2 ns."""

import math
from functools import cached_property

import numpy as np

from ..criteria import CUT_POINTS, calendar
from ..expectation import shock_probabilities
from ..reach import durations, is_coupled
from ..work import climate_count, damage_work, law_numbers, survival_work, times_inside_steps, transition_work
from .bellman import alphabet
from .coupling import CountedCoupling
from .folding import TERMS_PER_PASS, block_columns, layer_sizes
from .grid import CountedGrid, is_dense
from .model import number_type
from .multisets import count

# What each takes in double precision.
_PASS = 0.17  # One number, in one pass of a fold.
_LOOP = 5.0  # Starting such a pass.
_COPY = 0.7  # One number that is copied or added by NumPy.
_PRODUCT = 0.022  # One term of a matrix product.
_CALL = 8000  # One layer of a fold, or one small matrix.
_TRACE = 20  # One state and edge, in the search for the options behind a minimum.
_COMPRESSING = 4  # One number of a policy's tables.


class Demand:
    """What one grid needs. `least_bytes` costs nothing; the rest should be asked only if that fits."""

    def __init__(self, grid: CountedGrid) -> None:
        self._grid = grid
        self._system = grid.system
        self._size = math.prod(grid.rows)
        self._scale = np.dtype(number_type(grid)).itemsize / 8
        self.least_bytes = 8 * (12 * self._size + 3 * grid.entries + sum(10 * g.rows**2 for g in grid.groups))

    @cached_property
    def _letters(self) -> list[int]:
        return [len(alphabet(self._grid, group).letters) for group in self._grid.groups]

    @cached_property
    def _regimes(self) -> list[int]:
        """For each group, how many regimes its cluster has."""
        clusters = CountedCoupling(self._grid).clusters if is_coupled(self._system) else []
        found = {number: len(cluster.regimes) for cluster in clusters for number in cluster.groups}
        return [found.get(number, 1) for number in range(len(self._grid.groups))]

    def _fold_work(self, size: int, states: int, letters: int, columns: int, passes: list[float], nodes: int) -> float:
        """The work of a fold whose layers make so many passes, with at most so many nodes."""
        sizes = layer_sizes(size, states, letters)
        blocks = math.ceil(columns / block_columns(nodes * max(sizes)))
        work = _COPY * self._scale * columns * nodes * (sizes[0] + sizes[-1])
        for done, own in enumerate(passes, start=1):
            loops = blocks * count(size - done, letters) * states
            work += own * (_PASS * self._scale * sizes[done] * columns + _LOOP * loops) + _CALL * blocks
        return work

    def _matrix_work(self, size: int, states: int, letters: int, columns: int) -> float:
        """The work of `along_group`. Wear seldom falls, so about half of a matrix is 0."""
        before, after = count(size, letters), count(size, states)
        if size == 1 or is_dense(size, states, letters, columns * before):
            return _CALL + self._scale * columns * after * (_PRODUCT * before + _COPY)
        passes = max(1.0, (letters / 2 + 3) / TERMS_PER_PASS)
        return _CALL * 10 + self._fold_work(size, states, letters, columns, [passes] * size, 1)

    def _mean_work(self, contexts: int, letters: list[int]) -> float:
        """The work of a mean for one number of shocks, from values with so many letters for each group."""
        groups = self._grid.groups
        shape = [count(group.size, own) for group, own in zip(groups, letters, strict=True)]
        work = 0.0
        for number, (group, regimes) in enumerate(zip(groups, self._regimes, strict=True)):
            columns = contexts * math.prod(shape) // shape[number]
            shape[number] = count(group.size, group.rows)
            choosing = (regimes > 1) * (_CALL * group.rows / 2 + _COPY * columns * shape[number])
            work += regimes * (self._matrix_work(group.size, group.rows, letters[number], columns) + choosing)
        return work + 2 * _COPY * self._scale * contexts * math.prod(shape)

    @cached_property
    def _deciding(self) -> tuple[float, int, int]:
        """The work of the minimum; the most numbers that it holds at once; and the most when it is traced."""
        grid = self._grid
        work, held, traced = 0.0, 0, 0
        for region, graph in zip(grid.decisions.regions, grid.decisions.graphs, strict=True):
            shape = list(grid.rows[2:])
            for number, (group, letters) in reversed(list(enumerate(zip(grid.groups, self._letters, strict=True)))):
                if letters > group.rows:
                    columns = grid.plans * len(region.rows) * math.prod(shape) // shape[number]
                    shape[number] = count(group.size, letters)
                    work += self._matrix_work(group.size, letters, group.rows, columns)
                    held = max(held, 2 * columns * shape[number])
            first, kept = 0, 0
            for number, (group, letters) in enumerate(zip(grid.groups, self._letters, strict=True)):
                layers = graph.targets[first : first + group.size]
                first += group.size
                passes = [float((targets >= 0).mean(axis=2).sum()) + 1 for targets in layers]
                nodes = 1 + max(int(targets.max()) for targets in layers)
                columns = len(region.rows) * math.prod(shape) // shape[number]
                work += self._fold_work(group.size, group.states, letters, columns, passes, nodes)
                sizes = layer_sizes(group.size, group.states, letters)
                ends = columns * (max(len(layers[0]), 1) * sizes[0] + nodes * sizes[-1])
                held = max(
                    held, 2 * ends + 2 * nodes * max(sizes) * min(columns, 2 * block_columns(nodes * max(sizes)))
                )
                kept += ends
                traced = max(traced, kept + nodes * sum(sizes) * min(columns, math.prod(grid.shape)))
                shape[number] = sizes[-1]
            exits = len(graph.ends) * grid.context.trips * (1 + grid.context.remembers_up)
            work += _COPY * (2 + 3 * exits) * len(region.states) * math.prod(grid.shape[1:])
        return work, held, traced

    @cached_property
    def sweep(self) -> float:
        """The work of one Bellman update."""
        grid, system = self._grid, self._system
        terms = sum(len(shock_probabilities(grid, length)[0]) for length in durations(system))
        terms += len(durations(system)) * (system.corrective == "automatic")
        means = terms * self._mean_work(grid.context.size, [group.states for group in grid.groups])
        arrays = 4 + 5 * grid.plans + (CUT_POINTS * grid.plans if system.random_life else 0)
        return means + self._deciding[0] + _COPY * self._size * (arrays + 20 * (not system.terminates))

    def total(self, sweeps: int, keep: bool) -> float:
        """The work of a solution with so many Bellman updates, and perhaps of its policy."""
        grid, system = self._grid, self._system
        longest = max(durations(system))
        down = len(shock_probabilities(grid, longest)[0]) * self._mean_work(1, [2] * len(grid.groups))
        preparing = sum(transition_work(grid, length) for length in durations(system))
        preparing += times_inside_steps(system) * (survival_work(grid, longest) + down)
        policy: float = _COMPRESSING * grid.entries
        if grid.is_exact:
            edges = max(sum(targets[..., 0].size for targets in graph.targets) for graph in grid.decisions.graphs)
            policy += 2 * self._deciding[0] + _TRACE * edges * math.prod(grid.shape) / 2
        preparing = climate_count(grid) * preparing + damage_work(grid)
        return sweeps * self.sweep + preparing + keep * calendar(system)[1] * policy

    def memory_bytes(self, keep: bool) -> int:
        """About the most memory that a solution takes, if it does or does not keep its policy's tables."""
        grid, system = self._grid, self._system
        unit, times = calendar(system)
        arrays = math.ceil(min(times, max(durations(system)) / unit + 1)) if system.terminates else 20
        arrays += 2 * CUT_POINTS * grid.plans * bool(system.random_life) + 2 * len(durations(system))
        _, held, traced = self._deciding
        policy = 6 * times * grid.entries
        if grid.is_exact:
            held = max(held, traced * keep)
            policy += 4 * times * grid.entries + (times + 16) * len(grid.axes) * math.prod(grid.shape)
        for group, letters, regimes in zip(grid.groups, self._letters, self._regimes, strict=True):
            held = max(held, 2 * max(layer_sizes(group.size, group.rows, group.states)))
            policy += 4 * letters * count(group.size - 1, letters + 1) + 8 * regimes * count(group.size, group.rows)
        numbers = arrays * self._size + law_numbers(grid)
        return self.least_bytes + 8 * numbers + round(8 * self._scale) * held + (policy if keep else 0)
