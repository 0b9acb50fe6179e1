"""The likelihood of censored and truncated lives, and its maximum.

A point holds the logarithm of the scale, that of the shape if the law has one, and the coefficients of the conditions.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from maintgym.fitting.lifetimes.laws import LifeDistribution
from maintgym.fitting.plain_fit import SAMPLE, maximise, merged, thinned
from maintgym.model.numerics import Floats
from maintgym.records.lifetime_entries import Entries

_LONGEST = 30.0
"""A scale that is further than this from the recorded ages, on the log scale, has run away."""


@dataclass(frozen=True)
class _Part:
    """The records that add one kind of term to the likelihood."""

    ages: tuple[Floats, ...]
    count: Floats
    terms: Floats


@dataclass(frozen=True)
class LifeData:
    """Lives with the standard terms of their conditions."""

    lives: Entries
    terms: Floats

    @classmethod
    def of(cls, lives: Entries, terms: Floats) -> Self:
        """The same lives, with those that are alike merged."""
        kept, count = merged([*terms.T, lives.entry, lives.by, lives.after], lives.count)
        return cls(lives, terms)._some(kept, count)

    def _some(self, kept: NDArray[np.int64], count: Floats) -> Self:
        own = self.lives[kept]
        return type(self)(Entries(own.after, own.by, own.entry, count, own.index), self.terms[kept])

    @cached_property
    def sample(self) -> Self:
        """A few thousand weighted lives that stand for all."""
        if len(self.terms) <= SAMPLE:
            return self
        return self._some(*thinned(np.isfinite(self.lives.by).astype(np.int64), self.lives.count))

    @cached_property
    def failures(self) -> float:
        """The number of units that failed."""
        return float(self.lives.count[np.isfinite(self.lives.by)].sum())

    @cached_property
    def _parts(self) -> tuple[_Part, _Part, _Part]:
        """Exact failures, failures between two ages, and survivals. An entry is a survival with a negative count."""
        lives, terms = self.lives, self.terms
        exact = lives.after == lives.by
        suspended = np.isinf(lives.by)
        late = lives.entry > 0
        between = ~exact & ~suspended
        return (
            _Part((lives.by[exact],), lives.count[exact], terms[exact]),
            _Part((lives.after[between], lives.by[between]), lives.count[between], terms[between]),
            _Part(
                (np.append(lives.after[suspended], lives.entry[late]),),
                np.append(lives.count[suspended], -lives.count[late]),
                np.vstack([terms[suspended], terms[late]]),
            ),
        )

    def log_likelihood(self, distribution: LifeDistribution, point: Floats) -> float:
        """The full log-likelihood, with all constants."""
        if np.abs(point).max() > 200:
            return -math.inf
        scale, shape, coefficients = unpack(distribution, point)
        if not distribution.shapes[0] <= shape <= distribution.shapes[1]:
            return -math.inf

        def speed(part: _Part) -> Floats | float:
            return np.exp(part.terms @ coefficients) / scale if len(coefficients) else 1 / scale

        exact, between, survived = self._parts
        rate = speed(exact)
        total = exact.count @ (distribution.log_density(exact.ages[0] * rate, shape) + np.log(rate))
        total += survived.count @ distribution.log_survival(survived.ages[0] * speed(survived), shape)
        if len(between.count):
            rate = speed(between)
            first, second = (distribution.log_survival(ages * rate, shape) for ages in between.ages)
            total += between.count @ (first + np.log(-np.expm1(second - first)))
        return float(total) if np.isfinite(total) else -math.inf

    def maximum(self, distribution: LifeDistribution) -> tuple[Floats, float, Floats] | None:
        """The best point, its log-likelihood and its covariance; or None if the likelihood has no maximum."""
        lives, sample = self.lives, self.sample
        ends = np.where(np.isfinite(lives.by), (lives.after + lives.by) / 2, lives.after)
        usual = math.log(lives.count @ (ends - lives.entry / 2) / self.failures)
        longest = math.log(np.where(np.isfinite(lives.by), lives.by, lives.after).max())
        rest = np.zeros(self.terms.shape[1])
        shapes = [[0.0], [1.0], [2.5]] if distribution.has_shape else [[]]
        starts = [np.array([scale, *shape, *rest]) for scale in (usual, longest) for shape in shapes]
        with np.errstate(all="ignore"):
            start = max(starts, key=lambda point: sample.log_likelihood(distribution, point))
        point, value, covariance = maximise(
            lambda point: sample.log_likelihood(distribution, point),
            None if sample is self else lambda point: self.log_likelihood(distribution, point),
            start,
            self.failures,
        )
        shape = unpack(distribution, point)[1]
        runs_away = (
            abs(point[0] - longest) > _LONGEST or not 1.02 * distribution.shapes[0] < shape < distribution.shapes[1] / 2
        )
        is_flat = np.diag(covariance)[: 1 + distribution.has_shape].max() > 400
        return None if runs_away or is_flat or not math.isfinite(value) else (point, value, covariance)


def unpack(distribution: LifeDistribution, point: Floats) -> tuple[float, float, Floats]:
    """The scale where all standard terms are 0, the shape, and the coefficients."""
    return (
        math.exp(point[0]),
        math.exp(point[1]) if distribution.has_shape else 1.0,
        point[1 + distribution.has_shape :],
    )


def at_reference(distribution: LifeDistribution, point: Floats, reference: Floats) -> tuple[float, float]:
    """The scale and the shape of a unit with these standard terms."""
    scale, shape, coefficients = unpack(distribution, point)
    return scale * math.exp(np.clip(-reference @ coefficients, -100, 100)), shape
