"""What the formulas of several families need for their shocks."""

import math
from collections.abc import Callable

import numpy as np

from maintgym.model import Shocks
from maintgym.model.increments import increment_cdf
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.wear import WearProcess

_COUNTLESS = 1e15
# Cells that shrink towards both ends, where the distribution functions are steep.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2


def expected_shocks(shocks: Shocks | None, times: Floats) -> Floats:
    """The mean number of shocks by each age, at the rate of a system that is not worn."""

    def by(age: float) -> float:
        try:
            return min(shocks.expected(0.0, age), _COUNTLESS) if shocks else 0.0
        except OverflowError:
            return _COUNTLESS

    return np.array([by(age) for age in times.tolist()])


def below_both(wear: WearProcess, level: float, early: float, limit: float, late: float) -> float:
    """The probability that rising wear is below `level` at one time of its clock, and below `limit` at a later one."""
    edges = min(level, limit) * _EDGES
    rest = increment_cdf(wear, limit - edges, late - early, wear=edges)
    first = increment_cdf(wear, np.append((edges[1:] + edges[:-1]) / 2, edges[-1]), early)
    return float(first @ -np.diff(rest, append=0.0))


def survives_switch(shocks: Shocks, deadly: float, time: float, both: Callable[[float], float]) -> float:
    """The probability of surviving wear, and shocks whose rate changes when the wear passes a level.

    `deadly` is the probability that a shock fails the system. `both(s)` is the probability of not being worn at s
    and not worn out at `time`. The result follows from writing the survival of the extra shocks after the passage as
    an integral over s.
    """
    assert shocks.worn
    fresh = deadly * (shocks.rate or 0.0)
    worn = deadly * shocks.worn.rate
    # More than 30 mean waits from the end with the lower rate, the weight is nothing.
    reach = min(time, 30 / abs(worn - fresh)) if worn != fresh else 0.0
    ages, weights = quadrature(*((time - reach, time) if worn > fresh else (0.0, reach)), 20)
    weights = (worn - fresh) * weights * np.exp(-fresh * ages - worn * (time - ages))
    return math.exp(-worn * time) * both(0.0) + float(weights @ [both(age) for age in ages])
