"""A grid of beliefs about one component, and any other belief as a convex mix of them.

The least expected cost is concave in a belief. So a mix of the values at the grid's points is never above the value
of the belief that they mix to, whatever mix is taken: it is the value if a hint about the true state were given.
The mix that gives the least hint is found by a small linear program.
"""

import numpy as np

from maintgym.engine.api import kernel
from maintgym.model.numerics import Floats, Integers

from .problem import Part

_TINY = 1e-12
_CANDIDATES = 8
_SAMPLES = 400
_ONE_BY_ONE = 64  # A larger grid grows by several points at a time.
_TRIM = 0.04  # A point without its thin tails fits into more beliefs.


@kernel
def _pivot(tableau: Floats, rows: int, columns: int, row: int, column: int) -> None:
    """Exchange a basic and a non-basic variable. The objective is in row `rows`, and the values in column `columns`."""
    inverse = 1 / tableau[row, column]
    tableau[row, column] = 1.0
    for other in range(columns + 1):
        tableau[row, other] *= inverse
    for line in range(rows + 1):
        factor = tableau[line, column]
        if line != row and factor != 0:
            tableau[line, column] = 0.0
            for other in range(columns + 1):
                tableau[line, other] -= factor * tableau[row, other]


@kernel
def solve_mixes(masses: Floats, points: Floats, gains: Floats, weights: Floats, prices: Floats) -> None:
    """Add the mixes to `weights` as `add_mixes` does, and their dual solutions to `prices`, if that has any rows.

    Each is the simplex method for: maximise `gains @ w` with `w @ points <= belief` and `w >= 0`. The corners take what
    is left. SciPy's solvers take a thousand times as long for a program this small.
    """
    size, count = masses.shape[2], len(points)
    tableau, left = np.empty((size + 1, count + 1)), np.empty(size)
    basic, outside = np.empty(size, np.int64), np.empty(count, np.int64)
    for index in range(masses.shape[0]):
        for result in range(masses.shape[1]):
            total = 0.0
            for corner in range(size):
                left[corner] = masses[index, result, corner]
                total += left[corner]
            columns = 0
            for point in range(count if total > _TINY else 0):
                fits = True
                for corner in range(size):
                    tableau[corner, columns] = points[point, corner]
                    fits &= left[corner] > 0 or points[point, corner] == 0
                tableau[size, columns], outside[columns] = -gains[point], point
                columns += fits
            for corner in range(size):
                tableau[corner, columns], basic[corner] = left[corner], -1 - corner
            tableau[size, columns] = 0.0
            for _ in range(10 * size):
                column, steepest = -1, -1e-10
                for other in range(columns):
                    if tableau[size, other] < steepest:
                        column, steepest = other, tableau[size, other]
                row, least = -1, np.inf
                for line in range(size if column >= 0 else 0):
                    if tableau[line, column] > 1e-9 and tableau[line, columns] < least * tableau[line, column]:
                        row, least = line, max(tableau[line, columns], 0.0) / tableau[line, column]
                if row < 0:
                    break
                tableau[row, columns] = max(tableau[row, columns], 0.0)
                _pivot(tableau, size, columns, row, column)
                basic[row], outside[column] = outside[column], basic[row]
            is_sound = True  # Rounding may have spoilt the solution. The corners alone are always a true mix.
            for line in range(size):
                for corner in range(size if basic[line] >= 0 else 0):
                    left[corner] -= max(tableau[line, columns], 0.0) * points[basic[line], corner]
                    is_sound &= left[corner] >= -1e-9 * total
            for line in range(size):
                weights[index, line] += max(left[line], 0.0) if is_sound else masses[index, result, line]
                if is_sound and basic[line] >= 0:
                    weights[index, size + basic[line]] += max(tableau[line, columns], 0.0)
            for column in range(columns if len(prices) else 0):
                if outside[column] < 0:
                    prices[index, -1 - outside[column]] += tableau[size, column]


@kernel
def add_mixes(masses: Floats, points: Floats, gains: Floats, weights: Floats) -> None:
    """Add the weights of the corners, and then of the `points`, for beliefs times probabilities by (row, result)."""
    solve_mixes(masses, points, gains, weights, np.zeros((0, 0)))


