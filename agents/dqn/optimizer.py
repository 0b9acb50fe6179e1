"""SOAP (Vyas et al., 2024): Adam, in the eigenvectors of each layer's gradient covariance.

Adam scales each weight on its own. But the units of a small network are strongly correlated, so Adam is slow to learn
the small differences that decide between actions. In these axes the correlations are gone.
"""

import numpy as np

from ..neural.inputs import Floats
from .network import Network

# The shares of the way that the running means move in an update.
_MOMENTUM_STEP, _SQUARE_STEP, _COVARIANCE_STEP = 0.1, 0.01, 0.05
_WEIGHT_DECAY = 0.02
# In updates. The axes are renewed more often at first, while they change quickly.
_COVARIANCE_EVERY, _LONGEST_WAIT = 2, 80
# A longer side of a matrix keeps its own axes, since finding the eigenvectors would take too long.
_LONGEST_SIDE = 256


class _Axes:
    """The axes of one matrix of weights: the eigenvectors for its rows and for its columns."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._covariances = {side: np.zeros((size, size)) for side, size in enumerate(shape) if size <= _LONGEST_SIDE}
        self._vectors: dict[int, Floats] = {}

    def observe(self, gradient: Floats) -> None:
        """Add a gradient to the covariances."""
        for side, covariance in self._covariances.items():
            covariance *= 1 - _COVARIANCE_STEP
            covariance += gradient.T @ gradient if side else gradient @ gradient.T

    def renew(self) -> None:
        """Find the axes of the present covariances."""
        self._vectors = {
            side: np.linalg.eigh(matrix)[1].astype(np.float32) for side, matrix in self._covariances.items()
        }

    def enter(self, matrix: Floats) -> Floats:
        """The matrix in these axes."""
        for side, vectors in self._vectors.items():
            matrix = matrix @ vectors if side else vectors.T @ matrix
        return matrix

    def leave(self, matrix: Floats) -> Floats:
        """The inverse of `enter`."""
        for side, vectors in self._vectors.items():
            matrix = matrix @ vectors.T if side else vectors @ matrix
        return matrix


class Soap:
    """Changes a network's weights by its gradient."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._layers = list(network.layers.values())
        self._axes = [_Axes(layer.weights.shape) for layer in self._layers]
        self._momentum, self._square, self._work = np.zeros((3, len(network.vector)), np.float32)
        self._momenta, self._parts = self._by_layer(self._momentum), self._by_layer(self._work)
        self._updates, self._renew_at = 0, 1

    def _by_layer(self, vector: Floats) -> list[Floats]:
        parts = np.split(vector, np.cumsum([layer.weights.size for layer in self._layers[:-1]]))
        return [part.reshape(layer.weights.shape) for part, layer in zip(parts, self._layers, strict=True)]

    def step(self, learning_rate: float) -> None:
        """Take one step against the gradient that the network holds."""
        self._updates += 1
        if self._updates % _COVARIANCE_EVERY:
            for layer, axes in zip(self._layers, self._axes, strict=True):
                axes.observe(layer.gradient)
        if self._updates >= self._renew_at:
            self._renew_at += min(2 + self._updates // 8, _LONGEST_WAIT)
            for momentum, axes in zip(self._momenta, self._axes, strict=True):
                plain = axes.leave(momentum)
                axes.renew()
                momentum[:] = axes.enter(plain)
        for layer, axes, part in zip(self._layers, self._axes, self._parts, strict=True):
            part[:] = axes.enter(layer.gradient)
        work = self._work
        self._network.vector *= 1 - _WEIGHT_DECAY * learning_rate
        self._momentum += max(_MOMENTUM_STEP, 1 / self._updates) * (work - self._momentum)
        # The small constant keeps subnormal numbers away, on which arithmetic is a hundred times slower.
        self._square += max(_SQUARE_STEP, 1 / self._updates) * (work * work + 1e-20 - self._square)
        # After a change of axes, an old square can be far too small for its new direction.
        np.maximum(self._square, self._momentum**2, out=self._square)
        np.divide(learning_rate * self._momentum, np.sqrt(self._square) + 1e-8, out=work)
        for layer, axes, part in zip(self._layers, self._axes, self._parts, strict=True):
            layer.weights -= axes.leave(part)
