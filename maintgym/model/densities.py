"""The two forms of density from which a fit can separate normal noise."""

from typing import NamedTuple

from maintgym.model.numerics import Floats


class NormalDensity(NamedTuple):
    """The density of a normal distribution."""

    mean: Floats
    variance: Floats


class GeneralizedInverseGaussianDensity(NamedTuple):
    """`exp(log_constant) * x ** (power - 1) * exp(-rate * x - inverse / x)` for x > 0. It includes the gamma's."""

    log_constant: Floats
    power: Floats | float
    rate: Floats | float
    inverse: Floats | float


DensityForm = NormalDensity | GeneralizedInverseGaussianDensity
