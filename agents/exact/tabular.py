"""The optimum of a system whose states are listed."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import Progress
from maintgym.model import BaseSystem
from maintgym.model.finite import TabularSystem
from maintgym.model.numerics import Floats

from .criteria import backward_induction, fixed_point, time_slots
from .policy import ExactPolicy

if TYPE_CHECKING:
    from .agent import Optimal

_SWEEP_OVERHEAD = 10_000  # In the unit of `work.py`.


class _TableModel:
    def __init__(self, system: TabularSystem) -> None:
        self.system: BaseSystem = system
        self.shape: tuple[int, ...] = system.table.down.shape
        self.durations: tuple[float, ...] = (system.interval,)
        self._table, self._costs = system.table, system.table.costs.sum(axis=-1)

    def run(self, values: Floats | None, duration: float, rate: float = 0.0) -> Floats:
        ahead = 0.0 if values is None else self.system.discount * (self._table.transitions @ values)
        return self._costs - rate * duration + ahead

    def decide(self, table: Floats) -> Floats:
        return table.min(axis=1, where=self._table.allowed, initial=np.inf)

    def at_start(self, values: Floats) -> float:
        return float(values[0])


class TablePolicy(ExactPolicy):
    """The optimal policy of a system whose states are listed."""

    kind = "optimal-table"
    system: TabularSystem

    def _values(self, observations: NDArray[np.float32], time: Floats) -> Floats:
        states = self.system.states_of(observations)
        values = self._tables[time_slots(self.system, time), states]
        return np.where(self.system.table.allowed[states], values, np.inf)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"tables": self._tables}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        if not isinstance(system, TabularSystem):
            raise ValueError("the system's states are not listed")
        return cls(system, arrays["tables"], system.table.allowed.shape, info)


def solve(system: TabularSystem, agent: "Optimal", progress: Progress) -> TablePolicy:
    """The optimal policy, exact to rounding."""
    states = math.prod(block.levels[0] for block in system.layout.blocks if block.name != "time_left")
    pairs, tables = states * system.layout.joint_actions, system.steps if system.terminates else 1
    agent.check_memory(system, 8 * pairs * states + 9 * pairs * tables)
    sweep = pairs * states / 2 + _SWEEP_OVERHEAD
    agent.check_effort(system, tables * sweep)
    model = _TableModel(system)
    if system.terminates:
        found = backward_induction(model, np.float64, progress)
    else:
        found = fixed_point(model, np.float64, 1e-12, most_sweeps=agent.most_work / sweep)
    assert found.tables is not None
    info = {"optimum": found.cost, "optimum_error": found.error}
    return TablePolicy(system, found.tables, system.table.allowed.shape, info)
