"""The arrays of Q-learning, and the actions that they recommend."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.envs.interface import joint_masks
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats

from .afterstates import Afterstates
from .bins import Binning
from .learning import PAIR, STATISTICS, UNSEEN_COST

UNTRIED = 1e200
"""The margin of a value that was never updated. It is finite, so that only a masked action costs infinity."""

_CHUNK = 2**15  # So many pairs are read at once, which keeps the arrays in the processor's cache.


class Table:
    """Q(s, a, k) = price(s, a) + W(afterstate(s, a), k), for the rows of a binning and so many levels k.

    Attributes:
        pairs: A `PAIR` for each row and joint action.
        values: W, for each afterstate and level.
        statistics: The `STATISTICS` of each afterstate.
        rates: For each level, the cost per unit time from which its costs count.
    """

    def __init__(self, system: BaseSystem, binning: Binning, levels: int, afterstates: Afterstates | None) -> None:
        self.binning = binning
        self.levels = levels
        self.has_prices = afterstates is not None
        self._allowed = allowed = joint_masks(system, system.action_masks(binning.typical_observations()))
        numbers, prices = afterstates or (np.arange(allowed.size).reshape(allowed.shape), 0.0)
        self.pairs = np.zeros(allowed.shape, PAIR)
        self.pairs["afterstate"] = numbers
        self.pairs["price"] = np.where(allowed, prices, np.inf)
        count = int(numbers.max()) + 1
        self.values = np.zeros((count, levels))
        self.statistics = np.zeros(count, STATISTICS)
        self.rates = np.zeros(levels)

    @cached_property
    def size(self) -> int:
        """The number of afterstates that an unmasked action leads to."""
        return int(np.count_nonzero(np.bincount(self.pairs["afterstate"][self._allowed])))

    def margins(self, square_error: float) -> Floats:
        """For each afterstate, what one more step of unusual cost would add to its value."""
        visits = self.statistics["visits"]
        margins = np.full(len(visits), UNTRIED)
        return np.divide(UNSEEN_COST * np.sqrt(square_error), visits, out=margins, where=visits > 0)

    def greedy_choices(self) -> NDArray[np.int64]:
        """The cheapest action of each row and level."""
        return self._cheapest(None, np.arange(len(self.pairs)))

    def careful_choices(self, square_error: float) -> NDArray[np.int64]:
        """The cheapest action of each row and level after adding the margins, so that a lucky few tries do not win.

        A row for which nothing was tried takes the action of the nearest one for which something was.
        """
        is_tried = (self.statistics["visits"] > 0)[self.pairs["afterstate"]] & self._allowed
        unseen = ~is_tried.any(axis=1).reshape(self.binning.axes["size"])
        if not unseen.any():
            return self._cheapest(self.margins(square_error), np.arange(unseen.size))
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(unseen, return_distances=False, return_indices=True)
        return self._cheapest(self.margins(square_error), np.ravel_multi_index(tuple(nearest), unseen.shape).ravel())

    def _cheapest(self, margins: Floats | None, rows: NDArray[np.intp]) -> NDArray[np.int64]:
        """Each row's unmasked action with the least Q plus margin, where Q is read from these `rows`."""
        choices = np.empty((len(rows), self.levels), np.int64)
        count = max(_CHUNK // self.pairs.shape[1], 1)
        for first in range(0, len(rows), count):
            part = slice(first, first + count)
            pairs = self.pairs[rows[part]]
            afterstates = pairs["afterstate"].astype(np.intp)
            prices = np.where(self._allowed[part], np.minimum(pairs["price"], UNTRIED), np.inf)
            doubts = 0.0 if margins is None else margins[afterstates]
            for level, values in enumerate(self.values.T):
                choices[part, level] = (prices + (values[afterstates] + doubts)).argmin(axis=1)
        return choices
