"""The starting level of new units: a normal distribution, fitted beside the wear.

The likelihood of the increments takes each life's first reading as given. Those first readings, traced back to age 0,
are a sample of the starting levels, each with a known error. This is the random-effects model of a meta-analysis.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, stdtrit

from maintgym.fitting.increments import Increments
from maintgym.fitting.intervals import Interval
from maintgym.fitting.likelihood import Values
from maintgym.model.numerics import Floats

FEWEST_STARTS = 3
_CLEAR_SHARE = 0.02


def starts_differ(data: Increments, limit: float) -> bool:
    """Whether the first readings of nearly new units scatter by over 2% of the limit."""
    rate = data.increment.sum() / data.duration.sum()
    levels = data.wear[data.shows_start & (rate * data.since < _CLEAR_SHARE * limit)]
    return len(levels) >= FEWEST_STARTS and bool(levels.std(ddof=1) > _CLEAR_SHARE * limit)


def fit_start(values: Values, data: Increments, confidence: float) -> tuple[float, float, dict[str, Interval]]:
    """The mean and the standard deviation of a new unit's wear, and their intervals by name.

    The spread is that at which the weighted sum of squares equals its degrees of freedom, and its interval comes from
    the chi-squared quantiles of that sum.
    """
    levels, errors = _traced_back(values, data)
    freedom = len(levels) - 1
    widest = max(float(np.ptp(levels)), 1e-100)

    def weighted(spread: float) -> tuple[float, float, float]:
        weights = 1 / (errors + spread**2 + (1e-9 * widest) ** 2)
        mean = float(weights @ levels / weights.sum())
        return mean, float(weights @ (levels - mean) ** 2), float(weights.sum())

    def spread_at(squares: float) -> float:
        if weighted(0.0)[1] <= squares:
            return 0.0
        highest = widest * math.sqrt(len(levels) / squares)
        return float(brentq(lambda spread: weighted(spread)[1] - squares, 0.0, highest, xtol=1e-9 * widest))

    tail = (1 - confidence) / 2
    spread = spread_at(freedom)
    mean, _, weight = weighted(spread)
    margin = float(stdtrit(freedom, 1 - tail)) / math.sqrt(weight)
    intervals = {
        "start_mean": (mean - margin, mean + margin),
        "start_sd": (spread_at(chdtri(freedom, tail)), spread_at(chdtri(freedom, 1 - tail))),
    }
    return mean, spread, intervals


def _traced_back(values: Values, data: Increments) -> tuple[Floats, Floats]:
    """Where each unit began if it wore at the mean rate until its first reading, and the variance of that guess."""
    shown = data.shows_start
    wear = data.wear[shown]
    span = data.since[shown] ** values.power
    factor = (values.factors(data.covariates) * np.ones(len(data.starts)))[data.life[shown]]
    scaled = values.plain.scaled_value * factor * math.exp(values.unit_sigma**2 / 2)
    rate, variance = _moments(values, scaled)
    gained = rate * span
    levels = values.bend(values.straighten(wear) - gained)
    error = variance * span + gained**2 * math.expm1(values.unit_sigma**2)
    error += (values.noise_sd / values.rate_factor(wear)) ** 2
    return levels, error * values.rate_factor(levels) ** 2


def _moments(values: Values, scaled: Floats) -> tuple[Floats | float, Floats | float]:
    """The mean and the variance of the straightened wear per unit of span, for each value of the scaled parameter."""
    process = values.plain
    if process.is_built_in():
        return process.with_scaled_value(scaled).moments(0.0, 1.0)
    mean, variance = process.moments(0.0, 1.0)  # A user's method need not take arrays.
    factor = scaled / process.scaled_value
    return mean * factor, variance * factor**2
