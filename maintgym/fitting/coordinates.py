"""Numbers that an optimiser can move freely, and the values of the parameters that they stand for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from maintgym.fitting.conditions import crude_effects
from maintgym.fitting.curves import CurveCoordinates
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model, Values, log_likelihood
from maintgym.model.numerics import Floats

SPREADS = ("unit_sigma", "noise_sd", "shock_sd")
"""The parameters whose true value may be 0."""

FIRST_UNIT_SIGMA = 0.3


class OwnCoordinates(Protocol):
    """The coordinates of a process's own parameters. Their origin is the first guess."""

    def values(self, point: Floats, clock: float, stretch: float) -> dict[str, float]:
        """The parameters at a point.

        `clock` is how much longer a typical age is than its span on the clock, and `stretch` how much larger the
        straightened wear is than the wear.
        """

    def is_degenerate(self, point: Floats) -> bool:
        """Whether a search that ended here was running away."""

    def interval(self, name: str, value: float, margin: float) -> tuple[float, float] | None:
        """A parameter's confidence interval, from its margin on the linear scale."""


def log_interval(value: float, margin: float) -> tuple[float, float] | None:
    """The interval of a positive parameter, symmetric on the log scale. None if it is absurdly wide."""
    if not margin < 15 * value:
        return None
    factor = math.exp(margin / value)
    return value / factor, value * factor


@dataclass(frozen=True)
class MomentCoordinates:
    """The logarithms of the mean and the variance per unit of time, which are nearly independent."""

    model: Model
    mean: float
    variance: float

    def values(self, point: Floats, clock: float, stretch: float) -> dict[str, float]:
        mean, variance = np.exp(point) * [self.mean * stretch, self.variance * stretch**2] * clock
        return self.model.kind.from_moments(mean, variance)

    def is_degenerate(self, point: Floats) -> bool:
        return point[1] < -25

    def interval(self, name: str, value: float, margin: float) -> tuple[float, float] | None:
        return log_interval(value, margin)


@dataclass(frozen=True)
class EffectCoordinates:
    """The coefficients of the conditions, each in units of its term's spread between the lives.

    Attributes:
        centre: The mean of each term. The process's own coordinates hold there, and so hardly depend on these.
    """

    start: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def guess(cls, model: Model, data: Increments) -> Self:
        """Coordinates around the coefficients that the lives' mean rates give."""
        terms = data.design(model.conditions)
        start = crude_effects(terms, data.per_life(data.increment), data.per_life(data.duration))
        spread = terms.std(axis=0)
        return cls(start, terms.mean(axis=0), np.where(spread > 0, spread, 1.0))

    def applied(self, values: Values, point: Floats) -> Values:
        """The values with the coefficients at a point, and with the process moved to the conditions' reference."""
        effects = self.start + point / self.spread
        return replace(values.faster(float(np.exp(-self.centre @ effects))), effects=tuple(effects.tolist()))


@dataclass(frozen=True)
class Coordinates:
    """Maps a point to values so that all directions have a like scale.

    The point holds the process's own coordinates, on a clock that keeps `age` fixed, and then the model's extras,
    its curve and its conditions. A spread enters by its absolute value, so that 0 is an ordinary place to end up.
    """

    own: OwnCoordinates
    start: Values
    age: float
    least_noise: float = 0.0
    curve: CurveCoordinates | None = None
    effects: EffectCoordinates | None = None

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.start.model.size

    @cached_property
    def curve_place(self) -> slice:
        """Where the curve's coordinates lie in a point. Those of the conditions follow."""
        model = self.start.model
        return slice(len(self.start.own) + len(model.extras), model.size - len(model.coefficients))

    def values(self, point: Floats) -> Values:
        """The values at a point. The origin is the first guess."""
        model = self.start.model
        count = len(self.start.own)
        moved = dict(zip(model.extras, point[count:], strict=False))
        extras = {name: getattr(self.start, name) * abs(1 + moved[name]) for name in SPREADS if name in moved}
        if model.noise:
            extras["noise_sd"] = np.hypot(extras["noise_sd"], self.least_noise)
        if model.shocks:
            extras["shock_mean"] = self.start.shock_mean + self.start.shock_sd * moved["shock_mean"]
        power = np.exp(np.clip(moved.get("power", 0), -2.9, 2.9))
        curve, stretch = None, 1.0
        if self.curve:  # The process's coordinates keep the time to the highest wear fixed, whatever the curve is.
            curve = self.curve.curve(point[self.curve_place], extras.get("noise_sd", self.least_noise))
            stretch = curve.straighten(self.curve.top) / self.curve.top
        own = self.own.values(point[:count], self.age ** (1 - power), stretch)
        values = replace(self.start, own=own, power=power, curve=curve, **extras)
        return self.effects.applied(values, point[self.curve_place.stop :]) if self.effects else values


def around_moments(model: Model, data: Increments, least_noise: float) -> Coordinates:
    """Coordinates around moment estimates, for a process that has `from_moments`."""
    curve = effects = None
    factors: Floats | float = 1.0
    if model.conditions:
        effects = EffectCoordinates.guess(model, data)
        factors = np.exp((data.design(model.conditions) - effects.centre) @ effects.start)[data.life]
    increment = data.increment
    if model.curve:
        curve = CurveCoordinates.guess(model.curve, data, data.duration * factors)
        first = curve.curve(0 * curve.origin, least_noise)
        increment = first.straight_increment(data.wear, increment) * curve.top / first.straighten(curve.top)
    plain = replace(model, curve=None, conditions=())
    found = _around_plain_moments(plain, replace(data, increment=increment / factors), least_noise)
    return replace(found, start=replace(found.start, model=model), curve=curve, effects=effects)


def _around_plain_moments(model: Model, data: Increments, least_noise: float) -> Coordinates:
    weight = data.duration**-0.5
    design = np.column_stack([data.duration, data.shocks])
    mean, damage = np.linalg.lstsq(design * weight[:, None], data.increment * weight)[0]
    mean = max(mean, 0.02 * np.abs(data.increment).sum() / data.duration.sum())
    squares = (data.increment - mean * data.duration - damage * data.shocks) ** 2
    calm = data.shocks == 0 if (data.shocks == 0).sum() > 5 else np.ones(len(data), dtype=bool)
    variance = max(squares[calm].sum() / data.duration[calm].sum(), 1e-3 * squares.sum() / data.duration.sum())
    start = Values(model, model.kind.from_moments(mean, variance))
    if model.shocks:
        shock_sd = math.sqrt(squares[data.shocks > 0].mean() / 2) if data.shocks.any() else 1.0
        start = replace(start, shock_mean=damage, shock_sd=shock_sd)
    if model.noise:
        # Noise may be the whole scatter or mere rounding: take the largest that is about the likeliest.
        largest = math.sqrt(squares[calm].mean() / 3)
        noises = np.geomspace(largest, min(max(least_noise, largest * 1e-9), largest), 8 if least_noise else 1)
        variances = variance * (1 - 2 / 3 * (noises / largest) ** 2)
        candidates = [
            replace(start, own=model.kind.from_moments(mean, rest), noise_sd=noise)
            for noise, rest in zip(noises, variances, strict=True)
        ]
        scores = np.array([log_likelihood(candidate, data) for candidate in candidates])
        chosen = int(np.argmax(scores >= scores.max() - 2))
        start = candidates[chosen]
        variance = variances[chosen]
    if model.unit_effect:
        start = replace(start, unit_sigma=FIRST_UNIT_SIGMA)
    return Coordinates(MomentCoordinates(model, mean, variance), start, float(np.mean(data.until)), least_noise)
