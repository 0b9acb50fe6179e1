"""The optimum of a component system, on finer and finer grids."""

import math
from functools import partial

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.engine.api import MAX_JOINT_ACTIONS
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.numerics import Floats

from .agent import WORK, Optimal
from .bellman import BellmanUpdate
from .criteria import OutOfEffortError, Solution, backward_induction, calendar, fixed_point
from .decisions import Decisions
from .grid import Grid
from .grid_policy import GridPolicy
from .obstacles import obstacles
from .reach import durations
from .running import StepExpectation
from .work import memory_bytes, sweep_work, total_work

GRID_LEVELS = (7, 9, 13, 17, 25, 33, 49, 65, 97, 129, 193, 257)
"""The numbers of wear levels that are tried in turn."""

LEAST_GRIDS = 3
_WITH_PREPARING = 2  # The sweeps may take all of the effort, and with the rest of the work this many times as much.
EXACT_TOLERANCE = 1e-11
_SWEEPS = 100  # A guess, until a coarser grid has shown how many a continuing task takes.
_PERIODS = 10  # The same for a calendar, in rounds of it.
_POLICY_ENTRIES = 4_000_000
_POLICY_LEVELS = 17


class GridModel:
    """A component system's step on a grid."""

    def __init__(self, grid: Grid) -> None:
        self.system: BaseSystem = grid.system
        self.shape = grid.shape
        self.durations = durations(grid.system)
        self.run = StepExpectation(grid).run
        self.decide = BellmanUpdate(grid).decide
        self.at_start = grid.at_start


def _solve_grid(
    grid: Grid, keep: bool, tolerance: float, guess: Floats | None, most_work: float, progress: Progress
) -> Solution:
    """The optimum on one grid. Raises `OutOfEffortError` if value iteration would pass `most_work`."""
    model = GridModel(grid)
    table_type = np.float32 if keep else None
    if grid.system.terminates:
        return backward_induction(model, table_type, progress)
    preparing = total_work(grid, 0)
    most_sweeps = (most_work - preparing) / (total_work(grid, 1) - preparing)
    return fixed_point(model, table_type, tolerance, guess, most_sweeps, grid.context.phases.period, progress)


def expected_sweeps(grid: Grid) -> int:
    """How many Bellman updates a solution takes. For a continuing task this is a guess."""
    system = grid.system
    return calendar(system)[1] if system.terminates else max(_SWEEPS, _PERIODS * grid.context.phases.period)


def _grids(system: System, agent: Optimal) -> list[Grid]:
    """The grids that may be tried, or the reason why even the first few are out of reach."""
    for reason in obstacles(system):
        raise UnsupportedError(
            f"{system.name} cannot be solved on a grid, because {reason}; 'relaxation' may give a lower bound"
        )
    # Every component has at least two states, which keeps the numbers below within reason.
    agent.check_memory(system, 8 * 2 ** min(len(system.units), 1000))
    decisions = Decisions(system)
    counts: tuple[int, ...] = GRID_LEVELS
    if agent.levels:
        counts = (1 + round((agent.levels - 1) / 2), 1 + round((agent.levels - 1) * 0.7), agent.levels)
    grids = [Grid(system, levels, decisions) for levels in counts]
    if grids[0].is_exact:
        del grids[1:]
    needed = grids[:LEAST_GRIDS]
    agent.check_memory(system, 8 * needed[-1].entries)  # This refuses the largest before their actions are counted.
    if system.layout.joint_actions > MAX_JOINT_ACTIONS:
        raise UnsupportedError(
            f"{system.name} is too large to solve exactly: it has more joint actions than the limit of "
            f"{MAX_JOINT_ACTIONS:,}"
        )
    agent.check_memory(system, memory_bytes(needed[-1], keep=True))
    sweeps = expected_sweeps(grids[0])
    # A grid that holds every age of a life needs no others to estimate its error.
    exact = next((grid for grid in grids if grid.is_exact), None)
    if exact and 8 * exact.entries <= agent.memory * 2**30 and memory_bytes(exact, keep=True) <= agent.memory * 2**30:
        is_affordable = agent.levels or total_work(exact, sweeps) <= WORK * agent.effort
        if is_affordable:
            grids = needed = [exact]
    if not agent.levels:
        agent.check_effort(system, sum(total_work(grid, sweeps) for grid in needed))

    def can_skip_first() -> bool:
        following = grids[1 : 1 + LEAST_GRIDS]
        return (
            sweeps * sweep_work(following[-1]) < WORK * min(agent.effort, 1) / 8
            and sum(total_work(grid, sweeps) for grid in following) < WORK * min(agent.effort, 1)
            and memory_bytes(following[-1], keep=True) <= agent.memory * 2**30
        )

    # Each grid has a fixed cost, so the coarsest are skipped where finer ones are next to free.
    while len(grids) > 7 and can_skip_first():
        del grids[0]
    return grids


