"""What is known of one installation: the likely parameters, and each unit's true level and own speed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from maintgym.advice.parameters import Draws, Parameters
from maintgym.fitting.posterior import resample, tempered
from maintgym.fitting.tracking import Steps, WearModel, node_places, speed_nodes, track, unusual_share
from maintgym.model import Component, System, WearProcess
from maintgym.model.distributions import Law, Lognormal, Normal
from maintgym.model.increments import is_divisible
from maintgym.model.numerics import Floats

CHANGING_SPEEDS = frozenset({"action-speeds", "interactions", "standby", "virtual-age"})
"""With these, a unit's wear at its age does not tell its own speed."""

_GOLDEN = 0.6180339887498949
_FEWEST_NODES = 4
_LEAST_WORTH = 1 / 16
"""A long history may favour very few of the draws. Their weights are flattened until this share of them counts."""


class Past(NamedTuple):
    """A unit's wear at some ages, the latest last. If `from_new`, its wear since it was new counts as well."""

    ages: Floats
    wear: Floats
    from_new: bool = False
    least_noise: float = 0.0


class UnitBelief(NamedTuple):
    """The nodes (columns) of one unit under each draw of the parameters (rows).

    Attributes:
        log_weight: The log of the node's prior weight times the likelihood of the unit's past.
        level: The mean of its true wear today, and `spread` the standard deviation.
        speed: Its factor on the scaled parameter, and `scaled` that parameter. Both are None if nothing was learned.
        unusual: Flags the nodes of a unit that the model does not foresee.
    """

    log_weight: Floats
    level: Floats
    spread: Floats
    unusual: np.ndarray
    speed: Floats | None = None
    scaled: Floats | None = None


@dataclass(frozen=True)
class Belief:
    """The belief about each unit, or None where today's reading says all."""

    parameters: Parameters
    units: tuple[UnitBelief | None, ...]

    @cached_property
    def weights(self) -> Floats:
        """The probability of each draw of the parameters, given the units' pasts."""
        logs = np.zeros(self.parameters.count)
        for unit in filter(None, self.units):
            logs += _log_sum(unit.log_weight)
        return tempered(logs, least=_LEAST_WORTH * len(logs))

    @property
    def is_uncertain(self) -> bool:
        """Whether anything is in doubt that the system itself does not describe."""
        hidden = any(unit.spread.any() or unit.unusual.any() for unit in filter(None, self.units))
        return hidden or any(entry.values for entry in self.parameters.entries)

    def draws(self, count: int) -> np.ndarray:
        """The draws of so many scenarios."""
        return resample(self.weights, count)

    def mean(self, unit: UnitBelief, values: Floats) -> float:
        """The expected value of what is given for each node."""
        return float(self.weights @ (softmax(unit.log_weight, axis=1) * values).sum(axis=1))

    def sample(self, index: int, draws: np.ndarray, random: np.random.Generator) -> tuple[Floats, Floats | None]:
        """A unit's true wear and its scaled parameter in scenarios with these draws."""
        unit = self.units[index]
        component = self.parameters.base.units[index]
        assert unit
        nodes = unit.log_weight.shape[1]
        picked = draws * nodes
        if nodes > 1:
            ends = softmax(unit.log_weight, axis=1).cumsum(axis=1) + np.arange(self.parameters.count)[:, None]
            picked = np.searchsorted(ends.ravel(), draws + random.random(len(draws))).clip(picked, picked + nodes - 1)
        level = unit.level.ravel()[picked]
        if unit.spread.any():
            # One score from each of many equally likely bands leaves far less to chance than random ones.
            scores = ndtri((random.permutation(len(draws)) + 0.5) / len(draws))
            level = level + unit.spread.ravel()[picked] * scores
        if not (component.wear.can_fall or getattr(component.initial_wear, "allow_negative", False)):
            level = level.clip(min=0.0)
        return level, None if unit.scaled is None else unit.scaled.ravel()[picked]


def _log_sum(logs: Floats) -> Floats:
    return logs[:, 0] if logs.shape[1] == 1 else np.asarray(logsumexp(logs, axis=1))


def can_learn(system: System, unit: Component) -> bool:
    """Whether a unit's past wear can be put down to its own process and to shocks at a constant rate."""
    wear = unit.wear
    if not isinstance(wear, WearProcess) or wear.effects or not wear.defines("log_density"):
        return False
    if not CHANGING_SPEEDS.isdisjoint(system.features):
        return False
    if unit.shock_damage and not {"ageing-shocks", "worn-shocks"}.isdisjoint(system.features):
        return False
    # The density of all the wear so far is that of one long span only for wear in continuous time.
    return wear.divisible or (wear.defines("cdf") and is_divisible(wear, unit.failure_level, 1.0))


