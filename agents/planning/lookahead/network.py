"""The trainable form of the value network. It is small enough for NumPy, which keeps torch out of planning."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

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
    """

    def __init__(self, sample: Singles, moments: Floats, clocks: int, scale: float, rng: np.random.Generator) -> None:
        self._moments = (moments / ((sample @ moments).std(axis=0) + _LEAST_SPREAD)).astype(np.float32)
        self._bin_scales = _BIN_SCALE / (sample.std(axis=0)[:, None] + _LEAST_SPREAD)
        self._mean = sample.mean(axis=0)
        self._scale = scale
        self._bins = sample.shape[1]
        inputs = self._bins + moments.shape[1]
        shapes = [(inputs, HIDDEN + clocks), (clocks, HIDDEN), (clocks, HIDDEN), (clocks,)]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        self._flat, self._average, self._momentum, self._energy = np.zeros((4, ends[-1]), np.float32)

        def views(flat: Singles) -> list[Singles]:
            return [part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)]

        self._inner, self._timing, self._outer, self._offset = views(self._flat)
        self._averaged = views(self._average)
        varying = min(inputs, np.count_nonzero(sample.std(axis=0) > 0.05) + moments.shape[1])
        self._inner[:, :HIDDEN] = rng.normal(0, 1.5 / np.sqrt(varying), (inputs, HIDDEN))
        self._timing[:] = rng.normal(0, 0.5, self._timing.shape)
        self._updates = 0

    def centre(self, inputs: Singles) -> Singles:
        """The inputs as `values` and `learn` take them."""
        return inputs - self._mean

    def _by_bin(self, inner: Singles) -> Singles:
        """The weights of the bins and of the moments, as weights of the bins alone."""
        return self._bin_scales * inner[: self._bins] + self._moments @ inner[self._bins :]

    def values(self, centred: Singles, clocks: Singles) -> Singles:
        """The values in money, by the averaged weights."""
        inner, timing, outer, offset = self._averaged
        both = centred @ self._by_bin(inner)
        sums = both[:, :HIDDEN] + clocks @ timing
        by_clock = (sums + np.sqrt(sums * sums + 1)) @ outer.T / 8 + both[:, HIDDEN:]
        return self._scale * ((by_clock + 10 * offset) * clocks).sum(axis=-1)

    def learn(self, centred: Singles, clocks: Singles, targets: NDArray[np.floating], rate: float) -> None:
        """Take one step of Adam on the squared error."""
        both = centred @ self._by_bin(self._inner)
        sums = both[:, :HIDDEN] + np.dot(clocks, self._timing)
        roots = np.sqrt(sums * sums + 1)
        hidden = sums + roots
        outer = np.dot(clocks, self._outer / 8)
        errors = np.einsum("ij,ij->i", hidden, outer) + np.einsum(
            "ij,ij->i", both[:, HIDDEN:] + 10 * self._offset, clocks
        )
        errors -= (targets / self._scale).astype(np.float32)
        timed = clocks * errors[:, None]
        back = outer * errors[:, None] * hidden / roots
        by_bin = centred.T @ np.hstack([back, timed])
        parts = [
            self._bin_scales * by_bin,
            self._moments.T @ by_bin,
            clocks.T @ back,
            timed.T @ hidden,
            timed.sum(axis=0),
        ]
        gradient = np.concatenate([part.ravel() for part in parts]) / len(errors)
        self._updates += 1
        self._momentum += 0.1 * (gradient + 1e-15 - self._momentum)  # The small terms keep off slow subnormal numbers.
        self._energy += max(0.002, 1 / self._updates) * (gradient * gradient + 1e-20 - self._energy)
        self._flat -= rate * self._momentum / (np.sqrt(self._energy) + 1e-8)
        self._average += (self._flat - self._average) / (1 + _AVERAGED * self._updates)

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
        weights["direct"][:, -1] = (10 * offset - direct @ self._mean) * self._scale
