"""A lower bound for the minimal-repair family, from showing each unit's slope after its first period.

The cost to go rises with the damage and the slope, and is concave in them. So rounding them down, and splitting them
between two nodes with the same mean, can only lower it.
"""

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from maintgym.benchmark.agents import Progress
from maintgym.model.distributions import Law
from maintgym.model.minimal_repair import MinimalRepairSystem
from maintgym.model.numerics import Floats

from ..bound import Bound
from .renewal import as_score, check_size, least_rate, neighbours

_LEVELS = 300
_SLOPES = 24
_QUANTILES = 20_000
_MOST_RISK = 8.0  # The last level of damage, times the fragility. Nearly every shock fails the unit there.


def _rounded_down(law: Law) -> Floats:
    """Equally likely values that stand for a distribution, each the least of those that it stands for."""
    return np.maximum(law.scipy().ppf(np.arange(_QUANTILES) / _QUANTILES + 1e-12), 0.0)


def _split(nodes: Floats, points: Floats) -> Floats:
    """The probability of each node, for equally likely points that are split between their neighbours."""
    below, share = neighbours(nodes, points)
    return (np.bincount(below, 1 - share, len(nodes)) + np.bincount(below + 1, share, len(nodes))) / len(points)


class KnownSlope:
    """Values by (slope, damage) at the end of a period."""

    most_sweeps = 2000

    def __init__(self, system: MinimalRepairSystem, repair_cost: float) -> None:
        self._system = system
        self.shape = (_SLOPES, _LEVELS)
        rate, fragility = system.shocks.rate, system.fragility
        slopes, jumps = _rounded_down(system.slope), _rounded_down(system.shocks.damage)
        nodes = np.linspace(slopes[0], slopes[-1] + 1e-12 * (1 + slopes[-1]), _SLOPES)
        self._slope_probabilities = _split(nodes, slopes)
        damage = _MOST_RISK / fragility * np.linspace(0, 1, _LEVELS) ** 2
        one_shock = np.array([_split(damage, level + jumps) for level in damage])
        self._shocks = np.array([expm(rate * length * (one_shock - np.eye(_LEVELS))).T for length in system.lengths])
        self._lengths = lengths = np.array(system.lengths)[:, None, None]
        wear = nodes[:, None] * lengths
        self._worn = neighbours(damage, damage + wear)
        self._maintained = neighbours(damage, system.maintenance.keep * damage)

        # The mean share of a period's shocks that the unit survives, if it starts without damage.
        harmless = np.exp(-fragility * jumps).mean()
        by_shocks = -rate * lengths * (1 - harmless)
        if system.wear_counted == "period":
            survives = harmless * exprel(by_shocks) * np.exp(-fragility * wear)
        else:
            survives = harmless * exprel(by_shocks - fragility * wear)
        self._costs = repair_cost * rate * lengths * (1 - survives * np.exp(-fragility * damage))

    def sweep(self, values: Floats, rate: float) -> tuple[Floats, float]:
        """See `Cycle`."""
        ahead, (below, share) = values @ self._shocks, self._worn
        ahead = (1 - share) * np.take_along_axis(ahead, below, 2) + share * np.take_along_axis(ahead, below + 1, 2)
        by_length = self._costs - rate * self._lengths + ahead
        running, (below, share) = by_length.min(axis=0), self._maintained
        maintained = self._system.maintenance.cost + (1 - share) * running[:, below] + share * running[:, below + 1]
        values = np.minimum(np.minimum(running, maintained), self._system.replacement.cost)
        return values, float((by_length[:, :, 0] @ self._slope_probabilities).min())


def from_known_slope(system: MinimalRepairSystem, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound. Without a price for repairs it is 0, and so is the optimum."""
    count = len(system.lengths)
    check_size(system, 1e8 * count, 2 * count * _LEVELS**2, effort, memory)
    repair_cost = system.repair.cost if system.repair else 0.0
    rate = least_rate(system, KnownSlope(system, repair_cost), repair_cost * system.shocks.rate, progress)
    return Bound(as_score(system, rate, system.replacement.cost), "slope of wear known", proven=True)
