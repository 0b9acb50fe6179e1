"""Drawing from the model's distributions, such as those of damage and initial wear, in compiled code."""

import math

import numpy as np

from maintgym.engine.jit import Record, fields, kernel, out_of_line
from maintgym.engine.random import exponential, gamma, normal, uniform
from maintgym.model.distributions import Law

DISTRIBUTION = fields(kind=np.int64, first=np.float64, second=np.float64, floor=np.float64)
"""A distribution: its kind, its two `parameters` in the model's order, and the least value of a normal one."""

_KINDS = ("none", "gamma", "normal", "exponential", "uniform", "weibull", "lognormal")
_, _GAMMA, _NORMAL, _EXPONENTIAL, _UNIFORM, _WEIBULL, _LOGNORMAL = range(len(_KINDS))


def pack_distribution(distribution: Law | None) -> tuple[int, float, float, float]:
    """A distribution as the value of a `DISTRIBUTION` field. Kind 0 stands for none, and draws 0."""
    if distribution is None:
        return 0, 0.0, 0.0, 0.0
    floor = -math.inf if getattr(distribution, "allow_negative", False) else 0.0
    return _KINDS.index(distribution.model_dump()["distribution"]), *distribution.parameters, floor


@kernel
def draw(f: Record, distribution: Record) -> float:
    """A number from a packed distribution."""
    out_of_line()
    kind, first, second = distribution.kind, distribution.first, distribution.second
    if kind == _GAMMA:
        return gamma(f, first) * second
    if kind == _NORMAL or kind == _LOGNORMAL:  # noqa: SIM109 - a tuple would be slower to compile
        x = first + second * normal(f)
        if kind == _LOGNORMAL:
            return math.exp(x)
        return distribution.floor if x < distribution.floor else x
    if kind == _EXPONENTIAL or kind == _WEIBULL:  # noqa: SIM109
        x = exponential(f)
        return first * x if kind == _EXPONENTIAL else second * x ** (1 / first)
    return first + (second - first) * uniform(f) if kind == _UNIFORM else 0.0


@kernel
def draw_positive(f: Record, distribution: Record) -> float:
    """The same, drawn again while a normal number is not positive."""
    x = draw(f, distribution)
    while x <= 0 and distribution.kind == _NORMAL:
        x = draw(f, distribution)
    return x
