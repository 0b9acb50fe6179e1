"""The two Q-networks: a dense one, and one whose weights are shared between components.

Both take a row of inputs for each sample, and give a row of outputs for each.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from ..neural.policy import checked_weights
from .actions import OPTIONS, FactoredActions, ListedActions, can_be_listed, count_components
from .layers import Layer
from .limits import sites_of_units, work_options
from .ramps import NO_RAMPS, Ramps

# The numbers in one layer's result for one pass, so that they stay in the processor's cache.
_CACHED = 2**15
# With so many components and more joint actions than this, shared weights learn faster, even if a list is possible.
_FEWEST_TO_SHARE, _MOST_DENSE_ACTIONS = 4, 256


class Network(ABC):
    """Named layers, whose weights are views of one vector.

    Attributes:
        vector: All the weights, so that copying or averaging them is one operation.
        gradient: Their gradient, in the same order.
    """

    def __init__(self, actions: FactoredActions, layers: dict[str, Layer], units_per_sample: int) -> None:
        self.actions, self.layers = actions, layers
        self._samples_per_pass = max(_CACHED // units_per_sample, 32)
        ends = np.cumsum([layer.weights.size for layer in layers.values()])
        self.vector, self.gradient = np.zeros((2, ends[-1]), np.float32)
        for layer, end in zip(layers.values(), ends, strict=True):
            part, shape = slice(end - layer.weights.size, end), layer.weights.shape
            layer.weights, layer.gradient = self.vector[part].reshape(shape), self.gradient[part].reshape(shape)

    @abstractmethod
    def forward(self, inputs: Floats) -> Floats:
        """The outputs, in one pass that `backward` may follow."""

    @abstractmethod
    def backward(self, slopes: Floats) -> None:
        """Find `gradient` from the loss's slopes in the outputs of the last pass."""

    def __call__(self, inputs: Floats) -> Floats:
        """The outputs for any number of samples."""
        outputs = np.empty((len(inputs), self.actions.size), np.float32)
        for first in range(0, len(inputs), self._samples_per_pass):
            part = slice(first, first + self._samples_per_pass)
            outputs[part] = self.forward(inputs[part])
        return outputs

    def draw_weights(self, random: np.random.Generator) -> None:
        """Give the weights their first values. All outputs are then 0."""
        for name, layer in self.layers.items():
            if not name.startswith("output"):
                weights, biases = np.split(layer.weights, [layer.inputs])
                weights[:] = random.normal(0, math.sqrt(2 / max(layer.inputs, 1)), weights.shape)
                biases[:] = random.normal(0, 0.5 if name == "first" else 0, biases.shape)

    def arrays(self) -> dict[str, Floats]:
        """Views of the weights, with the names and shapes that they have in a policy file."""
        arrays = {}
        for name, layer in self.layers.items():
            arrays[name], biases = np.split(layer.weights, [layer.inputs])
            if len(biases):
                arrays[f"{name}_bias"] = biases[0] if layer.has_one_bias else biases
        return arrays

    def load(self, arrays: Mapping[str, Floats]) -> None:
        """Take the weights from arrays like those of `arrays`, or raise a `ValueError` if they do not fit."""
        own = self.arrays()
        for name, array in checked_weights(arrays, {name: view.shape for name, view in own.items()}).items():
            own[name][...] = array


class DenseNetwork(Network):
    """Three hidden layers over the whole observation."""

    def __init__(self, system: BaseSystem, encoder: Encoder, width: int, ramps: Floats) -> None:
        layout = system.layout
        self._ramps = Ramps(ramps, np.arange(encoder.size))
        actions = (ListedActions if can_be_listed(layout) else FactoredActions)(layout, work_options(system))
        layers = {
            "first": Layer(self._ramps.size, width),
            "second": Layer(width, width),
            "third": Layer(width, width),
            "output": Layer(width, actions.size, is_linear=True),
        }
        super().__init__(actions, layers, width)

    def forward(self, inputs: Floats) -> Floats:
        signal = self._ramps(inputs.T)
        for layer in self.layers.values():
            signal = layer.forward(signal)
        return signal.T

    def backward(self, slopes: Floats) -> None:
        first, *later = self.layers.values()
        slopes = slopes.T
        for layer in reversed(later):
            slopes = layer.to_inputs(layer.backward(slopes))
        first.backward(slopes)


