"""Backward induction for a few fatigue cracks, on a grid of beliefs for each year.

The planner is told the shared factor, given which the parts are independent. Where the published risk is charged, a
year with a repair has none. In any other year it is the probability of a breakdown, so no cost is above the real one.
"""

from typing import NamedTuple

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import INSPECT, NOTHING, REPAIR
from maintgym.model.fatigue.probabilities import FAILED, Probabilities
from maintgym.model.numerics import Floats, Integers

from .crack_grid import CrackGrid, Parts, fitted_cracks, outcomes
from .crack_policy import CrackPolicy, breakdown_costs, campaign_costs, own_costs
from .grid import draw
from .minimising import Minimiser, contract

_POINTS, _LEAST_POINTS, _MOST_POINTS = 120, 30, 400
_ROUNDS = (0.5, 0.7, 1.0)  # The share of the points that each round's grids have.
_EPISODES = 1000
_FIRST_INSPECTIONS, _FIRST_REPAIRS = 0.15, 0.03  # The first policy inspects so often, and repairs at this risk.
_OTHER_OPTION = 0.15  # The weight of the beliefs to which an option would have led that was not taken.
_EXPLORING = 0.03


class CrackSolution(NamedTuple):
    """The relaxed problem's least cost for each level of the shared factor, and its policy.

    Attributes:
        usual: For each year, the share of the parts that are at each point of its grid.
    """

    values: Floats
    policy: CrackPolicy
    usual: list[Floats]


def solve_cracks(
    system: FatigueSystem, chances: Probabilities, effort: float, memory: float, progress: Progress
) -> CrackSolution:
    """Solve with these probabilities. Each round fits its grids to the policy of the one before."""
    fitting = (memory * 2**30 / (8 * (system.steps + 8))) ** (1 / system.parts)
    if fitting < _LEAST_POINTS:
        raise UnsupportedError(f"{system.name} is too large for a grid of beliefs with memory = {memory:g}")
    size = min(_POINTS * effort**0.25, fitting, _MOST_POINTS)
    rng = np.random.default_rng(0)
    solution = None
    for number, share in enumerate(_ROUNDS, start=1):
        policy = solution.policy if solution else None
        grids, usual = _fitted_grids(system, chances, policy, max(round(share * size), _LEAST_POINTS), rng)
        solution = backward_induction(system, chances, grids, usual)
        progress(number / len(_ROUNDS))
    assert solution
    return solution


def _options(chances: Probabilities, policy: CrackPolicy | None, parts: Parts, year: int, uniforms: Floats) -> Integers:
    """The policy's option for each part, with a few more inspections. The first policy has only these."""
    if policy is None:
        is_risky = parts.grown(chances).beliefs[:, FAILED] > _FIRST_REPAIRS
        return np.where(is_risky, REPAIR, uniforms < _FIRST_INSPECTIONS)
    joint = policy.action_costs(parts, year).argmin(axis=1)
    options = np.column_stack(np.unravel_index(joint, (3,) * policy.system.parts)).ravel()
    return np.where((options == NOTHING) & (uniforms < _EXPLORING), INSPECT, options)


def _fitted_grids(
    system: FatigueSystem, chances: Probabilities, policy: CrackPolicy | None, size: int, rng: np.random.Generator
) -> tuple[list[CrackGrid], list[Floats]]:
    """Run episodes of the relaxed problem, and fit each year's grid to the beliefs to which the one before leads.

    Returns the grids, and for each the share of the parts at each point.
    """
    count = _EPISODES * system.parts
    start = Parts(np.zeros(len(chances.first), np.int64), chances.first)
    grids = [fitted_cracks(chances, 0, system.steps, start, chances.factor, size, rng)]
    levels = np.searchsorted(chances.factor.cumsum(), (np.arange(_EPISODES) + 0.5) / _EPISODES).repeat(system.parts)
    places = draw(grids[0].mix(start.ages, start.beliefs[:, None])[levels], rng)
    usual = [np.bincount(places, minlength=len(grids[0].ages)) / count]
    for year in range(system.steps):
        points = Parts(grids[-1].ages, grids[-1].beliefs)
        options = _options(chances, policy, Parts(points.ages[places], points.beliefs[places]), year, rng.random(count))
        taken = np.bincount(3 * places + options, minlength=3 * len(points.ages)).reshape(-1, 3)
        met, weights = points.successors(taken + _OTHER_OPTION * (1 + taken.sum(axis=1, keepdims=True)), chances)
        grids.append(fitted_cracks(chances, year + 1, system.steps - year - 1, met, weights, size, rng))
        places = draw(grids[-1].after(points, chances)[places, options], rng)
        usual.append(np.bincount(places, minlength=len(grids[-1].ages)) / count)
    return grids, usual


def backward_induction(
    system: FatigueSystem, chances: Probabilities, grids: list[CrackGrid], usual: list[Floats]
) -> CrackSolution:
    """Solve on the grids. Each point's guessed worth gives way to its cost to go beside the `usual` other parts."""
    count, grids = system.parts, list(grids)
    tables = [np.zeros((len(grids[-1].ages),) * count, np.float32)]
    for year in reversed(range(system.steps)):
        points = Parts(grids[year].ages, grids[year].beliefs)
        charged = outcomes(points, chances)
        charged[:, REPAIR] *= system.true_state
        terms = [grids[year + 1].after(points, chances), charged]
        minimiser = Minimiser(
            kinds=(0,) * count,
            costs=[np.tile(own_costs(system)[:, None], len(points.ages))],
            joint_costs=campaign_costs(system),
            terms=[([term.swapaxes(0, 1)[:, None]], np.ones(1)) for term in terms],
        )
        tables.insert(0, minimiser([system.discount * tables[0], breakdown_costs(system)]).astype(np.float32))
        worth = contract(tables[0], [usual[year]] * (count - 1))
        grids[year] = grids[year]._replace(worth=worth - worth[0])
    starts = grids[0].mix(np.zeros(len(chances.first), np.int64), chances.first[:, None])
    values = np.array([contract(tables[0], [start] * count) for start in starts], float)
    return CrackSolution(values, CrackPolicy(system, grids, tables, chances=chances), usual)
