"""What the policies that are compiled stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import TrainedPolicy
from maintgym.engine.rollout import PolicyKernel


class CompiledPolicy(TrainedPolicy):
    """A policy that acts through the `_kernel` that its subclass provides."""

    _kernel: PolicyKernel

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_arrays, (self.system, self.to_arrays(), self.info)  # Addresses do not travel.

    @property
    def compiled(self) -> PolicyKernel:
        return self._kernel

    def act(self, observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        return self._kernel.act(self.system, observations, time)