def unit_belief(system: System, draws: Draws, past: Past, particles: int) -> UnitBelief | None:
    """The belief about a working unit, from about so many nodes in all."""
    unit = draws.component
    count = len(draws.noise)
    today = np.full((count, 1), past.wear[-1])
    usual = np.zeros(1, dtype=bool)
    if unit.life:  # That it has reached its age says something about the parameters.
        if not draws.values:
            return None
        hazards = [[one.life.hazard_over(0.0, float(past.wear[-1]))] for one in draws.components if one.life]
        return UnitBelief(-np.minimum(hazards, 1e6), today, 0 * today, usual)
    if unit.stages:
        return None
    noise = np.maximum(draws.noise, past.least_noise)
    has_steps = len(past.ages) > 1 or (past.from_new and past.ages[0] > 0)
    if has_steps and can_learn(system, unit):
        followed = _follow(system, draws if not past.least_noise else replace(draws, noise=noise), past, particles)
        if followed:
            return followed
    return UnitBelief(0 * today, today, noise[:, None], usual) if noise.any() else None


def _follow(system: System, draws: Draws, past: Past, particles: int) -> UnitBelief | None:
    unit = draws.pattern
    count = len(draws.noise)
    # Only a history, or a fit that may have seen too few units, gives a reason to doubt the model's range of speeds.
    doubts = (len(past.ages) > 1 or bool(draws.values)) and unit.wear.scaled_parameter and not system.has_wear_belief
    doubts = doubts and isinstance(unit.wear.unit_effect, Lognormal | None)
    unusual = unusual_share(draws.fitted.lives if draws.fitted else 0) if doubts else 0.0
    model = wear_model(system, unit, float(draws.noise.max()), unusual)
    if not model.can_follow or not (unusual or unit.wear.unit_effect or model.hides_increments or draws.values):
        return None
    ages, wear = past.ages, past.wear
    from_new = np.zeros(len(ages) - 1, dtype=bool)
    if past.from_new and ages[0] > 0:
        ages = np.append(0.0, ages)
        wear = np.append(_start(unit)[0], wear)
        from_new = np.append(True, from_new)
    steps = Steps(ages[:-1], ages[1:], wear[:-1], wear[1:], np.arange(len(from_new)) == 0, from_new)
    nodes = max(_FEWEST_NODES, particles // (2 * count))
    offsets = (0.5 + _GOLDEN * np.arange(count)) % 1
    width = len(node_places(model, nodes, offsets[:1])[0])
    if unit.wear.is_built_in() or not draws.values:
        indices = np.repeat(np.arange(count), width)
        blocks = [(wear_model(system, draws.many(indices), draws.noise[indices], unusual), offsets)]
    else:  # A researcher's formulas may take single numbers only.
        blocks = [
            (wear_model(system, draws.components[n], draws.noise[n], unusual), offsets[n : n + 1]) for n in range(count)
        ]
    found = [_nodes(block, steps, nodes, own) for block, own in blocks]
    log_weight, level, spread, flags, speed, scaled = (
        np.hstack(rows).reshape(count, width) for rows in zip(*found, strict=True)
    )
    learns = unusual or unit.wear.unit_effect
    return UnitBelief(log_weight, level, spread, flags[0], *((speed, scaled) if learns else ()))


def _nodes(model: WearModel, steps: Steps, nodes: int, offsets: Floats) -> tuple[np.ndarray, ...]:
    base = model.process.scaled_value
    speeds = speed_nodes(model, steps, base, nodes, offsets)
    scaled = base * speeds.factor[0]
    found = track(model, steps, np.broadcast_to(scaled, (len(steps.opens), len(scaled))))
    level = steps.end[-1] + np.zeros(len(scaled))
    if model.hides_increments:
        level = model.bend(model.straighten(level) - found.error_mean[-1])
    spread = np.sqrt(found.error_variance[-1]) * model.rate_factor(level)
    log_weight = speeds.log_prior[0] + found.log_density.sum(axis=0)
    return log_weight, level, spread, speeds.unusual, speeds.factor[0], scaled


def wear_model(system: System, unit: Component, noise: Floats | float, unusual: float) -> WearModel:
    """What the filter needs to know of a component with continuous wear."""
    assert isinstance(unit.wear, WearProcess)
    rate = system.shocks.rate or 0.0 if system.shocks else 0.0
    damage = _moments(unit.shock_damage) if rate else (0.0, 0.0)
    return WearModel(unit.wear, noise, _start(unit)[1], unusual, rate, damage)


def _start(unit: Component) -> tuple[float, float]:
    return _moments(unit.initial_wear)


def _moments(distribution: Law | None) -> tuple[float, float]:
    """The mean and the standard deviation. Of several draws of a distribution, they are those of their mixture."""
    if distribution is None:
        return 0.0, 0.0
    mean, variance = (
        (distribution.mean, distribution.sd**2) if isinstance(distribution, Normal) else distribution.scipy().stats()
    )
    return float(np.mean(mean)), float(np.sqrt(np.mean(variance) + np.var(mean)))
