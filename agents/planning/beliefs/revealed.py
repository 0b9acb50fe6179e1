"""The least cost if the random effects, and the wear, were known. It is a lower bound on that of the real system.

Each component is then a Markov chain on its unit's factor, its age and its wear. The ages and the levels of wear are
few, and a value between two is shared between them, so the result has an error. That is estimated from a coarser grid.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import Component, System, WearProcess
from maintgym.model.distributions import Discrete, Law, Normal
from maintgym.model.effect_grids import Grid, effect_weights
from maintgym.model.features import check_supported
from maintgym.model.numerics import quadrature

from . import problem as hidden
from .bellman import value_iteration
from .grid import BeliefGrid
from .problem import Layers, Part, Problem, check_obstacles, effect_laws
from .work import WORK, needed_bytes, sweep_work

SUPPORTS = hidden.SUPPORTS | {"ageing-wear"}

_NODES = ((25, 17), (19, 13), (13, 9), (10, 7), (7, 5))  # Of wear and of age, in a fine and a coarse grid.
_FEW, _MORE, _MOST = 2, 3, 5  # Quadrature points for each effect.
_SAFETY = 2.0
_TOLERANCE = 1e-4
_USUAL_SWEEPS, _MOST_SWEEPS = 100, 400
_MOST_STATES = 400
_MATRIX_WORK = 1.5e8


class Estimate(NamedTuple):
    """A value, and an estimate of its error."""

    value: float
    error: float


def _points(law: Law | None, count: int) -> Grid:
    """The values of a discrete distribution, or Gauss's rule on the quantiles of any other."""
    if law is None:
        return Grid(np.ones(1), np.ones(1))
    if isinstance(law, Discrete):
        return Grid(np.array(law.values), np.array(law.probabilities) / sum(law.probabilities))
    ranks, weights = quadrature(0, 1, count)
    distribution = law.scipy()
    redrawn = distribution.cdf(0) if isinstance(law, Normal) else 0.0
    return Grid(distribution.ppf(redrawn + (1 - redrawn) * ranks), weights)


def _point_count(law: Law | None, count: int) -> int:
    return 1 if law is None else len(law.values) if isinstance(law, Discrete) else count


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
        return float(entry.wear.scaled_value + effect_weights(self.system, entry) @ self._effects)

    def _layers(self, entry: Component) -> Layers:
        """The ages are evenly spaced in `log(1 + age / interval)`, but are at least a step apart."""
        system, steps = self.system, np.zeros(1)
        if _depends_on_age(entry):
            steps = np.unique(np.maximum(np.geomspace(1, system.steps, self._nodes) - 1, np.arange(self._nodes)))
        older = np.array([np.interp(np.log(steps + 2), np.log(steps + 1), one) for one in np.eye(len(steps))]).T
        factors = _points(entry.wear.unit_effect, self._points)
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
        self._system = system
        self._problem = Problem(system)
        self.has_quadrature = not all(isinstance(law, Discrete) for law in effect_laws(system))

    def runs(self, fine: int, coarse: int) -> list[tuple[int, int]]:
        """The nodes and quadrature points of each solve."""
        nodes = [fine] if self._system.stages.all() else [fine, coarse]
        more = [(nodes[-1], _MORE), (nodes[-1], _MOST)] if self.has_quadrature else []
        return [*((count, _FEW) for count in nodes), *more]

    def work(self, nodes: int, points: int, memory: float) -> float:
        """The work of `mean_cost`. It is infinite if that would not fit."""
        system, problem = self._system, self._problem
        sizes, matrices = [], 0
        for entry in system.components:
            layers = _point_count(entry.wear.unit_effect, points) * (nodes if _depends_on_age(entry) else 1)
            sizes.append(layers * entry.stages or layers * nodes + 1)
            matrices += 0 if entry.stages else layers * points ** len(entry.wear.effects)
        if max(sizes) > _MOST_STATES or needed_bytes(problem, sizes) > memory * 2**30:
            return math.inf
        solves = math.prod(_point_count(effect.law, points) for effect in system.effects)
        sweeps = min(system.steps, _USUAL_SWEEPS) if system.horizon else _USUAL_SWEEPS
        matrices *= (len(problem.events) + len(problem.moment_costs)) * len(system.option_names)
        return solves * sweeps * sweep_work(problem, sizes) + matrices * _MATRIX_WORK

    def mean_cost(self, nodes: int, points: int) -> float:
        """The mean over the shared effects of the least cost."""
        built: dict[tuple[str, float], Part] = {}
        grids = [zip(*_points(effect.law, points), strict=True) for effect in self._system.effects]
        total = 0.0
        for combination in itertools.product(*grids):
            problem = _Revealed(self._system, [value for value, _ in combination], nodes, points, built)
            corners = [BeliefGrid(part) for part in problem.parts]
            values = value_iteration(problem, corners, tolerance=_TOLERANCE, most_sweeps=_MOST_SWEEPS)
            total += math.prod(probability for _, probability in combination) * values.bound
        return float(total)


def cost_with_known_effects(system: System, effort: float, memory: float, progress: Progress) -> Estimate:
    """Solve on the finest grid that fits `effort`, or on the coarsest if that fits four times as much."""
    who = "a bound with known effects"
    check_supported(system, SUPPORTS, who)
    ages = any(map(_depends_on_age, system.components))
    obstacles = {
        "wear that depends on age without a horizon": ages and not system.horizon,
        "wear that depends on age and can be paused": ages and "pausing-actions" in system.features,
    }
    check_obstacles(system, obstacles, who)
    too_large = UnsupportedError(f"{system.name} is too large for {who} with effort = {effort:g}, memory = {memory:g}")
    if len(system.units) > math.log2(WORK):
        raise too_large
    solver = _Solver(system)
    for fine, coarse in _NODES:
        runs = solver.runs(fine, coarse)
        works = np.cumsum([solver.work(*run, memory) for run in runs])
        if works[-1] <= effort * WORK:
            break
    if works[-1] > 4 * effort * WORK:
        raise too_large
    costs = []
    for run, done in zip(runs, works, strict=True):
        costs.append(solver.mean_cost(*run))
        progress(float(done / works[-1]))
    value, error = costs[0], 0.0
    if not system.stages.all():  # The error falls with the square of the spacing.
        error = _SAFETY * abs(costs[0] - costs[1]) / (((fine - 1) / (coarse - 1)) ** 2 - 1)
    if solver.has_quadrature:  # The coarse grid shows what more points add.
        few, more, most = costs[-3:]
        value, error = value + most - few, error + abs(most - more)
    return Estimate(value, error)
