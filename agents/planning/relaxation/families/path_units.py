"""A fixed sample of units of the paths family, and the ages at which they reach their limits."""

from collections.abc import Sequence

import numpy as np

from maintgym.errors import UnsupportedError
from maintgym.model import Normal
from maintgym.model.distributions import Law
from maintgym.model.numerics import Floats
from maintgym.model.paths import FASTEST, PathSystem, WearPath

BATCHES = 8
UNITS = BATCHES * 32

_PASSING_DRAWS = 8
_LEAST_MEAN_DAMAGE = 1.5  # In standard deviations. A path that shocks often heal is left out.


def _amounts(law: Law | None, ranks: Floats) -> Floats:
    if law is None:
        return np.zeros(ranks.shape)
    amounts = law.scipy().ppf(ranks)
    return np.maximum(amounts, 0.0) if isinstance(law, Normal) and not law.allow_negative else amounts


def _coefficients(law: Law | None, ranks: Floats) -> Floats:
    if law is None:
        return np.ones(ranks.shape)
    distribution = law.scipy()
    return np.maximum(distribution.ppf(distribution.cdf(0) + ranks * distribution.sf(0)), 1e-200)


def _totals(amounts: Floats) -> Floats:
    """The sums of none, one, two, ... of the amounts along the last axis."""
    return np.cumsum(amounts, axis=-1) - amounts


def _often_heals(path: WearPath) -> bool:
    damage = path.shock_damage
    return isinstance(damage, Normal) and damage.allow_negative and damage.mean < _LEAST_MEAN_DAMAGE * damage.sd


class SampledUnits:
    """Independent batches of Sobol points give each unit its coefficients, initial wear and lasting damages.

    Attributes:
        lives: The age at which a unit wears out, by (draw, passing shocks, unit, lasting shocks).
        alarm_ages: The age by which every alarm has rung, by (unit, lasting shocks).
        usual_life: About the median life without maintenance.
    """

    def __init__(self, system: PathSystem, lasting: int, passing: int) -> None:
        from scipy.stats import qmc  # Slow to import.

        self._paths = paths = system.paths
        if all(map(_often_heals, paths)):
            raise UnsupportedError(
                f"{system.name} has no bound, because the shock damage of every path is often negative"
            )
        rng = np.random.default_rng(0)
        batches = [qmc.Sobol((2 + lasting) * len(paths), seed=rng).random(UNITS // BATCHES) for _ in range(BATCHES)]
        ranks = np.clip(np.vstack(batches), 1e-12, None).reshape(UNITS, -1, len(paths)).transpose(2, 0, 1)
        self._shocks = np.arange(passing)[:, None, None] + np.arange(lasting)
        self._drawn = []
        for path, own in zip(paths, ranks, strict=True):
            passed = _totals(_amounts(path.shock_damage, rng.random((_PASSING_DRAWS, UNITS, passing))))
            damage = passed.swapaxes(1, 2)[..., None] + _totals(_amounts(path.shock_damage, own[:, 2:]))
            coefficient, initial = _coefficients(path.coefficient, own[:, :1]), _amounts(path.initial_wear, own[:, 1:2])
            self._drawn.append((coefficient, initial, damage))
        limits = [path.limit for path in paths]
        ends = [self._crossings(limits).min(axis=0), *(self._crossings(row).max(axis=0) for row in system.joint_limits)]
        self.lives = np.min(ends, axis=0)
        self.alarm_ages = self._crossings(np.max(system.alarms or [limits], axis=0)).min(axis=0)[0, 0]
        arrivals = np.arange(lasting) / (system.shocks.rate or 1.0)
        self.usual_life = float(np.median(np.maximum(self.lives[0, 0], arrivals).min(axis=1)))

    def _crossings(self, levels: Sequence[float]) -> Floats:
        """For each path, the age at which it reaches its level."""
        ages = []
        for path, level, (coefficient, initial, damage) in zip(self._paths, levels, self._drawn, strict=True):
            growth = np.maximum(level - initial - damage, 0.0) / (path.scale * coefficient)
            speedup = np.minimum(path.speedup_per_shock * self._shocks + path.speedup_per_damage * damage, FASTEST)
            with np.errstate(over="ignore"):
                clock = np.exp(growth) - path.offset if path.curve == "log" else growth ** (1 / path.power)
                age = np.full(clock.shape, np.inf) if _often_heals(path) else np.maximum(clock, 0) / np.exp(speedup)
            ages.append(age if level > 0 else np.zeros(age.shape))
        return np.array(ages)
