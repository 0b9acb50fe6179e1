"""The likelihood of a chain of stages that is seen only at visits (Kalbfleisch and Lawless, 1985).

A point holds the logarithm of the mean time in each working stage, the logit of the probability of skipping a stage
if the chain has jumps, and the coefficients of the conditions.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from maintgym.fitting.plain_fit import SAMPLE, maximise, merged, thinned
from maintgym.fitting.ratings.chain import generator, log_probabilities
from maintgym.model.numerics import Floats
from maintgym.records.ratings import Ratings, Stages

_SHORTEST = 1e-3
"""No mean time is shorter than this share of the usual time between visits. The records could not show it."""

_LARGEST_LOGIT = 12.0


@dataclass(frozen=True)
class Chain:
    """The form of a chain: its number of working stages, and whether a unit can jump over some."""

    stages: int
    jumps: bool
    shortest: float

    def unpack(self, point: Floats, terms: Floats | None = None) -> tuple[Floats, float, Floats]:
        """The mean times of a unit with these standard terms, the probability of a skip, and the coefficients."""
        coefficients = point[self.stages + self.jumps :]
        speed = 1.0 if terms is None else math.exp(np.clip(terms @ coefficients, -100, 100))
        skip = float(expit(np.clip(point[self.stages], -_LARGEST_LOGIT, _LARGEST_LOGIT))) if self.jumps else 0.0
        return np.maximum(np.exp(point[: self.stages]), self.shortest) / speed, skip, coefficients

    def rates(self, point: Floats, terms: Floats | None = None) -> Floats:
        """The generator for a unit with these standard terms."""
        return generator(*self.unpack(point, terms)[:2])


@dataclass(frozen=True)
class Moves:
    """Moves between stages with the standard terms of their conditions, and how often each was seen."""

    before: Stages
    after: Stages
    span: Floats
    count: Floats
    terms: Floats

    @classmethod
    def of(cls, records: Ratings, terms: Floats) -> Self:
        """The moves of some records, with those that are alike merged."""
        kept, count = merged([*terms.T, records.span, records.after, records.before], np.ones(len(records.span)))
        return cls(records.before[kept], records.after[kept], records.span[kept], count, terms[kept])

    @cached_property
    def sample(self) -> Self:
        """A few thousand weighted moves that stand for all."""
        if len(self.span) <= SAMPLE:
            return self
        kept, count = thinned(2 * self.before + (self.after > self.before), self.count)
        return type(self)(self.before[kept], self.after[kept], self.span[kept], count, self.terms[kept])

    @cached_property
    def passages(self) -> Floats:
        """How often each working stage was left or passed."""
        stages = range(self.after.max())
        return np.array([self.count[(self.before <= stage) & (self.after > stage)].sum() for stage in stages])

    def chain(self, jumps: bool) -> Chain:
        """The form of chain for these moves."""
        return Chain(len(self.passages), jumps, _SHORTEST * float(np.median(self.span)))

    def log_likelihood(self, chain: Chain, point: Floats) -> float:
        """The logarithm of the probability of all moves, given the stages from which they began."""
        if np.abs(point).max() > 60:
            return -math.inf
        coefficients = chain.unpack(point)[2]
        spans = self.span * np.exp(np.clip(self.terms @ coefficients, -30, 30)) if len(coefficients) else self.span
        total = float(self.count @ log_probabilities(chain.rates(point), self.before, self.after, spans))
        return total if math.isfinite(total) else -math.inf

    def maximum(self, chain: Chain) -> tuple[Floats, float, Floats]:
        """The best point, its log-likelihood and its covariance."""
        # At first the time between two visits is shared evenly among the stages that it has passed through.
        shares = self.count * self.span / (self.after - self.before + 1)
        times = [shares[(self.before <= stage) & (self.after >= stage)].sum() for stage in range(chain.stages)]
        start = np.concatenate(
            [np.log(times / self.passages), [-2.0] if chain.jumps else [], np.zeros(self.terms.shape[1])]
        )
        sample = self.sample
        return maximise(
            lambda point: sample.log_likelihood(chain, point),
            None if sample is self else lambda point: self.log_likelihood(chain, point),
            start,
            float(self.passages.sum()),
        )