def part_of(progress: Progress, done: float, size: float, share: float) -> None:
    """Report the share that is done of one part of the work."""
    progress(min(done + size * share, 0.99))


def solve(system: System, agent: Optimal, progress: Progress) -> GridPolicy:
    """Refine the grid until the error estimate meets the tolerance, or the next grid would take too much."""
    grids = _grids(system, agent)
    times = calendar(system)[1]
    costs: list[float] = []
    found: Solution | None = None
    kept = None
    error = math.inf
    budget = agent.effort * WORK
    spent = spent_on_sweeps = planned = 0.0
    for number, grid in enumerate(grids):
        # The policy loses far less to a coarse grid than the value does, so it keeps the finest small one.
        small = times * grid.entries <= _POLICY_ENTRIES or grid.levels <= _POLICY_LEVELS
        keep = small or not kept or bool(agent.levels)
        sweeps = found.sweeps if found else times
        work = total_work(grid, sweeps)
        if number >= LEAST_GRIDS and (
            spent_on_sweeps + sweeps * sweep_work(grid) > budget
            or spent + work > _WITH_PREPARING * budget
            or memory_bytes(grid, keep) > agent.memory * 2**30
        ):
            break
        guess = grid.from_coarser(grids[number - 1], found.values) if found and not system.terminates else None
        # Iterating is of no use far below the error of the grid itself.
        reached = error / found.cost if found and number >= LEAST_GRIDS and found.cost > 0 else 0.0
        tolerance = EXACT_TOLERANCE if len(grids) == 1 else max(agent.tolerance / 5, min(reached, 0.02) / 20)
        left = math.inf if agent.levels else agent.most_work - spent
        try:
            report = partial(part_of, progress, planned / budget, work / budget)
            found = _solve_grid(grid, keep, tolerance, guess, left, report)
        except OutOfEffortError:
            if number < LEAST_GRIDS:
                raise
            break  # The grids before it have given a result.
        planned += work
        spent += total_work(grid, found.sweeps)
        spent_on_sweeps += found.sweeps * sweep_work(grid)
        kept = (grid, found.tables) if found.tables is not None else kept
        costs.append(found.cost)
        error = found.error + (0.0 if grid.is_exact else _grid_error(costs))
        if grid.is_exact or (len(costs) >= LEAST_GRIDS and error <= agent.tolerance * abs(found.cost)):
            break
    assert kept
    progress(1.0)
    tried = [[grid.levels, cost] for grid, cost in zip(grids, costs, strict=False) if len(grids) > 1]
    info = {"optimum": max(costs[-1], 0.0), "optimum_error": error, "exact": grids[len(costs) - 1].is_exact}
    return GridPolicy(*kept, {**info, "grids": tried})


def _grid_error(costs: list[float]) -> float:
    """How far the last value lies from those of the two grids before it, the older of twice its spacing.

    Richardson's estimate for a second-order error would be a third of this. But what cubic interpolation leaves
    comes from the kinks where the best action changes, and it varies in sign: so nothing is extrapolated.
    """
    return max((abs(costs[-1] - cost) for cost in costs[-3:-1]), default=0.0)
