"""The optimum of a component system, on finer and finer grids."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.engine.api import MAX_JOINT_ACTIONS
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.numerics import Floats

from .criteria import Solution, backward_induction, calendar, fixed_point
from .deciding import Deciding, passes
from .grid import Grid
from .grid_policy import GridPolicy
from .reach import durations, obstacles
from .running import Running, shock_chances

if TYPE_CHECKING:
    from .agent import Optimal

LADDER = (7, 9, 13, 17, 25, 33, 49, 65, 97, 129, 193, 257)
"""The numbers of wear levels that are tried in turn."""

_WORK = 7e9  # At an effort of 1: about 15 seconds.
_LEAST_GRIDS = 3
_EXACT = 1e-11
_SWEEPS = 100  # A guess, until a coarser grid has shown how many a continuing task takes.
_POLICY_ENTRIES = 4_000_000
_POLICY_LEVELS = 17


class GridModel:
    """A component system's step on a grid."""

    def __init__(self, grid: Grid) -> None:
        self.system: BaseSystem = grid.system
        self.shape, self.durations = grid.shape, durations(grid.system)
        self.run, self.decide, self.at_start = Running(grid).run, Deciding(grid).decide, grid.at_start


def _solve_grid(grid: Grid, keep: bool, tolerance: float, guess: Floats | None, progress: Progress) -> Solution:
    """The optimum on one grid."""
    model, kind = GridModel(grid), np.float32 if keep else None
    if grid.system.terminates:
        return backward_induction(model, kind, progress)
    return fixed_point(model, kind, tolerance, guess)


def _work(grid: Grid, sweeps: int) -> float:
    """About how many numbers a solution goes through. It stands in for time, which would not be repeatable."""
    system, size = grid.system, math.prod(grid.rows) + 3000
    terms = sum(len(shock_chances(grid, length)[0]) for length in durations(system))
    terms *= len(grid.axes) if system.load_sharing else 1
    products = 2 + sum(1 + (axis.states + len(axis.ages)) / 40 + (len(axis.ages) > 1) for axis in grid.axes)
    slowness = 1.5 if size > 10**6 else 1  # Past the processor's cache.
    return sweeps * size * slowness * (terms * products + 4 * grid.plans + passes(grid))


def _bytes(grid: Grid, keep: bool) -> int:
    """About the most memory that a solution takes."""
    system, (unit, times) = grid.system, calendar(grid.system)
    held = min(times, max(durations(system)) / unit + 1) if system.terminates else 20
    by_plan = 3 + bool(system.costs.downtime) + 16 * bool(system.random_life) + keep * times / 2
    tallies = 2 ** min(len(grid.axes), 6) if system.limits or system.spares else 0
    counts = len(shock_chances(grid, max(durations(system)))[0])
    laws = sum(
        counts * axis.states * (4000 + len(durations(system)) * len(axis.ages) * axis.rows) for axis in set(grid.axes)
    )
    return 8 * (math.ceil(held + tallies + 10 + by_plan * grid.plans) * math.prod(grid.rows) + laws)


def _grids(system: System, agent: "Optimal") -> list[Grid]:
    """The grids that may be tried, or the reason why even the first few are out of reach."""
    for reason in obstacles(system):
        raise UnsupportedError(f"no grid holds {system.name} exactly: {reason}; 'relaxation' may give a lower bound")
    # Every component has at least two states, which keeps the numbers below within reason.
    agent.check_memory(system, 8 * 2 ** min(len(system.units), 1000))
    exact = all(entry.stages for entry in system.components) and not (system.shocks and system.shocks.depends_on_age)
    ladder: tuple[int, ...] = LADDER[-1:] if exact else LADDER
    if agent.levels and not exact:
        ladder = (1 + round((agent.levels - 1) / 2), 1 + round((agent.levels - 1) * 0.7), agent.levels)
    grids = [Grid(system, levels) for levels in ladder]
    needed = grids[:_LEAST_GRIDS][-1]
    agent.check_memory(system, _bytes(needed, keep=True))
    if system.layout.joint_actions > MAX_JOINT_ACTIONS:
        raise UnsupportedError(f"{system.name} has more joint actions than the limit of {MAX_JOINT_ACTIONS:,}")
    effort = _work(needed, calendar(system)[1] if system.terminates else _SWEEPS) / _WORK / 4
    if effort > agent.effort and not agent.levels:
        raise UnsupportedError(
            f"{system.name} is too large to solve exactly with effort = {agent.effort:g}: it takes "
            f"{math.ceil(effort):,}; 'relaxation' gives a lower bound"
        )
    # Each grid has a fixed cost, so the coarsest are skipped where finer ones are next to free.
    sweeps = calendar(system)[1] if system.terminates else _SWEEPS
    while len(grids) > 7 and _work(grids[3], sweeps) < _WORK * min(agent.effort, 1) / 8:
        del grids[0]
    return grids


def _part_of(progress: Progress, done: float, size: float, share: float) -> None:
    progress(min(done + size * share, 0.99))


def solve(system: System, agent: "Optimal", progress: Progress) -> GridPolicy:
    """Refine the grid until the error estimate meets the tolerance, or the next grid would take too much."""
    grids, times = _grids(system, agent), calendar(system)[1]
    costs: list[float] = []
    found: Solution | None = None
    kept, error, spent, budget = None, math.inf, 0.0, agent.effort * _WORK
    for number, grid in enumerate(grids):
        # The policy loses far less to a coarse grid than the value does, so it keeps the finest small one.
        small = times * grid.entries <= _POLICY_ENTRIES or grid.levels <= _POLICY_LEVELS
        keep, work = small or not kept or bool(agent.levels), _work(grid, found.sweeps if found else times)
        if number >= _LEAST_GRIDS and (spent + work > budget or _bytes(grid, keep) > agent.memory * 2**30):
            break
        guess = grid.from_coarser(grids[number - 1], found.values) if found and not system.terminates else None
        # Iterating is of no use far below the error of the grid itself.
        reached = error / found.cost if found and number >= _LEAST_GRIDS and found.cost > 0 else 0.0
        tolerance = _EXACT if len(grids) == 1 else max(agent.tolerance / 5, min(reached, 0.02) / 20)
        found = _solve_grid(grid, keep, tolerance, guess, partial(_part_of, progress, spent / budget, work / budget))
        spent += _work(grid, found.sweeps)
        kept = (grid, found.tables) if found.tables is not None else kept
        costs.append(found.cost)
        error = found.error + _grid_error(costs)
        if len(costs) >= _LEAST_GRIDS and error <= agent.tolerance * abs(found.cost):
            break
    assert kept
    progress(1.0)
    tried = [[grid.levels, cost] for grid, cost in zip(grids, costs, strict=False) if len(grids) > 1]
    return GridPolicy(*kept, {"optimum": max(costs[-1], 0.0), "optimum_error": error, "grids": tried})


def _grid_error(costs: list[float]) -> float:
    """How far the last value lies from those of the two grids before it, the older of twice its spacing.

    Richardson's estimate for a second-order error would be a third of this. But what cubic interpolation leaves
    comes from the kinks where the best action changes, and it varies in sign: so nothing is extrapolated.
    """
    return max((abs(costs[-1] - cost) for cost in costs[-3:-1]), default=0.0)
