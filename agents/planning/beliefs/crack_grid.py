"""One year's grid of beliefs about a fatigue crack. Ages are known, so only beliefs of one age are mixed."""

from typing import NamedTuple

import numpy as np

from maintgym.model.fatigue.beliefs import INSPECT, NOTHING, REPAIR
from maintgym.model.fatigue.probabilities import BINS, FAILED, Probabilities
from maintgym.model.numerics import Floats, Integers

from .grid import add_mixes

_SOUND, _BROKEN = 0, 1
_FIXED = 2
_SOON = 4
_LOW_RISK = 5e-4
_AT_A_TIME = 3


class Parts(NamedTuple):
    """Some parts' ages, and a row of the probabilities of the bins for each."""

    ages: Integers
    beliefs: Floats

    def distinct(self) -> tuple["Parts", Integers]:
        """Each different part once, and the place of each of these parts among those."""
        keys = np.column_stack([self.ages, self.beliefs]).astype(np.float32)
        _, firsts, copies = np.unique(keys.view(f"V{4 * keys.shape[1]}"), return_index=True, return_inverse=True)
        return Parts(self.ages[firsts], self.beliefs[firsts]), copies.ravel()

    def grown(self, tables: Probabilities) -> "Parts":
        """The parts after a year without a repair or an inspection."""
        return Parts(self.ages + 1, np.einsum("ri,rij->rj", self.beliefs, tables.growth[self.ages]))

    def successors(self, taken: Floats, tables: Probabilities) -> tuple["Parts", Floats]:
        """All that the parts can be a year later, and the weight of each, from weights by (part, option)."""
        ages, grown = self.grown(tables)
        masses = np.vstack([grown, grown * (1 - tables.detection), grown * tables.detection, tables.fresh])
        totals = masses.sum(axis=1)
        weights = totals * np.append(taken[:, [NOTHING, INSPECT, INSPECT]].T, taken[:, REPAIR].sum())
        return Parts(np.append(np.tile(ages, 3), 0), masses / np.maximum(totals, 1e-300)[:, None]), weights


class CrackGrid(NamedTuple):
    """The points of one year. The first is a part that never fails, whose belief is all 0, and the second has failed.

    There are too many pairs of an age and a bin for each to be a point. So what a mix leaves over in a bin that is no
    point counts as a part that never fails.

    Attributes:
        worth: About what each point adds to the cost to go. A mix is chosen to keep as much of that as it can.
    """

    ages: Integers
    beliefs: Floats
    worth: Floats

    def mix(self, ages: Integers, masses: Floats) -> Floats:
        """The weights of the points, summed over the results, for beliefs times probabilities by (row, result)."""
        weights = np.zeros((len(ages), len(self.ages)))
        is_corner = self.beliefs.max(axis=1) == 1
        for age in np.unique(ages):
            rows, is_of_age = np.flatnonzero(ages == age), (self.ages == age) & (np.arange(len(self.ages)) >= _FIXED)
            corners, inner = np.flatnonzero(is_of_age & is_corner), np.flatnonzero(is_of_age & ~is_corner)
            targets = np.full(BINS, _SOUND)
            targets[FAILED], targets[self.beliefs[corners].argmax(axis=1)] = _BROKEN, corners
            gains = self.worth[inner] - self.beliefs[inner] @ self.worth[targets]
            mixes = np.zeros((len(rows), BINS + len(inner)))
            add_mixes(masses[rows], self.beliefs[inner], gains, mixes)
            weights[rows[:, None], inner] = mixes[:, BINS:]
            kept = np.flatnonzero(targets != _SOUND)
            weights[rows[:, None], targets[kept]] = mixes[:, kept]
            weights[rows, _SOUND] = mixes[:, :BINS] @ (targets == _SOUND)
        return weights

    def after(self, parts: Parts, tables: Probabilities) -> Floats:
        """By (part, option), the weights of the points a year later."""
        ages, grown = parts.grown(tables)
        inspected = grown[:, None] * np.array([1 - tables.detection, tables.detection])
        repaired = np.tile(self.mix(np.zeros(1, np.int64), tables.fresh[None, None]), (len(ages), 1))
        weights = np.stack([self.mix(ages, grown[:, None]), self.mix(ages, inspected), repaired], axis=1)
        weights[~parts.beliefs.any(axis=1), :2, _SOUND] = 1.0
        return weights


def outcomes(parts: Parts, tables: Probabilities) -> Floats:
    """By (part, option), the probabilities of being failed never, only after the year, only before it, and at both."""
    before, after = parts.beliefs[:, FAILED], parts.grown(tables).beliefs[:, FAILED]
    left = np.column_stack([1 - after, after - before, np.zeros(len(before)), before])
    repaired = np.kron(np.column_stack([1 - before, before]), [1 - tables.fresh[FAILED], tables.fresh[FAILED]])
    return np.stack([left, left, repaired], axis=1)


def _risks(tables: Probabilities, year: int, ahead: int) -> Floats:
    """By (age, bin), the probability of being failed after so many more years."""
    risks = np.tile(np.eye(BINS)[FAILED], (year + 1, 1))
    for later in reversed(range(ahead)):
        risks = np.einsum("aij,aj->ai", tables.growth[later : later + year + 1], risks)
    return risks


def fitted_cracks(
    tables: Probabilities, year: int, left: int, met: Parts, weights: Floats, size: int, rng: np.random.Generator
) -> CrackGrid:
    """A grid of at most `size` points for a year, chosen greedily so that the weighted parts `met` lose little.

    The worth of a point is guessed here: it is concave in the risks of failing soon and by the end.
    """
    risks = np.array([_risks(tables, year, min(ahead, left)) for ahead in (_SOON, left)])

    def worth(parts: Parts) -> Floats:
        return np.asarray(
            (np.sqrt((risks[:, parts.ages] * parts.beliefs).sum(axis=2) + _LOW_RISK) - _LOW_RISK**0.5).sum(axis=0)
        )

    bins = np.flatnonzero(risks[-1, year, :FAILED] > _LOW_RISK)
    ages = np.append(np.zeros(_FIXED, np.int64), np.full(len(bins), year))
    first = Parts(ages, np.vstack([np.zeros(BINS), np.eye(BINS)[[FAILED, *bins]]]))
    grid = CrackGrid(*first, worth(first))
    met, copies = met.distinct()
    weights, worths, losses = np.bincount(copies, weights).astype(float), worth(met), np.zeros(len(met.ages))
    changed = np.ones(len(losses), bool)
    while len(grid.ages) < size:
        losses[changed] = worths[changed] - grid.mix(met.ages[changed], met.beliefs[changed, None]) @ grid.worth
        scores = np.where(losses > 1e-9, weights * losses, 0.0) * rng.uniform(0.3, 1, len(losses))
        count = min(_AT_A_TIME, size - len(grid.ages), np.count_nonzero(scores))
        if count == 0:
            break
        new = np.argsort(-scores)[:count]
        beliefs = np.vstack([grid.beliefs, met.beliefs[new]])
        grid = CrackGrid(np.append(grid.ages, met.ages[new]), beliefs, np.append(grid.worth, worths[new]))
        changed = np.isin(met.ages, met.ages[new]) & (losses > 1e-9)
    return grid
