"""Newton's method with numerical derivatives, which finishes a search and gives the covariance at the maximum."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from maintgym.model.numerics import Floats

_PROBE = 2e-4
_CHEAP_STEPS = 15

Function = Callable[[Floats], float]


def newton(
    function: Function, point: Floats, fixed: Floats | None = None, near: float = 0.02, turns: int = 20
) -> tuple[Floats, float, Floats]:
    """The maximum near a point, its value, and the covariance there, which may be given as `fixed`.

    The last step is one of under `near` standard errors, or of under 1 with a fixed covariance. At most `turns` steps
    take second derivatives. A fixed covariance first gives cheap steps, which learn from the slopes as in BFGS.
    """
    value = function(point)
    if fixed is not None:
        point, value, arrived = _cheap_steps(function, point, value, fixed)
        if arrived:
            return point, value, fixed
    for _ in range(turns):
        slope, covariance = _curvature(function, point, value)
        step = covariance @ slope
        moved = _climb(function, point, value, step)
        point, value = moved or (point, value)
        if not moved or math.sqrt(abs(step @ slope)) < (near if fixed is None else 1):  # In standard errors.
            break
    return point, value, covariance


def shortfall(function: Function, point: Floats, value: float, covariance: Floats) -> float:
    """How much higher the function is after one more step. At a maximum, that is next to nothing."""
    moved = _climb(function, point, value, covariance @ _slope(function, point, value, covariance))
    return moved[1] - value if moved else 0.0


def _cheap_steps(function: Function, point: Floats, value: float, fixed: Floats) -> tuple[Floats, float, bool]:
    """The point after steps without second derivatives, its value, and whether no further step is needed."""
    inverse, before = fixed, None
    for _ in range(_CHEAP_STEPS):
        slope = _slope(function, point, value, fixed)
        if before and (bend := (move := point - before[0]) @ (turn := before[1] - slope)) > 0:
            shear = np.eye(len(point)) - np.outer(move, turn) / bend
            inverse = shear @ inverse @ shear.T + np.outer(move, move) / bend
        step = inverse @ slope
        before = (point, slope)
        moved = _climb(function, point, value, step)
        point, value = moved or (point, value)
        if not moved or abs(step @ slope) < 1:
            return point, value, True
    return point, value, False


def _slope(function: Function, point: Floats, value: float, covariance: Floats) -> Floats:
    probes = 0.01 * np.diag(np.linalg.inv(covariance)) ** -0.5
    return np.asarray(np.array([function(point + move) - value for move in np.diag(probes)]) / probes)


def _climb(function: Function, point: Floats, value: float, step: Floats) -> tuple[Floats, float] | None:
    """A higher point along a step, and its value."""
    step = step / max(1.0, np.abs(step).max())
    for share in (1, 0.5, 0.1, 0.01):
        if (better := function(point + share * step)) > value:
            return point + share * step, better
    return None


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
