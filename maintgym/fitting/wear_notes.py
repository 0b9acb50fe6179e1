"""What the `[fit]` table says about fitted wear: the estimates by their keys, and draws from their posterior."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri

from maintgym.fitting.coordinates import SPREADS
from maintgym.fitting.estimation import Fit
from maintgym.fitting.findings import Findings
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Values, log_likelihood
from maintgym.fitting.posterior import DRAWS, EVALUATIONS, posterior, quasi_random
from maintgym.model.changes import dotted
from maintgym.model.fit_comments import marked_values
from maintgym.model.fit_notes import NOISE, SLOPE, UNIT_SIGMA, FitNotes, FittedComponent
from maintgym.model.numerics import Floats

_PRIOR_SD = 5.0
"""The prior is normal around the estimate in each coordinate. Most are logarithms, so this is nearly flat."""

_UNIT_SIGMA_SCALE = 0.7
"""The scale of the half-normal prior on the spread between units. Three units alone hardly bound that."""

_MANY_INCREMENTS, _MANY_LIVES = 150, 25
_MOST_WORK = 1.6e7
_FEWEST_EVALUATIONS = 256


def wear_notes(result: Findings, body: str) -> FitNotes:
    """The table that follows this text of a system file."""
    damage = tomllib.loads(body)["component"][0].get("shock_damage", {})
    checks = result.checks
    # A model may pass although no unit reached the limit. Its verdict then warns of that.
    caution = [checks.verdict] if checks and checks.passed and not result.lives.ends.failed.any() else []
    return FitNotes(
        passed=checks.passed if checks else None,
        verdict=checks.verdict if checks else "",
        warnings=[*caution, *result.warnings],
        time_unit=result.lives.time_name,
        placeholders=marked_values(body),
        component=[
            _fitted(result.best, _richest(result), Increments.of(result.lives), result.lives.gauge.limit, damage)
        ],
    )


def _richest(result: Findings) -> Fit:
    """The best fit with noise and a unit effect, as far as these were fitted too.

    A few lives seldom show either clearly, so the best model may lack one that is there. Its draws would be too sure.
    """
    best = result.best
    if result.lives.first.sum() >= _MANY_LIVES:
        return best
    for noise, effect in ((True, True), (True, best.model.unit_effect), (best.model.noise, True)):
        model = replace(best.model, noise=noise, unit_effect=effect)
        for fit in result.fits:
            if fit.model == model and fit.increments == best.increments:
                return fit
    return best


def _fitted(fit: Fit, richest: Fit, data: Increments, limit: float, damage: Mapping[str, Any]) -> FittedComponent:
    """The note on a fit's component. `damage` is the table `shock_damage` of its file, or empty."""
    estimate = _keys(fit.values, fit.values, damage)
    drawn = [_keys(richest.coordinates.values(point), fit.values, damage) for point in _points(richest, data)]
    estimate |= {key: 0.0 for key in drawn[0] if key not in estimate}
    draws = {key: [one[key] for one in drawn] for key in estimate}
    if fit.model.random_start and (count := int(data.shows_start.sum())) > 1:
        start = fit.values.start_keys(limit)
        uniform = quasi_random(DRAWS, 2, seed=7)
        spreads = start["sd"] * np.sqrt((count - 1) / chdtri(count - 1, uniform[:, 0]))
        means = start["mean"] + spreads / math.sqrt(count) * ndtri(uniform[:, 1])
        estimate |= {"initial_wear.mean": start["mean"], "initial_wear.sd": start["sd"]}
        draws |= {"initial_wear.mean": means.tolist(), "initial_wear.sd": spreads.tolist()}
    conditions = fit.model.conditions
    faster = fit.values.faster(2.0).own if fit.model.conditions else fit.values.own
    numbers = [condition for condition in conditions if not condition.is_group]
    return FittedComponent(
        lives=len(data.starts),
        observations=len(data),
        estimate=estimate,
        draws={key: values for key, values in draws.items() if np.ptp(values)},
        at={one.column: str(one.reference) if one.is_group else float(one.reference) for one in conditions},
        scaled=[f"wear.{key}" for key, value in fit.values.own.items() if faster[key] != value],
        forms={one.column: one.form for one in numbers if one.form != "log-linear"},
        ranges={one.column: [float(end) for end in one.recorded] for one in numbers},
    )


