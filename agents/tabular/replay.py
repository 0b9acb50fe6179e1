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
_ENTRIES_PER_STEP = 40
_FREE_ENTRIES = 2_000_000


def affordable_entries(steps: float) -> float:
    """How many entries of the table may be read after so many new steps. That takes less time than the steps did."""
    return _FREE_ENTRIES + _ENTRIES_PER_STEP * steps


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
        """Update the table. The value of a next row includes the `margins`, so that it does not rest on luck.

        Only the afterstates that were tried and the rows that were reached take part. In a large table they are few.
        """
        table = self._table
        self._discounts = [sum(self._discounts[1:], self._discounts[0])]
        tried = np.flatnonzero(table.statistics["visits"])
        reached = np.flatnonzero(np.bincount(self._discounts[0].indices))
        discounts = self._discounts[0][tried][:, reached]
        visits = table.statistics["visits"][tried]
        costs = self._costs[tried]
        lengths = self._lengths[tried] / visits
        new_steps = self._new_visits[tried].sum()
        weights = self._new_visits[tried] / new_steps
        self._new_visits[tried] = 0
        pairs = table.pairs[reached].T
        prices = np.ascontiguousarray(pairs["price"] + margins[pairs["afterstate"]])
        # An afterstate that was not tried may take the value of any other, since its margin outweighs that.
        places = np.zeros(len(table.values), np.intp)
        places[tried] = np.arange(len(tried))
        afterstates = np.ascontiguousarray(places[pairs["afterstate"]])

        def row_values(values: Floats) -> Floats:
            least = (values[afterstates] + prices).min(axis=0)
            return np.where(least < UNTRIED / 2, least, 0.0)

        def mean_targets(level: int, ahead: Floats) -> Floats:
            means = (costs + discounts @ ahead) / visits
            if self._centred and (mean_length := weights @ lengths):
                table.rates[level] = weights @ means / mean_length
            return np.asarray(means - table.rates[level] * lengths)

        # Each level but the last rests only on the one below it, so one sweep settles it.
        below, last = np.zeros(len(reached)), table.levels - 1
        for level in range(last):
            table.values[tried, level] = values = mean_targets(level, below)
            below = row_values(values)
        values = table.values[tried, last]
        sweeps = int(affordable_entries(new_steps) / (discounts.nnz + prices.size))
        for _ in range(min(max(sweeps, 1), _MOST_SWEEPS)):
            errors = mean_targets(last, self._leaving * below + (1 - self._leaving) * row_values(values)) - values
            values += _STEP_SIZE * errors
            if weights @ errors**2 <= _SETTLED**2 * (weights @ (values - weights @ values) ** 2):
                break
        table.values[tried, last] = values
