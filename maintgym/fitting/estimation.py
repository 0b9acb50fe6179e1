"""Maximising a model's likelihood, and the intervals that its curvature gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from maintgym.fitting.coordinates import SPREADS, Coordinates, around_moments, log_interval
from maintgym.fitting.guessing import around_a_search
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model, Values, log_likelihood
from maintgym.model.numerics import Floats

SAMPLE = 10_000
"""The search runs on this many increments at most. Newton steps on all of them finish it."""

_PROBE = 2e-4

Function = Callable[[Floats], float]
Interval = tuple[float, float]


@dataclass(frozen=True)
class Fit:
    """One fitted model.

    Attributes:
        parameters: The process's own under their names in a system file, and as far as they were fitted,
            `power`, `unit_sigma`, `noise_sd`, `shock_mean` and `shock_sd`.
        intervals: The confidence interval of each, or None if the records do not determine it.
    """

    model: Model
    parameters: dict[str, float]
    intervals: dict[str, Interval | None]
    log_likelihood: float
    values: Values = field(repr=False)

    @property
    def process(self) -> str:
        """The name of the process, such as `gamma`."""
        return self.model.process

    @property
    def aic(self) -> float:
        """Akaike's criterion: the lower, the better."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain data."""
        return {
            "process": self.process,
            "features": self.model.features,
            "parameters": self.parameters,
            "intervals": {name: ends and list(ends) for name, ends in self.intervals.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
        }


def estimate(model: Model, data: Increments, rounding: float, confidence: float) -> Fit | None:
    """The maximum-likelihood fit, or None if the likelihood has no finite maximum."""
    sample = data.sample(SAMPLE)
    # Without this floor, one zero increment would let the likelihood grow without bound.
    least_noise = rounding / math.sqrt(12) if data.awkward else 0.0
    around = around_moments if model.kind.defines("from_moments") else around_a_search
    with np.errstate(all="ignore"):
        coordinates = around(model, sample, least_noise)

    def on(increments: Increments) -> Function:
        def function(point: Floats) -> float:
            try:
                return log_likelihood(coordinates.values(point), increments)
            except (ArithmeticError, ValueError):
                if point.any():  # This is how `math` answers absurd values. At the first guess it is a real mistake.
                    return -math.inf
                raise

        return function

    searched = on(sample)
    with np.errstate(all="ignore"):
        point = np.zeros(coordinates.size)
        search = {"eps": 1e-6, "gtol": 1e-4, "maxiter": 200}
        point = minimize(lambda x: min(-searched(x) / len(sample), 1e100), point, method="BFGS", options=search).x
        point, value, covariance = _newton(searched, point)
        if sample is not data:
            # The filter is too dear for second derivatives on all the data, and the sample's serve as well.
            scaled = covariance * len(sample) / len(data) if model.filtered and not model.unit_effect else None
            point, value, covariance = _newton(on(data), point, scaled)
        if not math.isfinite(value) or coordinates.own.is_degenerate(point[: len(model.fitted)]):
            return None
        freedom = len(data.starts) - 1 if model.unit_effect else len(data) - len(point)
        reach = float(stdtrit(freedom, (1 + confidence) / 2))
        intervals = _intervals(coordinates, point, covariance, reach)
    values = coordinates.values(point)
    return Fit(model, values.named(), intervals, value, values)


def _newton(function: Function, point: Floats, fixed: Floats | None = None) -> tuple[Floats, float, Floats]:
    """The maximum near a point, its value, and the covariance there, which may be given as `fixed`."""
    value = function(point)
    for turn in range(20):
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
        if distance < (0.02 if fixed is None else 1):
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


def _intervals(coordinates: Coordinates, point: Floats, covariance: Floats, reach: float) -> dict[str, Interval | None]:
    """Wald intervals, on the log scale where a parameter must be positive."""
    parameters = coordinates.values(point).named()
    values = np.array(list(parameters.values()))
    moved = [list(coordinates.values(point + move).named().values()) for move in 1e-7 * np.eye(len(point))]
    slopes = (np.array(moved) - values).T / 1e-7
    intervals: dict[str, Interval | None] = {}
    for index, (name, value) in enumerate(parameters.items()):
        margin = reach * math.sqrt(slopes[index] @ covariance @ slopes[index])
        if name in SPREADS:
            own = reach * getattr(coordinates.start, name) * math.sqrt(covariance[index, index])
            if own > 0.8 * value:  # So near 0 that the log scale misleads.
                intervals[name] = max(value - own, 0.0), value + own
                continue
        if name == "shock_mean":
            intervals[name] = value - margin, value + margin
        elif name in coordinates.start.own:
            intervals[name] = coordinates.own.interval(name, value, margin)
        else:
            intervals[name] = log_interval(value, margin)
    return intervals