def _keys(values: Values, best: Values, damage: Mapping[str, Any]) -> dict[str, float]:
    """Some values under the keys that the file has for the `best` ones."""
    fixed = ("wear.unit_effect.median", *(f"wear.{key}" for key, _ in best.model.given if key not in best.own))
    keys = dotted({"wear": values.wear_keys()})
    keys = {key: value for key, value in keys.items() if isinstance(value, float) and key not in fixed}
    if values.model.unit_effect:
        keys[UNIT_SIGMA] = max(values.unit_sigma, 1e-6) if values is not best else keys.get(UNIT_SIGMA, 0.0)
    if values.model.noise:
        keys[NOISE] = values.noise_sd
    if damage:
        mean = max(values.shock_mean, 1e-3 * best.shock_mean)
        sd = max(values.shock_sd, 1e-3 * mean)
        both = {"mean": mean, "sd": sd, "shape": (mean / sd) ** 2, "scale": sd * sd / mean}
        keys |= {f"shock_damage.{key}": value for key, value in both.items() if key in damage}
    names = [name if one.is_group else one.column for one in best.model.conditions for name in one.names]
    keys |= {SLOPE + name: effect for name, effect in zip(names, values.effects, strict=True)}
    return {key: float(value) for key, value in keys.items()}


def _points(fit: Fit, data: Increments) -> Floats:
    """Draws of the fit's coordinates."""
    model, coordinates = fit.model, fit.coordinates
    # A spread enters by the absolute value of 1 + its coordinate, so one side of -1 is enough.
    spreads = [len(fit.values.own) + index for index, name in enumerate(model.extras) if name in SPREADS]
    sides = np.where(fit.point[spreads] < -1, -1.0, 1.0)

    def log_density(point: Floats) -> float:
        if ((1 + point[spreads]) * sides < 0).any():
            return -math.inf
        try:
            values = coordinates.values(point)
            likelihood = log_likelihood(values, data)
        except (ArithmeticError, ValueError):  # This is how `math` answers absurd values.
            return -math.inf
        away = (point - fit.point) / _PRIOR_SD
        scale = max(_UNIT_SIGMA_SCALE, fit.values.unit_sigma)
        return float(likelihood - 0.5 * (away @ away + (values.unit_sigma / scale) ** 2))

    if evaluations := _evaluations(fit, data):
        return posterior(log_density, fit.point, fit.covariance, evaluations=evaluations)
    # With this many records the posterior is Student's, with the degrees of freedom of the fit's own intervals.
    freedom = (len(data.starts) - 1 - len(model.coefficients)) if model.unit_effect else len(data) - model.size
    normal = posterior(log_density, fit.point, fit.covariance, evaluations=0) - fit.point
    shares = (np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS
    return np.asarray(fit.point + normal / np.sqrt(chdtri(max(freedom, 2), shares) / max(freedom, 2))[:, None])


def _evaluations(fit: Fit, data: Increments) -> int:
    """How often to evaluate the likelihood: as often as about a second allows, or never if that is futile."""
    model = fit.model
    is_plain = not (model.filtered or model.curve or model.unit_effect)
    if is_plain and len(data) >= _MANY_INCREMENTS:
        return 0
    passes = 20 if model.unit_effect else 1
    each = passes * (1000 + len(data) * (15 if model.filtered else 0.2 if model.unit_effect else 1))
    each *= 1 if model.kind.vectorized else 5
    affordable = int(min(EVALUATIONS, _MOST_WORK / each))
    if affordable >= _FEWEST_EVALUATIONS:
        return affordable
    return _FEWEST_EVALUATIONS if len(data.starts) < _MANY_LIVES and 10 * affordable >= _FEWEST_EVALUATIONS else 0
