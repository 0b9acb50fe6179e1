"""Predictions of each reading by a model that was fitted without its unit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from maintgym.fitting.estimation import Fit, refit
from maintgym.fitting.forecast import Forecast, forecast_readings
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import log_likelihood
from maintgym.model.numerics import Floats

FOLDS = 5

_FEWEST_LIVES = 20
_RUNS = 12
_MOST_REFITTED = 2000
_FEW_INCREMENTS = 200
_DRAWS = 12


@dataclass(frozen=True)
class Sample:
    """Some of the increments.

    Attributes:
        life: The number of each one's life in the whole records.
        single: Flags those between neighbouring readings. The others span readings that were passed over.
    """

    data: Increments
    life: NDArray[np.intp]
    single: NDArray[np.bool_]

    @classmethod
    def of(cls, data: Increments, size: int) -> Self:
        """About `size` increments, of whole lives. If 20 lives have more, each keeps runs of readings, and its end.

        The short steps within a run show the noise, and the long ones between runs show the curve and the unit's speed.
        """
        if len(data) <= size:
            return cls(data, data.life, np.ones(len(data), dtype=bool))
        lengths = np.bincount(data.life)
        order = np.random.default_rng(0).permutation(len(lengths))
        order = order[: max(int(np.searchsorted(np.cumsum(lengths[order]), size)), _FEWEST_LIVES)]
        chosen = np.isin(data.life, order)
        single = chosen.copy()
        if (stride := round(chosen.sum() / size)) > 1:
            left = (data.starts + lengths - 1)[data.life] - np.arange(len(data))
            piece = left // np.maximum(lengths // (_RUNS * stride), 2)[data.life]
            single &= ((piece + data.life) % stride == 0) | (piece == 0)
        begins = chosen & (data.opens | single | np.roll(single, 1))
        return cls(data.select(chosen, data.opens).joined(begins[chosen]), data.life[begins], single[begins])


def pieces(data: Increments, kept: NDArray[np.bool_]) -> Increments:
    """The flagged increments. Each unbroken run of them counts as a life."""
    return data.select(kept, data.opens | ~np.roll(kept, 1))


def predict_left_out(fit: Fit, sample: Sample, limit: float, ahead: float | None, quick: bool = False) -> Forecast:
    """Predict each reading of the sample from the earlier ones of its life, with parameters from other units.

    Args:
        fit: A fit to the sample, or to all the records.
        ahead: The time for which the risk holds. By default, until the next reading.
        quick: Spare the refits and the draws of the parameters, which matter only with few units.
    """
    data = sample.data
    fold = _folds(sample)
    lives = len(np.unique(sample.life))
    few = not quick and (len(data) < _FEW_INCREMENTS or (fit.model.unit_effect and lives < _FEWEST_LIVES))
    exact = not quick and lives < _FEWEST_LIVES and fit.increments == len(data) <= _MOST_REFITTED
    result = np.empty((3, len(data)))
    for number in np.unique(fold):
        tested = fold == number
        found = refit(fit, pieces(data, ~tested)) if exact else None
        point = found.point if found else _one_step_without(fit, pieces(data, tested))
        whole = np.isin(data.life, data.life[tested])
        points = _draws(point, fit.covariance / max(1 - tested.sum() / fit.increments, 0.2)) if few else point[None]
        result[:, tested] = _average(fit, points, pieces(data, whole), limit, ahead)[:, tested[whole]]
    return Forecast(*result)


def _folds(sample: Sample) -> NDArray[np.intp]:
    """The fold of each increment. Each fold gets its share of every condition, and a lone life is cut into blocks."""
    data = sample.data
    _, first, life = np.unique(sample.life, return_index=True, return_inverse=True)
    if len(first) == 1:
        return np.arange(len(data)) * FOLDS // len(data)
    conditions = [np.unique(column[data.life[first]], return_inverse=True)[1] for column in data.covariates.values()]
    return np.asarray(np.argsort(np.lexsort([first, *conditions]))[life] % FOLDS)


def _one_step_without(fit: Fit, part: Increments) -> Floats:
    """The estimate without a part of the increments, by one Newton step from the estimate with them."""

    def height(point: Floats) -> float:
        return log_likelihood(fit.coordinates.values(point), part)

    covariance = _capped(fit.covariance)
    probes = 0.001 * np.diag(np.linalg.inv(covariance)) ** -0.5
    with np.errstate(all="ignore"):
        slope = (np.array([height(fit.point + move) for move in np.diag(probes)]) - height(fit.point)) / probes
    step = covariance @ np.nan_to_num(slope, posinf=0, neginf=0) / max(1 - len(part) / fit.increments, 0.2)
    return fit.point - step / max(1.0, np.abs(step).max())


def _capped(covariance: Floats) -> Floats:
    """The covariance, with no direction so wide that it leads to absurd values."""
    sizes, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.clip(sizes, 1e-14, 1.0) @ axes.T)


def _draws(point: Floats, covariance: Floats) -> Floats:
    """The estimate, and pairs of draws on opposite sides of it that have about this covariance."""
    scores = np.random.default_rng(0).standard_normal((max(_DRAWS // 2, len(point)), len(point)))
    moves = np.linalg.qr(scores)[0] * np.sqrt(len(scores) + 0.5) @ np.linalg.cholesky(_capped(covariance)).T
    return np.vstack([point, point + moves, point - moves])


def _average(fit: Fit, points: Floats, data: Increments, limit: float, ahead: float | None) -> Floats:
    """The mean of the points' forecasts. A point counts as much as it explains the earlier readings of the life."""
    forecasts = []
    with np.errstate(all="ignore"):
        for point in points:
            values = fit.coordinates.values(point)
            factors = values.factors(data.covariates)
            forecasts.append(forecast_readings(values, data, limit, factors=factors, ahead=ahead))
    pit, risk, density = np.nan_to_num(np.array(forecasts), nan=0.0, neginf=-1e6).swapaxes(0, 1)
    earlier = np.cumsum(density, axis=1) - density
    weights = softmax(earlier - earlier[:, data.starts][:, data.life], axis=0)
    return np.array([(weights * pit).sum(axis=0), (weights * risk).sum(axis=0), logsumexp(density, b=weights, axis=0)])
