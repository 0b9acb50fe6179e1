"""Wear processes as a researcher would write them."""

import numpy as np
from scipy import special

from maintgym import WearProcess


class OnlySampled(WearProcess):
    """Gamma wear, of which we know only the sampler."""

    shape: float = 1.5
    scale: float = 0.8

    def sample(self, wear, span, rng):
        return rng.gamma(self.shape * span, self.scale)


class Paris(WearProcess):
    """A crack of length 1 + wear, whose rate is held during each span."""

    C: float
    m: float
    shape: float

    scaled_parameter = "C"

    def scale(self, wear):
        return self.C * (1 + wear) ** (self.m / 2) / self.shape

    def sample(self, wear, span, rng):
        return rng.gamma(self.shape * span, self.scale(wear))

    def cdf(self, increment, wear, span):
        return special.gammainc(self.shape * span, increment / self.scale(wear))

    def log_density(self, increment, wear, span):
        shape, scale = self.shape * span, self.scale(wear)
        return (shape - 1) * np.log(increment) - increment / scale - shape * np.log(scale) - special.gammaln(shape)


class LogGamma(WearProcess):
    """The logarithm of 1 + wear is a gamma process, so it runs in continuous time."""

    shape: float = 3.0
    scale: float = 0.1

    def sample(self, wear, span, rng):
        return (1 + wear) * np.expm1(rng.gamma(self.shape * span, self.scale))

    def cdf(self, increment, wear, span):
        return special.gammainc(self.shape * span, np.log1p(increment / (1 + wear)) / self.scale)


class RandomRate(WearProcess):
    """Each step draws a rate. Its increments are independent, but two steps differ from one long one."""

    sigma: float = 0.6

    def sample(self, wear, span, rng):
        return span * rng.lognormal(0.0, self.sigma)

    def cdf(self, increment, wear, span):
        return special.ndtr(np.log(increment / span) / self.sigma)


PARIS = Paris(C=0.25, m=2.6, shape=3.0)
