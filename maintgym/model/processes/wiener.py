"""The Wiener process with drift."""

import math

import numpy as np

from maintgym.model.base import NonNegative, Positive
from maintgym.model.densities import NormalDensity
from maintgym.model.numerics import Floats
from maintgym.model.special import log_normal_cdf, normal_cdf
from maintgym.model.wear import WearProcess


class WienerWear(WearProcess):
    """The Wiener process with drift: the increment over a span dt is Normal(`drift` * dt, `sigma` ** 2 * dt).

    The wear can fall, and the component fails when it first touches the limit. In a file it is `"wiener"`. It also has
    the keys of `WearProcess`, and random effects act on its drift.

    Attributes:
        drift: The mean wear per unit time.
        sigma: The standard deviation of the wear in one unit of time.

    Examples:
        >>> from maintgym.model import WienerWear
        >>> round(float(WienerWear(drift=1, sigma=2).survival(headroom=10, wear=0, span=10)), 3)
        0.384
    """

    drift: NonNegative
    sigma: Positive

    can_fall = True
    scaled_parameter = "drift"
    divisible = total_is_sufficient = vectorized = True

    def sample(self, wear: float, span: float, rng: np.random.Generator) -> float:
        return rng.normal(self.drift * span, self.sigma * np.sqrt(span))

    def bridge(self, increment: float, wear: float, first: float, rest: float, rng: np.random.Generator) -> float:
        scatter = self.sigma * math.sqrt(first * rest * (first + rest)) * rng.standard_normal()
        return (increment * first + scatter) / (first + rest)

    def first_passage(
        self, headroom: float, increment: float, wear: float, span: float, rng: np.random.Generator
    ) -> float:
        variance = self.sigma * self.sigma * span
        shortfall = headroom - increment
        if shortfall > 0:
            exponent, drawn = 2 * headroom * shortfall / variance, rng.random()
            # It touches with probability exp(-exponent). A bound on that spares most calls of `exp`.
            if drawn * (1 + exponent * exponent / 2) > 1 or drawn > math.exp(-exponent):
                return math.inf
        # The time before the passage, over the time after it, is inverse Gaussian.
        odds = rng.wald(headroom / max(abs(shortfall), 1e-12 * headroom), headroom * headroom / variance)
        return span * odds / (1 + odds)

    def cdf(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        return normal_cdf((increment - self.drift * span) / (self.sigma * np.sqrt(span)))

    def touch_probability(self, headroom: Floats, increment: Floats, wear: Floats, span: Floats) -> Floats:
        return np.exp(-2 * headroom * (headroom - increment) / (self.sigma**2 * span))

    def survival(self, headroom: Floats, wear: Floats, span: Floats) -> Floats:
        mirrored = log_normal_cdf(-(headroom + self.drift * span) / (self.sigma * np.sqrt(span)))
        touched_and_fell_back = np.exp(2 * self.drift * headroom / self.sigma**2 + mirrored)
        return self.cdf(headroom, wear, span) - touched_and_fell_back

    def quantile(self, probability: float, wear: float, span: float) -> float:
        score, width = 0.0, 32.0
        for _ in range(48):
            score += width if math.erfc(-score / math.sqrt(2.0)) / 2 < probability else -width
            width /= 2
        return self.drift * span + self.sigma * math.sqrt(span) * score

    def log_density(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        mean, variance = self.density_form(span)
        return -0.5 * ((increment - mean) ** 2 / variance + np.log(2 * math.pi * variance))

    def density_form(self, span: Floats) -> NormalDensity:
        return NormalDensity(self.drift * span, self.sigma * self.sigma * span)

    def moments(self, wear: float, span: float) -> tuple[float, float]:
        return self.drift * span, self.sigma**2 * span

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> dict[str, float]:
        return {"drift": mean, "sigma": variance**0.5}

    @property
    def parameters(self) -> tuple[float, float]:
        """The drift and sigma."""
        return self.drift, self.sigma
