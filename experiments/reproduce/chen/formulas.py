"""Chen's cost rate of age replacement, and the fitted distribution of the wear at the start of an interval."""

import numpy as np
from scipy import integrate

from experiments.reproduce.yousefi.formulas import Start, cost_rate, reliability
from maintgym.model import System
from maintgym.model.numerics import Floats

_STEP = 0.1


def best_age(system: System, start: Start, clipped: bool = False) -> tuple[float, float]:
    """The least cost rate among the ages 0.1, 0.2, ... 8, and its age.

    With `clipped`, the mean cycle is summed by trapezoids of 0.01 and leaves out the first 0.1, as in Fig. 10.
    """
    ages = np.linspace(0.1, 8, 80)
    if clipped:
        times = np.linspace(0.1, 8, 791)
        cycles = integrate.cumulative_trapezoid(reliability(system, [start], times), times)[9::10]
        ages = ages[1:]
    else:
        nodes, weights = np.polynomial.legendre.leggauss(4)
        times = ages[:, None] + _STEP * (nodes - 1) / 2
        cycles = np.cumsum(reliability(system, [start], times.ravel()).reshape(times.shape) @ weights)
        cycles *= _STEP / 2
    alive = reliability(system, [start], ages)
    replace = system.actions[0]
    rates = (replace.price(failed=False) * alive + replace.price(failed=True) * (1 - alive)) / cycles
    return float(rates.min()), float(ages[rates.argmin()])


def fitted_start(threshold: float, normalised: bool = False) -> Start:
    """The fitted density 0.0011 u + 0.015 below the threshold. Its mass up to the limit is only 0.945."""

    def mass(wear: Floats) -> Floats:
        return 0.00055 * np.minimum(wear, threshold) ** 2 + 0.015 * np.minimum(wear, threshold)

    total = mass(np.array(threshold)) if normalised else 1.0
    return Start(atom=0.0, spread_cdf=lambda wear: mass(wear) / total, top=threshold)


def fitted_rate(
    system: System, interval: float, threshold: float, normalised: bool = False, shared_shocks: bool = True
) -> float:
    """The thesis's cost rate under shocks, from its fitted density."""
    count = len(system.units)
    starts = [fitted_start(threshold, normalised)] * count
    return cost_rate(system, interval, starts, [threshold] * count, shared_shocks)
