"""Backward induction for a few fatigue cracks, on a grid of beliefs for each year.

The planner is told the shared factor, given which the parts are independent. Where the published risk is charged, a
year with a repair has none. In any other year it is the probability of a breakdown, so no cost is above the real one.

The planner seeks out the beliefs whose mixes tell it most. So the grids grow in rounds: each round follows the last
solution, and adds the beliefs at which that solution was told most. No point is ever dropped, or the planner would
return to it.
"""

import math
from typing import NamedTuple

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import INSPECT, NOTHING, REPAIR
from maintgym.model.fatigue.probabilities import FAILED, Probabilities
from maintgym.model.numerics import Floats, Integers

from .crack_grid import CrackGrid, Grid, GridBuilder, Parts, fitted_cracks, next_weights
from .crack_nearest import NearestGrid
from .crack_policy import CrackPolicy
from .crack_update import Choices, bellman_update
from .minimising import contract

_POINTS, _FIRST_POINTS, _LEAST_POINTS, _MOST_POINTS = 160, 24, 30, 600
_POLICY_POINTS = 120
_GROWTH = 1.26  # Each round has about twice the work of the one before.
_BATCHES = 3
_EPISODES_PER_POINT = 30
_FIRST_INSPECTIONS, _FIRST_REPAIRS = 0.1, 0.03  # The first policy inspects so often, and repairs at this risk.
_OTHER_OPTIONS = np.array([0.01, 0.01, 0.001])  # The weight of the beliefs after each option, if it was not taken.
_EXPLORING = 0.01
_BYTES_PER_ENTRY = 32  # Two tables and every year's choices, with room to spare.


class CrackSolution(NamedTuple):
    """The solution of the relaxed problem.

    Attributes:
        values: The least cost for each level of the shared factor.
        grids: For each year, and for the end.
        usual: For each year, the share of the parts that are at each point of its grid.
        choices: For each year, the best actions at its points.
    """

    values: Floats
    grids: list[CrackGrid]
    usual: list[Floats]
    choices: list[Choices]


def solve_cracks(
    system: FatigueSystem, tables: Probabilities, effort: float, memory: float, progress: Progress
) -> CrackSolution:
    """Solve the relaxed problem with these probabilities."""
    fitting = (memory * 2**30 / _BYTES_PER_ENTRY) ** (1 / system.parts)
    if min(fitting, _policy_points(system, memory)) < _LEAST_POINTS:
        raise UnsupportedError(
            f"{system.name} is too large for a grid of beliefs with memory = {memory:g}. Raise the setting 'memory'."
        )
    size = max(min(_POINTS * effort ** (1 / 3), fitting, _MOST_POINTS), _LEAST_POINTS)
    sizes = np.geomspace(_FIRST_POINTS, size, 1 + round(math.log(size / _FIRST_POINTS, _GROWTH))).astype(int)
    done = np.cumsum(sizes**2) / np.sum(sizes**2)
    rng = np.random.default_rng(0)
    solution = None
    for points, share in zip(sizes.tolist(), done.tolist(), strict=True):
        solution = backward_induction(system, tables, *_refined_grids(system, tables, solution, points, rng))
        progress(share)
    assert solution
    return solution


def _policy_points(system: FatigueSystem, memory: float) -> int:
    """A policy keeps the table of every year, so it can have fewer points than a bound."""
    return int(min((memory * 2**30 / (8 * (system.steps + 8))) ** (1 / system.parts), _POLICY_POINTS))


def crack_policy(system: FatigueSystem, solution: CrackSolution, memory: float) -> CrackPolicy:
    """The policy for independent parts. It solves again on the first points of the grids, with near mixes."""
    tables, size = system.probabilities, _policy_points(system, memory)
    points = [Parts(grid.ages[:size], grid.beliefs[:size]) for grid in solution.grids]
    grids: list[Grid] = [NearestGrid(own, tables, year, system.steps - year) for year, own in enumerate(points)]
    charged = system.replace(true_state=True)  # A real breakdown is close to the published risk, also with a repair.
    values = [np.zeros((len(points[-1].ages),) * system.parts, np.float32)]
    for year in reversed(range(system.steps)):
        onward = next_weights(grids[year + 1], points[year], tables)
        values.insert(0, bellman_update(charged, tables, points[year], onward, values[0])[0])
    return CrackPolicy(system, grids, values)


