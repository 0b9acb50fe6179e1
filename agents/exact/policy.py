"""What every exact policy offers: the cost to go of each action."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.benchmark.policies import TrainedPolicy
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats, Integers

from .criteria import calendar


class ExactPolicy(TrainedPolicy):
    """Takes the action of least cost to go, from one table for each time at which a decision can fall.

    It is a `maintgym.benchmark.Solution`, so regret can be measured against it.
    """

    def __init__(
        self, system: BaseSystem, tables: NDArray[Any], shape: tuple[int, ...], info: Mapping[str, Any]
    ) -> None:
        super().__init__(system, info)
        if tables.shape != (calendar(system)[1], *shape) or tables.dtype.kind != "f" or not np.isfinite(tables).all():
            raise ValueError("the tables of values do not fit the system")
        self._tables = tables

    @abstractmethod
    def _values(self, observations: NDArray[np.float32], time: Floats) -> Floats:
        """`action_values` for a checked batch."""

    def _chosen_values(self, observations: NDArray[np.float32], time: Floats, joint: Integers) -> Floats:
        """`cost_to_go` for a small batch and joint action numbers."""
        return self._values(observations, time)[np.arange(len(joint)), joint]

    def _batches(self, count: int) -> list[slice]:
        """Runs of rows whose values of all actions fit the processor's cache."""
        size = max(1, 2**18 // self.system.layout.joint_actions)
        return [slice(first, first + size) for first in range(0, max(count, 1), size)]

    def action_values(self, observations: ArrayLike, time: ArrayLike | None = None) -> Floats:
        """For one observation or a batch, the expected cost of each joint action if the best ones follow.

        Costs are money, discounted to the present. In the long run only their differences mean something.
        An action that the system would overrule has an infinite cost.
        """
        seen, clock = self._checked(observations, time)
        values = np.concatenate([self._values(seen[rows], clock[rows]) for rows in self._batches(len(seen))])
        return values if np.ndim(observations) == 2 else values[0]

    def act(self, observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        return self.best_actions(observations, time)

    def best_actions(self, observations: NDArray[np.float32], time: Floats) -> Integers:
        """An action of least cost to go for each row of a batch of observations."""
        best = [self._values(observations[rows], time[rows]).argmin(axis=1) for rows in self._batches(len(time))]
        return self.system.layout.decode(np.concatenate(best))

    def cost_to_go(self, observations: NDArray[np.float32], time: Floats, actions: Integers) -> Floats:
        """The expected cost of one action for each row of a batch of observations, if the best ones follow."""
        joint = self.system.layout.encode(actions)
        batches = self._batches(len(time))
        return np.concatenate([self._chosen_values(observations[rows], time[rows], joint[rows]) for rows in batches])
