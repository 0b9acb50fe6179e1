"""The inverse Gaussian process."""

import math

import numpy as np

from maintgym.model.base import Positive
from maintgym.model.densities import GeneralizedInverseGaussianDensity
from maintgym.model.numerics import Floats
from maintgym.model.special import log_normal_cdf, normal_cdf
from maintgym.model.wear import WearProcess


class InverseGaussianWear(WearProcess):
    """The inverse Gaussian process: the increment over a span dt is IG(`mean` * dt, `shape` * dt ** 2).

    In a file it is `"inverse-gaussian"`. It also has the keys of `WearProcess`, and random effects act on its mean.

    Attributes:
        mean: The mean wear per unit time.
        shape: The shape parameter. The variance per unit time is `mean ** 3 / shape`.

    Examples:
        >>> from maintgym.model import InverseGaussianWear
        >>> InverseGaussianWear(mean=1, shape=4).moments(wear=0, span=10)  # The mean and the variance.
        (10.0, 2.5)
    """

    mean: Positive
    shape: Positive

    scaled_parameter = "mean"
    divisible = total_is_sufficient = vectorized = True

    def sample(self, wear: float, span: float, rng: np.random.Generator) -> float:
        return rng.wald(self.mean * span, self.shape * span * span)

    def bridge(self, increment: float, wear: float, first: float, rest: float, rng: np.random.Generator) -> float:
        """The method of Ribeiro and Webber (2003), which draws the ratio of the later part to the earlier one."""
        if increment <= 0:
            return 0.0
        typical = rest / first
        half = typical * rng.standard_normal() ** 2 / (2 * (self.shape * rest * rest / increment))
        smaller = typical / (1 + half + math.sqrt(half * (half + 2)))
        larger = typical * typical / smaller
        takes_larger = rng.random() * (1 + typical) * (typical + smaller) > typical * (1 + smaller)
        return increment / (1 + (larger if takes_larger else smaller))

    def cdf(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        mean, shape = self.mean * span, self.shape * span**2
        positive = np.maximum(increment, 1e-200)
        root = np.sqrt(shape / positive)
        mirrored = np.exp(2 * shape / mean + log_normal_cdf(-root * (positive / mean + 1)))
        return normal_cdf(root * (positive / mean - 1)) + mirrored

    def quantile(self, probability: float, wear: float, span: float) -> float:
        shape = self.shape * span / self.mean
        log_ratio, width = 0.0, 32.0
        for _ in range(48):
            log_ratio += width if _cdf_with_mean_one(math.exp(log_ratio), shape) < probability else -width
            width /= 2
        return self.mean * span * math.exp(log_ratio)

    def log_density(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        exponent = self.shape * (increment / self.mean - span) ** 2 / increment
        return 0.5 * (np.log(self.shape / (2 * math.pi) * (span / increment) ** 2 / increment) - exponent)

    def density_form(self, span: Floats) -> GeneralizedInverseGaussianDensity:
        inverse = self.shape * span * span / 2
        log_constant = 0.5 * np.log(inverse / math.pi) + self.shape * span / self.mean
        return GeneralizedInverseGaussianDensity(log_constant, -0.5, self.shape / (2 * self.mean * self.mean), inverse)

    def moments(self, wear: float, span: float) -> tuple[float, float]:
        return self.mean * span, self.mean**3 / self.shape * span

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> dict[str, float]:
        return {"mean": mean, "shape": mean * mean * mean / variance}

    @property
    def parameters(self) -> tuple[float, float]:
        """The mean and the shape."""
        return self.mean, self.shape


def _cdf_with_mean_one(x: float, shape: float) -> float:
    """The distribution function once more, in terms that Numba compiles."""
    below = math.sqrt(shape / x) * (x - 1)
    above = math.sqrt(shape / x) * (x + 1)
    direct = math.erfc(-below / math.sqrt(2.0)) / 2
    if above < 30:
        return direct + math.exp(2 * shape) * (math.erfc(above / math.sqrt(2.0)) / 2)
    mills_ratio = (1 - (1 - 3 / above**2) / above**2) / above  # The product above would be infinity times 0.
    return direct + math.exp(-below * below / 2) / math.sqrt(2 * math.pi) * mills_ratio
