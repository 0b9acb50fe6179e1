"""Backward induction for independent fatigue cracks, on a grid of beliefs for each year."""

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import INSPECT, NOTHING, REPAIR
from maintgym.model.fatigue.probabilities import FAILED
from maintgym.model.numerics import Floats, Integers

from .crack_grid import CrackGrid, Parts, fitted_cracks, outcomes
from .crack_policy import CrackPolicy, breakdown_costs, campaign_costs, check_cracks, own_costs
from .grid import draw
from .minimising import Minimiser, contract

_POINTS, _LEAST_POINTS, _MOST_POINTS = 120, 30, 400
_ROUNDS = (0.5, 0.7, 1.0)  # The share of the points that each round's grids have.
_EPISODES = 1000
_FIRST_INSPECTIONS, _FIRST_REPAIRS = 0.15, 0.03  # The first policy inspects so often, and repairs at this risk.
_OTHER_OPTION = 0.15  # The weight of the beliefs to which an option would have led that was not taken.
_EXPLORING = 0.03


def solve_cracks(system: FatigueSystem, effort: float, memory: float, progress: Progress) -> tuple[float, CrackPolicy]:
    """The relaxed problem's least cost, and its policy. Each round fits its grids to the policy of the one before."""
    check_cracks(system)
    fitting = (memory * 2**30 / (8 * (system.steps + 8))) ** (1 / system.parts)
    if fitting < _LEAST_POINTS:
        raise UnsupportedError(f"{system.name} is too large for a grid of beliefs with memory = {memory:g}")
    size = min(_POINTS * effort**0.25, fitting, _MOST_POINTS)
    rng = np.random.default_rng(0)
    policy = None
    for number, share in enumerate(_ROUNDS, start=1):
        grids, usual = _fitted_grids(system, policy, max(round(share * size), _LEAST_POINTS), rng)
        value, policy = _backward_induction(system, grids, usual)
        progress(number / len(_ROUNDS))
    assert policy is not None
    return value, policy


def _options(system: FatigueSystem, policy: CrackPolicy | None, parts: Parts, year: int, uniforms: Floats) -> Integers:
    """The policy's option for each part, with a few more inspections. The first policy has only these."""
    if policy is None:
        is_risky = parts.grown(system.probabilities).beliefs[:, FAILED] > _FIRST_REPAIRS
        return np.where(is_risky, REPAIR, uniforms < _FIRST_INSPECTIONS)
    joint = policy.action_costs(parts, year).argmin(axis=1)
    options = np.column_stack(np.unravel_index(joint, (3,) * system.parts)).ravel()
    return np.where((options == NOTHING) & (uniforms < _EXPLORING), INSPECT, options)


def _fitted_grids(
    system: FatigueSystem, policy: CrackPolicy | None, size: int, rng: np.random.Generator
) -> tuple[list[CrackGrid], list[Floats]]:
    """Run episodes of the relaxed problem, and fit each year's grid to the beliefs to which the one before leads.

    Returns the grids, and for each the share of the parts at each point.
    """
    chances, count = system.probabilities, _EPISODES * system.parts
    start = Parts(np.zeros(1, np.int64), chances.first)
    grids = [fitted_cracks(chances, 0, system.steps, start, np.ones(1), size, rng)]
    places = draw(np.tile(grids[0].mix(start.ages, start.beliefs[:, None]), (count, 1)), rng)
    usual = [np.bincount(places, minlength=len(grids[0].ages)) / count]
    for year in range(system.steps):
        points = Parts(grids[-1].ages, grids[-1].beliefs)
        options = _options(system, policy, Parts(points.ages[places], points.beliefs[places]), year, rng.random(count))
        taken = np.bincount(3 * places + options, minlength=3 * len(points.ages)).reshape(-1, 3)
        taken = taken + _OTHER_OPTION * (1 + taken.sum(axis=1, keepdims=True))
        ages, grown = points.grown(chances)
        masses = np.vstack([grown, grown * (1 - chances.detection), grown * chances.detection, chances.fresh])
        totals = masses.sum(axis=1)
        weights = totals * np.append(taken[:, [NOTHING, INSPECT, INSPECT]].T, taken[:, REPAIR].sum())
        met = Parts(np.append(np.tile(ages, 3), 0), masses / np.maximum(totals, 1e-300)[:, None])
        grids.append(fitted_cracks(chances, year + 1, system.steps - year - 1, met, weights, size, rng))
        places = draw(grids[-1].after(points, chances)[places, options], rng)
        usual.append(np.bincount(places, minlength=len(grids[-1].ages)) / count)
    return grids, usual


def _backward_induction(
    system: FatigueSystem, grids: list[CrackGrid], usual: list[Floats]
) -> tuple[float, CrackPolicy]:
    """Solve on the grids. Each point's guessed worth gives way to its cost to go beside the `usual` other parts."""
    chances, count = system.probabilities, system.parts
    tables = [np.zeros((len(grids[-1].ages),) * count, np.float32)]
    for year in reversed(range(system.steps)):
        points = Parts(grids[year].ages, grids[year].beliefs)
        terms = [grids[year + 1].after(points, chances), outcomes(points, chances)]
        minimiser = Minimiser(
            kinds=(0,) * count,
            costs=[np.tile(own_costs(system)[:, None], len(points.ages))],
            joint_costs=campaign_costs(system),
            terms=[([term.swapaxes(0, 1)[:, None]], np.ones(1)) for term in terms],
        )
        tables.insert(0, minimiser([system.discount * tables[0], breakdown_costs(system)]).astype(np.float32))
        worth = contract(tables[0], [usual[year]] * (count - 1))
        grids[year] = grids[year]._replace(worth=worth - worth[0])
    start = grids[0].mix(np.zeros(1, np.int64), chances.first[:, None])[0]
    return float(contract(tables[0], [start] * count)), CrackPolicy(system, grids, tables)
