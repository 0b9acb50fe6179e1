"""The steps by which a search improves a candidate."""

import math
from collections.abc import Sequence

import numpy as np

from ..parameters import NEVER
from ..rule import Values
from .space import Axis, Space
from .trials import Trials, distinct

_FEWEST_EPISODES = 25  # For a candidate, unless the budget allows only two generations.
_FIRST_SPREAD, _MOST_SPREAD = 0.12, 0.3
_SPREAD_RATE = 0.3


def evolve(
    trials: Trials,
    space: Space,
    start: Values,
    axes: Sequence[Axis],
    budget: float,
    rng: np.random.Generator,
) -> Values:
    """Move all axes at once, by the separable natural evolution strategy (Schaul, Glasmachers and Schmidhuber, 2011).

    A generation is drawn around a centre, in mirrored pairs. The centre moves towards its better half, and the spread
    of each axis towards that of the better half. Later generations get more scenarios.
    """
    if not axes:
        return start
    pairs = 4 + int(2 * math.log(len(axes)))
    if budget < 4 * pairs * trials.enough:  # Most candidates would meet no failure, and the most careless would win.
        return start
    generations = int(np.clip(budget / (2 * pairs * max(_FEWEST_EPISODES, trials.enough)), 2, 8 + len(axes) // 2))
    weights = np.maximum(math.log(pairs + 0.5) - np.log(np.arange(1, 2 * pairs + 1)), 0.0)
    weights = weights / weights.sum() - 1 / (2 * pairs)
    first = space.places(start, axes)
    centre, spreads = first, np.full(len(axes), _FIRST_SPREAD)
    shares, centres = np.linspace(1, 3, generations), []
    for share in shares / shares.sum():
        draws = rng.standard_normal((pairs, len(axes)))
        draws = np.concatenate([draws, -draws])
        candidates = space.shifted(start, axes, centre - first + spreads * draws)
        costs = trials.scores(candidates, share * budget).mean(axis=1)
        # Candidates with equal costs share their weights, so that flat ground moves nothing.
        _, ranks, counts = np.unique(costs, return_inverse=True, return_counts=True)
        utilities = (np.add.reduceat(weights, counts.cumsum() - counts) / counts)[ranks]
        centre = np.clip(centre + spreads * (utilities @ draws), 0.0, 1.0)
        spreads = np.minimum(spreads * np.exp(_SPREAD_RATE * (utilities @ draws**2)), _MOST_SPREAD)
        centres.append(centre)
    return space.shifted(start, axes, np.mean(centres[-1 - generations // 3 :], axis=0)[None] - first)[0]


def scan(
    trials: Trials,
    space: Space,
    start: Values,
    axes: Sequence[Axis],
    budget: float,
    rng: np.random.Generator,
    fitted: Sequence[Axis] = (),
) -> list[Values]:
    """Try other values on one axis at a time. This crosses the flat ground around "never" and between whole steps.

    Args:
        fitted: The axes on which the start is already the best of its surroundings.

    Returns:
        The start with the most promising change, with the best two changes, and so on; and with each of these alone.
    """
    axes = list(dict.fromkeys(axes))
    moves = {
        values.tobytes(): (axis, values)
        for axis in axes
        for values in space.along(start, axis, rng, near=axis not in fitted)
    }
    moves.pop(start.tobytes(), None)
    changes = list(moves.values())
    kinds = [axes.index(axis) for axis, _ in changes]
    savings = trials.challenge(start, [values for _, values in changes], budget, 2 + len(axes) // 4, kinds)
    found, combined, changed = [], start, set[int]()
    for place in savings.places[savings.means > 0]:
        axis, values = changes[place]
        found.append(values)
        if changed.isdisjoint(axis):
            changed.update(axis)
            combined = combined.copy()
            combined[list(axis)] = values[list(axis)]
            found.append(combined)
    return distinct(found)


def tidy(trials: Trials, space: Space, best: Values, budget: float) -> Values:
    """Say "never" where that changes no scenario's cost, rather than a number that only looks tuned."""
    if budget < 2 * trials.enough:  # A limit that guards against rare failures would seem to be idle.
        return best
    idle = [at for (at,) in space.in_use(best, space.single) if space.parameters[at].never]
    for at in idle:
        plainer = best.copy()
        plainer[at] = NEVER
        # Most parameters matter, and a few scenarios show that.
        if all(np.array_equal(*trials.scores([best, plainer], share * budget)) for share in (0.01, 0.1, 1)):
            best = plainer
    return best
