"""Wear whose rate depends on its level: the straightened wear of a `curve` is a plain process.

The distribution is thus exact for a span of any length. Each class takes the parameters of its plain process, which
hold where the curve's factor is 1. It calls that process's methods under the names `plain_...`, which Numba compiles.
"""

from typing import Any, ClassVar, Self

import numpy as np

from maintgym.model.base import NonNegative, Positive
from maintgym.model.curves import AnyCurve
from maintgym.model.distributions import ShapeAndScale
from maintgym.model.numerics import Floats
from maintgym.model.processes.gamma import GammaWear
from maintgym.model.processes.inverse_gaussian import InverseGaussianWear
from maintgym.model.processes.wiener import WienerWear
from maintgym.model.wear import WearProcess


class TransformedWear(WearProcess, abstract=True):
    """What the transformed processes share.

    Attributes:
        curve: The factor on the rate at each level of wear.
        plain_kind: The process that the straightened wear follows.
    """

    curve: AnyCurve

    plain_kind: ClassVar[type[WearProcess]]
    plain_sample: ClassVar[Any]
    plain_bridge: ClassVar[Any]
    plain_quantile: ClassVar[Any]

    divisible = vectorized = True

    def sample(self, wear: float, span: float, rng: np.random.Generator) -> float:
        return self.curve.bent_increment(wear, self.plain_sample(0.0, span, rng))

    def bridge(self, increment: float, wear: float, first: float, rest: float, rng: np.random.Generator) -> float:
        straight = self.curve.straight_increment(wear, increment)
        early = self.curve.bent_increment(wear, self.plain_bridge(straight, 0.0, first, rest, rng))
        return early if self.can_fall else min(early, increment)  # Rounding must not make the part exceed the whole.

    def cdf(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        return self.plain.cdf(self.curve.straight_increment(wear, increment), wear, span)

    def quantile(self, probability: float, wear: float, span: float) -> float:
        return self.curve.bent_increment(wear, self.plain_quantile(probability, 0.0, span))

    def log_density(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        straight = self.curve.straight_increment(wear, increment)
        return self.plain.log_density(straight, wear, span) - np.log(self.curve.rate_factor(wear + increment))

    def step_moments(self, span: float, failure_level: float) -> tuple[float, float]:
        return self.plain.step_moments(span, float(self.curve.straighten(failure_level)))

    @property
    def plain(self) -> WearProcess:
        """The process that the straightened wear follows, on the same clock and with the same random effects."""
        keys = {name: getattr(self, name) for name in self.plain_kind.model_fields if name != "process"}
        return self.plain_kind.model_construct(**keys)


class TransformedGammaWear(ShapeAndScale, TransformedWear):
    """Gamma wear whose rate depends on its level. In a file it is `"transformed-gamma"`.

    Attributes:
        curve: The factor on the rate at each level of wear: a `PowerCurve` or a `KneeCurve`.
        shape: The shape parameter per unit time, as in `GammaWear`.
        scale: The scale parameter where the factor is 1.
        rate: The rate parameter, `1 / scale`. Give either `scale` or `rate`.

    Examples:
        >>> from maintgym.model import TransformedGammaWear
        >>> crack = TransformedGammaWear(shape=2, scale=0.1, curve={"exponent": 1.5, "offset": 10})
        >>> round(float(crack.cdf(increment=5.0, wear=30.0, span=2.0)), 3)
        0.822
    """

    plain_kind = GammaWear
    plain_sample = GammaWear.sample
    plain_bridge = GammaWear.bridge
    plain_quantile = GammaWear.quantile
    scaled_parameter = "size"

    def with_scaled_value(self, value: float | Floats) -> Self:
        return self.model_copy(update={"scale": value, "rate": None})


class TransformedInverseGaussianWear(TransformedWear):
    """Inverse Gaussian wear whose rate depends on its level. In a file it is `"transformed-inverse-gaussian"`.

    Attributes:
        curve: The factor on the rate at each level of wear: a `PowerCurve` or a `KneeCurve`.
        mean: The mean wear per unit time where the factor is 1.
        shape: The shape parameter, as in `InverseGaussianWear`.

    Examples:
        >>> import numpy as np
        >>> from maintgym.model import TransformedInverseGaussianWear
        >>> process = TransformedInverseGaussianWear(mean=1, shape=4, curve={"exponent": 1, "offset": 10})
        >>> process.cdf(increment=2.0, wear=np.array([0.0, 10.0]), span=1.0).round(2)
        array([0.93, 0.56])
    """

    mean: Positive
    shape: Positive

    plain_kind = InverseGaussianWear
    plain_sample = InverseGaussianWear.sample
    plain_bridge = InverseGaussianWear.bridge
    plain_quantile = InverseGaussianWear.quantile
    scaled_parameter = "mean"


class TransformedWienerWear(TransformedWear):
    """Wiener wear whose rate and scatter depend on its level. In a file it is `"transformed-wiener"`.

    Attributes:
        curve: The factor on the rate at each level of wear: a `PowerCurve` or a `KneeCurve`.
        drift: The mean wear per unit time where the factor is 1.
        sigma: The standard deviation of the wear in one unit of time where the factor is 1.

    Examples:
        >>> import numpy as np
        >>> from maintgym.model import TransformedWienerWear
        >>> process = TransformedWienerWear(drift=1, sigma=0.5, curve={"exponent": 1, "offset": 10})
        >>> process.cdf(increment=2.0, wear=np.array([0.0, 10.0]), span=1.0).round(2)
        array([0.95, 0.46])
    """

    drift: NonNegative
    sigma: Positive

    plain_kind = WienerWear
    plain_sample = WienerWear.sample
    plain_bridge = WienerWear.bridge
    plain_quantile = WienerWear.quantile
    plain_passage: ClassVar[Any] = WienerWear.first_passage
    can_fall = True
    scaled_parameter = "drift"

    def first_passage(
        self, headroom: float, increment: float, wear: float, span: float, rng: np.random.Generator
    ) -> float:
        room = self.curve.straight_increment(wear, headroom)
        return self.plain_passage(room, self.curve.straight_increment(wear, increment), 0.0, span, rng)

    def touch_probability(self, headroom: Floats, increment: Floats, wear: Floats, span: Floats) -> Floats:
        room = self.curve.straight_increment(wear, headroom)
        return self.plain.touch_probability(room, self.curve.straight_increment(wear, increment), wear, span)

    def survival(self, headroom: Floats, wear: Floats, span: Floats) -> Floats:
        return self.plain.survival(self.curve.straight_increment(wear, headroom), wear, span)


TRANSFORMED: dict[type[WearProcess], type[TransformedWear]] = {
    kind.plain_kind: kind for kind in (TransformedGammaWear, TransformedWienerWear, TransformedInverseGaussianWear)
}
"""The transformed form of each plain process."""
