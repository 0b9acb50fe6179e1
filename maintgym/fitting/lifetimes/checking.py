"""The lives that a fitted distribution predicts, beside the Kaplan-Meier or Turnbull estimate."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable, compare_lives
from maintgym.fitting.checks.observed import observe
from maintgym.fitting.lifetimes.laws import LifeDistribution
from maintgym.model.numerics import Floats
from maintgym.records.lifetime_entries import Entries
from maintgym.records.series import resolution

_CHANCE = 0.005
_TOLERANCE = 1.25
"""A number of failures that is wrong by less than this factor passes, however many records show it."""

_FAILURES_PER_BAND, _MOST_BANDS = 6, 10

_FEWEST_WATCHED = 5
"""The comparison begins once so many units were watched. Before that, one failure could end the curve."""


def life_table(lives: Entries, distribution: LifeDistribution, scale: float, shape: float, note: str = "") -> LifeTable:
    """Compare a distribution with some lives. If few were observed from new, it is conditional on a later age."""
    problem = _wrong_band(lives, distribution, scale, shape)
    order = np.argsort(lives.entry, kind="stable")
    watched = np.cumsum(lives.count[order])
    first = float(lives.entry[order[np.searchsorted(watched, min(_FEWEST_WATCHED, watched[-1] / 4))]])
    lives = lives[(lives.after >= first) & (lives.by > first)]

    def log_survival(ages: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return distribution.log_survival(np.atleast_1d(ages) / scale, shape)

    reached = float(log_survival(np.array(first))[0])
    if reached < -0.005:
        note += f" Few units were watched from new, so these are the lives of those that reach {wording.age(first)}."
    table = compare_lives(
        observe(lives.after, lives.by, np.where(lives.entry > first, lives.entry, 0.0), lives.count),
        lambda ages: -np.expm1(np.minimum(log_survival(ages) - reached, 0)),
        lambda shares: scale * distribution.quantile(1 - (1 - shares) * np.exp(reached), shape),
        note=note.strip(),
    )
    return replace(table, problem=table.problem or problem)


def on_one_clock(lives: Entries, speeds: Floats) -> Entries:
    """The same lives as they would have been under the reference conditions."""
    return replace(lives, after=lives.after * speeds, by=lives.by * speeds, entry=lives.entry * speeds)


def failures_between(hazards: Entries, low: float = 0.0, high: float = np.inf) -> tuple[Floats, Floats]:
    """The failures of each entry in a band of ages, and the cumulative hazard that its units have met there.

    Under the model the two have the same mean. A failure between two ages is spread over them as the model says.

    Args:
        hazards: The lives, with the model's cumulative hazard in place of each age; and so are `low` and `high`.
    """
    entry, after, by = (np.clip(own, low, high) for own in (hazards.entry, hazards.after, hazards.by))
    failed = np.isfinite(hazards.by)
    width = hazards.by - hazards.after
    seen = 1.0 * (failed & (low < hazards.by) & (hazards.by <= high))
    met = after - entry
    vague = failed & (width > 1e-12)
    start = hazards.after[vague]
    whole = -np.expm1(-width[vague])
    seen[vague] = (np.expm1(np.minimum(start - after[vague], 0)) - np.expm1(np.minimum(start - by[vague], 0))) / whole
    seen[vague] *= by[vague] > after[vague]
    met[vague] += seen[vague] - (by - after)[vague] * (1 - whole) / whole
    return hazards.count * seen, hazards.count * met


def as_hazards(lives: Entries, distribution: LifeDistribution, scale: float, shape: float) -> Entries:
    """The lives with the cumulative hazard in place of each age."""

    def hazard(ages: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(np.isinf(ages), np.inf, np.minimum(-distribution.log_survival(ages / scale, shape), 700))

    return replace(lives, entry=hazard(lives.entry), after=hazard(lives.after), by=hazard(lives.by))


def _wrong_band(lives: Entries, distribution: LifeDistribution, scale: float, shape: float) -> str | None:
    """A sentence on the band of ages whose failures are furthest from the predicted number, if chance is no cause.

    This is Akritas's (1988) chi-squared test, in bands with equal predicted numbers. It sees a wrong hazard even
    where few units fail, which the shares of the life table cannot.
    """
    bands = int(min(lives.count[np.isfinite(lives.by)].sum() // _FAILURES_PER_BAND, _MOST_BANDS))
    if bands < 3:
        return None
    # Ages that were rounded would crowd into some bands, so each stands for its whole step.
    exact = lives.after == lives.by
    half = exact * resolution(lives.by[exact]) / 2 if exact.any() else 0.0
    lives = replace(lives, after=np.maximum(lives.after - half, lives.entry), by=lives.by + half)
    hazards = as_hazards(lives, distribution, scale, shape)
    ends = np.where(np.isfinite(hazards.by), (hazards.after + hazards.by) / 2, hazards.after)
    moments = np.append(hazards.entry, ends)
    order = np.argsort(moments)
    at_risk = np.cumsum(np.append(lives.count, -lives.count)[order])[:-1]
    met = np.append(0, np.cumsum(at_risk * np.diff(moments[order])))
    cuts = [0.0, *np.interp(met[-1] * np.arange(1, bands) / bands, met, moments[order]), np.inf]
    seen, predicted = np.array([np.sum(failures_between(hazards, *own), axis=1) for own in pairwise(cuts)]).T
    predicted = np.maximum(predicted, 1e-9)
    gaps = (seen - predicted) ** 2 / predicted
    clear = np.abs(np.log(np.maximum(seen, 1e-9) / predicted)) > np.log(_TOLERANCE)
    if chdtrc(bands - 1, gaps.sum()) > _CHANCE or not clear.any():
        return None
    worst = int(np.argmax(gaps * clear))
    with np.errstate(divide="ignore"):
        low, high = scale * distribution.quantile(-np.expm1(-np.array(cuts[worst : worst + 2])), shape)
    where = (
        f"After an age of {wording.age(low)}"
        if worst == bands - 1
        else f"At ages of {wording.ages(low * (worst > 0), high)}"
    )
    return f"{where}, {seen[worst]:,.0f} units failed, and it predicts {predicted[worst]:,.0f}."
