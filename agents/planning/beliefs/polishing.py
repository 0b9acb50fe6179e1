"""Moving the points of a grid of beliefs, so that the beliefs to which they lead are mixed with smaller hints.

The points that a grid is given are beliefs that a policy has met. Better ones lie close to each other's successors.
Any grid gives a bound, so the search needs no guarantee: it is gradient descent on the uncertainty that a step loses.
"""

import numpy as np

from maintgym.model.numerics import Floats, Integers

from ..relaxation.ascent import Ascent
from .grid import BeliefGrid
from .lookahead import with_few_results
from .problem import Part

_STEPS = 60
_FIRST_RATE, _LAST_RATE = 0.15, 0.015
_RECOUNT_EVERY = 10
_RARE_EVENT = 0.01
_ANY_OPTION = 0.005  # The weight of an option that the policy never comes close to taking.


def _successor_matrices(part: Part, events: Floats) -> tuple[Floats, Integers]:
    """For each option, event and result: the matrix from a belief to the next one times its probability, in corners.

    The second array has the option of each matrix.
    """
    matrices, options = [], []
    for option, (transitions, readings) in enumerate(zip(part.transitions, part.readings, strict=True)):
        for event in np.flatnonzero(events >= min(_RARE_EVENT, events.max())):
            for result in with_few_results(readings).T:
                matrices.append(events[event] * (transitions[event] * result) @ part.projection)
                options.append(option)
    return np.array(matrices), np.array(options)


def loss_and_gradient(grid: BeliefGrid, matrices: Floats, weights: Floats) -> tuple[float, Floats]:
    """The uncertainty that the successors of a grid's beliefs lose in their mixes, and its gradient by (point, state).

    A point counts twice: as a part of the mixes, and as the origin of some successors.

    Args:
        grid: The grid.
        matrices: Those of `_successor_matrices`.
        weights: By (matrix, belief of the grid), how much the loss of that successor counts.
    """
    projection, corners = grid.part.projection, len(grid.part.corners)
    masses, counts = (grid.beliefs @ matrices).reshape(-1, corners), weights.reshape(-1, 1)
    mixes, prices = grid.mixes_and_prices(masses)
    by_mass = counts * (grid.uncertainty_gradient(masses) - prices)
    as_origin = (by_mass.reshape(*weights.shape, corners)[:, corners:] @ matrices.swapaxes(1, 2)).sum(axis=0)
    used = (counts * mixes[:, corners:]).T
    as_part = used @ prices - used.sum(axis=1, keepdims=True) * grid.uncertainty_gradient(grid.points @ projection)
    return float((by_mass * masses).sum()), as_origin + as_part @ projection.T


def polished(grid: BeliefGrid, events: Floats, beliefs: Floats, option_weights: Floats) -> BeliefGrid:
    """A grid of the same size whose points lose less.

    A point is only tilted, by a factor that is smooth between the corners, so that it keeps the shape of a true belief.

    Args:
        grid: The grid to start from.
        events: The probabilities of the outcomes of a step's shocks.
        beliefs: Those that a policy has met, a row each.
        option_weights: By (row, option), how much it counts that the option is taken there.
    """
    if not (len(grid.points) and len(beliefs)):
        return grid
    part, ascent = grid.part, Ascent(_FIRST_RATE, _LAST_RATE, _STEPS)
    matrices, options = _successor_matrices(part, events)
    for step in range(_STEPS):
        if step % _RECOUNT_EVERY == 0:
            taken = grid.mix(beliefs).T @ option_weights
            weights = (taken + _ANY_OPTION * taken.sum(axis=1, keepdims=True)).T[options]
        points, (_, gradient) = grid.points, loss_and_gradient(grid, matrices, weights)
        by_tilt = (points * (gradient - (points * gradient).sum(axis=1, keepdims=True))) @ part.projection
        points = points * np.exp(ascent.step(-by_tilt) @ part.projection.T)
        grid = BeliefGrid(part, points / points.sum(axis=1, keepdims=True))
    return grid
