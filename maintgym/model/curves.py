"""How the rate of wear depends on the wear itself.

A curve gives a factor r(w) on the rate at each level w. The *straightened* wear, u(w) = integral of 1 / r from 0 to w,
then grows at one rate at every level. The methods take single numbers or arrays, and Numba compiles them.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag

from maintgym.model.base import Description, Positive, Real, fold_keys

_LOG_LARGEST_FACTOR = np.log(1e6)
_TINY_SHARE = 1e-7


class Curve(Description):
    """A factor on the rate of wear at each level."""

    def rate_factor(self, wear: Any) -> Any:
        """The factor on the rate at a level of wear."""
        raise NotImplementedError

    def straighten(self, wear: Any) -> Any:
        """The wear that a unit would have by now if the factor had always been 1."""
        raise NotImplementedError

    def bend(self, straight: Any) -> Any:
        """The inverse of `straighten`."""
        raise NotImplementedError

    def straight_increment(self, wear: Any, increment: Any) -> Any:
        """How much the straightened wear grows with this increment from a level."""
        start = self.straighten(wear)
        local = increment / self.rate_factor(wear)
        # Gamma increments can be so small that the difference would round them to 0.
        is_tiny = np.abs(local) < _TINY_SHARE * (np.abs(start) + self.length)
        return is_tiny * local + (1 - is_tiny) * (self.straighten(wear + increment) - start)

    def bent_increment(self, wear: Any, straight: Any) -> Any:
        """The inverse of `straight_increment`."""
        start = self.straighten(wear)
        is_tiny = np.abs(straight) < _TINY_SHARE * (np.abs(start) + self.length)
        return is_tiny * straight * self.rate_factor(wear) + (1 - is_tiny) * (self.bend(start + straight) - wear)

    @property
    def length(self) -> float:
        """About the amount of wear over which the factor changes."""
        raise NotImplementedError


class PowerCurve(Curve):
    """The factor `(1 + wear / offset) ** exponent`. With a negative exponent the wear slows.

    For a crack whose length is `offset` when new, this is the Paris law with m = 2 * `exponent`. So that all wear is
    finite, the factor stays as it is below a wear of `-offset / 2`, and once it has changed a million times.

    Attributes:
        exponent: The power. With 0 the rate does not depend on the wear.
        offset: The wear at which the factor is `2 ** exponent`.

    Examples:
        >>> from maintgym.model import PowerCurve
        >>> float(PowerCurve(exponent=2, offset=10).rate_factor(20))
        9.0
    """

    exponent: Annotated[Real, Field(ge=-1000, le=1000)]
    offset: Positive

    def rate_factor(self, wear: Any) -> Any:
        return (1 + self.inside(wear) / self.offset) ** self.exponent

    def straighten(self, wear: Any) -> Any:
        inside = self.inside(wear)
        growth = np.log1p(inside / self.offset)
        beyond = (wear - inside) * np.exp(-self.exponent * growth)
        return self.offset * np.expm1(self.degree * growth) / self.degree + beyond

    def bend(self, straight: Any) -> Any:
        inside = np.minimum(np.maximum(straight, self.lowest_straight), self.highest_straight)
        growth = np.log1p(self.degree * inside / self.offset) / self.degree
        return self.offset * np.expm1(growth) + (straight - inside) * np.exp(self.exponent * growth)

    def inside(self, wear: Any) -> Any:
        """The nearest level at which the formula holds."""
        return np.minimum(np.maximum(wear, self.lowest), self.highest)

    @property
    def length(self) -> float:
        return self.offset / (1 + abs(self.exponent))

    @cached_property
    def degree(self) -> float:
        """The power in the straightened wear. A tiny one stands for 0, which would give a logarithm."""
        return 1 - self.exponent + 1e-30 * (self.exponent == 1)

    @cached_property
    def lowest(self) -> float:
        """The level below which the factor stays as it is."""
        return self.offset * np.maximum(np.expm1(-self._reach), -0.5)

    @cached_property
    def highest(self) -> float:
        """The level above which the factor stays as it is."""
        return self.offset * np.expm1(self._reach)

    @cached_property
    def lowest_straight(self) -> float:
        """`lowest`, straightened."""
        return self.straighten(self.lowest)

    @cached_property
    def highest_straight(self) -> float:
        """`highest`, straightened."""
        return self.straighten(self.highest)

    @property
    def _reach(self) -> float:
        return _LOG_LARGEST_FACTOR / np.maximum(abs(self.exponent), 0.25)


class KneeCurve(Curve):
    """The factor is 1 well before the wear `knee`, and `factor` well after it. A factor below 1 is running-in.

    The mean path is a hyperbola. Most of its turn lies within `width` of the knee.

    Attributes:
        knee: The wear at which the rate changes.
        factor: The rate after the knee, divided by the rate before it.
        width: The amount of wear over which the rate changes.

    Examples:
        >>> import numpy as np
        >>> from maintgym.model import KneeCurve
        >>> KneeCurve(knee=5, factor=4, width=0.01).rate_factor(np.array([0.0, 10.0])).round(3)
        array([1., 4.])
    """

    knee: Positive
    factor: Annotated[Positive, Field(ge=1e-6, le=1e6)]
    width: Positive

    def rate_factor(self, wear: Any) -> Any:
        turned = self.past_knee(wear) / np.hypot(wear - self.knee, self.width)
        return 1 / (1 - self.saving * turned)

    def straighten(self, wear: Any) -> Any:
        return wear - self.saving * (self.past_knee(wear) - self.past_knee(0.0))

    def bend(self, straight: Any) -> Any:
        distance = straight - self.saving * self.past_knee(0.0) - self.knee
        past = self.factor * (distance + np.hypot(distance, self.width / np.sqrt(self.factor))) / 2
        return self.knee + distance + self.saving * past

    def past_knee(self, wear: Any) -> Any:
        """A smooth form of `max(wear - knee, 0)`."""
        return (wear - self.knee + np.hypot(wear - self.knee, self.width)) / 2

    @property
    def saving(self) -> float:
        """The share of time that wear after the knee saves."""
        return 1 - 1 / self.factor

    @property
    def length(self) -> float:
        return self.width


def _form(curve: Any) -> str:
    has_knee_keys = isinstance(curve, Mapping) and not curve.keys().isdisjoint(KneeCurve.model_fields)
    return "knee curve" if has_knee_keys or isinstance(curve, KneeCurve) else "power curve"


AnyCurve = Annotated[
    Annotated[PowerCurve, Tag("power curve")] | Annotated[KneeCurve, Tag("knee curve")],
    Discriminator(_form),
    BeforeValidator(fold_keys),
]
"""The type of a key that holds a curve. Its keys tell which one it is."""
