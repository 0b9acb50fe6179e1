"""The least cost over all joint actions, at every point of a product of grids."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

Table = NDArray[Any]
"""Values in single or double precision."""

_BLOCK = 2**16  # About so many values are worked on at a time, so that they stay in the processor's cache.
_SINGLE_PRECISION_FROM = 50_000


def contract(table: Table, matrices: list[Any]) -> Table:
    """Apply a matrix or a row to each of the first axes."""
    for matrix in matrices:
        table = np.tensordot(table, matrix, (0, -1))
    return table


class Minimiser:
    """The minimum over the options of: the units' own costs, the joint cost, and the mean of a table for each term.

    Given an event the units move independently, so a mean is one matrix product for each unit.

    Args:
        kinds: The kind of each unit.
        costs: For each kind, its own costs by (option, point).
        joint_costs: With an axis of options for each unit.
        terms: For each table, every kind's matrices by (option, event, point, entry of the table), and the weights of
            the events.
    """

    def __init__(
        self, kinds: tuple[int, ...], costs: list[Floats], joint_costs: Floats, terms: list[tuple[list[Floats], Floats]]
    ) -> None:
        self.shape = tuple(costs[kind].shape[1] for kind in kinds)
        self.dtype: type[np.floating[Any]] = (
            np.float32 if math.prod(self.shape) >= _SINGLE_PRECISION_FROM else np.float64
        )
        self._costs = [costs[kind].astype(self.dtype) for kind in kinds]
        self._joint_costs = joint_costs
        self._terms = [self._term([by_kind[kind] for kind in kinds], weights) for by_kind, weights in terms]

    def _term(self, by_unit: list[Floats], weights: Floats) -> list[list[Table]]:
        """By (unit, option), matrices by (event, entry, point). An option that forgets the point keeps only one."""
        term = []
        for unit, given in enumerate(by_unit):
            matrices = np.where(given > 1e-14, given, 0.0)  # Products of tiny numbers are slow.
            matrices = matrices * weights[:, None, None] if unit == 0 else matrices
            short = [one[:, :1] if np.ptp(one, axis=1).max() < 1e-12 else one for one in matrices]
            term.append([np.ascontiguousarray(one.swapaxes(1, 2), self.dtype) for one in short])
        return term

    def __call__(self, tables: list[Table]) -> Table:
        tables = [table.astype(self.dtype, copy=False) for table in tables]
        best = np.full(self.shape, np.inf, self.dtype)
        block = max(1, _BLOCK // math.prod(self.shape[1:]))
        for option, costs in enumerate(self._costs[0]):
            pairs = zip(self._terms, tables, strict=True)
            means = [term[0][option].swapaxes(1, 2) @ table.reshape(len(table), -1) for term, table in pairs]
            shared = None
            for first in range(0, self.shape[0], block):
                rows = slice(first, first + block)
                if shared is None or any(mean.shape[1] > 1 for mean in means):
                    slabs: list[Table] = [
                        (mean[:, rows] if mean.shape[1] > 1 else mean).swapaxes(1, 2) for mean in means
                    ]
                    shared = self._rest(slabs, option)
                np.minimum(best[rows], shared + costs[rows].reshape(-1, *[1] * (best.ndim - 1)), out=best[rows])
        return best

    def _rest(self, slabs: list[Table], option: int) -> Table:
        """For some points of the first unit and its option, the least cost over the options of all other units."""
        joint_costs = self._joint_costs[option]
        if len(self.shape) == 1:
            return np.asarray(sum(slab.sum(axis=(0, 1)) for slab in slabs) + float(joint_costs))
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
                moved: list[Table] = [
                    mean.reshape(*matrix.shape[:2], -1).swapaxes(1, 2) @ matrix for mean, matrix in pairs
                ]
                longer: list[tuple[int, ...]] = [
                    (*shape, matrix.shape[-1]) for shape, matrix in zip(shapes, matrices, strict=True)
                ]
                total = self._least(unit + 1, moved, longer, joint_costs[option])
                total = total + costs.reshape(-1, *[1] * (len(self.shape) - 2 - unit))
            best = total if best is None else np.minimum(best, total, out=best if best.shape == total.shape else None)
        assert best is not None
        return best
