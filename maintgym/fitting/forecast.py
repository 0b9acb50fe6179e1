"""What the advice would have said before each reading of some records, for the back-test."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Values
from maintgym.fitting.tracking import Steps, WearModel, opening_variance, speed_nodes, track
from maintgym.model.distributions import Lognormal
from maintgym.model.increments import evaluate
from maintgym.model.numerics import Floats

_NODES = 16
_MOST_POINTS, _FEWEST_POINTS = 48, 6
_POINTS_IN_ALL = 4_000_000
_CHUNK = 500_000
_WIDENING = 1.4
"""The points of the gauge's error are spread this much wider than it is, so that they reach its tails."""


class Forecast(NamedTuple):
    """One entry per increment, given only the earlier readings of its life.

    Attributes:
        pit: The probability of a reading below the one that came. It is uniform if the model is right.
        risk: The probability of a reading at or past the limit, or NaN if no limit was given.
        log_density: The log density of the reading that came.
    """

    pit: Floats
    risk: Floats
    log_density: Floats


def forecast_readings(
    values: Values,
    data: Increments,
    limit: float | None = None,
    *,
    factors: Floats | float = 1.0,
    ahead: float | None = None,
    unusual: float = 0.0,
) -> Forecast:
    """Predict every reading from the earlier ones of its life, with the filter that the advice uses.

    Args:
        values: The parameters. They are taken to be certain.
        limit: The wear at which a unit fails.
        factors: The factor that its covariates put on each life's scaled parameter.
        ahead: The time after each earlier reading for which the risk holds. By default, until the next reading.
        unusual: The probability that a unit's speed is one that the model does not foresee. The advice takes
            `tracking.unusual_share` of the number of fitted lives.
    """
    effect = Lognormal.model_construct(sigma=values.unit_sigma) if values.unit_sigma > 1e-6 else None
    process = values.wear.model_copy(update={"power": values.power, "unit_effect": effect})
    model = WearModel(process, values.noise_sd, damage=(values.shock_mean, values.shock_sd))
    model = replace(model, unusual=unusual if process.scaled_parameter else 0.0)
    shocks = data.shocks if values.model.shocks else None
    steps = Steps(data.since, data.until, data.wear, data.wear + data.increment, data.opens, data.exact, shocks)
    base = process.scaled_value * np.broadcast_to(factors, len(data.starts))[:, None]
    points = int(np.clip(_POINTS_IN_ALL // len(data), _FEWEST_POINTS, _MOST_POINTS))
    rows = _CHUNK // max(points, 2 * _NODES * bool(effect or unusual))
    cuts = np.unique(np.append(data.life[::rows], len(data.starts)))
    ends = np.append(data.starts, len(data))
    parts = []
    for first, last in pairwise(cuts):
        some = Steps(*(None if column is None else column[ends[first] : ends[last]] for column in steps))  # type: ignore[arg-type]
        parts.append(_forecast(model, some, base[first:last], limit, ahead, points))
    return Forecast(*map(np.concatenate, zip(*parts, strict=True)))


def _forecast(
    model: WearModel, steps: Steps, base: Floats, limit: float | None, ahead: float | None, points: int
) -> Forecast:
    life = np.cumsum(steps.opens) - 1
    opens = steps.opens[:, None]
    speeds = speed_nodes(model, steps, base, _NODES, np.array([0.5]), every_step=True)
    scaled = (base * speeds.factor)[life]
    found = track(model, steps, scaled)
    earlier = np.cumsum(found.log_density, axis=0) - found.log_density
    logs = speeds.log_prior[life] + earlier - earlier[steps.opens][life]
    weights = softmax(np.where(opens & speeds.unusual, -np.inf, logs), axis=1)  # As for a unit without a history.
    log_density = logsumexp(found.log_density, b=weights, axis=1)

    level = model.straighten(steps.start[:, None]) + np.zeros_like(scaled)
    variance = np.zeros((1, 1))
    scores = np.zeros(1)
    if model.hides_increments:
        level = level - np.where(opens, 0.0, np.roll(found.error_mean, 1, axis=0))
        variance = np.where(opens, opening_variance(model, steps), np.roll(found.error_variance, 1, axis=0))
        picked, scores, weights = _points(weights, points)
        scaled, level, variance = (np.take_along_axis(array, picked, axis=1) for array in (scaled, level, variance))
    counts = 0.0 if steps.shocks is None else steps.shocks[:, None]

    def below(reading: Any, until: Floats) -> Floats:
        share = ((until - steps.since) / (steps.until - steps.since))[:, None]
        blur = variance + (model.noise / model.rate_factor(reading)) ** 2 + share * counts * model.damage[1] ** 2
        room = model.straighten(reading) - level - share * counts * model.damage[0] - scores * np.sqrt(blur)
        asked = room if model.plain.can_fall else np.maximum(room, 1e-300)
        probabilities = evaluate(model.plain, "cdf", asked, level, model.spans(steps.since, until), scaled=scaled)
        return np.asarray((weights * np.where(asked > room, 0.0, np.nan_to_num(probabilities))).sum(axis=1).clip(0, 1))

    until = steps.until if ahead is None else steps.since + ahead
    risk = np.full(len(life), np.nan) if limit is None else 1 - below(limit, until)
    return Forecast(below(steps.end[:, None], steps.until), risk, log_density)


def _points(weights: Floats, count: int) -> tuple[np.ndarray, Floats, Floats]:
    """For each row, some nodes picked by their weights, each with a standard normal score and a weight of its own."""
    shifts = np.random.default_rng(0).uniform(0.01, 0.99, (len(weights), 1))
    scores = _WIDENING * ndtri((np.arange(count) + shifts) / count)
    places = (np.arange(count) * 0.6180339887498949 + shifts) % 1
    picked = np.zeros(places.shape, dtype=np.intp)
    for end in np.cumsum(weights, axis=1).T[:-1]:
        picked += end[:, None] < places
    return picked, scores, softmax(-0.5 * scores**2 * (1 - _WIDENING**-2), axis=1)
