"""The three wear processes, as laws of an increment.

Each has a *size*, which a unit's random effect multiplies, and one *other* parameter.
A *span* is the length of an interval on the clock `age ** power`.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammaln

from maintgym.model.numerics import Floats


class Process(ABC):
    """A process with independent increments."""

    name: str
    monotone = True

    @abstractmethod
    def from_moments(self, mean: float, variance: float) -> tuple[float, float]:
        """The size and the other parameter that give this mean and variance per unit of span."""

    @abstractmethod
    def named(self, size: float, other: float) -> dict[str, float]:
        """The two parameters under their names in a system file."""

    @abstractmethod
    def log_density(self, size: float, other: float, span: Floats, gain: Floats) -> Floats:
        """The log density of each increment."""

    @abstractmethod
    def tilt(self, size: float, other: float, span: Floats, gain: Floats, factor: Floats) -> Floats:
        """What the log-likelihood of a life with this total span and gain gains if the size is multiplied."""

    @abstractmethod
    def draw(self, random: np.random.Generator, size: Floats, other: float, span: Floats) -> Floats:
        """Random increments."""


class Gamma(Process):
    """Increments are Gamma(shape * span, scale), and the size is the scale."""

    name = "gamma"

    def from_moments(self, mean: float, variance: float) -> tuple[float, float]:
        return variance / mean, mean * mean / variance

    def named(self, size: float, other: float) -> dict[str, float]:
        return {"shape": other, "scale": size}

    def log_density(self, size: float, other: float, span: Floats, gain: Floats) -> Floats:
        return (other * span - 1) * np.log(gain / size) - gain / size - gammaln(other * span) - np.log(size)

    def tilt(self, size: float, other: float, span: Floats, gain: Floats, factor: Floats) -> Floats:
        return gain / size * (1 - 1 / factor) - other * span * np.log(factor)

    def draw(self, random: np.random.Generator, size: Floats, other: float, span: Floats) -> Floats:
        return random.gamma(other * span, size)


class Wiener(Process):
    """Increments are Normal(drift * span, variance sigma ** 2 * span), and the size is the drift."""

    name = "wiener"
    monotone = False

    def from_moments(self, mean: float, variance: float) -> tuple[float, float]:
        return mean, variance**0.5

    def named(self, size: float, other: float) -> dict[str, float]:
        return {"drift": size, "sigma": other}

    def log_density(self, size: float, other: float, span: Floats, gain: Floats) -> Floats:
        variance = other * other * span
        return -0.5 * ((gain - size * span) ** 2 / variance + np.log(2 * math.pi * variance))

    def tilt(self, size: float, other: float, span: Floats, gain: Floats, factor: Floats) -> Floats:
        return size * (factor - 1) * (gain - size * span * (factor + 1) / 2) / other**2

    def draw(self, random: np.random.Generator, size: Floats, other: float, span: Floats) -> Floats:
        return random.normal(size * span, other * np.sqrt(span))


class InverseGaussian(Process):
    """Increments are IG(mean * span, shape * span ** 2), and the size is the mean."""

    name = "inverse-gaussian"

    def from_moments(self, mean: float, variance: float) -> tuple[float, float]:
        return mean, mean * mean * mean / variance

    def named(self, size: float, other: float) -> dict[str, float]:
        return {"mean": size, "shape": other}

    def log_density(self, size: float, other: float, span: Floats, gain: Floats) -> Floats:
        return 0.5 * (
            np.log(other / (2 * math.pi) * (span / gain) ** 2 / gain) - other * (gain / size - span) ** 2 / gain
        )

    def tilt(self, size: float, other: float, span: Floats, gain: Floats, factor: Floats) -> Floats:
        return other / size * (1 - 1 / factor) * (gain / size * (1 + 1 / factor) / 2 - span)

    def draw(self, random: np.random.Generator, size: Floats, other: float, span: Floats) -> Floats:
        return random.wald(size * span, other * span**2)


PROCESSES: dict[str, Process] = {process.name: process for process in (Gamma(), Wiener(), InverseGaussian())}
