"""The usual life distributions."""

import math
from statistics import NormalDist
from typing import Annotated

from pydantic import Field

from maintgym.model.base import Positive
from maintgym.model.distributions import ShapeAndScale
from maintgym.model.life import Life
from maintgym.model.special import gamma_quantile, gamma_survival

# Below this shape, the ages that matter span more orders of magnitude than a step can resolve.
_Shape = Annotated[Positive, Field(ge=0.05, le=1e6)]

_LARGEST_EXPONENT = 700.0
_TINY = 1e-300
_FRACTION_TERMS = 40


def _normal_hazard(score: float) -> float:
    """Minus the logarithm of the standard normal survival function."""
    if score < 0:
        return -math.log1p(-math.erfc(-score / math.sqrt(2.0)) / 2)
    if score < 35:
        return -math.log(math.erfc(score / math.sqrt(2.0)) / 2)
    # Here the survival function underflows, and its asymptotic series takes over.
    inverse = 1 / (score * score)
    series = 1 - inverse * (1 - 3 * inverse * (1 - 5 * inverse))
    return score * score / 2 + math.log(score * math.sqrt(2 * math.pi) / series)


class WeibullLife(Life):
    """A Weibull life, with the survival function `exp(-(age / scale) ** shape)`. In a file it is `"weibull"`.

    Attributes:
        shape: The shape parameter. Above 1, the hazard grows with age.
        scale: The characteristic life, in units of time.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import WeibullLife
        >>> WeibullLife(shape=2, scale=100).survival([50, 100]).round(3)
        array([0.779, 0.368])
    """

    process: str = "weibull"

    shape: _Shape
    scale: Positive

    def cumulative_hazard(self, age: float) -> float:
        if age <= 0:
            return 0.0
        exponent = self.shape * (math.log(age) - math.log(self.scale))
        return math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf

    def span_to_hazard(self, age: float, span: float, target: float) -> float:
        return self.scale * target ** (1 / self.shape) - age

    @property
    def median_life(self) -> float:
        return self.scale * math.log(2) ** (1 / self.shape)


class ExponentialLife(Life):
    """A life with a constant hazard, and the survival function `exp(-age / mean)`. In a file it is `"exponential"`.

    Attributes:
        mean: The mean life, in units of time.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import ExponentialLife
        >>> ExponentialLife(mean=100).survival(50, age=[0, 500]).round(3)
        array([0.607, 0.607])
    """

    process: str = "exponential"

    mean: Positive

    def cumulative_hazard(self, age: float) -> float:
        return age / self.mean

    def span_to_hazard(self, age: float, span: float, target: float) -> float:
        return self.mean * target - age

    @property
    def median_life(self) -> float:
        return self.mean * math.log(2)


class LognormalLife(Life):
    """A life whose logarithm is normal. In a file it is `"lognormal"`.

    Attributes:
        median: The median life, in units of time.
        sigma: The standard deviation of the logarithm of the life.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import LognormalLife
        >>> LognormalLife(median=100, sigma=0.5).survival([50, 100]).round(3)
        array([0.917, 0.5  ])
    """

    process: str = "lognormal"

    median: Positive
    sigma: Annotated[Positive, Field(le=10)]

    def cumulative_hazard(self, age: float) -> float:
        return _normal_hazard((math.log(age) - math.log(self.median)) / self.sigma) if age > 0 else 0.0

    @property
    def median_life(self) -> float:
        return self.median


class LogLogisticLife(Life):
    """A life with the survival function `1 / (1 + (age / scale) ** shape)`. In a file it is `"log-logistic"`.

    Attributes:
        shape: The shape parameter. If it is at most 1, the life has no mean.
        scale: The median life, in units of time.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import LogLogisticLife
        >>> LogLogisticLife(shape=2, scale=100).survival([50, 100]).round(3)
        array([0.8, 0.5])
    """

    process: str = "log-logistic"

    shape: _Shape
    scale: Positive

    def cumulative_hazard(self, age: float) -> float:
        if age <= 0:
            return 0.0
        exponent = self.shape * (math.log(age) - math.log(self.scale))
        return math.log1p(math.exp(exponent)) if exponent < _LARGEST_EXPONENT else exponent

    @property
    def median_life(self) -> float:
        return self.scale


class GammaLife(ShapeAndScale, Life):
    """A life with a gamma distribution, whose mean is `shape * scale`. In a file it is `"gamma-life"`.

    Attributes:
        shape: The shape parameter. Above 1, the hazard grows with age.
        scale: The scale parameter, in units of time.
        rate: The rate parameter, `1 / scale`. Give either `scale` or `rate`.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import GammaLife
        >>> round(GammaLife(shape=2, scale=50).median_life, 1)
        83.9
    """

    process: str = "gamma-life"

    shape: _Shape

    def cumulative_hazard(self, age: float) -> float:
        x = age / self.size
        survival = gamma_survival(self.shape, x)
        if survival > _TINY:
            return -math.log(survival)
        if x == math.inf:
            return x
        # Here the survival function underflows, and Legendre's continued fraction takes over.
        tail = 0.0
        for term in range(_FRACTION_TERMS, 0, -1):
            tail = term * (self.shape - term) / (x + 2 * term + 1 - self.shape + tail)
        return x - self.shape * math.log(x) + math.lgamma(self.shape) + math.log(x + 1 - self.shape + tail)

    @property
    def median_life(self) -> float:
        return self.size * float(gamma_quantile(self.shape, 0.5))


class NormalLife(Life):
    """A life with a normal distribution that is truncated at 0. In a file it is `"normal"`.

    Attributes:
        mean: The mean before the truncation, in units of time.
        sd: The standard deviation before the truncation.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import NormalLife
        >>> NormalLife(mean=100, sd=10).survival([90, 100]).round(3)
        array([0.841, 0.5  ])
    """

    process: str = "normal"

    mean: Positive
    sd: Positive

    def cumulative_hazard(self, age: float) -> float:
        return _normal_hazard((age - self.mean) / self.sd)

    @property
    def median_life(self) -> float:
        normal = NormalDist(self.mean, self.sd)
        return normal.inv_cdf((1 + normal.cdf(0.0)) / 2)
