"""The networks that see the whole observation, and serve only in training: the critic and the mixers."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import leaky_relu, silu

from ..neural.weights import Weights, layer
from .team import Group, Team, dense

_WIDTH = 64
_MIXING_UNITS = 8
_LEAK = 0.2
# The hypernetworks' outputs are multiplied by this, so that the mixing weights start near 1 and move slowly.
_HYPER_GAIN = 0.1


class Critic:
    """The cost to go of a state. Each component passes a shared layer, so the size does not grow with the fleet."""

    def __init__(self, team: Team) -> None:
        common = np.setdiff1d(np.arange(team.encoder.size), team.own)
        self._common = torch.from_numpy(common)
        self._components = Group.of("state", team.own, common, team.kinds, 0) if len(team.kinds) else None
        self.shapes = self._components.first_shapes(team.width) if self._components else {}
        self.shapes |= layer("context", len(common) + team.width * bool(self._components), _WIDTH)
        self.shapes |= layer("summary", _WIDTH, _WIDTH) | layer("output", _WIDTH, 1)

    def features(self, weights: Weights, inputs: Tensor) -> Tensor:
        """The last hidden layer, by (unit, episode)."""
        parts = [inputs.index_select(0, self._common)]
        if self._components:
            parts.append(self._components.first_layer(weights, inputs).sum(dim=1) / len(self._components.kinds))
        return silu(dense(weights, "summary", silu(dense(weights, "context", torch.cat(parts)))))

    def __call__(self, weights: Weights, inputs: Tensor) -> Tensor:
        return dense(weights, "output", self.features(weights, inputs))[0]


class SumMixer:
    """VDN: the team's cost to go is the sum of the agents' utilities, and a constant."""

    def __init__(self, team: Team) -> None:
        self.shapes = {"output_bias": (1,)}

    def __call__(self, weights: Weights, inputs: Tensor, utilities: Tensor) -> Tensor:
        """For utilities by (action, agent, episode), the costs to go by (action, episode)."""
        return utilities.sum(dim=1) + weights["output_bias"]


class MonotonicMixer:
    """QMIX: a layer of mixing units, whose weights come from the state and are never negative.

    So the team's cost to go rises with each agent's utility, and is least if each agent takes its own least. A leaky
    ReLU stands for the paper's ELU, because the result then scales with the weights named `output...`.
    """

    def __init__(self, team: Team) -> None:
        self._critic = Critic(team)
        self.shapes = (
            self._critic.shapes
            | layer("mixing", _WIDTH, _MIXING_UNITS * (team.size + 1))
            | layer("output_offsets", _WIDTH, _MIXING_UNITS)
        )

    def __call__(self, weights: Weights, inputs: Tensor, utilities: Tensor) -> Tensor:
        """For utilities by (action, agent, episode), the costs to go by (action, episode)."""
        state = self._critic.features(weights, inputs)
        mixing = (1 + _HYPER_GAIN * dense(weights, "mixing", state)).abs().view(_MIXING_UNITS, -1, state.shape[1])
        of_agents, of_units = mixing.split([utilities.shape[1], 1], dim=1)
        units = (of_agents * utilities.unsqueeze(1)).sum(dim=2) + dense(weights, "output_offsets", state)
        # The paper's units are convex in rewards, and so concave in costs.
        mixed = -(leaky_relu(-units, _LEAK) * of_units.squeeze(1)).sum(dim=1) / _MIXING_UNITS
        return mixed + dense(weights, "output", state)
