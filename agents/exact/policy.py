"""What every exact policy offers: the cost to go of each action."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.benchmark.policies import TrainedPolicy
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats

from .criteria import calendar


class ExactPolicy(TrainedPolicy):
    """Takes the action of least cost to go, from one table for each time at which a decision can fall."""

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

    def _batches(self, observations: NDArray[np.float32], time: Floats) -> Iterator[Floats]:
        size = max(1, 2**18 // self.system.layout.joint_actions)
        for first in range(0, max(len(observations), 1), size):
            yield self._values(observations[first : first + size], time[first : first + size])

    def action_values(self, observations: ArrayLike, time: ArrayLike | None = None) -> Floats:
        """For one observation or a batch, the expected cost of each joint action if the best ones follow.

        Costs are money, discounted to the present. In the long run only their differences mean something.
        An action that the system would overrule has an infinite cost.
        """
        values = np.concatenate(list(self._batches(*self._checked(observations, time))))
        return values if np.ndim(observations) == 2 else values[0]

    def act(self, observations: NDArray[np.float32], time: Floats) -> NDArray[np.int64]:
        best = [values.argmin(axis=1) for values in self._batches(observations, time)]
        return self.system.layout.decode(np.concatenate(best))
