"""Experience replay: the Q-learning update on all remembered steps at once.

An update after a step soon forgets older steps, and carries a change of value back by only one step. A replay moves
each value to the mean of the targets of all its steps, computed from the present values, until the values settle.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

from .table import UNTRIED, Table

MOST_ENTRIES = 30_000_000
"""The memory is full when it holds so many different pairs of an afterstate and a next row."""

_SETTLED = 1e-4
_STEP_SIZE = 0.8  # Below 1, so that the values of a fixed cycle do not go round with it.
_MOST_SWEEPS = 200
# A replay may read so many entries for each new step, which takes less time than the step did.
_WORK_PER_STEP, _FREE_WORK = 40, 2_000_000


class ReplayMemory:
    """The steps that were taken. Those with the same afterstate and next row are kept as one sum.

    Args:
        table: The table to update.
        leaving: The probability that a step of the last level is followed by one of the level below.
        centred: Whether costs count from a rate that keeps the mean of the values at 0.
    """

    def __init__(self, table: Table, leaving: float, *, centred: bool) -> None:
        self._table = table
        self._leaving = leaving
        self._centred = centred
        self._discounts: list[Any] = []  # Sparse matrices, afterstates by next rows. Only their sum matters.
        self._costs, self._lengths, self._new_visits = np.zeros((3, len(table.values)))

    @property
    def is_full(self) -> bool:
        """Whether it has grown too large to keep."""
        return sum(part.nnz for part in self._discounts) > MOST_ENTRIES

    def add(self, steps: NDArray[Any]) -> None:
        """Remember these `REMEMBERED` steps."""
        from scipy import sparse

        afterstates, count, parts = np.ascontiguousarray(steps["afterstate"]), len(self._costs), self._discounts
        shape = (count, self._table.binning.rows)
        parts.append(sparse.csr_array((steps["discount"].copy(), (afterstates, steps["after"].copy())), shape))
        while len(parts) > 1 and 2 * parts[-1].nnz > parts[-2].nnz:  # Adding up only parts of like size is quicker.
            parts.append(parts.pop() + parts.pop())
        self._costs += np.bincount(afterstates, steps["cost"], count)
        self._lengths += np.bincount(afterstates, steps["length"], count)
        self._new_visits += np.bincount(afterstates, minlength=count)

    def replay(self, margins: Floats) -> None:
        """Update the table. The value of a next row includes the `margins`, so that it does not rest on luck."""
        table = self._table
        discounts = sum(self._discounts[1:], self._discounts[0])
        self._discounts = [discounts]
        visits = np.maximum(table.statistics["visits"], 1)
        lengths = self._lengths / visits
        new_steps = self._new_visits.sum()
        weights = self._new_visits / new_steps
        self._new_visits[:] = 0
        afterstates = np.ascontiguousarray(table.pairs["afterstate"].T, np.intp)
        prices = np.ascontiguousarray(table.pairs["price"].T) + margins[afterstates]

        def row_values(values: Floats) -> Floats:
            least = (values[afterstates] + prices).min(axis=0)
            return np.where(least < UNTRIED / 2, least, 0.0)

        def mean_targets(level: int, ahead: Floats) -> Floats:
            means = (self._costs + discounts @ ahead) / visits
            if self._centred and (mean_length := weights @ lengths):
                table.rates[level] = weights @ means / mean_length
            return np.asarray(means - table.rates[level] * lengths)

        # Each level but the last rests only on the one below it, so one sweep settles it.
        below, last = np.zeros(table.binning.rows), table.levels - 1
        for level in range(last):
            table.values[:, level] = mean_targets(level, below)
            below = row_values(table.values[:, level])
        values = table.values[:, last].copy()
        sweeps = int((_FREE_WORK + _WORK_PER_STEP * new_steps) / (discounts.nnz + prices.size))
        for _ in range(min(max(sweeps, 1), _MOST_SWEEPS)):
            errors = mean_targets(last, self._leaving * below + (1 - self._leaving) * row_values(values)) - values
            values += _STEP_SIZE * errors
            if weights @ errors**2 <= _SETTLED**2 * (weights @ (values - weights @ values) ** 2):
                break
        table.values[:, last] = values
