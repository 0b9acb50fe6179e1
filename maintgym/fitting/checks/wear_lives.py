"""The life table of a wear model: simulated lives beside the ages at which the readings crossed the limit."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import SHARES, LifeTable, compare_lives
from maintgym.fitting.checks.observed import observe
from maintgym.fitting.checks.simulation import Fleet
from maintgym.fitting.checks.trial import shown_limit
from maintgym.fitting.increments import Increments
from maintgym.model.numerics import Floats
from maintgym.records.lives import Lives

_NEARLY_NEW = 0.05
"""A unit of unknown age counts as new if it had less than this share of the limit at its first reading."""

_OVERSHOOT = 0.5826
"""Readings at steps see a random walk cross as if the limit were so many standard deviations higher (Siegmund)."""


def life_table(fleet: Fleet, lives: Lives, data: Increments) -> LifeTable:
    """The lives of the fleet beside those in the records."""
    values, limit = fleet.values, lives.gauge.limit
    counted = _began_new(fleet, lives)
    ends = lives.ends[counted]
    # A unit that was read exactly at the limit, in a test that watches fixed levels, failed at that very age.
    exact = data.at_levels and np.isclose(lives.wear[~lives.past].max(), limit)
    after = np.where(ends.failed & exact, ends.by, ends.after)
    observed = observe(after, ends.by)
    usual_life = _usual_life(fleet, data, limit)

    # A unit may have been taken out because it was worn. It then had perhaps only half the usual time left.
    worn = np.minimum(lives.wear[np.roll(lives.first, -1)][counted], limit)
    removed = ~ends.failed & ((ends.kind != "running") | (worn > limit / 2)) & (after < 0.99 * observed.ages[-1])
    left = usual_life**values.power * (1 - values.straighten(worn) / values.straighten(limit)) / 2
    soonest = np.where(removed, (after**values.power + left) ** (1 / values.power), np.inf)
    removed = soonest < observed.ages[-1]
    at_most = None
    if removed.any():
        still = np.where(np.isfinite(soonest), np.minimum(soonest, observed.ages[-1]), after)
        at_most = observe(still, np.where(removed, soonest, ends.by))

    true, earliest, latest = fleet.lives(_limits(fleet, lives, data), usual_life)
    notes = []
    if not counted.all():
        left_out = wording.count(int((~counted).sum()), "life", "lives")
        notes.append(f"Not counted: {left_out} that began with a worn unit.")
    if removed.any():
        ended = wording.count(int(removed.sum()), "life", "lives")
        notes.append(f"The observed ranges allow that {ended} ended shortly before a failure.")
    until = math.inf
    if values.model.conditions:
        notes.append("Both columns hold for the mix of conditions in the records.")
        if not ends.failed.all():  # Tests at different conditions end at different ages, which changes the mix.
            until = float(np.quantile(ends.after[~ends.failed], 0.1))
        if until < 0.9 * observed.ages[-1]:
            notes.append(f"After an age of {wording.age(until)} the observed mix changes, so the two may differ.")
        notes.append(_at_reference(fleet, limit, usual_life))
    return compare_lives(
        observed,
        partial(_share_below, true),
        partial(np.quantile, true, method="inverted_cdf"),
        seen_between=(partial(_share_below, earliest), partial(_share_below, latest)),
        at_most=at_most,
        until=until,
        note=" ".join(notes),
    )


def _at_reference(fleet: Fleet, limit: float, usual_life: float) -> str:
    """The predicted lives at the conditions for which the parameters and the system file hold."""
    values = fleet.values
    scale = float(np.mean(fleet.factors)) ** (1 / values.power)
    [lives] = replace(fleet, factors=1.0).lives(np.array([limit]), usual_life * scale)
    low, median, high = map(wording.age, np.quantile(lives, list(SHARES.values()), method="inverted_cdf"))
    setting = " and ".join(one.show(one.reference) for one in values.model.conditions)
    return f"At {setting}, the predicted B10 is {low}, the median {median} and B90 {high}."


def _share_below(lives: Floats, ages: Floats) -> Floats:
    return np.searchsorted(lives, ages, side="right") / len(lives)


def _began_new(fleet: Fleet, lives: Lives) -> np.ndarray:
    """Flags the lives whose ages are those of a unit that was new at age 0."""
    repaired = np.append(False, lives.ends.kind[:-1] == "repaired")
    wear, age = lives.wear[lives.first], lives.age[lives.first]
    if lives.aged:
        return np.asarray(~repaired)
    scatter = math.hypot(fleet.values.noise_sd, fleet.values.start_sd)
    return np.asarray(~repaired & ((age > 0) | (wear < _NEARLY_NEW * lives.gauge.limit + 3 * scatter)))


def _limits(fleet: Fleet, lives: Lives, data: Increments) -> Floats:
    """The limit, and the lowest and highest true wear at which readings usually first show a failure.

    One of many noisy readings crosses before the wear does. Wear that can fall may cross and return unseen.
    """
    values, limit = fleet.values, lives.gauge.limit
    noise = values.noise_sd
    mean_increment = float(data.increment.mean())
    early = noise * (0.5 + math.sqrt(math.log1p(noise / mean_increment))) if mean_increment > 0 else noise
    late = 0.5 * noise + _OVERSHOOT * float(data.increment.std()) * values.plain.can_fall
    shown = shown_limit(lives, data)
    return np.array([limit, max(min(shown, limit) - early, limit / 2), max(shown, limit) + late])


def _usual_life(fleet: Fleet, data: Increments, limit: float) -> float:
    """The life at the mean rate of the records, on the model's own scales of wear and time."""
    values = fleet.values
    gained = np.abs(np.sum(values.straighten(data.wear + data.increment) - values.straighten(data.wear)))
    clock = np.sum(data.until**values.power - data.since**values.power)
    with np.errstate(all="ignore"):
        return float(np.fmin((values.straighten(limit) * clock / gained) ** (1 / values.power), 1e6 * data.until.max()))
