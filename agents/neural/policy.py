"""A policy that is a network, stored as plain arrays."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.policies import TrainedPolicy

from .inputs import Encoder, Floats
from .isolation import plain_torch

Shapes = dict[str, tuple[int, ...]]

# Observation entries per pass through the network, so that its layers stay in the processor's cache.
_CHUNK = 2**14


class NetworkPolicy(TrainedPolicy):
    """Takes the action that its network likes best among those that the masks allow."""

    @cached_property
    def _encode(self) -> Encoder:
        return Encoder(self.system)

    def act(self, observations: Floats, time: NDArray[np.float64]) -> NDArray[np.int64]:
        actions = np.empty((len(observations), len(self.system.layout.choices)), dtype=np.int64)
        inputs = self._encode(observations)
        masks = self.system.action_masks(observations)
        rows = min(max(_CHUNK // self.system.layout.size, 64), 1024)
        with plain_torch(gradients=False):
            for first in range(0, len(actions), rows):
                part = slice(first, first + rows)
                actions[part] = self._choose(inputs[part], masks[part], observations[part])
        return actions

    @abstractmethod
    def _choose(self, inputs: Floats, masks: NDArray[np.bool_], observations: Floats) -> NDArray[np.int64]:
        """The actions for these observations, given their encoded form and their masks."""


def checked_weights(arrays: Mapping[str, NDArray[Any]], shapes: Shapes) -> dict[str, Floats]:
    """A file's arrays of these names, if they are finite and have these shapes."""
    for name, shape in shapes.items():
        array = arrays[name]
        if array.shape != shape or array.dtype != np.float32 or not np.isfinite(array).all():
            raise ValueError(f"'{name}' should be finite float32 numbers of shape {shape}")
    return {name: arrays[name] for name in shapes}
