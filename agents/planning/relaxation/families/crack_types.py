"""A year's risk of independent parts, bounded from below by a sum over the parts.

A part's year has three outcomes: it was failed already, it fails, or it holds. Their probabilities are written as a
mix of a few *types*, and of the three certain outcomes. The risk is linear in each part's probabilities, so it is the
mean risk of the *crowds* that such mixes draw. A crowd is a number of parts of each type. If a price on each type
overcharges no crowd by more than some amount, then it overcharges no beliefs by more either.
"""

import math

import numpy as np

from maintgym.model.numerics import Floats, Integers

from ...beliefs.grid import add_mixes

_MOST_TYPES = 14
_CROWD_WORK = 7e6  # The crowds, times the types or the square of the failures that make a breakdown.
_CLUSTERING_ROUNDS = 20
_TINY = 1e-12


def type_count(parts: int, spare: int) -> int:
    """The most types whose crowds can all be listed."""
    fits = (
        count
        for count in range(_MOST_TYPES, 1, -1)
        if math.comb(parts + count, count) * (count + (spare + 1) ** 2) <= _CROWD_WORK
    )
    return next(fits, 1)


def fitted_types(chances: Floats, weights: Floats, count: int) -> Floats:
    """Types near the weighted rows of outcomes, by k-means on the logarithms of the two kinds of failure."""
    is_used = (weights > 0) & (chances[:, 1] > _TINY)
    if not is_used.any():
        return np.array([[0.0, 1.0, 0.0]])
    chances, weights = chances[is_used], weights[is_used]
    failed = chances[:, :2].sum(axis=1)
    places = np.log(np.column_stack([failed, chances[:, 1] / failed]))
    order = np.argsort(failed)
    centres = places[order[np.searchsorted(weights[order].cumsum(), (np.arange(count) + 0.5) / count * weights.sum())]]
    for _ in range(_CLUSTERING_ROUNDS):
        nearest = ((places[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        members = (nearest == np.unique(nearest)[:, None]) * weights
        centres = members @ places / members.sum(axis=1, keepdims=True)
    failed, share = np.exp(centres).T
    return np.column_stack([failed * (1 - share), failed * share, 1 - failed]).clip(0, 1)


def type_weights(chances: Floats, types: Floats, prices: Floats) -> Floats:
    """For each row of outcomes, the weights of the types in the mix that has the highest price."""
    weights = np.zeros((len(chances), 3 + len(types)))
    add_mixes(np.ascontiguousarray(chances[:, None]), types, prices / max(prices.max(), 1e-300), weights)
    return weights[:, 3:]


def _crowds(parts: int, types: int) -> Integers:
    """Every way to have at most so many parts of these types."""
    counts = np.zeros((1, 0), np.int64)
    for _ in range(types):
        choices = parts + 1 - counts.sum(axis=1)
        firsts = np.repeat(choices.cumsum() - choices, choices)
        counts = np.column_stack([counts.repeat(choices, axis=0), np.arange(len(firsts)) - firsts])
    return counts


def _at_most(counts: Integers, failing: Floats, spare: int) -> Floats:
    """By (crowd, number up to `spare`), the probability that no more of its parts are failed."""
    from scipy.stats import binom  # Slow to import.

    exactly = np.tile(np.eye(spare + 1, 1), len(counts))
    for own, probability in zip(counts.T, failing, strict=True):
        added = binom.pmf(np.arange(spare + 1)[:, None], np.arange(own.max() + 1), probability)[:, own]
        exactly = np.array([(exactly[: total + 1] * added[total::-1]).sum(axis=0) for total in range(spare + 1)])
    return exactly.cumsum(axis=0).T


class Crowds:
    """All crowds of a system. The parts that have no type may have any certain outcome.

    Attributes:
        counts: By (crowd, type), the number of parts.
        down: The least probability of ending the year down.
        breaking: The least probability of a breakdown, unless the certain failures alone keep the system down.
        may_stay_down: Whether there is room for so many certain failures.
    """

    def __init__(self, types: Floats, parts: int, spare: int) -> None:
        counts = _crowds(parts, len(types))
        before, after = (_at_most(counts, failing, spare) for failing in (types[:, 0], 1 - types[:, 2]))
        room = parts - counts.sum(axis=1)
        certain = spare - np.arange(spare + 1)  # The failures that each column leaves for the parts without a type.
        self.counts = counts.astype(float)
        self.down = np.maximum(1 - after[:, -1], 0.0)
        self.breaking = np.maximum(before - after, 0.0).min(axis=1, where=certain <= room[:, None], initial=1.0)
        self.may_stay_down = room > spare

    def overcharges(self, prices: Floats, breaking: Floats, down: Floats, among: Integers | slice) -> Floats:
        """By (with a repair or not, year, crowd), how far the prices exceed the costs of breaking and of being down."""
        charges = prices @ self.counts[among].T
        level = down[:, None] * self.down[among]
        costs = level + breaking[:, None] * self.breaking[among]
        costs = np.where(self.may_stay_down[among], np.minimum(costs, down[:, None]), costs)
        return np.array([charges - costs, charges - level])
