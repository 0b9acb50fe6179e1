"""The array types and the rule of integration that formulas and solvers share."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_legendre = cache(np.polynomial.legendre.leggauss)


def quadrature(start: float, end: float, count: int) -> tuple[Floats, Floats]:
    """The nodes and weights of Gauss-Legendre's rule."""
    nodes, weights = _legendre(count)
    return start + (end - start) * (nodes + 1) / 2, (end - start) * weights / 2
