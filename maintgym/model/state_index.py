"""From observations to the numbers of the states that show them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.model.layout import Layout

_LARGEST_GRID = 2**22


class StateIndex:
    """Looks up observations among `features`, which has a row for each state and lacks the time left."""

    def __init__(self, layout: Layout, features: NDArray[np.float32]) -> None:
        self._layout, self._width = layout, features.shape[1]
        self._levels = layout.levels[: self._width]
        self._is_grid = 0 < math.prod(self._levels.tolist()) <= _LARGEST_GRID
        self._keys, self._states = np.unique(self._keys_of(features), return_index=True)
        if self._is_grid:
            self._grid = np.full(math.prod(self._levels.tolist()), -1)
            self._grid[self._keys] = self._states

    def _keys_of(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        seen = observations[:, : self._width]
        digits = np.rint(self._layout.shares(seen) * (self._levels - 1))
        if self._is_grid:
            return np.asarray(np.ravel_multi_index(tuple(digits.astype(np.int64).T), self._levels, mode="clip"))
        exact = np.ascontiguousarray(np.where(self._levels > 0, digits, seen) + 0.0, np.float32)  # -0 becomes 0.
        return exact.view(f"V{4 * self._width}")[:, 0]

    def find(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The first state that shows each observation, or -1 if none does."""
        keys = self._keys_of(observations)
        if self._is_grid:
            return self._grid[keys]
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._states[places], -1)
