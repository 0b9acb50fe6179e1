"""Refining a candidate with a response surface: a model of the cost, fitted to the candidates around it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maintgym.model.numerics import Floats

from ..rule import Values
from .space import Axis, Space
from .trials import Trials

_BATCHES = 4
_FEWEST_EPISODES, _MOST_PAIRS = 10, 60  # For a candidate, and in a batch.
_MOST_CANDIDATES = 400  # In the model.
_FIRST_SPREAD, _LEAST_SPREAD, _MOST_SPREAD = 0.07, 0.002, 0.16

# The spreads are adapted until they together cost this share. Wider ones would misplace the bottom of a skewed valley.
# But each spread costs between so many standard errors of all the episodes together, since it must be noticed.
_TOTAL_LOSS, _LOSS_IN_ERRORS = 0.02, (1, 3)

# The prior standard deviations of the model's terms, as multiples of the loss that one spread costs.
_LINEAR, _SQUARE, _BUMP, _PRODUCT, _MISFIT = 1.0, 0.7, 0.6, 0.4, 0.4
_EXPECTED_SQUARE = 1.0  # The prior mean of the factor of a square.
_OPTIMISM = 0.25  # About what the noise alone seems to save on each axis, in standard errors.
_DAMPING = 0.4  # A move of one spread must save this much.

# In spreads: where the bumps lie, and the moves that the minimum is chosen from.
_BUMPS = np.linspace(-3, 3, 9)
_MOVES = np.array(sorted(np.linspace(-1.5, 1.5, 31), key=abs))


class _Batch(NamedTuple):
    """Candidates on common scenarios.

    Attributes:
        places: By (candidate, single axis), for all free parameters.
        variance: The variance of a candidate's cost that is due to the scenarios.
    """

    places: Floats
    costs: Floats
    variance: float


class Surface:
    """Moves many parameters at once. It remembers its batches, and how far each parameter can move at little cost."""

    def __init__(self, trials: Trials, space: Space, rng: np.random.Generator) -> None:
        self._trials, self._space, self._rng = trials, space, rng
        self._spreads = np.full(len(space.single), _FIRST_SPREAD)
        self._batches: list[_Batch] = []

    def forget(self) -> None:
        """Drop the batches, after a change that the model does not cover."""
        self._batches.clear()

    def refine(self, start: Values, axes: Sequence[Axis], budget: float, noise: float) -> tuple[Values, float]:
        """Simulate a few batches of candidates, each around the minimum of the model so far.

        Args:
            noise: The standard deviation of a good candidate's score.

        Returns:
            The last minimum, and what the model says that it saves.
        """
        if not axes:
            return start, 0.0
        space, columns = self._space, [self._space.single.index(axis) for axis in axes]
        everywhere = space.places(start, space.single)
        first = centre = everywhere[columns]
        fewest = max(_FEWEST_EPISODES, self._trials.enough / 2)
        pairs = int(np.clip(budget / (_BATCHES * 2 * fewest), 3, min(6 + 1.5 * len(axes), _MOST_PAIRS)))
        saving = 0.0
        for _ in range(_BATCHES):
            spreads = self._spreads[columns]
            draws = self._rng.uniform(-math.sqrt(3), math.sqrt(3), (pairs, len(axes)))
            places = np.tile(everywhere, (2 * pairs, 1))
            places[:, columns] = np.clip(centre + spreads * np.concatenate([draws, -draws]), 0.0, 1.0)
            candidates = [space.moved(start, axes, row) for row in places[:, columns].tolist()]
            scores = self._trials.scores(candidates, budget / _BATCHES)
            variance = float((scores - scores.mean(axis=0)).var(axis=1, ddof=1).mean())
            variance = min(variance, noise**2) / scores.shape[1]  # More than that comes from the outliers.
            costs = _without_outliers(scores.mean(axis=1), noise / math.sqrt(scores.shape[1]))
            if not costs.any():
                self._spreads[columns] = np.minimum(2 * spreads, _MOST_SPREAD)
                continue
            self._batches = [*self._batches, _Batch(places, costs, variance)][-_MOST_CANDIDATES // (2 * pairs) :]
            error = math.sqrt(variance / (2 * pairs * _BATCHES))
            share = _TOTAL_LOSS * abs(float(np.median(scores.mean(axis=1)))) / len(axes)
            wanted_loss = min(max(share, _LOSS_IN_ERRORS[0] * error), _LOSS_IN_ERRORS[1] * error)
            offsets = [(batch.places[:, columns] - centre) / spreads for batch in self._batches]
            model = _Model(offsets, self._batches, wanted_loss)
            move = model.minimum(-centre / spreads, (1 - centre) / spreads)
            saving = model.cost(np.clip((first - centre) / spreads, -3, 3)) - model.cost(move)
            saving = max(saving - _OPTIMISM * len(axes) * error, 0.0)
            centre = centre + spreads * move
            factors = np.clip(np.sqrt(wanted_loss / np.maximum(model.rises(move), 1e-300)), 0.6, 1.4)
            factors = np.where(np.abs(move) > 1.2, np.maximum(factors, 1.0), factors)  # It has further to go.
            self._spreads[columns] = np.clip(spreads * factors, _LEAST_SPREAD, _MOST_SPREAD)
        return space.moved(start, axes, centre.tolist()), saving


def _without_outliers(costs: Floats, error: float) -> Floats:
    """The costs less their median. A few very bad candidates would bend the model, so their costs are cut off.

    The cut lies far above the standard `error` of a cost, as the rare failures of good candidates must count.
    """
    low, middle = np.quantile(costs, [0.1, 0.5])
    return np.asarray(np.minimum(costs - middle, 4 * max(middle - low, 1.25 * error) or np.inf))


def _terms(offsets: Floats) -> Floats:
    """The terms of one axis, times their prior standard deviations, along a new last dimension."""
    z = offsets[..., None]
    return np.concatenate([_LINEAR * z, _SQUARE * z**2, _BUMP * np.exp(-((z - _BUMPS) ** 2))], axis=-1)


class _Model:
    """A Bayesian regression of the cost on the offsets from the centre, which are measured in spreads.

    It is a quadratic, with Gaussian bumps along each axis, as the cost is often flat on one side and steep on the
    other. Each batch has its own constant term.

    Args:
        offsets: For each batch, by (candidate, axis).
        loss: The least that an offset of 1 is expected to cost.
    """

    def __init__(self, offsets: list[Floats], batches: list[_Batch], loss: float) -> None:
        z, sizes = np.clip(np.concatenate(offsets), -6, 6), [len(batch.costs) for batch in batches]
        count, squares = z.shape[1], z**2
        self._scale = max(loss, math.sqrt(max(batches[-1].costs.var() - batches[-1].variance, 0.0) / (3 * count)))
        terms = _terms(z).reshape(len(z), -1)
        pair_weight = _PRODUCT**2 * min(1.0, 10 / count)
        numbers = np.repeat(np.arange(len(batches)), sizes)
        covariance = terms @ terms.T + pair_weight / 2 * ((z @ z.T) ** 2 - squares @ squares.T)
        covariance += 100.0 * count**2 * (numbers[:, None] == numbers)
        # The model holds only nearby, so a far candidate counts less.
        misfit = _MISFIT**2 * (count + 4 * ((squares / 3) ** 3).sum(axis=1))
        noise = np.repeat([batch.variance for batch in batches], sizes) / self._scale**2
        covariance[np.diag_indices(len(z))] += noise + misfit
        costs = np.concatenate([batch.costs for batch in batches]) / self._scale
        dual = np.linalg.solve(covariance, costs - _EXPECTED_SQUARE * squares.sum(axis=1))
        self._weights = (dual @ terms).reshape(count, -1)
        self._weights[:, 1] += _EXPECTED_SQUARE / _SQUARE
        self._pairs = pair_weight * (z.T * dual) @ z
        np.fill_diagonal(self._pairs, 0.0)

    def _along(self, offsets: Floats) -> Floats:
        """Each axis's own part of the cost, for offsets by (axis, case)."""
        return np.asarray(np.einsum("act,at->ac", _terms(offsets), self._weights))

    def cost(self, offsets: Floats) -> float:
        return self._scale * float(self._along(offsets[:, None]).sum() + offsets @ self._pairs @ offsets / 2)

    def minimum(self, lowest: Floats, highest: Floats) -> Floats:
        """The offsets with the least cost between these bounds, by coordinate descent."""
        best = np.zeros(len(lowest))
        moves = np.clip(_MOVES, lowest[:, None], highest[:, None])
        alone = self._along(moves) + _DAMPING * moves**2
        for _ in range(3):
            for axis in range(len(best)):
                best[axis] = moves[axis, (alone[axis] + moves[axis] * (self._pairs[axis] @ best)).argmin()]
        return best

    def rises(self, offsets: Floats) -> Floats:
        """The mean rise of the cost if one axis moves from these offsets by 1 either way."""
        costs = self._along(offsets[:, None] + np.array([-1.0, 0.0, 1.0]))
        return self._scale * (costs @ np.array([0.5, -1.0, 0.5]))
