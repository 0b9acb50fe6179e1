"""The age at which to replace a working unit (Barlow and Proschan, 1965).

A unit is replaced at the age T or on failure. With the survival function R, the cost per unit of time is

    (planned * R(T) + failure * (1 - R(T))) / (the integral of R from 0 to T).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson

from maintgym.fitting.checks import wording
from maintgym.fitting.lifetimes.laws import LifeDistribution
from maintgym.model.numerics import Floats

LEAST_SAVING = 0.001
"""If the best age saves less than this share of the cost, the answer is "never"."""

_POINTS = 2001
_SHARES = np.array([1e-9, 1 - 1e-7])
"""The search runs between the ages by which these shares have failed."""


@dataclass(frozen=True)
class Replacement:
    """The best replacement age. An infinite age means "never": a unit should run until it fails.

    Attributes:
        interval: The ages between which the best one lies, given the uncertainty of the fitted parameters.
        never_probability: The probability that "never" is the right answer, given that uncertainty.
        cost_rate: The cost per unit of time at the best age, and `run_to_failure_rate` that without it.
        planned_cost: What a planned replacement costs, and `failure_cost` all that a failure costs.
        placeholders: The flags of the costs that were not given, and were made up.
        by_process: The best age under each of the fitted laws.
        warnings: Reasons to doubt the age.
    """

    age: float
    interval: tuple[float, float]
    never_probability: float
    cost_rate: float
    run_to_failure_rate: float
    planned_cost: float
    failure_cost: float
    placeholders: tuple[str, ...]
    by_process: dict[str, float]
    warnings: tuple[str, ...] = ()

    @property
    def never(self) -> bool:
        """Whether a unit should run until it fails."""
        return math.isinf(self.age)

    @property
    def saving(self) -> float:
        """The share of the cost of running to failure that the best age saves."""
        return 0.0 if self.never else 1 - self.cost_rate / self.run_to_failure_rate

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain data. "Never" is an age of None."""
        return vars(self) | {
            "age": None if self.never else self.age,
            "never": self.never,
            "interval": [age if math.isfinite(age) else None for age in self.interval],
            "saving": self.saving,
            "placeholders": list(self.placeholders),
            "by_process": {name: age if math.isfinite(age) else None for name, age in self.by_process.items()},
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        costs = f"If a planned replacement costs {self.planned_cost:g} and a failure {self.failure_cost:g} in all"
        if self.placeholders:
            costs += f" (PLACEHOLDERS: give {' and '.join(self.placeholders)})"
        low, high = map(wording.age, self.interval)
        if self.never:
            doubt = f'An age as low as {low} may be better: "never" has a probability of {self.never_probability:.0%}.'
            return (
                f"{costs}, the best replacement age is never: let units run until they fail, which costs "
                f"{self.cost_rate:.4g} per unit of time. {doubt if math.isfinite(self.interval[0]) else ''}"
            ).strip()
        doubt = f' "Never" has a probability of {self.never_probability:.0%}.' if self.never_probability >= 0.01 else ""
        return (
            f"{costs}, the best replacement age is {wording.age(self.age)} ({low} to {high}). It costs "
            f"{self.cost_rate:.4g} per unit of time, {wording.percent(self.saving)} less than running to failure."
            f"{doubt}"
        )


def cost_rates(
    distribution: LifeDistribution, scale: float, shape: float, planned: float, failure: float
) -> tuple[Floats, Floats]:
    """Ages that are evenly spaced on a logarithmic scale, and the cost per unit of time of replacing at each."""
    first, last = np.log(np.maximum(distribution.quantile(_SHARES, shape), 1e-100))
    logs = np.linspace(first, last, _POINTS)
    ages = np.exp(logs)
    log_survival = distribution.log_survival(ages, shape)
    service = ages[0] + cumulative_simpson(np.exp(log_survival) * ages, dx=logs[1] - logs[0], initial=0)
    return scale * ages, (planned - (failure - planned) * np.expm1(log_survival)) / (scale * service)


def best_age(
    distribution: LifeDistribution, scale: float, shape: float, planned: float, failure: float
) -> tuple[float, float]:
    """The best age, which may be infinite, and its cost per unit of time."""
    without = failure / (scale * distribution.mean(shape))
    ages, rates = cost_rates(distribution, scale, shape, planned, failure)
    best = int(rates.argmin())
    if rates[best] >= (1 - LEAST_SAVING) * without:
        return math.inf, without
    return math.exp(_vertex(np.log(ages), rates, best)), float(rates[best])


def _vertex(places: Floats, values: Floats, lowest: int) -> float:
    """Where the parabola through the lowest value and its neighbours has its minimum."""
    if not 0 < lowest < len(values) - 1:
        return float(places[lowest])
    before, middle, after = values[lowest - 1 : lowest + 2]
    return float(places[lowest] + (places[1] - places[0]) * (before - after) / (2 * (before - 2 * middle + after)))
