"""The laws of shock damage, shock loads, initial wear, random effects and random lives."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WrapSerializer, model_validator

from maintgym.model.base import Description, NonNegative, Positive, Probability, Real, check_distribution, fold_keys

MAX_VALUES = 1000


class Law(Description):
    """The law of one random number."""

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
    """The parameters of a gamma law, whose scale may be given as a rate."""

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
    """A gamma law with mean `shape * scale`."""

    distribution: Literal["gamma"] = "gamma"

    @property
    def parameters(self) -> tuple[float, float]:
        return self.shape, self.size

    def scipy(self) -> Any:
        return _stats().gamma(self.shape, scale=self.size)


class Normal(Law):
    """A normal law.

    Unless `allow_negative` is set, negative damage or initial wear counts as 0, and a negative
    random effect or life is drawn again.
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
    """An exponential law."""

    distribution: Literal["exponential"] = "exponential"
    mean: Positive

    @property
    def parameters(self) -> tuple[float, float]:
        return self.mean, 0.0

    def scipy(self) -> Any:
        return _stats().expon(scale=self.mean)


class Uniform(Law):
    """A uniform law."""

    distribution: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError("'low' should be below 'high'")
        return self

    @property
    def parameters(self) -> tuple[float, float]:
        return self.low, self.high

    def scipy(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)


class Weibull(Law):
    """A Weibull law with survival `exp(-(x / scale) ** shape)`."""

    distribution: Literal["weibull"] = "weibull"
    shape: Annotated[Positive, Field(ge=0.01)]  # Below this, a draw can overflow.
    scale: Positive

    @property
    def parameters(self) -> tuple[float, float]:
        return self.shape, self.scale

    def scipy(self) -> Any:
        return _stats().weibull_min(self.shape, scale=self.scale)


class Lognormal(Law):
    """A law whose logarithm is normal with standard deviation `sigma`."""

    distribution: Literal["lognormal"] = "lognormal"
    median: Positive = 1.0
    sigma: Annotated[Positive, Field(le=10)]

    @property
    def parameters(self) -> tuple[float, float]:
        return math.log(self.median), self.sigma

    def scipy(self) -> Any:
        return _stats().lognorm(self.sigma, scale=self.median)


class Beta(Law):
    """A beta distribution between 0 and 1, with mean `a / (a + b)`. It serves as an action's `keep`."""

    distribution: Literal["beta"] = "beta"
    a: Annotated[Positive, Field(ge=0.001, le=1e6)]
    b: Annotated[Positive, Field(ge=0.001, le=1e6)]

    @property
    def parameters(self) -> tuple[float, float]:
        return self.a, self.b

    def scipy(self) -> Any:
        return _stats().beta(self.a, self.b)


class Discrete(Law):
    """A distribution of some `values` with their `probabilities`. It serves as a random effect."""

    distribution: Literal["discrete"] = "discrete"
    values: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=MAX_VALUES)]
    probabilities: tuple[Probability, ...]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if len(self.probabilities) != len(self.values):
            raise ValueError(f"'probabilities' has {len(self.probabilities)} entries, but 'values' {len(self.values)}")
        if len(set(self.values)) < len(self.values):
            raise ValueError("a number stands twice in 'values'")
        check_distribution(self.probabilities, "'probabilities'")
        return self

    def scipy(self) -> Any:
        return _stats().rv_discrete(values=(self.values, self.probabilities))


def _dump(law: Law, dump: Any) -> Any:
    """A dump without defaults lacks the name of the law, and a Weibull law has the keys of a gamma law."""
    return {**dump(law), "distribution": "weibull"} if isinstance(law, Weibull) else dump(law)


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


def check_positive(law: Law | None, what: str) -> None:
    """Refuse a law from which a positive number cannot be drawn in a few tries."""
    if isinstance(law, Normal) and (law.mean <= 0 or law.allow_negative):
        raise ValueError(f"{what} cannot be negative: give a positive 'mean' and no 'allow_negative'")
