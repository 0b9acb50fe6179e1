"""Interpolation between the points of a grid of beliefs about a fatigue crack, for a policy.

The mixes behind a bound must give the belief exactly, so they need far points, and their values are too low. A policy
that trusts those values waits for hints that never come. Here a belief is written as a mix of its nearest points that
has about the same probabilities of failure and of detection. That gives no bound, but much better values.
"""

import numpy as np

from maintgym.model.fatigue.probabilities import Probabilities
from maintgym.model.numerics import Floats, Integers

from .crack_grid import Parts, failure_risks

# Saved policies depend on these constants.
_YEARS_AHEAD = (0, 3, 8, 30)
_DETECTION_WEIGHT = 0.15
_LOW_RISK = 5e-4
_NEIGHBOURS = 8
_DISTANCE_PENALTY = 0.01
_SOLVES, _EXCLUDED = 4, 1e6  # A point with a negative weight gets this penalty, and the weights are found again.


class NearestGrid:
    """The points of one year, as in `CrackGrid`. Points of different ages may be mixed.

    Attributes:
        ages: The age at each point, and likewise `beliefs`.
    """

    def __init__(self, points: Parts, tables: Probabilities, year: int, left: int) -> None:
        self.ages, self.beliefs = points
        risks = [failure_risks(tables, year, min(ahead, left)) for ahead in _YEARS_AHEAD]
        detection = tables.growth[: year + 1] @ tables.detection
        self._outlooks = np.stack([*risks, _DETECTION_WEIGHT * detection], axis=-1)  # By (age, bin, feature).
        self._features = self._features_of(self.ages, self.beliefs[:, None])

    def _features_of(self, ages: Integers, beliefs: Floats) -> Floats:
        """A row of features for each belief. The beliefs are by (row, result), and the ages by row."""
        outlooks = self._outlooks[ages.clip(0, len(self._outlooks) - 1)]
        return np.asarray(beliefs @ outlooks).reshape(-1, outlooks.shape[-1])

    def mix(self, ages: Integers, masses: Floats) -> Floats:
        """The weights of the points, summed over the results, for beliefs times probabilities by (row, result).

        The weights minimise the squared error of the features, plus a penalty on each point's distance.
        """
        totals = masses.sum(axis=2)
        features = self._features_of(ages, masses / np.maximum(totals, 1e-300)[..., None])
        roots, own_roots = np.sqrt(features + _LOW_RISK), np.sqrt(self._features + _LOW_RISK)
        distances = (roots**2).sum(axis=1)[:, None] + (own_roots**2).sum(axis=1) - 2 * roots @ own_roots.T
        count = min(_NEIGHBOURS, len(self.ages))
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        offsets = (self._features[nearest] - features[:, None]) / (2 * roots[:, None])
        products = offsets @ offsets.swapaxes(1, 2)
        penalties = _DISTANCE_PENALTY * np.take_along_axis(distances, nearest, axis=1).clip(0) + 1e-12
        for _ in range(_SOLVES):
            shares = np.linalg.solve(products + penalties[:, :, None] * np.eye(count), np.ones((count, 1)))[..., 0]
            penalties = np.where(shares < 0, _EXCLUDED, penalties)
        shares = shares.clip(0)
        weights = np.zeros((len(features), len(self.ages)))
        np.put_along_axis(weights, nearest, shares * (totals.ravel() / shares.sum(axis=1))[:, None], axis=1)
        return np.asarray(weights.reshape(*totals.shape, -1).sum(axis=1))
