"""Maximising a model's likelihood."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from maintgym.fitting.coordinates import Coordinates, around_moments
from maintgym.fitting.guessing import around_a_search
from maintgym.fitting.increments import Increments
from maintgym.fitting.intervals import Interval, wald_intervals
from maintgym.fitting.likelihood import Model, Values, log_likelihood
from maintgym.fitting.newton import Function, newton, shortfall
from maintgym.fitting.starts import FEWEST_STARTS, fit_start
from maintgym.model.numerics import Floats

SAMPLE = 10_000
"""The search runs on this many increments at most. Newton steps on all of them finish it."""


@dataclass(frozen=True)
class Fit:
    """One fitted model.

    Attributes:
        parameters: The process's own under their names in a system file, and as far as they were fitted,
            `power`, `unit_sigma`, `noise_sd`, `shock_mean`, `shock_sd`, those of a curve, the coefficients
            of groups and covariates, `start_mean` and `start_sd`.
        intervals: The confidence interval of each, or None if the records do not determine it.
        point: Where the maximum lies in `coordinates`, and `covariance` how uncertain that is.
        increments: The number of increments that were fitted.
        converged: False if the search ran out of steps while the likelihood was still rising.
    """

    model: Model
    parameters: dict[str, float]
    intervals: dict[str, Interval | None]
    log_likelihood: float
    values: Values = field(repr=False)
    coordinates: Coordinates = field(repr=False, compare=False)
    point: Floats = field(repr=False, compare=False)
    covariance: Floats = field(repr=False, compare=False)
    increments: int = field(repr=False)
    converged: bool = field(default=True, repr=False)

    @property
    def process(self) -> str:
        """The name of the process, such as `gamma`."""
        return self.model.process

    @property
    def aic(self) -> float:
        """Akaike's criterion: the lower, the better. The starting level has no part in it."""
        return 2 * self.model.size - 2 * self.log_likelihood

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


def estimate(model: Model, data: Increments, rounding: float, confidence: float, most: int | None = None) -> Fit | None:
    """The maximum-likelihood fit, or None if the likelihood has no finite maximum.

    Args:
        rounding: The step of the gauge.
        most: Fit only a sample of so many increments. That is enough to compare models; `finish` does the rest.
    """
    sample = data.sample(min(most or SAMPLE, SAMPLE))
    # Without this floor, one zero increment would let the likelihood grow without bound.
    least_noise = rounding / math.sqrt(12) if data.awkward else 0.0
    around = around_moments if model.kind.defines("from_moments") else around_a_search
    with np.errstate(all="ignore"):
        coordinates = around(model, sample, least_noise)
        searched = _likelihood(coordinates, sample)
        point = np.zeros(coordinates.size)
        search = {"eps": 1e-6, "gtol": 1e-4, "maxiter": 200}
        point = minimize(lambda x: min(-searched(x) / len(sample), 1e100), point, method="BFGS", options=search).x
        found = _fit_at(coordinates, *newton(searched, point), sample, confidence)
    return found and finish(found, data.sample(most) if most else data, confidence)


def finish(fit: Fit, data: Increments, confidence: float) -> Fit | None:
    """The fit to all of `data`, from one to a sample of them."""
    if fit.increments == len(data):
        return fit
    # The filter is too slow for many second derivatives on all the data, and the sample's serve as well.
    scaled = fit.covariance * fit.increments / len(data) if fit.model.filtered else None
    function = _likelihood(fit.coordinates, data)
    is_expensive = (
        fit.model.filtered and fit.model.unit_effect and len(data) > SAMPLE
    )  # A full step takes many seconds.
    with np.errstate(all="ignore"):
        point, value, covariance = newton(function, fit.point, scaled, turns=4 if is_expensive else 20)
        if scaled is not None and (fit.model.unit_effect or 2 * fit.increments < SAMPLE):
            # A small sample, or one that has cut the lives, shows the way but does not give the intervals.
            point, value, covariance = newton(function, point, near=1.0, turns=3 if is_expensive else 20)
        found = _fit_at(fit.coordinates, point, value, covariance, data, confidence)
        if found and is_expensive and shortfall(function, point, value, covariance) > 2:
            return replace(found, converged=False)
        return found


def refit(fit: Fit, data: Increments) -> Fit | None:
    """A quick fit of the same model to a part of its increments, for a test on the other part.

    It has no intervals, and its covariance is the whole fit's, scaled to the number of increments.
    """
    with np.errstate(all="ignore"):
        found = newton(_likelihood(fit.coordinates, data), fit.point, fit.covariance * fit.increments / len(data))
        return _fit_at(fit.coordinates, *found, data, None)


def _likelihood(coordinates: Coordinates, data: Increments) -> Function:
    def function(point: Floats) -> float:
        try:
            return log_likelihood(coordinates.values(point), data)
        except (ArithmeticError, ValueError):
            if point.any():  # This is how `math` answers absurd values. At the first guess it is a real mistake.
                return -math.inf
            raise

    return function


def _fit_at(
    coordinates: Coordinates,
    point: Floats,
    value: float,
    covariance: Floats,
    data: Increments,
    confidence: float | None,
) -> Fit | None:
    """The fit at the end of a search. Without a `confidence` it gets no intervals."""
    model = coordinates.start.model
    if not math.isfinite(value) or coordinates.own.is_degenerate(point[: len(model.fitted)]):
        return None
    intervals: dict[str, Interval | None] = {}
    if confidence:
        lives = len(data.starts) - 1 - len(model.coefficients)
        reach = float(stdtrit(lives if model.unit_effect else len(data) - len(point), (1 + confidence) / 2))
        intervals = wald_intervals(coordinates, point, covariance, reach)
    if model.random_start and data.shows_start.sum() >= FEWEST_STARTS:
        mean, spread, ends = fit_start(coordinates.values(point), data, confidence or 0.95)
        coordinates = replace(coordinates, start=replace(coordinates.start, start_mean=mean, start_sd=spread))
        intervals |= ends if confidence else {}
    values = coordinates.values(point)
    return Fit(model, values.named(), intervals, value, values, coordinates, point, covariance, len(data))
