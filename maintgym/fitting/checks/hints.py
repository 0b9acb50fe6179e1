"""Hints at the features that the records show clearly, but that were not asked for.

A hint needs the fall in AIC that the feature would give. Small records are simply fitted with it. For large ones a
score test estimates the fall from every reading in one pass, so that no hint depends on the choice of a sample.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from maintgym.fitting.candidates import why_unfit
from maintgym.fitting.curves import PARAMETERS
from maintgym.fitting.estimation import Fit, estimate
from maintgym.fitting.forecast import forecast_readings
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model
from maintgym.model.numerics import Floats

MEANINGS = {
    "power": "The rate changes with age",
    "curve": "The rate changes with the wear itself",
    "unit_effect": "Some units wear faster than others",
    "noise": "The readings have noise",
}

_CLEAR_IMPROVEMENT = 8.0
"""A fall in AIC that chance gives about once in 600 times."""

_DECISIVE_IMPROVEMENT, _DECISIVE_SHARE = 25.0, 0.4
"""The second is per increment: the feature would take away a third of the variance that the model cannot explain."""

_MOST_FITTED, _MOST_FILTERED = 5000, 500
_FEW = 300
"""With so few increments the score test may miss a power law or a unit effect, so these are always fitted."""

_LONGEST_PIECE = 50_000


class Hint(NamedTuple):
    """A feature of `Model`, the flag that adds it, and by how much it lowers the AIC."""

    feature: str
    flag: str
    gain: float

    def __str__(self) -> str:
        return f"{MEANINGS[self.feature]}: {self.flag} lowers the AIC by about {self.gain:,.0f}."


def decisive(hints: Sequence[Hint], increments: int) -> list[str]:
    """A sentence on the strongest hint, if its fall in AIC is so large that the model cannot be trusted."""
    best = max(hints, key=lambda hint: hint.gain, default=None)
    if best is None or best.gain < max(_DECISIVE_IMPROVEMENT, _DECISIVE_SHARE * increments):
        return []
    return [f"{MEANINGS[best.feature]}, and it leaves that out."]


def find_hints(fit: Fit, data: Increments, rounding: float, features: Collection[str]) -> Iterator[Hint]:
    """The hints for a fit to all of `data`. `features` names those that the user has not decided on."""
    options = {feature: _richer(fit.model, feature, data) for feature in features}
    options = {feature: models for feature, models in options.items() if models}
    improvements = score_gains(fit, data) if options and fit.model.kind.defines("cdf") else {}
    for feature, models in options.items():
        gain = improvements.get(feature)
        flag = "--" + feature.replace("_", "-")
        small = len(data) <= (_MOST_FILTERED if models[0].filtered else _MOST_FITTED)
        if gain is None or (small and (gain > 1 or (len(data) <= _FEW and feature in ("power", "unit_effect")))):
            gain, models = _fitted_improvement(fit, models, data.sample(_MOST_FITTED), rounding)
        if gain > _CLEAR_IMPROVEMENT:
            forms = ",".join(str(model.curve) for model in models)
            yield Hint(feature, f"{flag} {forms}" if feature == "curve" else flag, gain)


def _richer(model: Model, feature: str, data: Increments) -> list[Model]:
    """The models that add a feature, as far as the records can determine them."""
    if getattr(model, feature):
        return []
    settings = list(PARAMETERS) if feature == "curve" else [True]
    models = [replace(model, **{feature: setting}) for setting in settings]  # type: ignore[arg-type]
    return [richer for richer in models if not why_unfit(richer, data)]


def _fitted_improvement(fit: Fit, models: list[Model], data: Increments, rounding: float) -> tuple[float, list[Model]]:
    """The largest fall in AIC among the models, and the model that gives it."""
    base = fit if fit.increments == len(data) else estimate(fit.model, data, rounding, 0.95)
    fits = [found for model in models if (found := estimate(model, data, rounding, 0.95))]
    if not (base and fits):
        return 0.0, models
    best = min(fits, key=lambda found: found.aic)
    return base.aic - best.aic, [best.model]


def score_gains(fit: Fit, data: Increments) -> dict[str, float]:
    """For each feature, about how far it would lower the AIC.

    If the model is right, the normal scores of its one-step predictions are independent of each other and of all that
    was known before. Each feature stands for one way in which they are not.
    """
    scores = _scores(fit, data)
    usual = float(np.median(data.duration))
    # A change of the rate shows more in a long step. At fixed levels, the length of a step is its outcome.
    weight = np.ones(len(data)) if data.at_levels else np.sqrt(data.duration / usual)
    age = np.log(data.since + usual / 2)
    wear = data.wear / (np.abs(data.wear).max() or 1.0)
    trends = {"power": [age], "curve": [wear, wear**4]}
    fitted = [np.ones(len(data)), *(term for key, terms in trends.items() if getattr(fit.model, key) for term in terms)]

    def explained(terms: list[Floats]) -> float:
        columns = np.array(terms) * weight
        products = columns @ scores
        return float(products @ np.linalg.lstsq(columns @ columns.T, products, rcond=1e-10)[0])

    base = explained(fitted)
    improvements = {feature: explained(fitted + terms) - base - 2 * len(terms) for feature, terms in trends.items()}

    # Each life's sum of scores has the variance of its sum of squared weights, wherever the life was ended.
    centred = scores - weight * (weight @ scores) / (weight @ weight)
    sizes = data.per_life(weight**2)
    ratio = max(float(np.sum(data.per_life(weight * centred) ** 2) / sizes.sum()), 1.0)
    improvements["unit_effect"] = float(sizes.sum() ** 2 / (sizes @ sizes)) * (ratio - 1 - math.log(ratio)) - 2

    pairs = (centred[1:] * centred[:-1])[~data.opens[1:]]  # An error that raises one increment lowers the next.
    improvements["noise"] = min(float(pairs.sum()), 0.0) ** 2 / max(len(pairs), 1) - 2
    return improvements


def _scores(fit: Fit, data: Increments) -> Floats:
    """The normal score of each reading, given the earlier ones, scaled to a standard deviation of 1."""
    opens = data.opens | (np.arange(len(data)) % _LONGEST_PIECE == 0)  # This bounds the filter's memory.
    cut = data.select(np.ones(len(data), dtype=bool), opens) if opens.sum() > len(data.starts) else data
    with np.errstate(all="ignore"):
        pit = forecast_readings(fit.values, cut, factors=fit.values.factors(cut.covariates)).pit
    scores = ndtri(np.clip(np.nan_to_num(pit, nan=0.5), 1e-6, 1 - 1e-6))
    return np.asarray(scores / (scores.std() or 1.0))
