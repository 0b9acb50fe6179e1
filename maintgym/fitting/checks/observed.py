"""The distribution of the observed lives, without any model: Turnbull's estimate.

It takes failures that are only known to lie between two inspections, and lives that had not ended. Where every failure
has an exact age, it is the Kaplan-Meier estimate.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from maintgym.model.numerics import Floats

_MOST_AGES = 600
"""With more distinct ages than this, each interval is widened to a grid."""

_INSTANT = 1e-9


@dataclass(frozen=True)
class Observed:
    """The share of the units that have failed, by age. Between two `ages`, the records do not say when it rose.

    Attributes:
        ages: Rising ages, from 0.
        failed: The share that has failed by each age.
        support: About how many lives the share at each age rests on (Peto's effective sample size).
        lives: The number of lives, and `failures` the number that ended in a failure.
    """

    ages: Floats
    failed: Floats
    support: Floats
    lives: int
    failures: int

    def quantile(self, share: float) -> tuple[float, float]:
        """The ages between which this share had failed. The second is infinite if the share was not reached."""
        first = int(np.searchsorted(self.failed, share - 1e-6))
        if first == len(self.ages):
            return float(self.ages[-1]), np.inf
        low = float(self.ages[max(first - 1, 0)])
        high = float(self.ages[first])
        return (high if high - low < 10 * _INSTANT * high else low), high


def observe(after: Floats, by: Floats, entry: Floats | None = None, weight: Floats | None = None) -> Observed:
    """Estimate the distribution of lives.

    Args:
        after: The last age at which each unit was known to work.
        by: The age by which it had failed. It equals `after` for an exact age, and is infinite if it did not fail.
        entry: The age from which each unit was watched, if the units that failed before it are not in the records.
        weight: The number of units that each entry stands for.
    """
    entry = np.zeros(len(after)) if entry is None else entry
    weight = np.ones(len(after)) if weight is None else weight
    lives = round(weight.sum())
    failures = round(weight[np.isfinite(by)].sum())
    after, by, entry = _on_a_grid(np.minimum(after, by * (1 - _INSTANT)), by, entry)
    rows, kind = np.unique(np.column_stack([after, by, entry]), axis=0, return_inverse=True)
    after, by, entry = rows.T
    weight = np.bincount(kind.ravel(), weight).astype(np.float64)
    ages = np.unique(np.concatenate([[0.0], after, by[np.isfinite(by)]]))
    failed = _turnbull(after, by, entry, weight, ages) if failures else np.zeros(len(ages))

    def count_before(ends: Floats, weights: Floats) -> Floats:
        order = np.argsort(ends)
        return np.append(0.0, np.cumsum(weights[order]))[np.searchsorted(ends[order], ages)]

    suspended = ~np.isfinite(by)
    entered = count_before(entry, weight)
    at_risk = entered - count_before(np.asarray(np.where(suspended, after, by)), weight)
    known = entered - count_before(after[suspended], weight[suspended])
    working = np.append(1.0, 1 - failed[:-1])
    support = np.minimum(at_risk / np.maximum(working, 1e-9), known)
    # Failures that may lie on either side of an age make the share at that age less sure.
    possible = count_before(after[~suspended], weight[~suspended])
    certain = count_before(np.nextafter(by[~suspended], 0), weight[~suspended])
    return Observed(ages, failed, support * (certain + 1) / (possible + 1), lives, failures)


def _on_a_grid(after: Floats, by: Floats, entry: Floats) -> tuple[Floats, Floats, Floats]:
    """Widen the intervals to at most `_MOST_AGES` distinct ends, so that the size of the records does not matter."""
    ends = np.unique(np.concatenate([[0.0], after, by[np.isfinite(by)], entry]))
    if len(ends) <= _MOST_AGES:
        return after, by, entry
    half = _MOST_AGES // 2
    grid = np.union1d(ends[np.linspace(0, len(ends) - 1, half).astype(int)], np.linspace(0, ends[-1], half))

    def down(ages: Floats) -> Floats:
        return grid[np.searchsorted(grid, ages, side="right") - 1]

    return down(after), np.append(grid, np.inf)[np.searchsorted(grid, by)], down(entry)


def _turnbull(after: Floats, by: Floats, entry: Floats, weight: Floats, ages: Floats) -> Floats:
    from surpyval import Turnbull

    truncated = {"tl": np.minimum(entry, after)} if entry.any() else {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # It warns when the last digits have not settled. The checks need two or three.
        warnings.filterwarnings("ignore", ".*conver")
        curve = Turnbull.fit(xl=after, xr=by, n=weight, turnbull_estimator="Kaplan-Meier", tol=1e-7, **truncated)
    shares = np.append(0.0, curve.F)[np.searchsorted(curve.x, ages, side="right")]
    return np.maximum.accumulate(np.clip(np.nan_to_num(shares), 0, 1))
