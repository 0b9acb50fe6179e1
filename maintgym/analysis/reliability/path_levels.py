"""The distribution of a wear path's level, given its age and the number of shocks that it has met."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from maintgym.errors import UnsupportedError
from maintgym.model.distributions import Exponential, Gamma, Normal
from maintgym.model.laws import amount_cdf
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.paths import WearPath

NEGLIGIBLE = 1e-14

_NODES = 48
_HALVINGS = 44


def total_damage(path: WearPath, shocks: Any) -> Any:
    """The SciPy distribution of the damage of at least one shock."""
    distribution = path.shock_damage
    if isinstance(distribution, Exponential):
        return stats.gamma(shocks, scale=distribution.mean)
    if isinstance(distribution, Gamma):
        return stats.gamma(shocks * distribution.shape, scale=distribution.size)
    if isinstance(distribution, Normal) and (distribution.allow_negative or distribution.mean >= 5 * distribution.sd):
        return stats.norm(shocks * distribution.mean, np.sqrt(shocks) * distribution.sd)
    raise UnsupportedError(
        f"path '{path.name}': the formula needs shock damage that is exponential, gamma, or normal and not cut off at 0"
    )


def below_given_damage(path: WearPath, level: float, ages: Any, shocks: Any, damage: Any) -> Floats:
    """The probability that the path is below a level, after shocks with this total damage."""
    growth = path.growth(ages, shocks, damage)
    room = level - damage
    if path.coefficient is None:
        return amount_cdf(path.initial_wear, room - growth) if path.initial_wear else 1.0 * (room > growth)
    if path.initial_wear:
        raise UnsupportedError(f"path '{path.name}': the formula takes 'coefficient' or 'initial_wear', not both")
    distribution = path.coefficient.scipy()
    with np.errstate(over="ignore"):
        probabilities = distribution.cdf(np.maximum(room, 0) / np.maximum(growth, 1e-300))
    return (probabilities - distribution.cdf(0)) / distribution.sf(0)  # A negative coefficient is drawn again.


def _wear_range(path: WearPath) -> list[tuple[float, float]]:
    """The initial wear and the coefficient of the best and of the worst unit that need be thought of."""

    def ends(distribution: Any, fixed: float) -> Floats:
        if distribution is None:
            return np.full(2, fixed)
        found = np.array([distribution.scipy().ppf(NEGLIGIBLE), distribution.scipy().isf(NEGLIGIBLE)])
        return found if getattr(distribution, "allow_negative", False) else np.maximum(found, 1e-300)

    return list(zip(ends(path.initial_wear, 0.0), ends(path.coefficient, 1.0), strict=True))


def _root(rising: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where rising functions cross 0, or the nearer end of their range."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low = np.where(above, low, middle)
        high = np.where(above, middle, high)
    return low


def probability_below(path: WearPath, level: float, ages: Floats, shocks: Floats) -> Floats:
    """The probability that the path is below a level, for each pair of an age and a number of shocks."""
    probabilities = below_given_damage(path, level, ages, shocks, 0.0)
    hit = shocks > 0
    if path.shock_damage is None or not hit.any():
        return probabilities
    ages = ages[hit]
    shocks = shocks[hit]
    counts, places = np.unique(shocks, return_inverse=True)
    distinct = total_damage(path, counts)
    least = distinct.ppf(NEGLIGIBLE)[places]
    most = distinct.isf(NEGLIGIBLE)[places]

    def tolerated(initial: float, coefficient: float) -> Floats:
        return _root(lambda z: initial + coefficient * path.growth(ages, shocks, z) + z - level, least, most)

    # Every unit is below the level with less damage than `low`, and none with more than `high`. The nodes go
    # in between, since either of the two distributions may be far narrower than the other.
    high, low = (tolerated(*unit) for unit in _wear_range(path))
    nodes, weights = quadrature(0.0, 1.0, _NODES)
    damage = low + (high - low) * nodes[:, None]
    total = total_damage(path, shocks)
    # Taking out the value at `low` tames a density that is infinite there.
    first = below_given_damage(path, level, ages, shocks, low + (high - low) * 1e-9)
    drop = (below_given_damage(path, level, ages, shocks, damage) - first) * total.pdf(damage + 1e-300)
    probabilities[hit] = (1 - first) * total.cdf(low) + first * total.cdf(high) + (high - low) * (weights @ drop)
    return np.clip(probabilities, 0.0, 1.0)
