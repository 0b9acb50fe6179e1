"""The life table of a wear model: simulated lives beside the ages at which the readings crossed the limit."""

import math
from functools import partial

import numpy as np

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable, compare_lives
from maintgym.fitting.checks.observed import observe
from maintgym.fitting.checks.simulation import Fleet
from maintgym.fitting.increments import Increments
from maintgym.model.numerics import Floats
from maintgym.records.lives import Lives

_NEARLY_NEW = 0.1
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
    removed = ~ends.failed & (ends.kind != "running")
    at_most = observe(after, np.where(removed, after, ends.by)) if removed.any() else None

    true, earliest, latest = fleet.lives(_limits(fleet, data, limit), _usual_life(fleet, data, limit))
    notes = []
    if not counted.all():
        left_out = wording.count(int((~counted).sum()), "life", "lives")
        notes.append(f"Not counted: {left_out} that began with a worn unit.")
    if removed.any():
        replaced = wording.count(int(removed.sum()), "life", "lives")
        notes.append(f"{replaced} ended in a replacement or repair, perhaps shortly before a failure.")
    until = math.inf
    if values.model.conditions:
        notes.append("Both columns hold for the mix of conditions in the records.")
        if not ends.failed.all():  # Tests at different conditions end at different ages, which changes the mix.
            until = float(np.quantile(ends.after[~ends.failed], 0.1))
    return compare_lives(
        observed,
        partial(_share_below, true),
        partial(np.quantile, true, method="inverted_cdf"),
        seen_between=(partial(_share_below, earliest), partial(_share_below, latest)),
        at_most=at_most,
        until=until,
        note=" ".join(notes),
    )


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


def _limits(fleet: Fleet, data: Increments, limit: float) -> Floats:
    """The limit, and the lowest and highest true wear at which readings usually first show a failure.

    One of many noisy readings crosses before the wear does. Wear that can fall may cross and return unseen.
    """
    values = fleet.values
    noise, gain = values.noise_sd, float(data.increment.mean())
    early = noise * (0.5 + math.sqrt(math.log1p(noise / gain))) if gain > 0 else noise
    late = 0.5 * noise + _OVERSHOOT * float(data.increment.std()) * values.plain.can_fall
    return np.array([limit, max(limit - early, limit / 2), limit + late])


def _usual_life(fleet: Fleet, data: Increments, limit: float) -> float:
    """The life at the mean rate of the records, on the model's own scales of wear and time."""
    values = fleet.values
    gained = np.abs(np.sum(values.straighten(data.wear + data.increment) - values.straighten(data.wear)))
    clock = np.sum(data.until**values.power - data.since**values.power)
    with np.errstate(all="ignore"):
        return float(np.fmin((values.straighten(limit) * clock / gained) ** (1 / values.power), 1e6 * data.until.max()))
