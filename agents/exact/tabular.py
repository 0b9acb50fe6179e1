"""The optimum of a system that lists its transitions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.custom import CustomSystem
from maintgym.model.declarations import COST_KEYS
from maintgym.model.numerics import Floats
from maintgym.model.state_index import StateIndex
from maintgym.model.transition_table import known_states

from .criteria import fixed_point, time_slots
from .policy import ExactPolicy

if TYPE_CHECKING:
    from .agent import Optimal

# In the unit of `work.py`.
_SWEEP_OVERHEAD, _PER_OUTCOME, _PER_PAIR = 10_000, 1, 5
# The arrays that building the matrix, and accelerating value iteration, hold at once.
_BYTES_PER_OUTCOME, _BYTES_PER_STATE = 48, 200


class _TableModel:
    """Q(s, a) = c(s, a) - rate * duration(s, a) + the sum over s' of discount(s, a, s') * P(s' | s, a) * V(s')."""

    def __init__(self, system: CustomSystem) -> None:
        self.system: BaseSystem = system
        self._table = table = system.transition_table
        self._lengths = table.reported("duration")
        self.shape: tuple[int, ...] = table.starts.shape
        self.durations: tuple[float, ...] = (float(self._lengths.max()),)
        self.unevenness = float(self._lengths.max() / self._lengths.min())
        self._costs = table.expected(table.reported(*COST_KEYS))
        self._mean_lengths = table.expected(self._lengths)
        goes_on = table.reported("terminated") == 0
        self._weights = table.probabilities * goes_on * system.discount ** (self._lengths / system.interval)
        self._matrix = self._sparse(self._weights)

    def _sparse(self, weights: Floats) -> Any:
        table = self._table
        return sparse.csr_array((weights, table.targets, table.first), shape=(table.applied.size, *self.shape))

    def run(self, values: Floats | None, duration: float, rate: float = 0.0) -> Floats:
        ahead = 0.0 if values is None else (self._matrix @ values).reshape(self._costs.shape)
        return self._costs - rate * self._mean_lengths + ahead

    def decide(self, table: Floats) -> Floats:
        return table.min(axis=1, where=self._table.allowed, initial=np.inf)

    def at_start(self, values: Floats) -> float:
        return float(self._table.starts @ values)

    def backward_induction(self, progress: Progress) -> tuple[float, Floats]:
        """The optimum up to the horizon, and Q for each step of the calendar."""
        system = self.system
        count = self.system.steps
        steps = np.rint(self._lengths / system.interval)
        if not np.allclose(steps * system.interval, self._lengths, rtol=1e-9, atol=0):
            raise UnsupportedError(
                f"{system.name} has a horizon, so every duration must be a multiple of its 'interval', "
                f"{system.interval:g}: choose a smaller one"
            )
        matrices = {}
        for length in np.unique(steps[steps < count]):
            matrices[int(length)] = matrix = self._sparse(self._weights * (steps == length)).copy()
            matrix.eliminate_zeros()
        tables = np.empty((count, *self._costs.shape))
        values = np.empty((count, *self.shape))
        for slot in reversed(range(count)):
            tables[slot] = self._costs
            for length, matrix in matrices.items():
                if slot + length < count:
                    tables[slot] += (matrix @ values[slot + length]).reshape(self._costs.shape)
            values[slot] = self.decide(tables[slot])
            progress(1 - slot / count)
        return self.at_start(values[0]), tables


class TablePolicy(ExactPolicy):
    """The optimal policy of a system that lists its transitions. It keeps each state's observation and actions."""

    kind = "optimal-table"

    def __init__(
        self,
        system: BaseSystem,
        tables: Floats,
        features: NDArray[np.float32],
        allowed: NDArray[np.bool_],
        info: Mapping[str, Any],
    ) -> None:
        layout = system.layout
        super().__init__(system, tables, (len(features), layout.joint_actions), info)
        if features.shape[1:] != (layout.size - ("time_left" in layout),) or not np.isfinite(features).all():
            raise ValueError("the observations of the states do not fit the system")
        if allowed.shape != tables.shape[1:] or allowed.dtype != bool or not allowed.any(axis=1).all():
            raise ValueError("the allowed actions do not fit the system")
        self._features = features
        self._allowed = allowed
        self._index = StateIndex(layout, features)

    def _values(self, observations: NDArray[np.float32], time: Floats) -> Floats:
        states = known_states(self._index, observations)
        return np.where(self._allowed[states], self._tables[time_slots(self.system, time), states], np.inf)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"tables": self._tables, "features": self._features, "allowed": self._allowed}

    @classmethod
    def from_arrays(cls, system: Any, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        if "features" in arrays:
            return cls(system, arrays["tables"], arrays["features"], arrays["allowed"], info)
        table = system.transition_table  # Release 1.0 stored only the values.
        return cls(system, arrays["tables"], table.features, table.allowed, info)


def solve(system: CustomSystem, agent: "Optimal", progress: Progress) -> TablePolicy:
    """The optimal policy, exact to rounding."""
    system.check_code()
    table = system.transition_table
    if table.look_alikes:
        one, other = (system.declarations.state.named(table.states[number]) for number in table.look_alikes)
        raise UnsupportedError(f"{system.name} hides a part of its state: {one} and {other} give the same observation")
    pairs = table.applied.size
    outcomes = len(table.targets)
    slots = system.steps if system.terminates else 1
    states = len(table.states)
    agent.check_memory(system, _BYTES_PER_OUTCOME * outcomes + _BYTES_PER_STATE * states + 8 * (pairs + states) * slots)
    sweep = _PER_OUTCOME * outcomes + _PER_PAIR * pairs + _SWEEP_OVERHEAD
    agent.check_effort(system, slots * sweep)
    model = _TableModel(system)
    if system.terminates:
        cost, tables = model.backward_induction(progress)
        error = 0.0
    else:
        found = fixed_point(model, np.float64, 1e-12, most_sweeps=agent.most_work / sweep, progress=progress)
        assert found.tables is not None
        cost = found.cost
        tables = np.asarray(found.tables, np.float64)
        error = found.error * model.unevenness
    info = {"optimum": cost, "optimum_error": error, "exact": True}
    return TablePolicy(system, tables, table.features, table.allowed, info)
