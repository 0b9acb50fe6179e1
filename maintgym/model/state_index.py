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
        self._width = width = features.shape[1]
        levels = layout.levels[:width]
        start, length = (values[:width] for values in layout.scaling)
        self._is_discrete = levels > 0
        self._scale = np.where(self._is_discrete, (levels - 1) / length, 1).astype(np.float32)
        self._shift = np.where(self._is_discrete, -start * self._scale, 0).astype(np.float32)
        cells = math.prod(levels.tolist())
        self._is_grid = 0 < cells <= _LARGEST_GRID
        self._strides = (cells // np.cumprod(levels)).astype(np.float32) if self._is_grid else None
        self._keys, self._states = np.unique(self._keys_of(features), return_index=True)
        if self._is_grid:
            self._grid = np.full(cells, -1)
            self._grid[self._keys] = self._states

    def _keys_of(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        if self._strides is not None:  # Column by column is several times faster than on a narrow matrix.
            columns = zip(observations.T, self._scale, self._shift, self._strides, strict=False)
            keys: Any = sum(np.rint(column * scale + shift) * stride for column, scale, shift, stride in columns)
            return keys.astype(np.intp)
        scaled = observations[:, : self._width] * self._scale + self._shift  # Adding 0 also turns -0 into 0.
        exact = np.ascontiguousarray(np.where(self._is_discrete, np.rint(scaled) + 0, scaled), np.float32)
        return exact.view(f"V{4 * self._width}")[:, 0]

    def find(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The first state that shows each observation, or -1 if none does."""
        keys = self._keys_of(observations)
        if self._is_grid:
            return self._grid.take(keys, mode="clip")
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._states[places], -1)
