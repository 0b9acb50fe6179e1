"""The confidence intervals that the curvature of a likelihood gives."""

import math

import numpy as np

from maintgym.fitting.coordinates import SPREADS, Coordinates, log_interval
from maintgym.model.numerics import Floats

Interval = tuple[float, float]

_SHARES = np.linspace(-1, 1, 9)


def wald_intervals(
    coordinates: Coordinates, point: Floats, covariance: Floats, reach: float
) -> dict[str, Interval | None]:
    """Wald intervals, on the log scale where a parameter must be positive."""
    parameters = coordinates.values(point).named()
    values = np.array(list(parameters.values()))
    moved = [list(coordinates.values(point + move).named().values()) for move in 1e-7 * np.eye(len(point))]
    slopes = (np.array(moved) - values).T / 1e-7
    model = coordinates.start.model
    signed = ["shock_mean", *(name for one in model.conditions if not one.is_group for name in one.names)]
    ranges = _ranges(coordinates, point, covariance, slopes, reach) if model.curve else None
    intervals: dict[str, Interval | None] = {}
    for index, (name, value) in enumerate(parameters.items()):
        margin = reach * math.sqrt(slopes[index] @ covariance @ slopes[index])
        if name in SPREADS:
            own = reach * getattr(coordinates.start, name) * math.sqrt(covariance[index, index])
            if own > 0.8 * value:  # So near 0 that the log scale misleads.
                intervals[name] = max(value - own, 0.0), value + own
                continue
        if name in signed:
            intervals[name] = value - margin, value + margin
        elif ranges is not None and name not in model.extras + model.coefficients:
            low, high = ranges[index].tolist()
            intervals[name] = (low, high) if math.isfinite(high - low) and not 0 < 1e13 * low < high else None
        elif name in coordinates.start.own:
            intervals[name] = coordinates.own.interval(name, value, margin)
        else:
            intervals[name] = log_interval(value, margin)
    if coordinates.curve:
        place = coordinates.curve_place
        margins = reach * np.sqrt(np.diag(covariance)[place])
        intervals |= dict.fromkeys(coordinates.curve.undetermined(point[place], margins))
    return intervals


def _ranges(coordinates: Coordinates, point: Floats, covariance: Floats, slopes: Floats, reach: float) -> Floats:
    """The lowest and the highest value of each parameter within the Wald ellipsoid of the coordinates.

    With a curve the parameters are far from linear in the coordinates, so their own slopes would mislead. The
    ellipsoid is searched along the lines on which a parameter or a coordinate changes fastest.
    """
    found = []
    for slope in np.vstack([slopes, np.eye(len(point))]):
        if (variance := slope @ covariance @ slope) > 0:
            line = reach * covariance @ slope / math.sqrt(variance)
            found += [list(coordinates.values(point + share * line).named().values()) for share in _SHARES]
    return np.column_stack([np.min(found, axis=0), np.max(found, axis=0)])
