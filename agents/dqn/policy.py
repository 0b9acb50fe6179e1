"""The greedy policy of a Q-network."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from ..neural.memory import Memory
from ..neural.policy import NetworkPolicy, RememberingPolicy, checked_weights
from .actions import ListedActions, count_components
from .layers import one_thread
from .limits import read_loads
from .network import build_network
from .ramps import NO_RAMPS, checked_ramps

MOST_UNITS = 1024


class QPolicy(NetworkPolicy):
    """Takes the action with the least learned cost to go, within the capacity that `loads` describe.

    A table of ramps among the weights also says that the `Encoder` takes roots. Older files have neither.
    """

    kind = "q-network"

    def __init__(
        self,
        system: BaseSystem,
        weights: Mapping[str, Floats],
        loads: Floats,
        info: Mapping[str, Any] | None = None,
        memory: Memory | None = None,
    ) -> None:
        super().__init__(system, info)
        self.memory = memory
        shared = "context" in weights and count_components(system.layout) > 1
        self._ramps = weights.get("ramps")
        ramps = NO_RAMPS if self._ramps is None else checked_ramps(self._ramps, self._encode.size)
        width = weights["first"].shape[1]
        if width > MOST_UNITS or len(ramps) > MOST_UNITS:
            raise ValueError(f"a network should have at most {MOST_UNITS} units in a layer, and as many ramps")
        self._network = build_network(system, self._encode, width, shared=shared, ramps=ramps)
        actions = self._network.actions
        actions.loads = checked_weights({"loads": loads}, {"loads": actions.loads.shape})["loads"].clip(0, 1)
        self._network.load(weights)

    @cached_property
    def _encode(self) -> Encoder:
        return Encoder(self.system, self.memory, roots=self._ramps is not None)

    def _isolation(self) -> AbstractContextManager[None]:
        return one_thread()

    def _choose(self, inputs: Floats, masks: NDArray[np.bool_], observations: Floats) -> NDArray[np.int64]:
        outputs = self._network(inputs)
        actions = self._network.actions
        loads = None if isinstance(actions, ListedActions) else read_loads(self.system, observations)
        return actions.cheapest(actions.advantages(outputs, masks), loads)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = self._network.arrays() | {"loads": self._network.actions.loads}
        return arrays if self._ramps is None else arrays | {"ramps": self._ramps}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        return cls(system, arrays, arrays["loads"], info, cls._stored_memory(system, arrays))


class RememberingQPolicy(RememberingPolicy, QPolicy):
    """The greedy policy of a Q-network with a memory."""

    kind = "q-network-memory"
