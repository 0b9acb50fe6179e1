"""The interface of a life: a component that shows no wear, and fails at a random age."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maintgym.model.numerics import Floats
from maintgym.model.process import Process

_HALVINGS = 48


class Life(Process, abstract=True):
    """A life distribution. The component's wear is its virtual age.

    A subclass defines `cumulative_hazard` and `median_life`. The methods that take single numbers are compiled.
    """

    takes_damage = False

    def cumulative_hazard(self, age: float) -> float:
        """Minus the logarithm of the probability of reaching an age. Only its differences count."""
        raise NotImplementedError

    @property
    def median_life(self) -> float:
        """The age by which half of the new units have failed."""
        raise NotImplementedError

    def hazard_over(self, age: float, span: float) -> float:
        """The expected number of failures under minimal repair, while the age grows by `span`."""
        end = self.cumulative_hazard(age + span)
        return max(end - self.cumulative_hazard(age), 0.0) if end < math.inf else math.inf

    def span_to_failure(self, age: float, span: float, hazard: float) -> float:
        """By how much the age grows until the cumulative hazard has grown by `hazard`. Infinite if over `span`."""
        target = self.cumulative_hazard(age) + hazard
        if self.cumulative_hazard(age + span) < target:
            return math.inf
        # A failure takes some time, however little, so that a step which it ends is not one of no length.
        earliest = span * 0.5**_HALVINGS
        return min(max(self.span_to_hazard(age, span, target), earliest), span) if target < math.inf else earliest

    def span_to_hazard(self, age: float, span: float, target: float) -> float:
        """By how much of `span` the age grows until the cumulative hazard is at `target`. By default, by bisection."""
        low, high = 0.0, span
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if self.cumulative_hazard(age + middle) < target:
                low = middle
            else:
                high = middle
        return high

    def expected_failures(self, span: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        """`hazard_over` for arrays that broadcast."""
        with np.errstate(over="ignore"):
            return np.vectorize(self.hazard_over, otypes=[float])(np.asarray(age, float), np.asarray(span, float))

    def survival(self, span: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        """The probability that a working unit of this `age` gets older by `span`, if it has no `limit`."""
        return np.exp(-self.expected_failures(span, age))

    def stored_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        """The name always stands with the keys, because several lives have a `shape` and a `scale`."""
        return {"process": self.process, **super().stored_keys(keys)}

    def step_moments(self, span: float, failure_level: float) -> tuple[float, float]:
        mean = span / min(failure_level, 2 * self.median_life)
        # A life that often ends early is like wear that spreads widely.
        return mean, mean * float(1 - self.survival(self.median_life / 2))
