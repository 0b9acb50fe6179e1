"""One year's grid of beliefs about a fatigue crack. Ages are known, so only beliefs of one age are mixed."""

from typing import NamedTuple, Protocol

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
_SHORTLIST = 3  # For each point that a grid still lacks, so many candidates stay in the running.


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


class Grid(Protocol):
    """Points, and a way to write any belief as a mix of them."""

    @property
    def ages(self) -> Integers: ...

    @property
    def beliefs(self) -> Floats: ...

    def mix(self, ages: Integers, masses: Floats) -> Floats: ...


def next_weights(grid: Grid, parts: Parts, tables: Probabilities) -> Floats:
    """By (part, option), the weights of the points of the next year's grid."""
    ages, grown = parts.grown(tables)
    inspected = grown[:, None] * np.array([1 - tables.detection, tables.detection])
    repaired = np.tile(grid.mix(np.zeros(1, np.int64), tables.fresh[None, None]), (len(ages), 1))
    weights = np.stack([grid.mix(ages, grown[:, None]), grid.mix(ages, inspected), repaired], axis=1)
    weights[~parts.beliefs.any(axis=1), :2, _SOUND] = 1.0
    return weights


def outcomes(parts: Parts, tables: Probabilities) -> Floats:
    """By (part, option), the probabilities of being failed never, only after the year, only before it, and at both."""
    before, after = parts.beliefs[:, FAILED], parts.grown(tables).beliefs[:, FAILED]
    left = np.column_stack([1 - after, after - before, np.zeros(len(before)), before])
    repaired = np.kron(np.column_stack([1 - before, before]), [1 - tables.fresh[FAILED], tables.fresh[FAILED]])
    return np.stack([left, left, repaired], axis=1)


def failure_risks(tables: Probabilities, year: int, ahead: int) -> Floats:
    """By (age, bin), the probability of being failed after so many more years."""
    risks = np.tile(np.eye(BINS)[FAILED], (year + 1, 1))
    for later in reversed(range(ahead)):
        risks = np.einsum("aij,aj->ai", tables.growth[later : later + year + 1], risks)
    return risks


class GridBuilder:
    """Chooses the points of one year's grid, by a guess of their worth.

    The guess is concave in a part's probabilities of failing soon and of failing by the horizon. So a mix of points
    is worth less than the belief that it stands for, and the difference measures what the mix gives away.
    """

    def __init__(self, tables: Probabilities, year: int, left: int) -> None:
        self._year = year
        self._risks = np.array([failure_risks(tables, year, min(ahead, left)) for ahead in (_SOON, left)])

    def _features(self, ages: Integers, beliefs: Floats) -> Floats:
        """By (part, outlook), the square root of the probability of failing, which is 0 for a part that never fails."""
        return np.asarray(np.sqrt((self._risks[:, ages] * beliefs).sum(axis=2).T + _LOW_RISK) - _LOW_RISK**0.5)

    def _grid(self, ages: Integers, beliefs: Floats) -> CrackGrid:
        return CrackGrid(ages, beliefs, self._features(ages, beliefs).sum(axis=1))

    def corners(self) -> CrackGrid:
        """The smallest grid: the two fixed points, and each risky bin of a part that was never repaired."""
        bins = np.flatnonzero(self._risks[-1, self._year, :FAILED] > _LOW_RISK)
        ages = np.append(np.zeros(_FIXED, np.int64), np.full(len(bins), self._year))
        return self._grid(ages, np.vstack([np.zeros(BINS), np.eye(BINS)[[FAILED, *bins]]]))

    def refined(
        self, grid: CrackGrid, met: Parts, weights: Floats, size: int, at_a_time: int, rng: np.random.Generator
    ) -> CrackGrid:
        """The grid with up to `size` points. Those of the weighted parts `met` that lose most are added first."""
        grid, (met, copies) = self._grid(grid.ages, grid.beliefs), met.distinct()
        weights, worths = np.bincount(copies, weights).astype(float), self._features(*met).sum(axis=1)
        running, losses = np.flatnonzero(weights * worths > 0), np.zeros(len(weights))
        changed = running
        while (room := size - len(grid.ages)) > 0:
            losses[changed] = worths[changed] - grid.mix(met.ages[changed], met.beliefs[changed, None]) @ grid.worth
            running = running[losses[running] > 1e-9]
            if len(running) == 0:
                break
            # The noise keeps a batch from holding only near copies of one belief.
            running = running[np.argsort(-(weights * losses)[running] * rng.uniform(0.4, 1, len(running)))]
            new, running = np.split(running[: _SHORTLIST * (room + _AT_A_TIME)], [min(at_a_time, room)])
            grid = self._grid(np.append(grid.ages, met.ages[new]), np.vstack([grid.beliefs, met.beliefs[new]]))
            changed = running[np.isin(met.ages[running], met.ages[new])]
        return grid

    def nearest(self, grid: CrackGrid, count: int) -> Integers:
        """For each point of a grid, the most similar among its first `count` points."""
        features = self._features(grid.ages, grid.beliefs)
        distances = ((features[count:, None] - features[:count]) ** 2).sum(axis=2)
        return np.append(np.arange(count), distances.argmin(axis=1))


def fitted_cracks(
    tables: Probabilities, year: int, left: int, met: Parts, weights: Floats, size: int, rng: np.random.Generator
) -> CrackGrid:
    """A new grid of at most `size` points for a year, chosen so that the weighted parts `met` lose little."""
    builder = GridBuilder(tables, year, left)
    return builder.refined(builder.corners(), met, weights, size, _AT_A_TIME, rng)
