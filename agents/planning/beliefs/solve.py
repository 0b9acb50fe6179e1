"""Growing the grids of beliefs where the policy goes, and solving on them."""

import math
from typing import NamedTuple

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.model import System
from maintgym.model.numerics import Floats, Integers

from .bellman import Values, value_iteration
from .grid import BeliefGrid, draw, fitted_grid
from .lookahead import Lookahead
from .policy import BeliefPolicy
from .polishing import polished
from .problem import LEVELS, NODES, Part, Problem, check_solvable, corner_count
from .work import LEAST_TABLES, STORED_VALUES, WORK, check_size, grid_sizes, needed_bytes, sweep_work, usual_sweeps

_ROUNDS = (0.3, 0.45, 0.6, 0.72, 1.0)  # The share of the points that each round's grids have.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-4, 1e-2
_LEAST_ERROR = 1e-3  # Two coarse grids may agree by chance.
_MOST_SWEEPS = 5000
_DECISIONS = 3000
_LONGEST_EPISODE = 60
_HINTED = 0.5
_OTHER_OPTION = 0.5
_POLISHED_FROM = 0.7
_SOFTNESS = 0.1  # As a share of what the second best joint action usually loses.


class BeliefSolution(NamedTuple):
    """The relaxed problem's least cost, the estimated error from the levels of continuous wear, and the policy.

    Attributes:
        is_fine: Whether the grids have enough points beside their corners for the policy to be trusted.
    """

    value: float
    error: float
    policy: BeliefPolicy
    is_fine: bool


def solve(system: System, effort: float, memory: float, progress: Progress) -> BeliefSolution:
    """Solve a system that shows beliefs, once for each combination of its shared effects."""
    check_solvable(system)
    check_size(system)
    probabilities = system.tables.effects.shared.probabilities
    sizes = grid_sizes(Problem(system), effort, memory)
    lookaheads, errors = [], []
    for shared in range(len(probabilities)):

        def report(share: float, done: int = shared) -> None:
            progress((done + share) / len(probabilities))

        solver = _Solver(Problem(system, shared), effort * WORK / len(probabilities), report)
        lookaheads.append(solver.refined(sizes))
        errors.append(0.0 if system.stages.all() else solver.level_error(lookaheads[-1].grids, shared, memory))
    value = float(probabilities @ [lookahead.values.bound for lookahead in lookaheads])
    error = 0.0 if system.stages.all() else float(probabilities @ errors) + _LEAST_ERROR * value
    is_fine = all(size >= 2 * corner_count(system, one) for size, one in zip(sizes, system.components, strict=True))
    return BeliefSolution(value, error, BeliefPolicy(system, lookaheads), is_fine)


