"""Simulated new units of a fitted model: their lives, and the band of their readings."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Values
from maintgym.model.increments import is_divisible, untouched_probability
from maintgym.model.numerics import Floats

_DRAWS = 8000
_STEPS_PER_LIFE = 60
_MOST_STEPS = 500


def own_step(values: Values, usual: float, limit: float) -> float | None:
    """The usual time between readings, if the model may hold only for steps of that length."""
    process = values.wear
    known = process.divisible or (process.defines("cdf") and is_divisible(process, limit, usual**values.power))
    return None if known else usual


@dataclass(frozen=True)
class Fleet:
    """New units of a fitted model.

    Attributes:
        factors: The factors that the conditions of the recorded units put on the rate. The fleet has the same mix.
        step: The only length of step for which the model holds, if there is one.
    """

    values: Values
    factors: Floats | float
    shock_rate: float
    step: float | None

    @classmethod
    def of(cls, values: Values, data: Increments, limit: float) -> Self:
        """Units like those in the records."""
        shock_rate = float(data.shocks.sum() / data.duration.sum())
        step = own_step(values, float(np.median(data.duration)), limit)
        return cls(values, values.factors(data.covariates), shock_rate, step)

    def band(self, ages: Floats, highest: float, confidence: float) -> Floats:
        """The lower end, the median and the upper end of the wear that is read at these ages, which rise from 0."""
        values = self.values
        random = np.random.default_rng(0)
        level, scaled = self._new_units(random)
        # Beyond the limit and the records, a rate that depends on the wear need not be defined.
        ceiling = values.straighten(highest) if values.wear.depends_on_wear() else np.inf
        levels = [level]
        for since, until in pairwise(ages):
            levels.append(np.minimum(self._advance(levels[-1], scaled, since, until, random), ceiling))
        wear = values.bend(np.array(levels)) + random.normal(0, values.noise_sd, len(level))
        return np.quantile(wear, [(1 - confidence) / 2, 0.5, (1 + confidence) / 2], axis=1)

    def lives(self, limits: Floats, usual_life: float) -> Floats:
        """The sorted ages at which the units reach each limit (rows). They are infinite for units that take too long.

        `usual_life` is a rough guess, which sets the length of the steps.
        """
        random = np.random.default_rng(0)
        level, scaled = self._new_units(random)
        limits = np.asarray(self.values.straighten(limits))
        lives = np.where(level >= limits[:, None], 0.0, np.inf)
        age = 0.0
        units = np.arange(len(level))
        for _ in range(_MOST_STEPS * (4 if self.step else 1)):
            step = self.step or max(usual_life, age) / _STEPS_PER_LIFE
            after = self._advance(level, None if scaled is None else scaled[units], age, age + step, random)
            span = self._span(age, age + step)
            uniforms = random.random(len(units))
            for life, limit in zip(lives, limits, strict=True):
                with np.errstate(all="ignore"):
                    touched = uniforms > untouched_probability(self.values.plain, limit, level, after, span)
                ends = ((after >= limit) | touched) & np.isinf(life[units])
                gap = limit - level[ends]
                life[units[ends]] = age + step * gap / (gap + np.abs(after[ends] - limit))
            working = np.isinf(lives[:, units]).any(axis=0)
            age = age + step
            level = after[working]
            units = units[working]
            if not len(units):
                break
        return np.sort(lives, axis=1)

    def _new_units(self, random: np.random.Generator) -> tuple[Floats, Floats | None]:
        """The straightened level of each unit, and its scaled parameter unless all have the same."""
        values = self.values
        draws = _DRAWS if values.plain.vectorized else _DRAWS // 8
        level = values.straighten(values.draw_starts(draws, random))
        if not (values.unit_sigma or values.model.conditions):
            return level, None
        factors = random.choice(np.atleast_1d(self.factors), draws) * random.lognormal(0, values.unit_sigma, draws)
        return level, values.plain.scaled_value * factors

    def _span(self, since: float, until: float) -> float:
        return max(math.pow(until, self.values.power) - math.pow(since, self.values.power), 1e-100)

    def _advance(
        self, level: Floats, scaled: Floats | None, since: float, until: float, random: np.random.Generator
    ) -> Floats:
        values = self.values
        level = level + values.plain.sample_many(level, self._span(since, until), random, scaled)
        if not self.shock_rate:
            return level
        shocks = random.poisson(self.shock_rate * (until - since), len(level))
        return level + random.normal(values.shock_mean * shocks, values.shock_sd * np.sqrt(shocks))
