"""A fit by maximum likelihood in a few free coordinates, as lifetimes and ratings need it."""

import math
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import ndtri

from maintgym.fitting.newton import Function, newton
from maintgym.fitting.posterior import DRAWS, EVALUATIONS, posterior
from maintgym.model.numerics import Floats

SAMPLE = 5000
"""The search runs on about this many records. Newton steps on all of them finish it."""

CLEAR_IMPROVEMENT = 2.0
"""The records do not tell two models apart whose AIC differs by less."""

_WIDEST = 12.0
"""An interval that reaches further than this on the log scale says nothing."""

_MANY_EVENTS = 200
"""With more failures or moves than this for each parameter, the likelihood is taken to be normal."""

_PRIOR_SD = 5.0
"""The prior of the draws is all but flat. It only ends a likelihood that would stay level for ever."""

Interval = tuple[float, float]


@dataclass(frozen=True)
class PlainFit:
    """One fitted model of lifetimes or ratings.

    Attributes:
        process: The name of the process in a system file, such as `weibull` or `markov`.
        parameters: The fitted values, and `intervals` their confidence intervals, or None where there is none.
        point: The maximum in the coordinates of the search, and `covariance` the inverse curvature there.
    """

    process: str
    features: tuple[str, ...]
    parameters: dict[str, float]
    intervals: dict[str, Interval | None]
    log_likelihood: float
    point: Floats = field(repr=False, compare=False)
    covariance: Floats = field(repr=False, compare=False)

    @property
    def model(self) -> str:
        """The process with its features."""
        return " + ".join([self.process, *self.features])

    @property
    def aic(self) -> float:
        """Akaike's criterion: the lower, the better."""
        return 2 * len(self.point) - 2 * self.log_likelihood

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain data."""
        return {
            "process": self.process,
            "features": list(self.features),
            "parameters": self.parameters,
            "intervals": {name: ends and list(ends) for name, ends in self.intervals.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
        }


def maximise(sampled: Function, whole: Function | None, start: Floats, events: float) -> tuple[Floats, float, Floats]:
    """The maximum of a log-likelihood, its value, and the covariance there.

    Args:
        sampled: The log-likelihood of a weighted sample, and `whole` that of all records unless the sample has them.
        start: A first guess, in coordinates whose scale is near 1.
        events: The number of failures or moves, by which the log-likelihood is divided for the search.
    """
    with np.errstate(all="ignore"):
        search = {"eps": 1e-7, "gtol": 1e-5, "maxiter": 300}
        found = minimize(lambda x: min(-sampled(x) / events, 1e100), start, method="BFGS", options=search).x
        point, value, covariance = newton(sampled, found)
        return (point, value, covariance) if whole is None else newton(whole, point, covariance)


def wald_intervals(
    named: Callable[[Floats], dict[str, float]],
    point: Floats,
    covariance: Floats,
    confidence: float,
    signed: Container[str],
) -> dict[str, Interval | None]:
    """The intervals of named parameters by the delta method, on the log scale unless a parameter is `signed`."""

    def scaled(at: Floats) -> Floats:
        return np.array([own if name in signed else math.log(own) for name, own in named(at).items()])

    centre = scaled(point)
    slopes = np.array([scaled(point + move) - centre for move in 1e-6 * np.eye(len(point))]).T / 1e-6
    margins = ndtri((1 + confidence) / 2) * np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes))
    intervals: dict[str, Interval | None] = {}
    for name, middle, margin in zip(named(point), centre.tolist(), margins.tolist(), strict=True):
        if name in signed:
            intervals[name] = middle - margin, middle + margin
        else:
            intervals[name] = (math.exp(middle - margin), math.exp(middle + margin)) if margin < _WIDEST else None
    return intervals


def ranked(fits: list[PlainFit]) -> tuple[PlainFit, ...]:
    """The fits by AIC. The first is the customary model, and stays first unless another is clearly better."""
    return tuple(sorted(fits, key=lambda fit: fit.aic - CLEAR_IMPROVEMENT if fit is fits[0] else fit.aic))


def merged(keys: list[NDArray[Any]], weights: Floats) -> tuple[NDArray[np.int64], Floats]:
    """One record for each set of records that agree in all keys, and the weight of each set."""
    order = np.lexsort(keys)
    differs = np.zeros(len(order) - 1, dtype=bool)
    for key in keys:
        differs |= key[order[1:]] != key[order[:-1]]
    firsts = np.flatnonzero(np.append(True, differs))
    return order[firsts], np.add.reduceat(weights[order], firsts)


def thinned(strata: NDArray[np.int64], weights: Floats) -> tuple[NDArray[np.int64], Floats]:
    """About `SAMPLE` records, with weights by which they stand for all. Rare strata, such as failures, stay whole."""
    kinds = np.unique(strata)
    share = max(SAMPLE // len(kinds), 200)
    chosen, counts = [], []
    for kind in kinds:
        own = np.flatnonzero(strata == kind)
        count = weights[own]
        if len(own) > share:
            ends = np.cumsum(count)
            own = own[np.searchsorted(ends, (np.arange(share) + 0.5) / share * ends[-1])]
            count = np.full(share, ends[-1] / share)
        chosen.append(own)
        counts.append(count)
    return np.concatenate(chosen), np.concatenate(counts)


def draw_points(log_likelihood: Function, fit: PlainFit, events: float, count: int = DRAWS) -> Floats:
    """Equally likely points of a fit, given the records. With many events the normal approximation serves."""

    def log_density(point: Floats) -> float:
        return log_likelihood(point) - float(((point - fit.point) ** 2).sum()) / (2 * _PRIOR_SD**2)

    evaluations = 0 if events > _MANY_EVENTS * len(fit.point) else EVALUATIONS
    return posterior(log_density, fit.point, fit.covariance, evaluations=evaluations, count=count)
