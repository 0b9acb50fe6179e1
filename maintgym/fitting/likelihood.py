"""A candidate model, and its log-likelihood as a function of numbers that an optimiser can move freely."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, roots_hermitenorm

from maintgym.fitting.increments import Increments
from maintgym.fitting.processes import PROCESSES
from maintgym.model.numerics import Floats

SPREADS = ("unit_sigma", "noise_sd", "shock_sd")
"""The parameters whose true value may be 0."""

_NODES, _WEIGHTS = roots_hermitenorm(11)


@dataclass(frozen=True)
class Model:
    """A process, and the features that are fitted with it."""

    process: str
    power: bool = False
    unit_effect: bool = False
    noise: bool = False
    shocks: bool = False

    @property
    def features(self) -> list[str]:
        """The features in words."""
        words = {"power": "power law", "unit_effect": "unit effect", "noise": "noise", "shocks": "shocks"}
        return [word for feature, word in words.items() if getattr(self, feature)]

    @property
    def extras(self) -> list[str]:
        """The names of the parameters beyond the process's two."""
        used = self.power, self.unit_effect, self.noise, self.shocks, self.shocks
        names = "power", "unit_sigma", "noise_sd", "shock_mean", "shock_sd"
        return [name for name, on in zip(names, used, strict=True) if on]

    @property
    def filtered(self) -> bool:
        """Whether the true increments are hidden."""
        return self.noise or self.shocks

    def __str__(self) -> str:
        return " + ".join([self.process, *self.features])


@dataclass(frozen=True)
class Law:
    """The values of all parameters. `mean` and `variance` are those of a median unit per unit of span."""

    process: str
    mean: float
    variance: float
    power: float = 1.0
    unit_sigma: float = 0.0
    noise_sd: float = 0.0
    shock_mean: float = 0.0
    shock_sd: float = 0.0

    @property
    def pair(self) -> tuple[float, float]:
        """The process's size and its other parameter."""
        return PROCESSES[self.process].from_moments(self.mean, self.variance)


@dataclass(frozen=True)
class Coordinates:
    """Maps a point to a law so that all directions have a like scale and are nearly independent.

    The point holds the logarithms of the mean and variance on a clock that keeps `age` fixed, then the
    model's extras. A spread enters by its absolute value, so that 0 is an ordinary place to end up.
    """

    model: Model
    start: Law
    age: float
    least_noise: float

    def law(self, point: Floats) -> Law:
        """The law at a point. The origin is `start`."""
        moved = dict(zip(self.model.extras, point[2:], strict=True))
        extras = {name: getattr(self.start, name) * abs(1 + moved[name]) for name in SPREADS if name in moved}
        if self.model.noise:
            extras["noise_sd"] = np.hypot(extras["noise_sd"], self.least_noise)
        if self.model.shocks:
            extras["shock_mean"] = self.start.shock_mean + self.start.shock_sd * moved["shock_mean"]
        power = np.exp(np.clip(moved.get("power", 0), -2.9, 2.9))
        mean, variance = np.exp(point[:2]) * [self.start.mean, self.start.variance] * self.age ** (1 - power)
        return replace(self.start, mean=mean, variance=variance, power=power, **extras)

    def parameters(self, point: Floats) -> dict[str, float]:
        """The model's parameters at a point, by name."""
        law = self.law(point)
        named = PROCESSES[law.process].named(*law.pair) | {name: getattr(law, name) for name in self.model.extras}
        return {name: float(value) for name, value in named.items()}


def log_likelihood(model: Model, law: Law, data: Increments) -> float:
    """The log-likelihood of the increments, given the shock counts; minus infinity for an absurd law."""
    with np.errstate(all="ignore"):
        total = _log_likelihood(model, law, data)
    return total if math.isfinite(total) else -math.inf


def _log_likelihood(model: Model, law: Law, data: Increments) -> float:
    process, (size, other) = PROCESSES[law.process], law.pair
    span = data.duration if law.power == 1 else data.until**law.power - data.since**law.power
    gain = data.gain - law.shock_mean * data.shocks if model.shocks else data.gain
    plain = 0.0 if model.filtered else float(process.log_density(size, other, span, gain).sum())
    if not (model.filtered or model.unit_effect):
        return plain
    life_span, life_gain = data.per_life(span), data.per_life(gain)
    damage_variance = law.shock_sd**2 * data.shocks

    def given(factor: Floats) -> Floats:
        if not model.filtered:
            return process.tilt(size, other, life_span, life_gain, factor)
        from maintgym.fitting.filtering import KINDS, filter_lives  # Plain fits need not load numba.

        kind = KINDS[law.process]
        return filter_lives(
            kind, size * factor, other, span, gain, damage_variance, data.opens, data.exact, law.noise_sd
        )

    if law.unit_sigma < 1e-8:
        return plain + float(given(np.ones(len(life_span))).sum())
    expected = law.mean * life_span
    blur = (law.variance * life_span + data.per_life(damage_variance) + 2 * law.noise_sd**2) / expected**2
    guess = np.log(np.maximum(life_gain / expected, 0.05)) * law.unit_sigma / (law.unit_sigma**2 + blur)
    return plain + float(_average_over_effect(given, law.unit_sigma, guess).sum())


def _average_over_effect(given: Callable[[Floats], Floats], sigma: float, centre: Floats) -> Floats:
    """The log of each life's likelihood, averaged over the factor exp(sigma * z) for a standard normal z.

    This is Gauss-Hermite quadrature around each life's own peak, which Newton's method finds from `centre`.
    """

    def joint(z: Floats) -> Floats:
        return given(np.exp(sigma * z)) - z * z / 2

    probe, reach = 0.01 / max(sigma, 0.1), 1 / sigma
    for _ in range(3):
        below, at, above = joint(centre - probe), joint(centre), joint(centre + probe)
        curvature = np.maximum((2 * at - below - above) / probe**2, 0.5)
        centre = centre + np.clip((above - below) / (2 * probe) / curvature, -reach, reach)
    width = curvature**-0.5
    terms = [
        joint(centre + width * node) + node**2 / 2 + math.log(weight)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    ]
    return np.asarray(logsumexp(terms, axis=0) + np.log(width / math.sqrt(2 * math.pi)))
