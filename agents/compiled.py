"""What the policies that are compiled stages share."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import TrainedPolicy
from maintgym.engine.api import PolicyKernel


class CompiledPolicy(TrainedPolicy):
    """A policy that acts through its compiled stage."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_arrays, (self.system, self.to_arrays(), self.info)  # Addresses do not travel.

    @cached_property
    def compiled(self) -> PolicyKernel:
        return self._compile()

    @abstractmethod
    def _compile(self) -> PolicyKernel:
        """The stage, with its parameters packed."""

    def act(self, observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        return self.compiled.act(self.system, observations, time)