def _draw(weights: Floats, rows: Integers, rng: np.random.Generator) -> Integers:
    """For each of these rows of a matrix, a column with a probability in proportion to its weight."""
    sums = weights.cumsum(axis=1)
    ladder = sums / sums[:, -1:] + np.arange(len(sums))[:, None]  # One search then serves all rows.
    found = np.searchsorted(ladder.ravel(), rows + rng.random(len(rows)), side="right")
    return np.minimum(found - rows * weights.shape[1], weights.shape[1] - 1)


def _refined_grids(
    system: FatigueSystem, tables: Probabilities, last: CrackSolution | None, size: int, rng: np.random.Generator
) -> tuple[list[CrackGrid], list[Floats]]:
    """Run episodes of the relaxed problem, and add to each year's grid the beliefs to which the year before leads.

    A new point acts as the most similar old one. Returns the grids, and for each the share of the parts at each point.
    """
    episodes = _EPISODES_PER_POINT * size
    start = Parts(np.zeros(len(tables.first), np.int64), tables.first)
    grids = [last.grids[0] if last else fitted_cracks(tables, 0, system.steps, start, tables.factor, _MOST_POINTS, rng)]
    levels = np.searchsorted(tables.factor.cumsum(), (np.arange(episodes) + 0.5) / episodes).repeat(system.parts)
    places = _draw(grids[0].mix(start.ages, start.beliefs[:, None]), levels, rng)
    old_places, usual = places, []
    for year in range(system.steps):
        usual.append(np.bincount(places, minlength=len(grids[year].ages)) / len(places))
        visited, places = np.unique(places, return_inverse=True)
        points, uniforms = Parts(grids[year].ages[visited], grids[year].beliefs[visited]), rng.random(len(places))
        if last:
            options = last.choices[year].options(old_places.reshape(episodes, -1)).ravel()
            options[(options == NOTHING) & (uniforms < _EXPLORING)] = INSPECT
        else:
            is_risky = points.grown(tables).beliefs[places, FAILED] > _FIRST_REPAIRS
            options = np.where(is_risky, REPAIR, uniforms < _FIRST_INSPECTIONS)
        rows = 3 * places + options
        taken = np.bincount(rows, minlength=3 * len(visited)).reshape(-1, 3)
        met, weights = points.successors(taken + _OTHER_OPTIONS * taken.sum(axis=1, keepdims=True), tables)

        builder = GridBuilder(tables, year + 1, system.steps - year - 1)
        old = last.grids[year + 1] if last else builder.corners()
        grids.append(builder.refined(old, met, weights, size, math.ceil((size - len(old.ages)) / _BATCHES), rng))
        places = _draw(next_weights(grids[-1], points, tables).reshape(3 * len(visited), -1), rows, rng)
        old_places = builder.nearest(grids[-1], len(old.ages))[places]
    return grids, usual


def backward_induction(
    system: FatigueSystem, tables: Probabilities, grids: list[CrackGrid], usual: list[Floats]
) -> CrackSolution:
    """Solve on the grids. Each point's guessed worth gives way to its cost to go beside the `usual` other parts."""
    count, grids = system.parts, list(grids)
    values = np.zeros((len(grids[-1].ages),) * count, np.float32)
    choices = list[Choices]()
    for year in reversed(range(system.steps)):
        points = Parts(grids[year].ages, grids[year].beliefs)
        values, chosen = bellman_update(system, tables, points, next_weights(grids[year + 1], points, tables), values)
        choices.insert(0, chosen)
        worth = contract(values, [usual[year].astype(np.float32)] * (count - 1)).astype(float)
        grids[year] = grids[year]._replace(worth=worth - worth[0])
    starts = grids[0].mix(np.zeros(len(tables.first), np.int64), tables.first[:, None])
    least = np.array([contract(values, [start] * count) for start in starts], float)
    return CrackSolution(least, grids, usual, choices)