class _Solver:
    """Solves one problem. It gathers the beliefs that its policies have met, by kind of component."""

    def __init__(self, problem: Problem, work: float, progress: Progress) -> None:
        self._problem, self._work, self._progress = problem, work, progress
        self._done = 0.0
        self._rng = np.random.default_rng(0)
        self._beliefs = [np.zeros((0, len(part.start))) for part in problem.parts]
        self._weights = [np.zeros(0) for _ in problem.parts]

    def _values(self, problem: Problem, grids: list[BeliefGrid], tolerance: float, share: float = 0.0) -> Values:
        """Solve on these grids. The progress moves on by `share`."""
        system, sizes = problem.system, [len(grid) for grid in grids]
        usual, end = usual_sweeps(system), self._done + share

        def swept() -> None:
            self._done = min(self._done + share / usual, end)
            self._progress(self._done)

        values = math.prod(sizes[kind] for kind in system.kinds) * system.tables.effects.shared_size
        most_sweeps = max(usual, min(int(2 * self._work / sweep_work(problem, sizes)), _MOST_SWEEPS))
        most_tables = max(STORED_VALUES // values, LEAST_TABLES)
        return value_iteration(
            problem,
            grids,
            tolerance=tolerance,
            most_sweeps=most_sweeps,
            most_tables=most_tables,
            swept=swept,
        )

    def refined(self, sizes: list[int]) -> Lookahead:
        """Begin with the corners. In each round, follow the policy, fit larger grids to its beliefs, and solve."""
        problem = self._problem
        grids = [BeliefGrid(part) for part in problem.parts]
        lookahead = Lookahead(problem, grids, self._values(problem, grids, _ROUGH_TOLERANCE))
        for share in _ROUNDS:
            choices = self._follow(lookahead)
            grids = []
            for part, size, beliefs, weights in zip(problem.parts, sizes, self._beliefs, self._weights, strict=True):
                count = len(part.corners) + round(share * (size - len(part.corners)))
                grids.append(fitted_grid(part, count, beliefs, weights, self._rng))
            if share >= _POLISHED_FROM:  # With stages, the points that a policy has met are good enough.
                grids = [
                    grid if entry.stages else polished(grid, problem.events, *met)
                    for entry, grid, met in zip(problem.system.components, grids, choices, strict=True)
                ]
            tolerance, of_progress = (_TOLERANCE, 0.6) if share == 1 else (_ROUGH_TOLERANCE, 0.1)
            lookahead = Lookahead(problem, grids, self._values(problem, grids, tolerance, of_progress))
        return lookahead

    def _follow(self, lookahead: Lookahead) -> list[tuple[Floats, Floats]]:
        """Run the policy in the relaxed problem, and note its beliefs. Those of earlier rounds count half as much.

        In half of the episodes each belief is replaced by a point of its mix, as in the relaxed problem. In the others
        the beliefs stay exact, as they do for the real policy. So the grids serve both. The beliefs to which another
        option would have led are noted too: a gap there would make that option look better than it is.

        Returns:
            For each kind of component: its beliefs at the decisions, and the weight of each option at each of them.
        """
        problem, system, rng = self._problem, self._problem.system, self._rng
        steps = min(system.steps if system.horizon else _LONGEST_EPISODE, _LONGEST_EPISODE)
        if system.discount < 1:
            steps = min(steps, 1 + math.ceil(math.log(0.03) / math.log(system.discount)))
        episodes = min(_DECISIONS // steps, 200)
        beliefs = [np.tile(problem.parts[kind].start, (episodes, 1)) for kind in system.kinds]
        is_hinted = np.arange(episodes)[:, None] < _HINTED * episodes
        self._weights = [weights / 2 for weights in self._weights]
        for kind, belief in zip(system.kinds, beliefs, strict=True):
            self._note(kind, belief, 1.0)
        met = [[np.zeros((0, len(part.start)))] for part in problem.parts]
        taken = [[np.zeros((0, len(part.readings)))] for part in problem.parts]
        for step in range(steps - 1):
            for unit, kind in enumerate(system.kinds):
                grid = lookahead.grids[kind]
                met[kind].append(beliefs[unit])
                beliefs[unit] = np.where(is_hinted, grid.beliefs[draw(grid.mix(beliefs[unit]), rng)], beliefs[unit])
            values = lookahead.action_values(beliefs, system.steps - step)
            best = values.argmin(axis=1)
            events = draw(np.tile(problem.events, (episodes, 1)), rng)
            weight = system.discount ** (step + 1)
            for kind, shares in zip(system.kinds, _option_shares(values, problem.joint_costs.shape), strict=True):
                taken[kind].append(weight * shares)
            for unit, options in enumerate(np.unravel_index(best, problem.joint_costs.shape)):
                kind, part = system.kinds[unit], problem.parts[system.kinds[unit]]
                others = rng.integers(len(part.readings), size=episodes)
                self._note(kind, _next_beliefs(part, beliefs[unit], others, events, rng), _OTHER_OPTION * weight)
                beliefs[unit] = _next_beliefs(part, beliefs[unit], options, events, rng)
                self._note(kind, beliefs[unit], weight)
        return [(np.vstack(rows), np.vstack(weights)) for rows, weights in zip(met, taken, strict=True)]

    def _note(self, kind: int, beliefs: Floats, weight: float) -> None:
        self._beliefs[kind] = np.vstack([self._beliefs[kind], beliefs])
        self._weights[kind] = np.append(self._weights[kind], np.full(len(beliefs), weight))

    def level_error(self, grids: list[BeliefGrid], shared: int, memory: float) -> float:
        """An estimate of how much the few corners of continuous wear add to the value.

        A mix keeps the mean wear, but not quite its square. The cost of that is found by solving on the corners alone
        at two spacings (Richardson's method), and is scaled by how much less these grids miss. The levels on which
        the wear is followed add their share. Both are taken to fall only in proportion to the spacing, as they do if
        the wear of a step is small.
        """
        problem, system = self._problem, self._problem.system
        nodes = 2 * NODES - 1
        sizes = [corner_count(system, entry, nodes) for entry in system.components]
        if (
            sweep_work(problem, sizes) * usual_sweeps(system) > self._work
            or needed_bytes(problem, sizes) > memory * 2**30
        ):
            nodes = (NODES + 1) // 2
        corners = [BeliefGrid(part) for part in problem.parts]
        other = Problem(system, shared, nodes)
        difference = self._values(problem, corners, _TOLERANCE).bound
        difference -= self._values(other, [BeliefGrid(part) for part in other.parts], _TOLERANCE).bound
        of_corners = abs(difference / (1 - (NODES - 1) / (nodes - 1)))
        shares = [
            float(weights @ grid.blur(beliefs)) / max(float(weights @ coarse.blur(beliefs)), 1e-300)
            for entry, grid, coarse, beliefs, weights in zip(
                system.components, grids, corners, self._beliefs, self._weights, strict=True
            )
            if not entry.stages
        ]
        return float(of_corners * (max(shares) + (NODES - 1) / (LEVELS - 1)))


def _option_shares(values: Floats, shape: tuple[int, ...]) -> list[Floats]:
    """For each unit, by (row, option): its probability under a policy that also takes nearly best actions."""
    losses = values - values.min(axis=1, keepdims=True)
    second = np.partition(losses, 1, axis=1)[:, 1]
    temperature = _SOFTNESS * np.median(np.where(np.isfinite(second), second, 0.0))
    shares = np.exp(-losses / max(temperature, 1e-100))
    shares = (shares / shares.sum(axis=1, keepdims=True)).reshape(-1, *shape)
    return [
        np.moveaxis(shares, unit, 1).reshape(len(shares), size, -1).sum(axis=2) for unit, size in enumerate(shape, 1)
    ]


def _next_beliefs(part: Part, beliefs: Floats, options: Integers, events: Integers, rng: np.random.Generator) -> Floats:
    """Move each belief by its option and event, and weigh it by a result that is drawn."""
    masses = np.einsum("ri,rij->rj", beliefs, part.transitions[options, events])
    for option, readings in enumerate(part.readings):
        masses[options == option] *= readings.T[draw(masses[options == option] @ readings, rng)]
    return np.asarray(masses / masses.sum(axis=1, keepdims=True))
