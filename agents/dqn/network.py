"""The two Q-networks: a dense one, and one whose weights are shared between components.

They are functions of named weights, so that training can keep all weights in one flat vector.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import silu

from maintgym.model import BaseSystem

from ..neural.inputs import Encoder
from ..neural.memory import Memory
from ..neural.weights import Weights, apply_layer, layer
from .actions import OPTIONS, FactoredActions, ListedActions, can_be_listed, count_components
from .limits import sites_of_units, work_options


class DenseNetwork:
    """Three hidden layers over the whole observation.

    Attributes:
        shapes: The weights. Those named `output...` are linear in the result, and `output_bias` starts with the
            state value's.
    """

    def __init__(self, system: BaseSystem, width: int, memory: Memory | None) -> None:
        layout = system.layout
        self.actions = (ListedActions if can_be_listed(layout) else FactoredActions)(layout, work_options(system))
        self.shapes = (
            layer("first", Encoder(system, memory).size, width)
            | layer("second", width, width)
            | layer("third", width, width)
            | layer("output", width, self.actions.size)
        )

    def __call__(self, weights: Weights, inputs: Tensor) -> Tensor:
        for name in ("first", "second", "third"):
            inputs = silu(apply_layer(weights, name, inputs))
        return apply_layer(weights, "output", inputs)


class SharedNetwork:
    """One small network for all components, so that its size and its need for data do not grow with the fleet.

    A component's head sees its own entries of the observation, an embedding of its kind, and a context made from
    the mean over all components and the entries that belong to none. The context also gives the state's value,
    the visit, and the options of the entries that are no component's. Where a crew travels, each head also adds to
    the advantage of the trip to its site, since a mean over all components does not tell where the work is.
    """

    def __init__(self, system: BaseSystem, width: int, memory: Memory | None) -> None:
        layout = system.layout
        self.actions = FactoredActions(layout, work_options(system))
        count = self.actions.components
        encoder = Encoder(system, memory)
        own = encoder.own_columns(count)
        self._own = torch.from_numpy(own.ravel())
        self._common = torch.from_numpy(np.setdiff1d(np.arange(encoder.size), own))
        self._kinds = torch.tensor(system.component_kinds or range(count))
        options = int(layout.options[0])
        kinds = int(self._kinds.max()) + 1
        self.shapes = (
            {"first": (own.shape[1], width), "first_bias": (kinds, width)}
            | layer("context", width + len(self._common), 2 * width)
            | {"second": (width, width)}
            | layer("briefing", 2 * width, width)
            | layer("output_own", width, options)
            | layer("summary", 3 * width, 2 * width)
            | layer("output", 2 * width, self.actions.size - count * options)
        )
        self._trips = None
        if (sites := sites_of_units(system)) is not None:
            self.shapes |= {"output_trip": (width, 1)}
            # Among the outputs that are no component's, the trip to each component's site. Staying comes first.
            stay = OPTIONS + int(layout.options[count : layout.choice("travel")].sum())
            self._trips = torch.from_numpy(stay + 1 + sites)

    def __call__(self, weights: Weights, inputs: Tensor) -> Tensor:
        # Components run along the last axis, where these narrow products and their sums vectorise best.
        rows = len(inputs)
        count = len(self._kinds)
        width = len(weights["second"])

        def per_component(name: str, signal: Tensor) -> Tensor:
            return (weights[name].T @ signal.view(-1, rows * count)).view(-1, rows, count)

        own = inputs.index_select(1, self._own).view(rows, count, -1).permute(2, 0, 1).contiguous()
        embedding = weights["first_bias"].T.index_select(1, self._kinds).view(width, 1, count)
        hidden = silu(per_component("first", own) + embedding)
        pooled = torch.cat([hidden.sum(dim=2).T / count, inputs.index_select(1, self._common)], dim=1)
        context = silu(apply_layer(weights, "context", pooled))
        briefing = apply_layer(weights, "briefing", context).T.contiguous().view(width, rows, 1)
        hidden = silu(per_component("second", hidden) + briefing)
        summary = silu(apply_layer(weights, "summary", torch.cat([hidden.sum(dim=2).T / count, context], dim=1)))
        heads = per_component("output_own", hidden) + weights["output_own_bias"].view(-1, 1, 1)
        # Values are learned in units of their spread, which grows with the root of the number of components.
        heads = heads.permute(1, 2, 0).reshape(rows, -1) / math.sqrt(count)
        common = apply_layer(weights, "output", summary)
        if self._trips is not None:
            common = common.index_add(1, self._trips, per_component("output_trip", hidden)[0] / math.sqrt(count))
        return torch.cat([common[:, :OPTIONS], heads, common[:, OPTIONS:]], dim=1)


Network = DenseNetwork | SharedNetwork


def shares_weights(system: BaseSystem) -> bool:
    """Whether the system gets a head per component."""
    return count_components(system.layout) > 1 and not can_be_listed(system.layout)


def build_network(system: BaseSystem, width: int, memory: Memory | None) -> Network:
    """The network that suits the system."""
    return (SharedNetwork if shares_weights(system) else DenseNetwork)(system, width, memory)