class SharedNetwork(Network):
    """One small network for all components, so that its size and its need for data do not grow with the fleet.

    A component's head sees its own entries of the observation, an embedding of its kind, and a context made from
    the mean over all components and the entries that belong to none. The context also gives the state's value,
    the visit, and the options of the entries that are no component's. Where a crew travels, each head also adds to
    the advantage of the trip to its site, since a mean over all components does not tell where the work is.
    """

    def __init__(self, system: BaseSystem, encoder: Encoder, width: int, ramps: Floats) -> None:
        layout = system.layout
        actions = FactoredActions(layout, work_options(system))
        count = self._count = actions.components
        self._own = encoder.own_columns(count).T
        self._common = np.setdiff1d(np.arange(encoder.size), self._own)
        self._ramps = Ramps(ramps, self._common)
        self._kinds = np.array(system.component_kinds or range(count))
        options = int(layout.options[0])
        self._heads = slice(OPTIONS, OPTIONS + count * options)
        self._others = np.delete(np.arange(actions.size), self._heads)
        layers = {
            "first": Layer(len(self._own), width, biases=int(self._kinds.max()) + 1),
            "context": Layer(width + self._ramps.size, 2 * width),
            "second": Layer(width, width, biases=0),
            "briefing": Layer(2 * width, width, is_linear=True),
            "output_own": Layer(width, options, is_linear=True),
            "summary": Layer(3 * width, 2 * width),
            "output": Layer(2 * width, len(self._others), is_linear=True),
        }
        if (sites := sites_of_units(system)) is not None:
            layers["output_trip"] = Layer(width, 1, biases=0, is_linear=True)
            # Among the outputs that are no component's, the trip to each component's site. Staying comes first.
            stay = OPTIONS + int(layout.options[count : layout.choice("travel")].sum())
            self._trips = (np.arange(len(self._others))[:, None] == stay + 1 + sites).astype(np.float32)
        # Values are learned in units of their spread, which grows with the root of the number of components.
        self._head_scale = 1 / math.sqrt(count)
        super().__init__(actions, layers, width * count)

    def _sum(self, signal: Floats) -> Floats:
        """The sum over the components, of a signal whose columns are by (component, sample)."""
        return np.ones(self._count, np.float32) @ signal.reshape(len(signal), self._count, -1)

    def forward(self, inputs: Floats) -> Floats:
        layers, count, samples = self.layers, self._count, len(inputs)
        first, columns = layers["first"], inputs.T
        embedding = first.weights[first.inputs + self._kinds].T
        own = columns[self._own].reshape(first.inputs, count * samples)
        common = self._ramps(columns[self._common])
        hidden = first.forward(own, embedding[:, :, None], count)
        context = layers["context"].forward(np.concatenate([self._sum(hidden) / count, common]))
        hidden = layers["second"].forward(hidden, layers["briefing"].forward(context)[:, None, :], count)
        summary = layers["summary"].forward(np.concatenate([self._sum(hidden) / count, context]))
        others = layers["output"].forward(summary)
        if "output_trip" in layers:
            others += self._trips @ layers["output_trip"].forward(hidden).reshape(count, samples) * self._head_scale
        heads = layers["output_own"].forward(hidden).reshape(-1, count, samples) * self._head_scale
        return np.concatenate([others[:OPTIONS], *heads.transpose(1, 0, 2), others[OPTIONS:]]).T

    def backward(self, slopes: Floats) -> None:
        layers, count, samples = self.layers, self._count, len(slopes)
        first, second, width = layers["first"], layers["second"], layers["second"].inputs

        def through(name: str, slopes: Floats) -> Floats:
            return layers[name].to_inputs(layers[name].backward(slopes))

        def add_mean(by_component: Floats, of_mean: Floats) -> Floats:
            by_component.reshape(width, count, samples)[...] += of_mean[:, None, :] / count
            return by_component

        others = slopes.T[self._others]
        heads = slopes[:, self._heads].reshape(samples, count, -1).T.reshape(-1, count * samples)
        hidden = through("output_own", heads * self._head_scale)
        if "output_trip" in layers:
            hidden += through("output_trip", (self._trips.T @ others).reshape(1, -1) * self._head_scale)
        summed = through("summary", through("output", others))
        inner = second.backward(add_mean(hidden, summed[:width]))
        pooled = through("context", summed[width:] + through("briefing", self._sum(inner)))
        inner = first.backward(add_mean(second.to_inputs(inner), pooled[:width]))
        first.gradient[first.inputs :] = 0
        by_component = inner.reshape(width, count, samples) @ np.ones(samples, np.float32)
        np.add.at(first.gradient, first.inputs + self._kinds, by_component.T)


def shares_weights(system: BaseSystem) -> bool:
    """Whether a training gives the system a head per component."""
    layout = system.layout
    count = count_components(layout)
    is_large = count >= _FEWEST_TO_SHARE and layout.joint_actions > _MOST_DENSE_ACTIONS
    return count > 1 and (is_large or not can_be_listed(layout))


def build_network(
    system: BaseSystem, encoder: Encoder, width: int, *, shared: bool, ramps: Floats = NO_RAMPS
) -> Network:
    """A network with all weights at 0."""
    return (SharedNetwork if shared else DenseNetwork)(system, encoder, width, ramps)
