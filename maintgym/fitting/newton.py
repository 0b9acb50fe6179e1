"""Newton's method with numerical derivatives, which finishes a search and gives the covariance at the maximum."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from maintgym.model.numerics import Floats

_PROBE = 2e-4

Function = Callable[[Floats], float]


def newton(
    function: Function, point: Floats, fixed: Floats | None = None, near: float = 0.02, turns: int = 20
) -> tuple[Floats, float, Floats]:
    """The maximum near a point, its value, and the covariance there, which may be given as `fixed`.

    The last step is one of under `near` standard errors, or of under 1 with a fixed covariance. There are at most
    `turns` steps.
    """
    value = function(point)
    for turn in range(turns):
        if fixed is not None and turn < 4:
            covariance, probes = fixed, 0.01 * np.diag(np.linalg.inv(fixed)) ** -0.5
            slope = np.array([function(point + move) - value for move in np.diag(probes)]) / probes
        else:
            slope, covariance = _curvature(function, point, value)
        step = covariance @ slope
        distance = math.sqrt(abs(step @ slope))  # In standard errors.
        step /= max(1.0, np.abs(step).max())
        for share in (1, 0.5, 0.1, 0.01):
            if (better := function(point + share * step)) > value:
                point, value = point + share * step, better
                break
        else:
            break
        if distance < (near if fixed is None else 1):
            break
    return point, value, covariance


def _curvature(function: Function, point: Floats, value: float) -> tuple[Floats, Floats]:
    """The gradient, and the inverse of minus the Hessian, in which a flat direction has a huge variance."""
    moves = np.eye(len(point)) * _PROBE
    above = np.array([function(point + move) for move in moves]) - value
    below = np.array([function(point - move) for move in moves]) - value
    bend = np.diag(above + below)
    for i, j in combinations(range(len(point)), 2):
        both = function(point + moves[i] + moves[j]) + function(point - moves[i] - moves[j]) - 2 * value
        bend[i, j] = bend[j, i] = (both - bend[i, i] - bend[j, j]) / 2
    if not np.isfinite(bend).all():
        return np.zeros(len(point)), 1e4 * np.eye(len(point))
    sizes, axes = np.linalg.eigh(-bend / _PROBE**2)
    return (above - below) / (2 * _PROBE), axes / np.maximum(np.abs(sizes), 1e-4) @ axes.T
