"""The trainable form of the value network. It is small enough for NumPy, which keeps torch out of planning."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .search import CLOCKS, HIDDEN, LEVELS, Singles

# The policy gets the weights averaged over about this share of the updates so far, as single ones are noisy.
_AVERAGED = 0.01


def _summaries(groups: int) -> NDArray[np.float64]:
    """Linear summaries of the histograms: each bin, and smooth moments for each group and for all together.

    The moments add nothing that the bins cannot express, but they let neighbouring bins learn from each other.
    """
    wear = np.append(np.linspace(0, 1, LEVELS), 1.0)
    moments = np.column_stack([wear, wear**3, wear**8, np.arange(LEVELS + 1) == LEVELS])
    bins = np.eye(groups * (LEVELS + 1))
    return np.hstack([np.kron(np.eye(groups), moments), np.tile(moments, (groups, 1)), bins])


class ValueNetwork:
    """Learns values, in units of `scale`, on inputs that are standardised over a sample of histograms."""

    def __init__(self, sample: Singles, scale: float, rng: np.random.Generator) -> None:
        bins = sample.shape[1]
        summaries = _summaries(bins // (LEVELS + 1))
        summaries /= (sample @ summaries).std(axis=0) + 0.3
        summaries[:, -bins:] *= 0.3
        self._summaries = summaries.astype(np.float32)
        self._mean = sample.mean(axis=0)
        self._scale = scale
        inputs = summaries.shape[1]
        shapes = [(inputs, HIDDEN), (CLOCKS, HIDDEN), (CLOCKS, HIDDEN), (CLOCKS, inputs), (CLOCKS,)]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        self._flat, self._average, self._momentum, self._energy = np.zeros((4, ends[-1]), np.float32)

        def views(flat: Singles) -> list[Singles]:
            return [part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)]

        self._inner, self._timing, self._outer, self._direct, self._offset = views(self._flat)
        self._averaged = views(self._average)
        self._inner[:] = rng.normal(0, 1.5 / np.sqrt(inputs), self._inner.shape)
        self._timing[:] = rng.normal(0, 0.5, self._timing.shape)
        self._updates = 0

    def values(self, histograms: Singles, clocks: Singles) -> Singles:
        """The values in money, by the averaged weights."""
        inner, timing, outer, direct, offset = self._averaged
        centred = histograms - self._mean
        sums = centred @ (self._summaries @ inner) + clocks @ timing
        by_clock = (sums + np.sqrt(sums * sums + 1)) @ outer.T / 8 + centred @ (self._summaries @ direct.T)
        return self._scale * ((by_clock + 10 * offset) * clocks).sum(axis=-1)

    def learn(self, histograms: Singles, clocks: Singles, targets: NDArray[np.floating], rate: float) -> None:
        """Take one step of Adam on the squared error."""
        centred = histograms - self._mean
        sums = centred @ (self._summaries @ self._inner) + clocks @ self._timing
        roots = np.sqrt(sums * sums + 1)
        hidden = sums + roots
        outer = clocks @ self._outer / 8
        direct = centred @ (self._summaries @ self._direct.T) + 10 * self._offset
        errors = np.einsum("ij,ij->i", hidden, outer) + np.einsum("ij,ij->i", direct, clocks)
        errors -= (targets / self._scale).astype(np.float32)
        timed = clocks * errors[:, None]
        back = outer * errors[:, None] * hidden / roots
        parts = [
            self._summaries.T @ (centred.T @ back),
            clocks.T @ back,
            timed.T @ hidden,
            timed.T @ centred @ self._summaries,
            timed.sum(axis=0),
        ]
        gradient = np.concatenate([part.ravel() for part in parts]) / len(errors)
        self._updates += 1
        self._momentum += 0.1 * (gradient - self._momentum)
        self._energy += max(0.002, 1 / self._updates) * (gradient * gradient - self._energy)
        self._flat -= rate * self._momentum / (np.sqrt(self._energy) + 1e-8)
        self._average += (self._flat - self._average) / (1 + _AVERAGED * self._updates)

    def export(self, weights: Mapping[str, Singles]) -> None:
        """Write the same function, of raw histograms and in money, into a policy's weights."""
        inner, timing, outer, direct, offset = self._averaged
        inner = self._summaries @ inner
        direct = direct @ self._summaries.T
        bins = len(inner)
        weights["inner"][:bins] = inner
        weights["inner"][bins:] = timing
        weights["inner"][bins] -= self._mean @ inner
        weights["outer"][:] = outer * (self._scale / 8)
        weights["direct"][:, :-1] = direct * self._scale
        weights["direct"][:, -1] = (10 * offset - direct @ self._mean) * self._scale
