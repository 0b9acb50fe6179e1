"""A policy that is a network, stored as plain arrays."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.benchmark import ScoreWarning
from maintgym.benchmark.actors import View
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.errors import InputError
from maintgym.model import BaseSystem

from .inputs import Encoder, Floats
from .memory import Memory

Shapes = dict[str, tuple[int, ...]]

# Observation entries per pass through the network, so that its layers stay in the processor's cache.
_CHUNK = 2**14


class NetworkPolicy(TrainedPolicy):
    """Takes the action that its network likes best among those that the masks allow."""

    memory: Memory | None = None

    @cached_property
    def _encode(self) -> Encoder:
        return Encoder(self.system, self.memory)

    @classmethod
    def _stored_memory(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]]) -> Memory | None:
        """The memory of a policy file of this kind."""
        return None

    def _isolation(self) -> AbstractContextManager[None]:
        """The settings under which the network runs."""
        from .isolation import plain_torch  # `dqn` does without torch, whose import takes seconds

        return plain_torch(gradients=False)

    def act(self, observations: Floats, time: NDArray[np.float64]) -> NDArray[np.int64]:
        return self._act_on(self._encode(observations), observations)

    def _act_on(self, inputs: Floats, observations: Floats) -> NDArray[np.int64]:
        actions = np.empty((len(observations), len(self.system.layout.choices)), dtype=np.int64)
        masks = self.system.action_masks(observations)
        rows = min(max(_CHUNK // self.system.layout.size, 64), 1024)
        with self._isolation():
            for first in range(0, len(actions), rows):
                part = slice(first, first + rows)
                actions[part] = self._choose(inputs[part], masks[part], observations[part])
        return actions

    @abstractmethod
    def _choose(self, inputs: Floats, masks: NDArray[np.bool_], observations: Floats) -> NDArray[np.int64]:
        """The actions for these observations, given their encoded form and their masks."""


class RememberingPolicy(NetworkPolicy):
    """The first base class of a network policy with a `memory`. It is a `PolicyWithMemory`."""

    memory: Memory
    _can_forget = True

    @classmethod
    def _stored_memory(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]]) -> Memory:
        return Memory.from_arrays(system, arrays)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool | None = None,
        *,
        time: ArrayLike | None = None,
    ) -> tuple[NDArray[np.int64], Any]:
        batch, _ = self._checked(observation, time)
        if state is None:
            summary = self.memory.start(batch)
        else:
            last, actions = state
            is_first = np.asarray(False if episode_start is None else episode_start, bool)
            if len(actions) != len(batch) or is_first.shape not in ((), (1,), (len(batch),)):
                raise InputError(
                    f"state and episode_start should be for as many episodes as there are now, {len(batch)}"
                )
            summary = self.memory.advance(last, actions, batch, np.broadcast_to(is_first, len(batch)))
        actions = self._act_on(self._encode(batch, self.memory.inputs(summary)), batch)
        return actions if np.ndim(observation) == 2 else actions[0], (summary, actions.copy())

    def act(self, observations: Floats, time: NDArray[np.float64]) -> NDArray[np.int64]:
        warnings.warn(
            "This policy has a memory, but was asked without the past, so it acts worse than it could. In a loop, use "
            "`action, state = policy.predict(observation, state)`. Otherwise train it with memory=False.",
            ScoreWarning,
            stacklevel=3,
        )
        return super().act(observations, time)

    def _own_actor(self, view: View, deterministic: bool | None) -> None:
        if deterministic is False:
            raise InputError("this policy has no distribution to sample actions from")

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return super().to_arrays() | self.memory.to_arrays()  # type: ignore[safe-super]


def checked_weights(arrays: Mapping[str, NDArray[Any]], shapes: Shapes) -> dict[str, Floats]:
    """A file's arrays of these names, if they are finite and have these shapes."""
    for name, shape in shapes.items():
        array = arrays[name]
        if array.shape != shape or array.dtype != np.float32 or not np.isfinite(array).all():
            raise ValueError(f"'{name}' should be finite float32 numbers of shape {shape}")
    return {name: arrays[name] for name in shapes}