class BeliefGrid:
    """The corners of a part, and then some more `points`, a row each."""

    def __init__(self, part: Part, points: Floats | None = None) -> None:
        self.part = part
        self.points = part.corners[:0] if points is None else points
        self.beliefs = np.vstack([part.corners, self.points])
        self._projected = self.points @ part.projection
        self._gains = self._uncertainty(self._projected)

    def __len__(self) -> int:
        return len(self.beliefs)

    def _uncertainty(self, projected: Floats) -> Floats:
        """The summed variances of the features. It is concave, and 0 at the corners."""
        features = self.part.features
        return projected @ (features**2).sum(axis=1) - ((projected @ features) ** 2).sum(axis=1)

    def uncertainty_gradient(self, masses: Floats) -> Floats:
        """By (row, corner), the gradient of a belief's uncertainty times its probability. `masses` are in corners."""
        features = self.part.features
        means = masses @ features / np.maximum(masses.sum(axis=1, keepdims=True), _TINY)
        return np.asarray((features**2).sum(axis=1) - 2 * means @ features.T + (means**2).sum(axis=1, keepdims=True))

    def mixes_and_prices(self, masses: Floats) -> tuple[Floats, Floats]:
        """The mix of each row of masses in corners, and the gradient of the uncertainty that the mix keeps."""
        weights, prices = np.zeros((len(masses), len(self))), np.zeros(masses.shape)
        solve_mixes(np.ascontiguousarray(masses[:, None]), self._projected, self._gains, weights, prices)
        return weights, prices

    def _mixed(self, masses: Floats) -> Floats:
        weights = np.zeros((len(masses), len(self)))
        add_mixes(np.ascontiguousarray(masses), self._projected, self._gains, weights)
        return weights

    def mix(self, beliefs: Floats) -> Floats:
        """The weights of the grid's beliefs (column) in each of these (row)."""
        return self._mixed((beliefs @ self.part.projection)[:, None])

    def mix_after(self, predicted: Floats, readings: Floats) -> Floats:
        """The mean of `mix` over the beliefs to which the results of a reading lead."""
        given_result = readings[:, :, None] * self.part.projection[:, None]
        return self._mixed(np.tensordot(predicted, given_result, 1))

    def losses(self, beliefs: Floats) -> Floats:
        """How much uncertainty each belief loses by being mixed."""
        kept = self.mix(beliefs)[:, len(self.part.corners) :] @ self._gains
        return np.maximum(self._uncertainty(beliefs @ self.part.projection) - kept, 0.0)

    def blur(self, beliefs: Floats) -> Floats:
        """By how much each belief's mix misses its mean squared wear. That is 0 for stage wear."""
        squares = self.part.shares**2
        return np.abs(self.mix(beliefs) @ (self.beliefs @ squares) - beliefs @ squares)

    def with_points(self, points: Floats) -> "BeliefGrid":
        """A grid with these points too."""
        return BeliefGrid(self.part, np.vstack([self.points, points]))


def fitted_grid(part: Part, size: int, beliefs: Floats, weights: Floats, rng: np.random.Generator) -> BeliefGrid:
    """A grid of at most `size` beliefs, chosen greedily so that these weighted beliefs lose little."""
    beliefs, copies = np.unique(beliefs.round(14), axis=0, return_inverse=True)
    weights = np.bincount(copies.ravel(), weights).astype(float)
    most = max(_SAMPLES, 4 * size)
    if len(beliefs) > most:  # Priority sampling keeps the heavy ones, and the weights stay right on average.
        priorities = weights / (1 - rng.random(len(weights)))
        order = np.argsort(-priorities)
        beliefs, weights = beliefs[order[:most]], np.maximum(weights[order[:most]], priorities[order[most]])
    grid = BeliefGrid(part)
    while len(grid) < size:
        losses = grid.losses(beliefs)
        if not (is_open := losses > 1e-9).any():
            break
        beliefs, weights, losses = beliefs[is_open], weights[is_open], losses[is_open]
        drawn = beliefs[np.argsort(rng.exponential(size=len(losses)) / (weights * losses))]
        if len(grid) >= _ONE_BY_ONE:
            grid = grid.with_points(drawn[: min(len(grid) // 16, size - len(grid))])
            continue
        candidates = drawn[:_CANDIDATES]
        trimmed = np.maximum(candidates - _TRIM * np.sort(candidates, axis=1)[:, -2:-1], 0.0)
        candidates = np.vstack([candidates, trimmed / trimmed.sum(axis=1, keepdims=True)])
        grid = min(map(grid.with_points, candidates), key=lambda trial: weights @ trial.losses(beliefs))
    return grid


def draw(weights: Floats, rng: np.random.Generator) -> Integers:
    """For each row, a column with a probability in proportion to its weight."""
    sums = weights.cumsum(axis=1)
    return np.asarray((sums <= rng.random((len(sums), 1)) * sums[:, -1:]).sum(axis=1))
