"""The optimum of a system with counted components, on finer and finer grids."""

import math
from functools import partial

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.numerics import Floats

from ..agent import WORK, Optimal
from ..components import EXACT_TOLERANCE, LEAST_GRIDS, expected_sweeps, part_of
from ..criteria import OutOfEffortError, Solution, backward_induction, calendar, fixed_point
from .graph import CountedDecisions
from .grid import CountedGrid
from .model import CountedModel
from .policy import CountedPolicy
from .tables import compress, least_numbers
from .work import Demand

GRID_LEVELS = (5, 6, 7, 8, 9, 11, 13, 17, 21, 25, 33, 41, 49, 65, 97, 129)
"""The numbers of wear levels that are tried in turn."""

MOST_ERROR = 0.02
"""A result whose estimated error is a larger share of it is not given as an optimum, unless `levels` asks for it."""

_FINE_LEVELS = 13  # Coarser grids may agree by luck, and their policies lose a little.
# By levels, as a share. Coarse grids may agree and still be wrong: see `experiments.coarse_grids`.
_LEAST_ERRORS = dict.fromkeys(range(8), MOST_ERROR) | {8: 0.01, 9: 0.003}
_SMALL_POLICY, _LARGE_POLICY = 4_000_000, 40_000_000  # In numbers.
_ROUGH = 0.005
_COARSER = 1.4
_MOST_SKIPPED = 6


def _plan(system: System, agent: Optimal) -> list[CountedGrid]:
    """The grids that may be tried, or the reason why even the first few are out of reach."""
    decisions = CountedDecisions(system)
    counts: tuple[int, ...] = GRID_LEVELS
    if agent.levels:
        counts = (1 + int((agent.levels - 1) / _COARSER), 1 + round((agent.levels - 1) / 1.2), agent.levels)
    grids = [CountedGrid(system, levels, decisions) for levels in counts]
    # A grid that holds every state needs no others to estimate its error.
    exact = next((grid for grid in grids if grid.is_exact), None)
    if exact and (exact is grids[0] or _fits(exact, agent, math.inf if agent.levels else WORK * agent.effort)):
        grids = [exact]
    needed = [Demand(grid) for grid in grids[:LEAST_GRIDS]]
    agent.check_memory(system, needed[-1].least_bytes)
    agent.check_memory(system, needed[-1].memory_bytes(keep=True))
    if not agent.levels:
        agent.check_effort(system, sum(demand.total(expected_sweeps(grids[0]), keep=True) for demand in needed))
    # The coarsest grids are skipped where finer ones are next to free.
    cheap = WORK * min(agent.effort, 1) / 8
    for _ in range(_MOST_SKIPPED):
        if len(grids) > LEAST_GRIDS and _fits(grids[LEAST_GRIDS], agent, cheap):
            del grids[0]
    return grids


def _fits(grid: CountedGrid, agent: Optimal, work: float, sweeps: int | None = None, keep: bool = True) -> bool:
    demand, memory = Demand(grid), agent.memory * 2**30
    if demand.least_bytes > memory or demand.memory_bytes(keep) > memory:
        return False
    return demand.total(sweeps or expected_sweeps(grid), keep) <= work


def _keeps_policy(grid: CountedGrid, agent: Optimal) -> bool:
    """The policy loses far less to a coarse grid than the value does, so it keeps the finest one that is small."""
    numbers = least_numbers(calendar(grid.system)[1], grid.entries)
    is_small = numbers <= (_LARGE_POLICY if grid.levels <= _FINE_LEVELS else _SMALL_POLICY)
    return bool(agent.levels) or (is_small and _fits(grid, agent, math.inf))


def _solve_grid(
    grid: CountedGrid, keep: bool, tolerance: float, guess: Floats | None, most_sweeps: float, progress: Progress
) -> tuple[float, float, int, Floats, CountedPolicy | None]:
    """The cost, the iteration's error, the sweeps and the values on one grid; and its policy, if that is kept."""
    model, table_type = CountedModel(grid), np.float32 if keep else None
    found: Solution
    if grid.system.terminates:
        found = backward_induction(model, table_type, progress)
    else:
        found = fixed_point(model, table_type, tolerance, guess, most_sweeps, grid.context.phases.period, progress)
    policy = None
    if found.tables is not None:
        options = np.array([model.update.best_options(table) for table in found.tables]) if grid.is_exact else None
        policy = CountedPolicy(grid, compress(found.tables.reshape(len(found.tables), -1), grid.is_exact), options, {})
    grid.free_memory()
    return found.cost, found.error, found.sweeps, found.values, policy


