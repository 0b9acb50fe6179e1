"""The probabilities of the fatigue family, and how they follow from the crack law by numerical integration."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from maintgym.model.numerics import Floats

BINS = 30
FAILED = BINS - 1
YEARS = 30
FACTOR_LEVELS = 80

# A year makes a crack of depth d into (d ** e + e K) ** (1 / e), with e = 1 - m / 2 and K = C (S sqrt(pi)) ** m cycles.
_M = 3.5
_EXPONENT = 1 - _M / 2
_CYCLES = 1e6
_LOG_C_MEAN, _LOG_C_SD = -35.2, 0.5
_STRESS_MEAN, _STRESS_SD = 70.0, 10.0
_EDGES = np.concatenate([[0.0], np.geomspace(1e-4, 20.0, BINS - 1), [np.inf]])
_FAILED_DEPTH = 21.0
_DETECTION_DEPTH = 8.0
_NORMAL_CORRELATION = 0.826656  # It gives the first cracks a correlation of about 0.8.

_NEGLIGIBLE = 1e-9  # A less likely jump is left out, so that a step has only a few to add up.


class Probabilities(NamedTuple):
    """All that is random in a fatigue system. The arrays are read-only, and the last bin is failed.

    Attributes:
        growth: The transition matrix of a year at each age, with shape (31, 30, 30).
        detection: For each bin, the probability that an inspection shows a crack.
        fresh: The distribution of the bin after a repair.
        first: For each level of the shared factor, the distribution of the first bin. Independent parts have one level.
        factor: The distribution of the shared factor.
    """

    growth: Floats
    detection: Floats
    fresh: Floats
    first: Floats
    factor: Floats

    def frozen(self) -> "Probabilities":
        """A copy with contiguous arrays that cannot be written to, so that systems can share it."""
        arrays = [np.array(array, dtype=float, order="C") for array in self]
        for array in arrays:
            array.flags.writeable = False
        return Probabilities(*arrays)


@cache
def from_crack_law(correlated: bool) -> Probabilities:
    """The probabilities that the crack law gives. A first crack is exponential with mean 1."""
    middles = (_EDGES[:-1] + _EDGES[1:]) / 2
    middles[FAILED] = _FAILED_DEPTH
    fresh = -np.diff(np.exp(-_EDGES))
    first = _first_cracks() if correlated else fresh[None]
    detection = -np.expm1(-middles / _DETECTION_DEPTH)
    return Probabilities(growth_matrices(), detection, fresh, first, np.full(len(first), 1 / len(first))).frozen()


def _first_cracks() -> Floats:
    """A Gaussian copula with one factor, whose levels are equally likely."""
    from scipy.special import ndtr, ndtri

    factor = ndtri((np.arange(FACTOR_LEVELS) + 0.5) / FACTOR_LEVELS)
    scores = -ndtri(np.exp(-_EDGES))
    below = ndtr((scores - math.sqrt(_NORMAL_CORRELATION) * factor[:, None]) / math.sqrt(1 - _NORMAL_CORRELATION))
    return np.diff(below, axis=1)


def _growth_rates(points: int) -> tuple[Floats, Floats]:
    """Values of K and their weights: an even grid of log K, whose density is a Gauss-Hermite sum over S."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    stresses = _STRESS_MEAN + _STRESS_SD * nodes
    weights, stresses = weights[stresses > 0], stresses[stresses > 0]
    means = _LOG_C_MEAN + _M * np.log(stresses * math.sqrt(math.pi)) + math.log(_CYCLES)
    logs = np.average(means, weights=weights) + np.linspace(-6.0, 4.5, points)
    density = np.exp(-(((logs[:, None] - means) / _LOG_C_SD) ** 2) / 2) @ weights
    return np.exp(logs), density / density.sum()


@cache
def growth_matrices(points: int = 300) -> Floats:
    """For each age, the probability that a crack in one bin is in another a year later.

    Given K, a crack has passed an edge at some age exactly if its first depth was above a limit. So only K is
    integrated numerically, on so many `points`.
    """
    rates, weights = _growth_rates(points)
    with np.errstate(divide="ignore"):
        ages = np.arange(YEARS + 1)[:, None, None]
        limits = (_EDGES[:-1, None] ** _EXPONENT - _EXPONENT * rates * ages) ** (1 / _EXPONENT)
    passed = np.concatenate([np.exp(-limits), np.zeros((YEARS + 1, 1, points))], axis=1)  # By age, edge and K.
    growth = np.zeros((YEARS + 1, BINS, BINS))
    for age in range(YEARS):
        now = passed[age, :, None]
        then = passed[age + 1, None]
        in_both = np.minimum(now[:-1], then[:, :-1]) - np.maximum(now[1:], then[:, 1:])
        joint = np.maximum(in_both, 0) @ weights
        growth[age] = joint / joint.sum(axis=1, keepdims=True)
    growth[YEARS] = growth[YEARS - 1]
    growth[growth < _NEGLIGIBLE] = 0
    return growth / growth.sum(axis=2, keepdims=True)
