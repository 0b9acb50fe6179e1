"""The law of a wear path's level, given its age and the number of shocks that it has met."""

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
    """The SciPy law of the damage of at least one shock."""
    law = path.shock_damage
    if isinstance(law, Exponential):
        return stats.gamma(shocks, scale=law.mean)
    if isinstance(law, Gamma):
        return stats.gamma(shocks * law.shape, scale=law.size)
    if isinstance(law, Normal) and (law.allow_negative or law.mean >= 5 * law.sd):
        return stats.norm(shocks * law.mean, np.sqrt(shocks) * law.sd)
    raise UnsupportedError(
        f"path '{path.name}': the formula needs shock damage that is exponential, gamma, or normal and not cut off at 0"
    )


def below_given_damage(path: WearPath, level: float, ages: Any, shocks: Any, damage: Any) -> Floats:
    """The chance that the path is below a level, after shocks with this total damage."""
    growth, room = path.growth(ages, shocks, damage), level - damage
    if path.coefficient is None:
        return amount_cdf(path.initial_wear, room - growth) if path.initial_wear else 1.0 * (room > growth)
    if path.initial_wear:
        raise UnsupportedError(f"path '{path.name}': the formula takes 'coefficient' or 'initial_wear', not both")
    law = path.coefficient.scipy()
    with np.errstate(over="ignore"):
        chances = law.cdf(np.maximum(room, 0) / np.maximum(growth, 1e-300))
    return (chances - law.cdf(0)) / law.sf(0)  # A negative coefficient is drawn again.


def _wear_range(path: WearPath) -> list[tuple[float, float]]:
    """The initial wear and the coefficient of the best and of the worst unit that need be thought of."""

    def ends(law: Any, fixed: float) -> Floats:
        if law is None:
            return np.full(2, fixed)
        found = np.array([law.scipy().ppf(NEGLIGIBLE), law.scipy().isf(NEGLIGIBLE)])
        return found if getattr(law, "allow_negative", False) else np.maximum(found, 1e-300)

    return list(zip(ends(path.initial_wear, 0.0), ends(path.coefficient, 1.0), strict=True))


def _root(rising: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where rising functions cross 0, or the nearer end of their range."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low


def chance_below(path: WearPath, level: float, ages: Floats, shocks: Floats) -> Floats:
    """The chance that the path is below a level, for each pair of an age and a number of shocks."""
    chances, hit = below_given_damage(path, level, ages, shocks, 0.0), shocks > 0
    if path.shock_damage is None or not hit.any():
        return chances
    ages, shocks = ages[hit], shocks[hit]
    counts, places = np.unique(shocks, return_inverse=True)
    distinct = total_damage(path, counts)
    least, most = distinct.ppf(NEGLIGIBLE)[places], distinct.isf(NEGLIGIBLE)[places]

    def tolerated(initial: float, coefficient: float) -> Floats:
        return _root(lambda z: initial + coefficient * path.growth(ages, shocks, z) + z - level, least, most)

    # Every unit is below the level with less damage than `low`, and none with more than `high`. The nodes go
    # in between, since either of the two laws may be far narrower than the other.
    high, low = (tolerated(*unit) for unit in _wear_range(path))
    nodes, weights = quadrature(0.0, 1.0, _NODES)
    damage, total = low + (high - low) * nodes[:, None], total_damage(path, shocks)
    # Taking out the value at `low` tames a density that is infinite there.
    first = below_given_damage(path, level, ages, shocks, low + (high - low) * 1e-9)
    drop = (below_given_damage(path, level, ages, shocks, damage) - first) * total.pdf(damage + 1e-300)
    chances[hit] = (1 - first) * total.cdf(low) + first * total.cdf(high) + (high - low) * (weights @ drop)
    return np.clip(chances, 0.0, 1.0)
