"""A system with its shared random effects fixed at known values, and the mean of a cost over those values."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import SerializeAsAny

from maintgym.errors import UnpaidCostWarning, UnsupportedError
from maintgym.model import Component, MarkovWear, System, WearProcess
from maintgym.model.distributions import Discrete, Law, Normal
from maintgym.model.effect_grids import Grid, effect_weights
from maintgym.model.life import Life
from maintgym.model.numerics import quadrature
from maintgym.model.process import Process
from maintgym.model.speeds import at_speed
from maintgym.model.wear import StageWear

_POINTS = ((5, 3), (3, 2))  # For each effect: the quadrature points of the mean, and those of its check.
_MOST_SOLVES = 128
_FRAILTY_POINTS = 48


class Estimate(NamedTuple):
    """A value, and an estimate of its error."""

    value: float
    error: float


def effect_points(law: Law | None, count: int) -> Grid:
    """The values of a discrete distribution, or Gauss's rule with `count` points on the quantiles of any other."""
    if law is None:
        return Grid(np.ones(1), np.ones(1))
    if isinstance(law, Discrete):
        return Grid(np.array(law.values), np.array(law.probabilities) / sum(law.probabilities))
    ranks, weights = quadrature(0, 1, count)
    distribution = law.scipy()
    redrawn = distribution.cdf(0) if isinstance(law, Normal) else 0.0
    return Grid(distribution.ppf(redrawn + (1 - redrawn) * ranks), weights)


def point_count(law: Law | None, count: int) -> int:
    """The number of `effect_points`."""
    return 1 if law is None else len(law.values) if isinstance(law, Discrete) else count


def combinations(system: System, count: int) -> Iterator[tuple[list[float], float]]:
    """Each combination of the `effect_points` of the shared effects, with its probability."""
    grids = [zip(*effect_points(effect.law, count), strict=True) for effect in system.effects]
    for combination in itertools.product(*grids):
        yield [float(value) for value, _ in combination], float(math.prod(weight for _, weight in combination))


def combination_count(system: System, count: int) -> int:
    """The number of `combinations`."""
    return math.prod(point_count(effect.law, count) for effect in system.effects)


def scaled_parameter(system: System, entry: Component, values: Sequence[float]) -> float:
    """The parameter that the effects act on, at these values of the shared effects and before the unit's own factor."""
    return float(entry.wear.scaled_value + effect_weights(system, entry) @ np.array(values, float))


class _MixedLife(Life, abstract=True):
    """A life whose hazard is that of `base` times a hidden factor. Only solvers read it, so no file can name it."""

    base: SerializeAsAny[Life]
    factors: tuple[float, ...]
    probabilities: tuple[float, ...]

    def cumulative_hazard(self, age: float) -> float:
        hazard = self.base.hazard_over(0.0, age)  # A life's own cumulative hazard need not start at 0.
        least = min(self.factors)
        if hazard == math.inf:
            return hazard
        pairs = zip(self.factors, self.probabilities, strict=True)
        return least * hazard - math.log(sum(weight * math.exp((least - factor) * hazard) for factor, weight in pairs))

    @property
    def median_life(self) -> float:
        """That of `base`, because the real system scales the unit's condition by it."""
        return self.base.median_life


def _only_survival_tells(system: System, entry: Component) -> bool:
    """Whether all that is known about a unit's own factor is that the unit has lived from new to its virtual age."""
    actions = system.actions_of(entry)
    return (
        entry.minimal_repair_cost is None
        and entry.initial_wear is None
        and all(action.renew_to is None if action.renews else action.keep in (None, 1) for action in actions)
        and not any(action.revives for action in actions)
    )


def _fixed_wear(system: System, entry: Component, parameter: float) -> Process:
    """The component's wear without random effects. A life's own factor stays hidden, within a mixed distribution."""
    wear = entry.wear
    if not wear.has_random_effects:
        return wear
    plain = wear.model_copy(update={"effects": {}, "unit_effect": None})
    if isinstance(plain, Life) and (wear.unit_effect is None or _only_survival_tells(system, entry)):
        factors, probabilities = effect_points(wear.unit_effect, _FRAILTY_POINTS)
        possible = probabilities > 0
        factors, probabilities = parameter * factors[possible], probabilities[possible]
        return _MixedLife(base=plain, factors=tuple(factors), probabilities=tuple(probabilities))
    if wear.unit_effect:
        raise UnsupportedError(
            f"a bound with known shared effects does not support the unit_effect of '{entry.name}'. It supports one "
            "only on a life that always starts at age 0 and is never repaired"
        )
    if isinstance(plain, WearProcess):
        return plain.with_scaled_value(parameter)
    assert isinstance(plain, StageWear)
    if plain.includes_shocks and system.shocks:
        raise UnsupportedError(
            f"a bound with known shared effects does not support staged wear with shocks (component '{entry.name}')"
        )
    matrices = [at_speed(matrix, parameter).tolist() for matrix in plain.transition_matrices(system, entry)]
    if plain.depends_on_age:
        return MarkovWear(matrices=matrices, start=plain.start)
    return MarkovWear(matrix=matrices[0], start=plain.start)


def with_fixed_effects(system: System, values: Sequence[float]) -> System:
    """The system without random effects that this one is, if its shared effects have these values."""
    components = [
        entry.replace(wear=_fixed_wear(system, entry, scaled_parameter(system, entry, values)))
        for entry in system.components
    ]
    with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # It is not the user's system.
        return system.replace(components=components, effects=[], learn_effects=False)


def mean_over_effects(system: System, solve: Callable[[System, int], Estimate]) -> Estimate:
    """The mean over the shared effects of a cost. Its error includes the change from a rule with fewer points.

    Args:
        system: A system with random effects.
        solve: It takes a system with fixed effects and the number of such systems, and returns the cost.
    """
    is_discrete = all(isinstance(effect.law, Discrete) for effect in system.effects)
    for rule in _POINTS:
        counts = rule[:1] if is_discrete else rule
        if (solves := sum(combination_count(system, count) for count in counts)) <= _MOST_SOLVES:
            break
    else:
        raise UnsupportedError(
            f"a bound with known shared effects would solve {system.name} for {solves:,} combinations of its effects, "
            f"and the limit is {_MOST_SOLVES}"
        )
    means = []
    for count in counts:
        cases = list(combinations(system, count))
        estimates = [solve(with_fixed_effects(system, values), solves) for values, _ in cases]
        means.append(np.array([probability for _, probability in cases]) @ np.array(estimates))
    value, error = means[0]
    return Estimate(float(value), float(error + abs(value - means[-1][0])))
