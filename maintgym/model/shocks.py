"""The [shocks] table: one stream of shocks that hit all components."""

import math
from typing import Self

from pydantic import model_validator

from maintgym.model.base import (
    Description,
    NonNegative,
    Positive,
    Probability,
    Real,
)
from maintgym.model.distributions import Weibull


class WornShocks(Description):
    """The shock `rate` while any component's wear is `above` a level."""

    above: Positive
    rate: NonNegative


class Shocks(Description):
    """One Poisson stream of shocks that hit all components.

    Attributes:
        rate: The mean number of shocks per unit time.
        growth: The rate at system age t is `rate * exp(growth * t)`.
        first: In place of `rate`, the Weibull distribution of the age at the first shock.
        worn: Another `rate`, which holds while the wear of any component is `above` a level.
        fatal: The probability that a shock fails every component.

    Examples:
        >>> from maintgym.model import Shocks
        >>> Shocks(rate=0.3).expected(age=0, duration=10)
        3.0
    """

    rate: NonNegative | None = None
    growth: Real = 0.0
    first: Weibull | None = None
    worn: WornShocks | None = None
    fatal: Probability = 0.0

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if (self.rate is None) == (self.first is None):
            raise ValueError("give either 'rate', or 'first' (the Weibull distribution of the age at the first shock)")
        if sum([self.growth != 0, self.first is not None, self.worn is not None]) > 1:
            raise ValueError("give at most one of 'growth', 'first' and 'worn'")
        return self

    @property
    def depends_on_age(self) -> bool:
        """Whether the rate changes with the time since the whole system was new."""
        return self.growth != 0 or self.first is not None

    def expected(self, age: float, duration: float) -> float:
        """The mean number of shocks in a span, at the rate of a system that is not worn."""
        if self.first is not None:
            shape, scale = self.first.parameters
            return ((age + duration) / scale) ** shape - (age / scale) ** shape
        if self.growth:
            duration = math.exp(self.growth * age) * math.expm1(self.growth * duration) / self.growth
        return (self.rate or 0.0) * duration
