"""The policy that looks one step ahead from the belief that it is shown."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.policies import TrainedPolicy, stored_system
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.chain import Chain
from maintgym.model.numerics import Floats, Integers

from .bellman import Values
from .grid import BeliefGrid
from .lookahead import Lookahead
from .problem import LEVELS, Problem, check_solvable
from .work import check_size

_BATCH = 2**17  # Rows times joint actions.

Question = Callable[[Lookahead, list[Floats], int, Integers], Floats]


def belief_is_exact(system: System) -> bool:
    """Whether the observation holds the true distribution of the state, and the lookahead the true costs."""
    has_exact_shocks = system.shocks is None or (len(system.units) == 1 and not system.costs.downtime)
    return bool(system.stages.all()) and has_exact_shocks


class BeliefPolicy(TrainedPolicy):
    """Takes the action of least cost by the values of the relaxed problem, averaged over the shared effects.

    It has the members of a `maintgym.benchmark.Solution`. Where `info["bound_regret"]` is true, a policy's cost above
    the bound can be measured with them.
    """

    kind = "belief-grid"
    system: System

    def __init__(self, system: System, lookaheads: list[Lookahead], info: Mapping[str, Any] | None = None) -> None:
        super().__init__(system, info)
        self._lookaheads = lookaheads
        self._to_states = []  # For each kind, from the states of the observed belief to those of the solver.
        assert system.inspection
        for entry in system.components:
            shown, own = Chain(system, entry, system.inspection.levels), Chain(system, entry, LEVELS)
            self._to_states.append(np.array([*map(own.at, shown.wear), np.eye(len(own.shares))[-1]]))

    def _beliefs(self, observations: NDArray[np.float32]) -> tuple[Floats, list[Floats]]:
        """By (row, combination of the shared effects): its probability, and each unit's belief given it."""
        system, layout, effects = self.system, self.system.layout, self.system.tables.effects
        shape = (len(observations), len(system.units), effects.shared_size, effects.unit_size, -1)
        shown = observations[:, layout["joint_belief" if "joint_belief" in layout else "belief"]].reshape(shape)
        beliefs = []
        for unit, kind in enumerate(system.kinds):
            factors, matrix = len(effects.unit(system.components[kind]).values), self._to_states[kind]
            belief = (shown[:, unit, :, :factors, : len(matrix)] @ matrix).reshape(len(shown), effects.shared_size, -1)
            beliefs.append(belief / np.maximum(belief.sum(axis=-1, keepdims=True), 1e-300))
        if "effect_belief" not in layout:
            return np.ones((len(observations), 1)), beliefs
        weights = observations[:, layout["effect_belief"]].astype(float) + 1e-300
        return weights / weights.sum(axis=1, keepdims=True), beliefs

    def _ask(self, question: Question, observations: NDArray[np.float32], rows: Integers, left: int) -> Floats:
        """The mean over the shared effects of a lookahead's answer for these rows."""
        weights, beliefs = self._beliefs(observations[rows])
        answers = [
            question(lookahead, [belief[:, shared] for belief in beliefs], left, rows) * weights[:, shared, None]
            for shared, lookahead in enumerate(self._lookaheads)
        ]
        return np.sum(answers, axis=0)

    def _batches(self, observations: NDArray[np.float32], rows: Integers) -> list[tuple[Integers, int]]:
        """The rows in small batches, each with its number of steps left."""
        system, lefts = self.system, np.ones(len(rows), np.int64)
        if system.horizon:
            lefts = (
                np.rint(observations[rows, system.layout.start("time_left")] * system.steps).clip(1).astype(np.int64)
            )
        size = min(max(1, _BATCH // system.layout.joint_actions), 2048)
        groups = [(rows[lefts == left], left) for left in np.unique(lefts).tolist()]
        return [(group[at : at + size], left) for group, left in groups for at in range(0, len(group), size)]

    def act(self, observations: NDArray[np.float32], time: Floats) -> Integers:
        return self.best_actions(observations, time)

    def best_actions(self, observations: NDArray[np.float32], time: Floats) -> Integers:
        """For each row, the action of least cost to go among those that the masks allow."""
        system, layout = self.system, self.system.layout
        blocks = [name for name in ("failed", "time_left", "belief", "effect_belief", "joint_belief") if name in layout]
        keys = np.ascontiguousarray(np.hstack([observations[:, layout[name]] for name in blocks]))
        _, firsts, copies = np.unique(keys.view(f"V{4 * keys.shape[1]}"), return_index=True, return_inverse=True)
        shape = tuple(layout.options.tolist())
        actions = np.zeros((len(observations), len(shape)), np.int64)
        for rows, left in self._batches(observations, firsts):
            values = self._ask(lambda one, beliefs, left, _: one.action_values(beliefs, left), observations, rows, left)
            masks = system.action_masks(observations[rows]).reshape(len(rows), len(shape), -1)
            masked = np.zeros((len(rows), 1))
            for unit in range(len(shape)):
                masked = (masked[:, :, None] + ~masks[:, unit, None]).reshape(len(rows), -1)
            # The crew may not reach to every forced replacement.
            masked[~np.isfinite(values)] = np.inf
            values[masked > masked.min(axis=1, keepdims=True)] = np.inf
            actions[rows] = np.column_stack(np.unravel_index(values.argmin(axis=1), shape))
        return actions[firsts[copies.ravel()]]

    def _for_each_row(self, question: Question, observations: NDArray[np.float32]) -> Floats:
        answers = np.empty(len(observations))
        for rows, left in self._batches(observations, np.arange(len(observations))):
            answers[rows] = self._ask(question, observations, rows, left)[:, 0]
        return answers

    def cost_to_go(self, observations: NDArray[np.float32], time: Floats, actions: Integers) -> Floats:
        """The expected cost of one action's step for each row, plus the discounted mean of the next `state_values`."""
        system = self.system
        values = self._for_each_row(
            lambda one, beliefs, left, rows: one.action_values(beliefs, left, actions[rows]), observations
        )
        return values - self.info["bound"] * system.interval if system.criterion == "long-run" else values

    def state_values(self, observations: NDArray[np.float32], time: Floats) -> Floats:
        """The relaxed problem's cost to go for each row. At the start of an episode that is the bound."""
        values = self._for_each_row(lambda one, beliefs, left, _: one.state_values(beliefs, left), observations)
        return values if self.system.criterion == "long-run" else np.where(time == 0, self.info["bound"], values)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {}
        for shared, lookahead in enumerate(self._lookaheads):
            arrays |= {f"{name}_{shared}": np.asarray(value) for name, value in lookahead.values._asdict().items()}
            arrays |= {f"points_{shared}_{kind}": grid.points for kind, grid in enumerate(lookahead.grids)}
        return arrays

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        system = stored_system(system, System)
        try:
            check_solvable(system)
            check_size(system)
        except UnsupportedError as error:
            raise ValueError(str(error)) from None
        checked_bound(info)
        return cls(
            system, [_stored(system, arrays, shared) for shared in range(system.tables.effects.shared_size)], info
        )


def checked_bound(info: Mapping[str, Any]) -> None:
    """Refuse a stored policy without a bound, from which its values are counted."""
    if not (isinstance(info.get("bound"), int | float) and math.isfinite(info["bound"])):
        raise ValueError("its 'bound' is not a number")


def checked_array(arrays: Mapping[str, NDArray[Any]], name: str, shape: tuple[int, ...]) -> Floats:
    """One of a user's arrays, whose shape compiled code will trust. A size of -1 stands for any."""
    array = arrays.get(name)
    if array is None or array.dtype.kind not in "fi" or array.ndim != len(shape) or not np.isfinite(array).all():
        raise ValueError(f"'{name}' is missing, or is not an array of finite numbers with {len(shape)} axes")
    if any(size not in (-1, found) for size, found in zip(shape, array.shape, strict=True)):
        raise ValueError(f"the shape of '{name}' does not fit the system")
    return array


def _stored(system: System, arrays: Mapping[str, NDArray[Any]], shared: int) -> Lookahead:
    """One lookahead from a user's arrays."""
    problem, grids = Problem(system, shared), []
    for kind, part in enumerate(problem.parts):
        points = checked_array(arrays, f"points_{shared}_{kind}", (-1, len(part.start))).astype(float)
        if (points < 0).any() or not np.allclose(points.sum(axis=1), 1):
            raise ValueError("a point of a grid is not a belief")
        grids.append(BeliefGrid(part, points))
    kept = checked_array(arrays, f"kept_{shared}", (-1,)).astype(np.int64)
    tables = checked_array(
        arrays, f"tables_{shared}", (max(len(kept), 1), *(len(grids[kind]) for kind in system.kinds))
    )
    levels = checked_array(arrays, f"levels_{shared}", (system.steps + 1 if system.horizon else 1,))
    if not len(kept) or kept.min() < 0:
        raise ValueError(f"'kept_{shared}' does not list the steps that have a table")
    values = Values(
        float(checked_array(arrays, f"bound_{shared}", ())), levels, kept, tables.astype(np.float32, copy=False)
    )
    return Lookahead(problem, grids, values)
