"""The life distributions of a system file, on arrays of ages.

Each is a scale family: a life is `scale` times a standard life, which may have a `shape`. The methods take and give
standard ages. The shape is always such that a larger one means less scatter, and 1 is wide scatter.
"""

import math

import numpy as np
from scipy import special

from maintgym.model.numerics import Floats

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class LifeDistribution:
    """One family of lives.

    Attributes:
        process: Its name in a system file.
        scaled: The keys of the system file that grow in proportion to the scale.
        shapes: The lowest and the highest shape that a system file takes.
    """

    process: str
    scaled: tuple[str, ...] = ("scale",)
    shapes = (0.05, 1e4)
    has_shape = True

    def keys(self, scale: float, shape: float) -> dict[str, float]:
        """The parameters under their names in a system file."""
        return {"shape": shape, "scale": scale}

    def log_survival(self, age: Floats, shape: float) -> Floats:
        """The logarithm of the probability of reaching each age."""
        raise NotImplementedError

    def log_density(self, age: Floats, shape: float) -> Floats:
        """The logarithm of the density at each age."""
        raise NotImplementedError

    def quantile(self, share: Floats, shape: float) -> Floats:
        """The age by which each share of the units has failed."""
        raise NotImplementedError

    def mean(self, shape: float) -> float:
        """The mean life, which may be infinite."""
        raise NotImplementedError


class _Weibull(LifeDistribution):
    process = "weibull"

    def log_survival(self, age: Floats, shape: float) -> Floats:
        return -(age**shape)

    def log_density(self, age: Floats, shape: float) -> Floats:
        return math.log(shape) + (shape - 1) * np.log(age) - age**shape

    def quantile(self, share: Floats, shape: float) -> Floats:
        return (-np.log1p(-share)) ** (1 / shape)

    def mean(self, shape: float) -> float:
        return math.gamma(1 + 1 / shape)


class _Exponential(_Weibull):
    """The Weibull life whose shape stays at 1."""

    process = "exponential"
    scaled = ("mean",)
    has_shape = False

    def keys(self, scale: float, shape: float) -> dict[str, float]:
        return {"mean": scale}


class _Lognormal(LifeDistribution):
    process = "lognormal"
    scaled = ("median",)
    shapes = (0.1, 1e4)

    def keys(self, scale: float, shape: float) -> dict[str, float]:
        return {"median": scale, "sigma": 1 / shape}

    def log_survival(self, age: Floats, shape: float) -> Floats:
        return special.log_ndtr(-shape * np.log(age))

    def log_density(self, age: Floats, shape: float) -> Floats:
        logs = np.log(age)
        return math.log(shape) - _LOG_ROOT_TWO_PI - logs - (shape * logs) ** 2 / 2

    def quantile(self, share: Floats, shape: float) -> Floats:
        return np.exp(special.ndtri(share) / shape)

    def mean(self, shape: float) -> float:
        return math.exp(0.5 / shape**2)


class _LogLogistic(LifeDistribution):
    process = "log-logistic"

    def log_survival(self, age: Floats, shape: float) -> Floats:
        return special.log_expit(-shape * np.log(age))

    def log_density(self, age: Floats, shape: float) -> Floats:
        return math.log(shape) + (shape - 1) * np.log(age) + 2 * self.log_survival(age, shape)

    def quantile(self, share: Floats, shape: float) -> Floats:
        return np.exp(special.logit(share) / shape)

    def mean(self, shape: float) -> float:
        return math.pi / shape / math.sin(math.pi / shape) if shape > 1 else math.inf


class _Gamma(LifeDistribution):
    """Its standard life has a mean of 1, and the gamma distribution's own shape is the square of `shape`."""

    process = "gamma-life"
    shapes = (0.224, 1e3)

    def keys(self, scale: float, shape: float) -> dict[str, float]:
        return {"shape": shape**2, "scale": scale / shape**2}

    def log_survival(self, age: Floats, shape: float) -> Floats:
        failed = special.gammainc(shape**2, shape**2 * age)
        logs = np.log1p(-np.minimum(failed, 0.999))
        late = failed > 0.999
        logs[late] = np.log(special.gammaincc(shape**2, shape**2 * age[late]))
        return np.asarray(logs)

    def log_density(self, age: Floats, shape: float) -> Floats:
        own = shape**2
        return own * math.log(own) - math.lgamma(own) + (own - 1) * np.log(age) - own * age

    def quantile(self, share: Floats, shape: float) -> Floats:
        return special.gammaincinv(shape**2, share) / shape**2

    def mean(self, shape: float) -> float:
        return 1.0


class _Normal(LifeDistribution):
    """A normal life, given that it is above 0."""

    process = "normal"
    scaled = ("mean", "sd")

    def keys(self, scale: float, shape: float) -> dict[str, float]:
        return {"mean": scale, "sd": scale / shape}

    def log_survival(self, age: Floats, shape: float) -> Floats:
        return special.log_ndtr(shape * (1 - age)) - special.log_ndtr(shape)

    def log_density(self, age: Floats, shape: float) -> Floats:
        return math.log(shape) - _LOG_ROOT_TWO_PI - special.log_ndtr(shape) - (shape * (age - 1)) ** 2 / 2

    def quantile(self, share: Floats, shape: float) -> Floats:
        return 1 + special.ndtri(special.ndtr(-shape) + share * special.ndtr(shape)) / shape

    def mean(self, shape: float) -> float:
        return 1 + math.exp(-(shape**2) / 2 - _LOG_ROOT_TWO_PI - special.log_ndtr(shape)) / shape


LAWS = {
    distribution.process: distribution
    for distribution in (_Weibull(), _Exponential(), _Lognormal(), _LogLogistic(), _Gamma(), _Normal())
}