def _grid_error(grids: list[CountedGrid], costs: list[float]) -> float:
    """How far the last value lies from those of the two grids before it, and back to one with 1.4 times its spacing.

    An error that is of second order in the spacing halves from there, so what is left of it equals this distance.
    """
    finest = grids[len(costs) - 1].levels
    coarse = [number for number in range(len(costs) - 2) if _COARSER * (grids[number].levels - 1) <= finest - 0.999]
    return max(abs(costs[-1] - cost) for cost in costs[max(coarse, default=0) :])


def solve(system: System, agent: Optimal, progress: Progress) -> CountedPolicy:
    """The optimal policy. `info["alike"]` names the components that were counted together."""
    return refine(_plan(system, agent), agent, progress)


def exact_cost(system: System, agent: Optimal) -> float | None:
    """The optimum alone, if one grid holds every state and fits. That takes far less than finding the policy too."""
    grid = CountedGrid(system, GRID_LEVELS[0])
    if not (grid.is_exact and _fits(grid, agent, agent.most_work, keep=False)):
        return None
    most_sweeps = agent.most_work / Demand(grid).sweep
    cost, error, *_ = _solve_grid(grid, False, EXACT_TOLERANCE, None, most_sweeps, lambda share: None)
    return cost - error


def refine(grids: list[CountedGrid], agent: Optimal, progress: Progress) -> CountedPolicy:
    """Refine the grid until the error estimate meets the tolerance, or the next grid would take too much."""
    system = grids[0].system
    sweeps = expected_sweeps(grids[0])
    budget = max(agent.effort * WORK, sum(Demand(grid).total(sweeps, keep=True) for grid in grids[:LEAST_GRIDS]))
    costs: list[float] = []
    kept: CountedPolicy | None = None
    values: Floats | None = None
    error, spent = math.inf, 0.0
    shown = 0.0
    for number, grid in enumerate(grids):
        keep = kept is None or _keeps_policy(grid, agent)
        # More than `effort` is spent, as for the first grids, while the result is rough.
        is_rough = number >= LEAST_GRIDS and error > _ROUGH * abs(costs[-1])
        left = math.inf if agent.levels else agent.most_work - spent
        if number >= LEAST_GRIDS and not _fits(grid, agent, left if is_rough else budget - spent, sweeps, keep):
            break
        demand = Demand(grid)
        guess = None if values is None or system.terminates else grid.from_coarser(grids[number - 1], values)
        # Iterating is of no use far below the error of the grid itself.
        reached = min(error / costs[-1], MOST_ERROR) if number >= LEAST_GRIDS and costs[-1] > 0 else 0.0
        tolerance = EXACT_TOLERANCE if len(grids) == 1 else max(agent.tolerance / 5, reached / 20)
        share = demand.total(sweeps, keep) / budget
        report = partial(part_of, progress, shown, share)
        shown += share
        try:
            cost, error, sweeps, values, policy = _solve_grid(grid, keep, tolerance, guess, left / demand.sweep, report)
        except OutOfEffortError:
            if number < LEAST_GRIDS:
                raise
            break  # The grids before it have given a result.
        report(1.0)
        spent += demand.total(sweeps, keep)
        kept = policy or kept
        costs.append(cost)
        error += 0.0 if grid.is_exact else _grid_error(grids, costs)
        is_fine = len(costs) >= LEAST_GRIDS and grid.levels >= _FINE_LEVELS
        if grid.is_exact or (is_fine and error <= agent.tolerance * abs(cost)):
            break
    finest = grids[len(costs) - 1]
    if not (agent.levels or finest.is_exact) and error > MOST_ERROR * abs(costs[-1]) + 1e-12 * system.cost_scale:
        raise UnsupportedError(
            f"{system.name} is too large to solve exactly: the finest grid that 'effort' and 'memory' allow has "
            f"{finest.levels} levels, and gives only {costs[-1]:.4g} +- {error:.2g}; "
            "'relaxation' may give a lower bound"
        )
    if not finest.is_exact:
        error = max(error, _LEAST_ERRORS.get(finest.levels, 0.0) * abs(costs[-1]))
    assert kept
    progress(1.0)
    tried = [[grid.levels, cost] for grid, cost in zip(grids, costs, strict=False) if len(grids) > 1]
    alike = [[system.units[unit].name for unit in group.units] for group in finest.groups if group.size > 1]
    kept.info.update(optimum=max(costs[-1], 0.0), optimum_error=error, exact=finest.is_exact, grids=tried, alike=alike)
    return kept
