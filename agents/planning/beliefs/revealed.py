"""The least cost if the random effects, and the wear, were known. It is a lower bound on that of the real system.

Each component is then a Markov chain on its unit's factor, its age and its wear. The ages and the levels of wear are
few, and a value between two is shared between them, so the result has an error. That is estimated from a coarser grid.
For a series system most of it is removed, by solving each component alone accurately.
"""

import contextlib
import math
import warnings

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import InputError, UnpaidCostWarning, UnsupportedError
from maintgym.model import Component, System, WearProcess
from maintgym.model.base import fold
from maintgym.model.distributions import Discrete
from maintgym.model.features import check_supported
from maintgym.model.numerics import Floats

from ...exact import Optimal
from . import problem as hidden
from .bellman import value_iteration
from .fixed_effects import (
    Estimate,
    combination_count,
    combinations,
    effect_points,
    mean_over_effects,
    point_count,
    scaled_parameter,
)
from .grid import BeliefGrid
from .problem import Layers, Part, Problem, check_obstacles, effect_laws
from .work import WORK, needed_bytes, sweep_work

SUPPORTS = hidden.SUPPORTS | {"ageing-wear"}

_NODES = ((25, 17), (19, 13), (13, 9), (10, 7), (7, 5))  # Of wear and of age, in a fine and a coarse grid.
_RATIO_NODES = ((7, 5), (5, 4))
_FEW, _MORE, _MOST = 2, 3, 5  # Quadrature points for each effect.
_SAFETY = 2.0
_SAVING_ERROR = 0.15  # About twice the largest error of the saving that generated pairs of components have shown.
_TOLERANCE = 1e-4
_USUAL_SWEEPS, _MOST_SWEEPS = 100, 400
_MOST_STATES = 400
_MATRIX_WORK = 1.5e8
_WHO = "a bound with known effects"

Runs = list[tuple[int, int]]
"""The nodes and the quadrature points of each solve."""


def _depends_on_age(entry: Component) -> bool:
    return isinstance(entry.wear, WearProcess) and entry.wear.power != 1


class _Revealed(Problem):
    """A system whose state is seen, given the values of its shared effects. `built` keeps parts for other values."""

    def __init__(
        self, system: System, effects: list[float], nodes: int, points: int, built: dict[tuple[str, float], Part]
    ) -> None:
        super().__init__(system, nodes=nodes, levels=nodes)
        self._effects, self._points, self._built = effects, points, built

    def _parameter(self, entry: Component) -> float:
        return scaled_parameter(self.system, entry, self._effects)

    def _layers(self, entry: Component) -> Layers:
        """The ages are evenly spaced in `log(1 + age / interval)`, but are at least a step apart."""
        system, steps = self.system, np.zeros(1)
        if _depends_on_age(entry):
            steps = np.unique(np.maximum(np.geomspace(1, system.steps, self._nodes) - 1, np.arange(self._nodes)))
        older = np.array([np.interp(np.log(steps + 2), np.log(steps + 1), one) for one in np.eye(len(steps))]).T
        factors = effect_points(entry.wear.unit_effect, self._points)
        return Layers(
            parameters=np.repeat(self._parameter(entry) * factors.values, len(steps)).tolist(),
            ages=np.tile(steps * system.interval, len(factors.values)).tolist(),
            new=np.kron(factors.probabilities, np.eye(len(steps))[0]),
            onward=np.kron(np.eye(len(factors.values)), older),
        )

    def _part(self, entry: Component) -> Part:
        key = entry.name, self._parameter(entry)
        if key not in self._built:
            part = super()._part(entry)
            # Only a renewal mends continuous wear, so its failed states are all alike.
            is_merged = (part.failed > 0) & (entry.stages == 0)
            is_merged[-1] = False
            projection = np.eye(len(is_merged))[:, ~is_merged]
            corners = projection.T.copy()
            projection[is_merged, -1] = 1.0
            nothing = [np.ones((len(is_merged), 1))] * len(part.readings)  # A mix of corners tells all by itself.
            self._built[key] = part._replace(
                readings=nothing, corners=corners, projection=projection, features=np.zeros((len(corners), 0))
            )
        return self._built[key]


