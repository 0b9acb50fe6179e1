"""New arrays in the memory of old ones that nobody uses any more."""

import math
import weakref
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_SMALLEST_BYTES = 2**18
_MOST_KEPT = 3


class Recycler:
    """Makes arrays of one shape and type, like `np.empty`.

    The allocator gives the memory of a large array back to the operating system, which must clear it page by page for
    the next one. For a fleet that took an eighth of a vector step. Here the memory is used again instead, but only
    once the array and all views of it have been freed. So a caller may keep any array for as long as it likes.
    """

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._shape, self._dtype = shape, np.dtype(dtype)
        self._bytes = math.prod(shape) * self._dtype.itemsize
        self._unused: deque[NDArray[np.uint8]] = deque(maxlen=_MOST_KEPT)

    def empty(self) -> NDArray[Any]:
        """An array with arbitrary content."""
        if self._bytes < _SMALLEST_BYTES:
            return np.empty(self._shape, self._dtype)
        memory = self._unused.pop() if self._unused else np.empty(self._bytes, np.uint8)
        flat = np.frombuffer(memory.data, self._dtype)  # NumPy makes this the base of every view, and not `memory`.
        weakref.finalize(flat, self._unused.append, memory).atexit = False
        return flat.reshape(self._shape)
