"""A system's agents, what each of them may know, and the networks with which they choose.

Here the episodes run along the last axis of every array, where narrow products and sums over options vectorise best.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad, silu

from maintgym.envs.agent_views import agent_entries, agent_groups
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from ..neural.policy import Shapes
from ..neural.weights import Weights, layer

Integers = NDArray[np.int64]

FORBIDDEN = 1e12
"""What is added to the score of an option that is masked, or that an agent does not have."""

# Up to here each component has an embedding of its own. In a larger fleet, alike components share one.
_MOST_NAMED = 16


def check_has_agents(system: BaseSystem, who: str) -> None:
    """Refuse a system in which there is no decision to share out."""
    choices = system.layout.choices
    if len(choices) == 1 and not choices[0].per_component:
        raise UnsupportedError(
            f"{who} needs a system with agents, but {system.name} has only the one decision '{choices[0].name}'. "
            "Use the agent 'dqn' or 'ppo' for it."
        )


def component_kinds(system: BaseSystem) -> Integers:
    """For each component's agent, the number of its embedding."""
    names = [choice.name for choice in system.layout.choices if choice.per_component]
    if len(names) <= _MOST_NAMED:
        return np.arange(len(names))
    group_of = {name: number for number, group in enumerate(agent_groups(system).values()) for name in group}
    return np.array([group_of[name] for name in names])


class Group(NamedTuple):
    """The agents that share a network.

    Attributes:
        own: By (input, agent), the inputs that differ between the agents.
        common: The inputs that all of them get.
        kinds: The number of each agent's embedding.
    """

    name: str
    own: Tensor
    common: Tensor
    kinds: Tensor
    options: int

    @classmethod
    def of(cls, name: str, own: Integers, common: Integers, kinds: Integers, options: int) -> "Group":
        """A group from arrays, in which `own` has a row for each agent."""
        return cls(name, torch.tensor(own.T).contiguous(), torch.tensor(common), torch.tensor(kinds), options)

    def first_shapes(self, width: int) -> Shapes:
        """The weights of `first_layer`."""
        inputs, kinds = len(self.own) + len(self.common), int(self.kinds.max()) + 1
        return {f"first_{self.name}": (inputs, width), f"first_{self.name}_bias": (kinds, width)}

    def first_layer(self, weights: Weights, inputs: Tensor) -> Tensor:
        """The first hidden layer, by (unit, agent, episode)."""
        (size, count), rows = self.own.shape, inputs.shape[1]
        of_own, of_common = weights[f"first_{self.name}"].split([size, len(self.common)])
        hidden = (of_own.T @ inputs.index_select(0, self.own.view(-1)).view(size, count * rows)).view(-1, count, rows)
        hidden += (of_common.T @ inputs.index_select(0, self.common)).unsqueeze(1)
        hidden += weights[f"first_{self.name}_bias"].index_select(0, self.kinds).T.unsqueeze(2)
        return silu(hidden)


def dense(weights: Weights, name: str, inputs: Tensor) -> Tensor:
    """A linear layer on the first axis."""
    result = torch.addmm(weights[f"{name}_bias"].unsqueeze(1), weights[name].T, inputs.flatten(1))
    return result.view(-1, *inputs.shape[1:])


class Team:
    """The agents' networks, of two hidden layers each. All components share one, and every other agent has its own.

    A network gives a score for each option, and the least is the best. It gets only inputs that its agent can compute
    from what the PettingZoo env shows it. With `sees_all` it gets all inputs, and a component's agent gets its own
    inputs a second time, so that the shared network finds them in the same place for every component.

    Attributes:
        size: The number of agents.
        own: For each component, all the inputs that belong to it, also those that only the centre sees.
        shapes: The weights of all the networks.
    """

    def __init__(
        self, system: BaseSystem, encoder: Encoder, width: int, kinds: Integers, *, sees_all: bool = False
    ) -> None:
        options, count = system.layout.options, len(kinds)
        self.encoder, self.width, self.kinds, self.size = encoder, width, kinds, len(options)
        self.own = encoder.own_columns(count) if count else np.zeros((0, 0), np.int64)
        self.sees_all = sees_all
        entries = list(agent_entries(system).values())
        self.groups = []
        if count:
            is_known = encoder.known_to(0, entries[0]) | sees_all
            common = np.flatnonzero(is_known)
            if not sees_all:
                common = np.setdiff1d(common, self.own)
            own = self.own[:, is_known[self.own[0]]]
            self.groups.append(Group.of("components", own, common, kinds, int(options[0])))
        for agent in range(count, self.size):
            common = np.flatnonzero(encoder.known_to(agent, entries[agent]) | sees_all)
            no_own, one_kind = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
            self.groups.append(Group.of(f"agent{agent}", no_own, common, one_kind, int(options[agent])))
        self.shapes: Shapes = {}
        for group in self.groups:
            self.shapes |= group.first_shapes(width) | layer(f"second_{group.name}", width, width)
            self.shapes |= layer(f"output_{group.name}", width, group.options)
        numbers = np.arange(options.max())[:, None]
        self._has_option = numbers < options
        self._mask_entries = np.cumsum(options) - options + numbers * self._has_option

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """What a policy file needs besides the weights, to make this team again."""
        return {"kinds": self.kinds, "sees_all": np.array(self.sees_all)}

    def scores(self, weights: Weights, inputs: Tensor) -> Tensor:
        """By (option, agent, episode). An agent with fewer options than another has zeros for the rest."""
        parts = []
        for group in self.groups:
            hidden = silu(dense(weights, f"second_{group.name}", group.first_layer(weights, inputs)))
            scores = dense(weights, f"output_{group.name}", hidden)
            missing = len(self._has_option) - group.options
            parts.append(pad(scores, (0, 0, 0, 0, 0, missing)) if missing else scores)
        return torch.cat(parts, dim=1) if len(parts) > 1 else parts[0]

    def penalties(self, masks: NDArray[np.bool_]) -> Floats:
        """What to add to the scores, so that only options are chosen that these flat masks allow."""
        return np.float32(FORBIDDEN) * ~(masks.T[self._mask_entries] & self._has_option[..., None])


def relative(scores: Tensor) -> Tensor:
    """Scores in which each agent's later options are advantages over its first, which is what decides."""
    return torch.cat([torch.zeros_like(scores[:1]), scores[1:]])