class _Solver:
    """Solves a system on grids of given fineness, and knows beforehand what that takes."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._problem = Problem(system)

    def work(self, nodes: int, points: int, memory: float) -> float:
        """The work of `mean_cost`. It is infinite if that would not fit."""
        system, problem = self.system, self._problem
        sizes, matrices = [], 0
        for entry in system.components:
            layers = point_count(entry.wear.unit_effect, points) * (nodes if _depends_on_age(entry) else 1)
            sizes.append(layers * entry.stages or layers * nodes + 1)
            matrices += 0 if entry.stages else layers * points ** len(entry.wear.effects)
        if max(sizes) > _MOST_STATES or needed_bytes(problem, sizes) > memory * 2**30:
            return math.inf
        solves = combination_count(system, points)
        sweeps = min(system.steps, _USUAL_SWEEPS) if system.horizon else _USUAL_SWEEPS
        matrices *= (len(problem.events) + len(problem.moment_costs)) * len(system.option_names)
        return solves * sweeps * sweep_work(problem, sizes) + matrices * _MATRIX_WORK

    def mean_cost(self, nodes: int, points: int) -> float:
        """The mean over the shared effects of the least cost."""
        built: dict[tuple[str, float], Part] = {}
        total = 0.0
        for effects, probability in combinations(self.system, points):
            problem = _Revealed(self.system, effects, nodes, points, built)
            corners = [BeliefGrid(part) for part in problem.parts]
            values = value_iteration(problem, corners, tolerance=_TOLERANCE, most_sweeps=_MOST_SWEEPS)
            total += probability * values.bound
        return total


def _on_grids(system: System, effort: float, memory: float, progress: Progress) -> Estimate:
    """The cost on a fine grid. A coarser one gives the error, and shows what more quadrature points add."""
    solver, is_exact = _Solver(system), bool(system.stages.all())
    has_quadrature = not all(isinstance(law, Discrete) for law in effect_laws(system))
    plans = []
    for fine, coarse in _NODES:
        runs = [(fine, _FEW)] if is_exact else [(fine, _FEW), (coarse, _FEW)]
        plans.append([*runs, (runs[-1][0], _MORE), (runs[-1][0], _MOST)] if has_quadrature else runs)
    runs, costs = _solve_finest([solver], plans, effort, memory, progress)
    value, error = float(costs[0, 0]), 0.0
    if not is_exact:  # The error falls with the square of the spacing.
        error = _SAFETY * abs(value - costs[1, 0]) / (((runs[0][0] - 1) / (runs[1][0] - 1)) ** 2 - 1)
    if has_quadrature:
        few, more, most = costs[-3:, 0]
        value, error = value + most - few, error + abs(most - more)
    return Estimate(float(value), float(error))


def _corrected_by_single_components(system: System, effort: float, memory: float, progress: Progress) -> Estimate:
    """The cost of a series system, as the accurate cost of its components alone times a ratio from coarse grids.

    The ratio is what remains of those costs when the components share their set-ups and outages. The error of a grid is
    nearly the same above and below the fraction line, so a far coarser grid serves for the ratio than for the cost.
    """
    singles = [_alone(system, entry) for entry in system.components]
    counts = np.array([entry.count for entry in system.components])
    plans = [[(fine, _FEW), (coarse, _FEW), (coarse, _MORE)] for fine, coarse in _RATIO_NODES]
    if all(isinstance(effect.law, Discrete) for effect in system.effects):
        plans = [plan[:2] for plan in plans]
    solvers = [_Solver(one) for one in (system, *singles)]
    _, costs = _solve_finest(solvers, plans, effort, memory, lambda share: progress(share / 2))

    def optimum(fixed: System, solves: int) -> Estimate:
        info = (
            Optimal(tolerance=2e-3, effort=max(effort / solves / len(singles), 0.05), memory=memory).train(fixed).info
        )
        return Estimate(info["optimum"], info["optimum_error"])

    accurate = np.zeros(2)
    for done, (count, single) in enumerate(zip(counts, singles, strict=True), start=1):
        accurate += count * np.array(mean_over_effects(single, optimum))
        progress((1 + done / len(singles)) / 2)
    alone = np.maximum(costs[:, 1:] @ counts, 1e-300)
    ratios = costs[:, 0] / alone
    ratio = ratios[0] + ratios[-1] - ratios[1]
    ratio_error = _SAFETY * abs(ratios[0] - ratios[1]) + abs(ratios[-1] - ratios[1])
    # Two grids may agree by luck. So the saving is taken to be as wrong as the grid's costs are, and somewhat more.
    ratio_error += abs(1 - ratio) * (abs(accurate[0] / alone[0] - 1) + _SAVING_ERROR)
    return Estimate(float(ratio * accurate[0]), float(ratio * accurate[1] + ratio_error * accurate[0]))


def _alone(system: System, entry: Component) -> System:
    """One component in plain sight. It pays whole set-ups and outages, and its share of the cost of each step."""
    named = set(map(fold, entry.wear.effects))
    with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # It is not the user's system.
        return system.replace(
            components=[entry.replace(count=1, inspection=None)],
            effects=[effect for effect in system.effects if fold(effect.name) in named],
            costs=system.costs.replace(inspection=system.costs.inspection / len(system.units)),
            structure="series",
            inspection=None,
            failures="inspected",
            corrective="chosen",
            learn_effects=False,
            groups=[],
        )


def _solve_finest(
    solvers: list[_Solver], plans: list[Runs], effort: float, memory: float, progress: Progress
) -> tuple[Runs, Floats]:
    """The first plan that fits `effort`, or the last if that fits four times as much; and costs by (run, solver)."""
    for runs in plans:
        works = np.cumsum([sum(solver.work(*run, memory) for solver in solvers) for run in runs])
        if works[-1] <= effort * WORK:
            break
    if works[-1] > 4 * effort * WORK:
        raise _too_large(solvers[0].system, effort, memory)
    costs = []
    for run, done in zip(runs, works, strict=True):
        costs.append([solver.mean_cost(*run) for solver in solvers])
        progress(float(done / works[-1]))
    return runs, np.array(costs)


def _too_large(system: System, effort: float, memory: float) -> UnsupportedError:
    return UnsupportedError(f"{system.name} is too large for {_WHO} with effort = {effort:g} and memory = {memory:g}")


def cost_with_known_effects(system: System, effort: float, memory: float, progress: Progress) -> Estimate:
    """The mean over the effects of the least cost, and the error of the grids and of the quadrature."""
    check_supported(system, SUPPORTS, _WHO)
    ages = any(map(_depends_on_age, system.components))
    obstacles = {
        "wear that depends on age without a horizon": ages and not system.horizon,
        "wear that depends on age and can be paused": ages and "pausing-actions" in system.features,
    }
    check_obstacles(system, obstacles, _WHO)
    if len(system.units) > math.log2(WORK):
        raise _too_large(system, effort, memory)
    has_own_factors = any(entry.wear.unit_effect for entry in system.components)
    if not (system.tables.is_redundant or system.stages.any() or has_own_factors):
        # The plain grids serve where a component alone is no valid system, or is one that `optimal` refuses.
        with contextlib.suppress(InputError, UnsupportedError):
            return _corrected_by_single_components(system, effort, memory, progress)
    return _on_grids(system, effort, memory, progress)
