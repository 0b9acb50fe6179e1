"""Layers in NumPy, with their gradients written out.

At these sizes, torch spends more time on its own bookkeeping than on arithmetic, and importing it takes seconds.
A signal has one row per unit and one column per sample, because long rows are the fastest to work on.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..neural.inputs import Floats


class Layer:
    """A linear map, which SiLU may follow. It keeps what its last pass needs for the gradient.

    Attributes:
        weights: A row for each input, and then the rows of the bias.
        gradient: The gradient of the weights, from the last call of `backward`.
    """

    def __init__(self, inputs: int, outputs: int, *, biases: int | None = None, is_linear: bool = False) -> None:
        """`biases` is the number of rows of a bias that the caller applies. By default the layer has its own."""
        self.inputs, self.outputs, self._is_linear = inputs, outputs, is_linear
        self.has_one_bias = biases is None
        self.weights = np.zeros((inputs + (1 if biases is None else biases), outputs), np.float32)
        self.gradient = np.zeros_like(self.weights)

    def forward(self, signal: Floats, shift: Floats | None = None, components: int = 1) -> Floats:
        """The layer's result. A `shift` is added before the activation, broadcast by (unit, component, sample)."""
        self._signal = signal
        # SiLU(x) = x / 2 * (1 + tanh(x / 2)), which cannot overflow. It is quicker to halve the weights than x.
        factor = 1.0 if self._is_linear else 0.5
        weights = factor * self.weights
        result = weights[: self.inputs].T @ signal
        if self.has_one_bias:
            result += weights[-1][:, None]
        if shift is not None:
            result.reshape(self.outputs, components, -1)[...] += factor * shift
        if not self._is_linear:
            gate = np.tanh(result)
            gate += 1
            result *= gate
            self._gate, self._result = gate, result
        return result

    def backward(self, slopes: Floats) -> Floats:
        """Find the gradient from the loss's slopes in the result. Returns the slopes before the activation."""
        if not self._is_linear:  # With the sigmoid s, the derivative of y = SiLU(x) is s + y (1 - s).
            sigmoid = self._gate
            sigmoid *= 0.5
            derivative = 1 - sigmoid
            derivative *= self._result
            derivative += sigmoid
            slopes = np.multiply(derivative, slopes, out=derivative)
        np.matmul(self._signal, slopes.T, out=self.gradient[: self.inputs])
        if self.has_one_bias:
            np.matmul(slopes, np.ones(slopes.shape[1], np.float32), out=self.gradient[-1])
        return slopes

    def to_inputs(self, slopes: Floats) -> Floats:
        """The slopes in the layer's inputs, from those that `backward` has returned."""
        return self.weights[: self.inputs] @ slopes


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep NumPy to one thread. Small products gain nothing from more, and their sums could differ."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
