"""A user's Stable-Baselines3 model as a policy that is saved without pickles."""

import json
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.benchmark import TrainedPolicy
from maintgym.benchmark.actors import Actor, View
from maintgym.errors import InputError
from maintgym.model import BaseSystem

from ..neural.inputs import Floats
from .model import LiveNetwork, Model, Setup
from .network import Architecture, PlainNetwork

# The description is stored as an array of JSON text, since `info` is the user's to change and to read.
_DESCRIPTION = "description"


class _Stored(Setup):
    """A policy file's description of a model. Every name in it comes from a fixed list."""

    version: Literal[1]
    deterministic: bool
    architecture: Architecture


class ModelPolicy(TrainedPolicy):
    """Acts as the model does behind the wrappers of its env.

    Attributes:
        deterministic: Whether it takes the most likely action, unless a caller says otherwise.
    """

    kind = "sb3-model"

    def __init__(
        self, system: BaseSystem, model: Model, deterministic: bool, info: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(system, info)
        self._model = model
        self._view = View.whole(system)
        self.deterministic = deterministic

    def act(self, observations: Floats, time: NDArray[np.float64]) -> NDArray[np.int64]:
        actions, state = self.predict(observations, time=time)
        if state is not None:
            raise InputError(
                "this policy has a memory, which a plain call would lose: "
                "use `action, state = policy.predict(observation, state)`, with state = None at an episode's start"
            )
        return actions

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
        first = np.broadcast_to(np.asarray(state is None if episode_start is None else episode_start, bool), len(batch))
        deterministic = self.deterministic if deterministic is None else deterministic
        actions, state = self._model.predict(
            self._view, batch, state, first, lambda: self.system.action_masks(batch), deterministic
        )
        return actions if np.ndim(observation) == 2 else actions[0], state

    def _own_actor(self, view: View, deterministic: bool | None) -> Actor:
        return self._model.actor(view, self.deterministic if deterministic is None else deterministic)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        network = self._model.network
        if isinstance(network, LiveNetwork):
            raise InputError(f"the model cannot be stored without pickling it, because {network.reason}")
        stored = _Stored(
            **dict(self._model.setup), version=1, deterministic=self.deterministic, architecture=network.architecture
        )
        return {**network.weights, _DESCRIPTION: np.frombuffer(stored.model_dump_json().encode(), np.uint8)}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        stored = _Stored(**json.loads(arrays[_DESCRIPTION].tobytes()))
        setup = Setup(**{name: getattr(stored, name) for name in Setup.model_fields})
        if stored.architecture.options != setup.options(View.whole(system)):
            raise ValueError("the network's actions do not fit the system")
        if setup.exploration is not None and not setup.joint:
            raise ValueError("only a network over joint actions explores at random")
        network = PlainNetwork(stored.architecture, arrays, setup.input_size(system.layout.size))
        return cls(system, Model(setup, network), stored.deterministic, info)
