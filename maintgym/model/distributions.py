"""The distributions of shock damage, shock loads, initial wear, random effects and random lives."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WrapSerializer, model_validator

from maintgym.model.base import Description, NonNegative, Positive, Probability, Real, check_distribution, fold_keys

MAX_VALUES = 1000


class Law(Description):
    """The distribution of one random number."""

    @property
    def parameters(self) -> tuple[float, float]:
        """The two numbers that the sampler needs."""
        raise NotImplementedError

    def scipy(self) -> Any:
        """The frozen SciPy distribution. A normal one is neither clipped nor truncated."""
        raise NotImplementedError


def _stats() -> Any:
    from scipy import stats  # Slow to import, and a simulation never needs it.

    return stats


class ShapeAndScale(Description):
    """The parameters of a gamma distribution, whose scale may be given as a rate."""

    shape: Positive
    scale: NonNegative | None = None
    rate: Positive | None = None

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if (self.scale is None) == (self.rate is None):
            raise ValueError("give either 'scale' or 'rate' (which is 1 / scale)")
        if self.scale == 0 and not getattr(self, "effects", None):
            raise ValueError("'scale' should be greater than 0")
        return self

    @cached_property
    def size(self) -> float:
        """The scale, however it was given."""
        if self.rate is not None:
            return 1 / self.rate
        return 0.0 if self.scale is None else self.scale


class Gamma(ShapeAndScale, Law):
    """A gamma distribution with the mean `shape * scale`.

    Attributes:
        shape: The shape parameter.
        scale: The scale parameter.
        rate: The rate parameter, `1 / scale`. Give either `scale` or `rate`.

    Examples:
        >>> from maintgym.model import Gamma
        >>> float(Gamma(shape=2, rate=4).scipy().mean())
        0.5
    """

    distribution: Literal["gamma"] = "gamma"

    @property
    def parameters(self) -> tuple[float, float]:
        return self.shape, self.size

    def scipy(self) -> Any:
        return _stats().gamma(self.shape, scale=self.size)


class Normal(Law):
    """A normal distribution.

    Attributes:
        mean: The mean.
        sd: The standard deviation.
        allow_negative: Whether negative damage or initial wear is kept. If not, it counts as 0. A negative random
            effect or life is always drawn again.

    Examples:
        >>> from maintgym.model import Normal
        >>> round(float(Normal(mean=10, sd=3).scipy().sf(15)), 3)  # The probability of a load above 15.
        0.048
    """

    distribution: Literal["normal"] = "normal"
    mean: Real
    sd: Positive
    allow_negative: bool = False

    @property
    def parameters(self) -> tuple[float, float]:
        return self.mean, self.sd

    def scipy(self) -> Any:
        return _stats().norm(self.mean, self.sd)


class Exponential(Law):
    """An exponential distribution.

    Attributes:
        mean: The mean, which is 1 over the rate.

    Examples:
        >>> from maintgym.model import Exponential
        >>> round(float(Exponential(mean=10).scipy().median()), 2)
        6.93
    """

    distribution: Literal["exponential"] = "exponential"
    mean: Positive

    @property
    def parameters(self) -> tuple[float, float]:
        return self.mean, 0.0

    def scipy(self) -> Any:
        return _stats().expon(scale=self.mean)


class Uniform(Law):
    """A continuous uniform distribution.

    Attributes:
        low: The least value, which is at least 0.
        high: The largest value.

    Examples:
        >>> from maintgym.model import Uniform
        >>> float(Uniform(low=1, high=3).scipy().mean())
        2.0
    """

    distribution: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"'low' should be below 'high', but they are {self.low:g} and {self.high:g}")
        return self

    @property
    def parameters(self) -> tuple[float, float]:
        return self.low, self.high

    def scipy(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)


class Weibull(Law):
    """A Weibull distribution with the survival function `exp(-(x / scale) ** shape)`.

    For the life of a component, use `WeibullLife`.

    Attributes:
        shape: The shape parameter.
        scale: The scale parameter.

    Examples:
        >>> from maintgym.model import Weibull
        >>> round(float(Weibull(shape=2, scale=10).scipy().cdf(10)), 3)
        0.632
    """

    distribution: Literal["weibull"] = "weibull"
    shape: Annotated[Positive, Field(ge=0.01)]  # Below this, a draw can overflow.
    scale: Positive

    @property
    def parameters(self) -> tuple[float, float]:
        return self.shape, self.scale

    def scipy(self) -> Any:
        return _stats().weibull_min(self.shape, scale=self.scale)


class Lognormal(Law):
    """A lognormal distribution: the logarithm of the value is normal.

    Attributes:
        median: The median. The logarithm has the mean `log(median)`.
        sigma: The standard deviation of the logarithm.

    Examples:
        >>> from maintgym.model import Lognormal
        >>> round(float(Lognormal(median=1, sigma=0.5).scipy().mean()), 3)
        1.133
    """

    distribution: Literal["lognormal"] = "lognormal"
    median: Positive = 1.0
    sigma: Annotated[Positive, Field(le=10)]

    @property
    def parameters(self) -> tuple[float, float]:
        return math.log(self.median), self.sigma

    def scipy(self) -> Any:
        return _stats().lognorm(self.sigma, scale=self.median)


class Beta(Law):
    """A beta distribution between 0 and 1, with mean `a / (a + b)`. It serves as an action's `keep`.

    Attributes:
        a: The first shape parameter.
        b: The second shape parameter.

    Examples:
        >>> from maintgym.model import Action, Beta
        >>> Action(name="repair", keep=Beta(a=1, b=3)).mean_keep
        0.25
    """

    distribution: Literal["beta"] = "beta"
    a: Annotated[Positive, Field(ge=0.001, le=1e6)]
    b: Annotated[Positive, Field(ge=0.001, le=1e6)]

    @property
    def parameters(self) -> tuple[float, float]:
        return self.a, self.b

    def scipy(self) -> Any:
        return _stats().beta(self.a, self.b)


class Discrete(Law):
    """A distribution over a few values. It serves as a random effect.

    Attributes:
        values: The positive values, each of them once.
        probabilities: The probability of each value. They sum to 1.

    Examples:
        >>> from maintgym.model import Discrete
        >>> float(Discrete(values=[1, 3], probabilities=[0.75, 0.25]).scipy().mean())
        1.5
    """

    distribution: Literal["discrete"] = "discrete"
    values: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=MAX_VALUES)]
    probabilities: tuple[Probability, ...]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if len(self.probabilities) != len(self.values):
            raise ValueError(
                f"'probabilities' has {len(self.probabilities)} entries, but 'values' has {len(self.values)}"
            )
        if len(set(self.values)) < len(self.values):
            raise ValueError("a number is listed twice in 'values': list it once, with the sum of its probabilities")
        check_distribution(self.probabilities, "'probabilities'")
        return self

    def scipy(self) -> Any:
        return _stats().rv_discrete(values=(self.values, self.probabilities))


def _dump(distribution: Law, dump: Any) -> Any:
    """A dump without defaults lacks the distribution's name, and Weibull has the same keys as gamma."""
    return (
        {**dump(distribution), "distribution": "weibull"} if isinstance(distribution, Weibull) else dump(distribution)
    )


Distribution = Annotated[
    Gamma | Normal | Exponential | Uniform | Weibull | Lognormal,
    Field(discriminator="distribution"),
    BeforeValidator(fold_keys),
    WrapSerializer(_dump),
]


EffectDistribution = Annotated[
    Gamma | Normal | Exponential | Uniform | Weibull | Lognormal | Discrete,
    Field(discriminator="distribution"),
    BeforeValidator(fold_keys),
    WrapSerializer(_dump),
]


def check_positive(distribution: Law | None, what: str) -> None:
    """Refuse a distribution from which a positive number cannot be drawn in a few tries."""
    if isinstance(distribution, Normal) and (distribution.mean <= 0 or distribution.allow_negative):
        raise ValueError(f"{what} cannot be negative: give a positive 'mean' and no 'allow_negative'")
