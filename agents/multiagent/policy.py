"""The decentralised policy that the multi-agent learners return."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray

from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from ..neural.memory import Memory
from ..neural.policy import NetworkPolicy, RememberingPolicy, checked_weights
from .scaling import Scaling
from .team import Team, relative


class TeamPolicy(NetworkPolicy):
    """Each agent takes the allowed option with the least score, which it computes from its own observation."""

    kind = "agent-networks"

    def __init__(
        self,
        system: BaseSystem,
        arrays: Mapping[str, NDArray[Any]],
        info: Mapping[str, Any] | None = None,
        memory: Memory | None = None,
    ) -> None:
        super().__init__(system, info)
        self.memory = memory
        encoder, kinds = Encoder(system, memory), arrays["kinds"]
        count = sum(choice.per_component for choice in system.layout.choices)
        if kinds.shape != (count,) or kinds.dtype != np.int64 or not np.all((kinds >= 0) & (kinds < count)):
            raise ValueError(f"'kinds' should be {count} whole numbers from 0 to {count - 1}")
        width = arrays["first_components" if count else "first_agent0"].shape[1]
        sees_all = bool(arrays.get("sees_all", False))  # Older files do not have this array.
        self._team = Team(system, encoder, width, kinds, sees_all=sees_all)
        constants = checked_weights(arrays, dict.fromkeys(Scaling._fields, (encoder.size,)))
        self._scaling = Scaling(**constants)
        checked = checked_weights(arrays, self._team.shapes)
        self._weights = {name: torch.tensor(array) for name, array in checked.items()}

    def _choose(self, inputs: Floats, masks: NDArray[np.bool_], observations: Floats) -> NDArray[np.int64]:
        scores = relative(self._team.scores(self._weights, self._scaling(inputs)))
        return (scores.numpy() + self._team.penalties(masks)).argmin(axis=0).T

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        weights = {name: weight.numpy() for name, weight in self._weights.items()}
        return weights | self._scaling._asdict() | self._team.to_arrays()

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        return cls(system, arrays, info, cls._stored_memory(system, arrays))


class RememberingTeamPolicy(RememberingPolicy, TeamPolicy):
    """A `TeamPolicy` in which each agent remembers what it has seen and done."""

    kind = "agent-networks-memory"
