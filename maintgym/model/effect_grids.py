"""The values of the hidden random effects over which the agent holds a belief."""

import itertools
import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from maintgym.model.base import fold
from maintgym.model.component import Component
from maintgym.model.distributions import Discrete, Law, Normal
from maintgym.model.numerics import Floats
from maintgym.model.special import normal_cdf
from maintgym.model.system_keys import SystemKeys

# The cells are equally wide in normal scores between minus and plus this, and the outer two take the tails as well.
_REACH = 3.0
_POINTS_PER_CELL = 200


class Grid(NamedTuple):
    """Some values of a random number, and their probabilities."""

    values: Floats
    probabilities: Floats


@lru_cache(maxsize=64)
def grid_of(distribution: Law, levels: int) -> Grid:
    """The values of a discrete distribution. Any other is cut into cells, and each stands for its mean."""
    if isinstance(distribution, Discrete):
        return Grid(
            np.array(distribution.values), np.array(distribution.probabilities) / sum(distribution.probabilities)
        )
    edges = np.concatenate([[0.0], normal_cdf(np.linspace(-_REACH, _REACH, levels + 1)[1:-1]), [1.0]])
    ranks = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(_POINTS_PER_CELL) + 0.5) / _POINTS_PER_CELL
    frozen = distribution.scipy()
    redrawn = frozen.cdf(0) if isinstance(distribution, Normal) else 0.0
    means = frozen.ppf(redrawn + (1 - redrawn) * ranks).mean(axis=1)
    return Grid(np.maximum(means, 1e-100), np.diff(edges))


def _size(system: SystemKeys, distribution: Law | None) -> int:
    if distribution is None or not system.learn_effects:
        return 1
    return len(distribution.values) if isinstance(distribution, Discrete) else system.effect_levels


class EffectGrids:
    """A system's grids. Unless it has `learn_effects`, each has one point that changes nothing.

    The sizes need no distribution functions, so a system that is too large is refused before any grid is built.
    """

    def __init__(self, system: SystemKeys) -> None:
        self._system = system
        self._effects = system.effects if system.learn_effects else ()

    @cached_property
    def shared_size(self) -> int:
        """The number of combinations of the shared effects' values."""
        return math.prod(_size(self._system, effect.law) for effect in self._effects)

    @cached_property
    def unit_size(self) -> int:
        """The most values that the `unit_effect` of any component has."""
        return max(_size(self._system, entry.wear.unit_effect) for entry in self._system.components)

    def parameter_count(self, component: Component) -> int:
        """At most how many different `parameters` a component has."""
        named = set(map(fold, component.wear.effects))
        distributions = [effect.law for effect in self._effects if fold(effect.name) in named]
        return math.prod(
            _size(self._system, distribution) for distribution in (*distributions, component.wear.unit_effect)
        )

    @cached_property
    def shared(self) -> Grid:
        """The combinations, with a column of `values` for each [[effect]]. The last effect changes fastest."""
        grids = [grid_of(effect.law, self._system.effect_levels) for effect in self._effects]
        values = np.array(list(itertools.product(*(grid.values for grid in grids))))
        return Grid(values, np.array(list(itertools.product(*(grid.probabilities for grid in grids)))).prod(axis=1))

    def unit(self, component: Component) -> Grid:
        """The factors that a new unit of this component draws."""
        distribution = component.wear.unit_effect
        if distribution is None or not self._system.learn_effects:
            return Grid(np.ones(1), np.ones(1))
        return grid_of(distribution, self._system.effect_levels)

    def parameters(self, component: Component) -> Floats:
        """The parameter that the effects act on, by (combination of the shared effects, factor of the unit)."""
        shared = self.shared.values @ effect_weights(self._system, component)[: len(self._effects)]
        return np.outer(component.wear.scaled_value + shared, self.unit(component).values)


def effect_weights(system: SystemKeys, component: Component) -> Floats:
    """A component's weight for each of the system's shared effects."""
    weights = {fold(name): weight for name, weight in component.wear.effects.items()}
    return np.array([weights.get(fold(effect.name), 0.0) for effect in system.effects], dtype=float)
