"""The trainable form of the value network. It is small enough for NumPy, which keeps torch out of planning."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from maintgym.model.numerics import Floats

from ...dqn.layers import Layer
from ...dqn.network import Network
from ...dqn.optimizer import Soap
from .records import HIDDEN, Singles

# The policy gets the weights averaged over about this share of the updates so far, as single ones are noisy.
_AVERAGED = 0.01
# Added to the standard deviation of an input, so that a rare one is not made large.
_LEAST_SPREAD = 0.3
# Single bins learn more slowly than the moments, by this factor.
_BIN_SCALE = 0.3


class ValueNetwork:
    """Learns values, in units of `scale`, from the bins and their moments. Both are standardised over a sample.

    The value is linear in the inputs, plus one hidden layer with the activation x + sqrt(x² + 1). The weights of both
    parts depend linearly on the clocks. `inner` holds the hidden layer's weights and then the linear ones.

    Attributes:
        vector: All the weights, for the optimiser.
        layers: Their parts, each with its gradient.
    """

    def __init__(self, sample: Singles, moments: Floats, clocks: int, scale: float, rng: np.random.Generator) -> None:
        self._moments = (moments / ((sample @ moments).std(axis=0) + _LEAST_SPREAD)).astype(np.float32)
        self._bin_scales = _BIN_SCALE / (sample.std(axis=0)[:, None] + _LEAST_SPREAD)
        self._mean = sample.mean(axis=0)
        self._scale = scale
        self._bins = sample.shape[1]
        inputs = self._bins + moments.shape[1]
        shapes = {
            "inner": (inputs, HIDDEN + clocks),
            "timing": (clocks, HIDDEN),
            "outer": (clocks, HIDDEN),
            "offset": (1, clocks),
        }
        self.layers = {name: Layer(*shape, biases=0) for name, shape in shapes.items()}
        ends = np.cumsum([layer.weights.size for layer in self.layers.values()])
        self.vector, self._average = np.zeros((2, ends[-1]), np.float32)

        def views(flat: Singles) -> list[Singles]:
            return [part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes.values(), strict=True)]

        for layer, weights in zip(self.layers.values(), views(self.vector), strict=True):
            layer.weights = weights
        self._inner, self._timing, self._outer, self._offset = views(self.vector)
        self._averaged = views(self._average)
        varying = min(inputs, np.count_nonzero(sample.std(axis=0) > 0.05) + moments.shape[1])
        self._inner[:, :HIDDEN] = rng.normal(0, 1.5 / np.sqrt(varying), (inputs, HIDDEN))
        self._timing[:] = rng.normal(0, 0.5, self._timing.shape)
        self._optimizer = Soap(cast(Network, self))  # It reads only `vector` and `layers`.
        self._updates = 0

    def start_from(self, values: Floats) -> None:
        """Let each bin add this much money to the value. Towards the end of a horizon, that falls to 0."""
        linear = self._inner[: self._bins, HIDDEN:]
        linear[:, 0] = values / self._scale / self._bin_scales[:, 0]
        if linear.shape[1] > 1:  # The last clock is the slowest end effect.
            linear[:, -1] = -linear[:, 0]
        self._average[:] = self.vector

    def centre(self, inputs: Singles) -> Singles:
        """The inputs as `values` and `learn` take them."""
        return inputs - self._mean

    def _by_bin(self, inner: Singles) -> Singles:
        """The weights of the bins and of the moments, as weights of the bins alone."""
        return self._bin_scales * inner[: self._bins] + self._moments @ inner[self._bins :]

    def values(self, centred: Singles, clocks: Singles) -> tuple[Singles, Singles]:
        """The values in money by the averaged weights, and the hidden layer with a last column of ones."""
        inner, timing, outer, offset = self._averaged
        both = centred @ self._by_bin(inner)
        sums = both[:, :HIDDEN] + clocks @ timing
        hidden = sums + np.sqrt(sums * sums + 1)
        by_clock = hidden @ outer.T / 8 + both[:, HIDDEN:]
        return self._scale * ((by_clock + 10 * offset) * clocks).sum(axis=-1), np.hstack([hidden, clocks[:, :1]])

    def learn(self, centred: Singles, clocks: Singles, targets: Floats, weights: Singles, rate: float) -> None:
        """Take one step of the optimiser on the weighted squared error."""
        both = centred @ self._by_bin(self._inner)
        sums = both[:, :HIDDEN] + np.dot(clocks, self._timing)
        roots = np.sqrt(sums * sums + 1)
        hidden = sums + roots
        outer = np.dot(clocks, self._outer / 8)
        errors = np.einsum("ij,ij->i", hidden, outer) + np.einsum(
            "ij,ij->i", both[:, HIDDEN:] + 10 * self._offset, clocks
        )
        errors -= (targets / self._scale).astype(np.float32)
        errors *= weights / len(errors)
        timed = clocks * errors[:, None]
        back = outer * errors[:, None] * hidden / roots
        by_bin = centred.T @ np.hstack([back, timed])
        self.layers["inner"].gradient[: self._bins] = self._bin_scales * by_bin
        self.layers["inner"].gradient[self._bins :] = self._moments.T @ by_bin
        self.layers["timing"].gradient[:] = clocks.T @ back
        self.layers["outer"].gradient[:] = timed.T @ hidden
        self.layers["offset"].gradient[:] = timed.sum(axis=0)
        self._optimizer.step(rate)
        self._updates += 1
        self._average += (self.vector - self._average) / (1 + _AVERAGED * self._updates)

    def export(self, weights: Mapping[str, Singles]) -> None:
        """Write the same function, of raw inputs and in money, into a policy's weights."""
        inner, timing, outer, offset = self._averaged
        by_bin = self._by_bin(inner)
        inner, direct = by_bin[:, :HIDDEN], by_bin[:, HIDDEN:].T
        weights["inner"][: self._bins] = inner
        weights["inner"][self._bins :] = timing
        weights["inner"][self._bins] -= self._mean @ inner
        weights["outer"][:] = outer * (self._scale / 8)
        weights["direct"][:, :-1] = direct * self._scale
        weights["direct"][:, -1] = (10 * offset[0] - direct @ self._mean) * self._scale
