"""What is kept of a Stable-Baselines3 model: the layers that choose actions, without its pickles."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import linear, silu

from maintgym.envs.interface import joint_masks
from maintgym.model import BaseSystem

from ..neural.inputs import Floats
from ..neural.policy import NetworkPolicy, Shapes, checked_weights

_LAYERS = ("first", "second", "output")

Layer = tuple[torch.Tensor, torch.Tensor]
"""The weight and the bias of a linear layer."""


def linear_layers(network: torch.nn.Module) -> list[Layer]:
    """The linear layers of a network, in their order."""
    return [(module.weight, module.bias) for module in network.modules() if isinstance(module, torch.nn.Linear)]


class SB3Policy(NetworkPolicy):
    """Two hidden layers, and a score for each joint action or else for each option of each action entry."""

    kind = "sb3-network"

    def __init__(
        self, system: BaseSystem, weights: Mapping[str, Floats], joint: bool, info: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(system, info)
        layout = system.layout
        width = len(weights["first"])
        sizes = (self._encode.size, width, width, layout.joint_actions if joint else int(layout.options.sum()))
        shapes: Shapes = {}
        for name, inputs, outputs in zip(_LAYERS, sizes, sizes[1:], strict=False):
            shapes |= {name: (outputs, inputs), f"{name}_bias": (outputs,)}
        self._weights = {name: torch.tensor(array) for name, array in checked_weights(weights, shapes).items()}
        self._joint = joint

    @classmethod
    def from_layers(cls, system: BaseSystem, layers: list[Layer], joint: bool) -> Self:
        """A policy with a copy of these three linear layers."""
        weights: dict[str, Floats] = {}
        for name, (weight, bias) in zip(_LAYERS, layers, strict=True):
            weights |= {name: weight.detach().numpy(), f"{name}_bias": bias.detach().numpy()}
        return cls(system, weights, joint)

    def _choose(self, inputs: Floats, masks: NDArray[np.bool_], observations: Floats) -> NDArray[np.int64]:
        layout = self.system.layout
        signal = torch.from_numpy(inputs)
        for name in _LAYERS:
            signal = linear(signal, self._weights[name], self._weights[f"{name}_bias"])
            signal = signal if name == "output" else silu(signal)
        scores = np.where(joint_masks(self.system, masks) if self._joint else masks, signal.numpy(), -np.inf)
        if self._joint:
            return layout.decode(scores.argmax(axis=1))
        entries = np.split(scores, np.cumsum(layout.options)[:-1], axis=1)
        return np.stack([entry.argmax(axis=1) for entry in entries], axis=1)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {name: weight.numpy() for name, weight in self._weights.items()} | {"joint": np.array(self._joint)}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        return cls(system, arrays, bool(arrays["joint"]), info)
