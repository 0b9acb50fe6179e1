"""The gamma process."""

from typing import Self

import numpy as np

from maintgym.model.densities import GeneralizedInverseGaussianDensity
from maintgym.model.distributions import ShapeAndScale
from maintgym.model.numerics import Floats
from maintgym.model.special import gamma_cdf, gamma_quantile, log_gamma
from maintgym.model.wear import WearProcess


class GammaWear(ShapeAndScale, WearProcess):
    """The gamma process: the increment over a span dt is Gamma(`shape` * dt, `scale`).

    In a file it is `"gamma"`. It also has the keys of `WearProcess`, and random effects act on its scale.

    Attributes:
        shape: The shape parameter per unit time.
        scale: The scale parameter, in units of wear.
        rate: The rate parameter, `1 / scale`. Give either `scale` or `rate`.

    Examples:
        >>> from maintgym.model import GammaWear
        >>> GammaWear(shape=2, scale=0.5).moments(wear=0, span=10)  # The mean and the variance.
        (10.0, 5.0)
    """

    scaled_parameter = "size"  # The scale, however it was given.
    divisible = proportional = total_is_sufficient = vectorized = True

    def sample(self, wear: float, span: float, rng: np.random.Generator) -> float:
        return rng.gamma(self.shape * span, self.size)

    def bridge(self, increment: float, wear: float, first: float, rest: float, rng: np.random.Generator) -> float:
        return increment * rng.beta(self.shape * first, self.shape * rest)

    def cdf(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        return gamma_cdf(self.shape * span, np.maximum(increment, 0) / self.size)

    def quantile(self, probability: float, wear: float, span: float) -> float:
        return self.size * gamma_quantile(self.shape * span, probability)

    def log_density(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        shape, scale = self.shape * span, self.size
        return (shape - 1) * np.log(increment / scale) - increment / scale - log_gamma(shape) - np.log(scale)

    def density_form(self, span: Floats) -> GeneralizedInverseGaussianDensity:
        shape, scale = self.shape * span, self.size
        return GeneralizedInverseGaussianDensity(-log_gamma(shape) - shape * np.log(scale), shape, 1 / scale, 0.0)

    def moments(self, wear: float, span: float) -> tuple[float, float]:
        return self.shape * self.size * span, self.shape * self.size**2 * span

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> dict[str, float]:
        return {"shape": mean * mean / variance, "scale": variance / mean}

    def with_scaled_value(self, value: float | Floats) -> Self:
        return self.model_copy(update={"scale": value, "rate": None})

    @property
    def parameters(self) -> tuple[float, float]:
        """The scale and the shape."""
        return self.size, self.shape
