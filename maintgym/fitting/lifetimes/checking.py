"""The lives that a fitted law predicts, beside the Kaplan-Meier or Turnbull estimate."""

from dataclasses import replace

import numpy as np

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable, compare_lives
from maintgym.fitting.checks.observed import observe
from maintgym.fitting.lifetimes.laws import Law
from maintgym.model.numerics import Floats
from maintgym.records.lifetime_entries import Entries

_FEWEST_WATCHED = 5
"""The comparison begins once so many units were watched. Before that, one failure could end the curve."""


def life_table(lives: Entries, law: Law, scale: float, shape: float, note: str = "") -> LifeTable:
    """Compare a law with some lives. If few were watched from new, it is for the units that reach a later age."""
    order = np.argsort(lives.entry, kind="stable")
    watched = np.cumsum(lives.count[order])
    first = float(lives.entry[order[np.searchsorted(watched, min(_FEWEST_WATCHED, watched[-1] / 4))]])
    lives = lives[(lives.after >= first) & (lives.by > first)]

    def log_survival(ages: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return law.log_survival(np.atleast_1d(ages) / scale, shape)

    reached = float(log_survival(np.array(first))[0])
    if reached < -0.005:
        note += f" Few units were watched from new, so these are the lives of those that reach {wording.age(first)}."
    return compare_lives(
        observe(lives.after, lives.by, np.where(lives.entry > first, lives.entry, 0.0), lives.count),
        lambda ages: -np.expm1(np.minimum(log_survival(ages) - reached, 0)),
        lambda shares: scale * law.quantile(1 - (1 - shares) * np.exp(reached), shape),
        note=note.strip(),
    )


def on_one_clock(lives: Entries, speeds: Floats) -> Entries:
    """The same lives as they would have been under the reference conditions."""
    return replace(lives, after=lives.after * speeds, by=lives.by * speeds, entry=lives.entry * speeds)


def expected_failures(lives: Entries, law: Law, scale: float, shape: float) -> Floats:
    """The cumulative hazard that each entry's units have met. Under the model it sums to the number of failures."""
    with np.errstate(all="ignore"):
        entry, after, by = (-law.log_survival(ages / scale, shape) for ages in (lives.entry, lives.after, lives.by))
        width = by - after
        within = np.where(np.isfinite(lives.by) & (width > 1e-9), 1 - width / np.expm1(width), 0.0)
    return np.asarray(lives.count * np.nan_to_num(after - entry + within))
