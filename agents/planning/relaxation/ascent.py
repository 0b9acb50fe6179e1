"""Gradient ascent on a dual, which has too many kinks for a line search."""

import numpy as np

from maintgym.model.numerics import Floats


class Ascent:
    """Adam's steps, whose size falls geometrically from the first to the last of so many."""

    def __init__(self, first: float, last: float, count: int) -> None:
        self._rates = enumerate(np.geomspace(first, last, count), start=1)
        self._mean: Floats = np.zeros(1)
        self._square: Floats = np.zeros(1)

    def step(self, gradient: Floats) -> Floats:
        """The next change of the variables."""
        number, rate = next(self._rates)
        self._mean = 0.8 * self._mean + 0.2 * gradient
        self._square = 0.95 * self._square + 0.05 * gradient**2
        step = self._mean / (1 - 0.8**number) / (np.sqrt(self._square / (1 - 0.95**number)) + 1e-300)
        return np.asarray(rate * step)
