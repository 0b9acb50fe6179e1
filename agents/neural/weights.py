"""Networks as functions of named weights, and the training of such weights.

The weights named `output...` are those that scale a network's result, and `output_bias` starts with a constant term.
"""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from .inputs import Floats
from .policy import Shapes

Weights = Mapping[str, Tensor]

# Per round: the share of the way that the target network moves to the online one, and that the unit of value moves
# to the targets' spread.
_TARGET_STEP = 0.5
_UNIT_STEP = 0.1


def layer(name: str, inputs: int, outputs: int) -> Shapes:
    """The shapes of a linear layer."""
    return {name: (inputs, outputs), f"{name}_bias": (outputs,)}


def apply_layer(weights: Weights, name: str, inputs: Tensor) -> Tensor:
    """A linear layer's result for rows of inputs."""
    return torch.addmm(weights[f"{name}_bias"], inputs, weights[name])


class FlatWeights:
    """A network's weights as views of one vector, on which a step of Adam or of averaging is a few operations."""

    def __init__(self, shapes: Shapes, vector: Tensor) -> None:
        self.vector = vector
        parts = vector.split([math.prod(shape) for shape in shapes.values()])
        self.named = {name: part.view(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}

    def scale_outputs(self, factor: float) -> None:
        """Multiply all that the network gives."""
        for name, weight in self.named.items():
            if name.startswith("output"):
                weight.mul_(factor)

    def arrays(self) -> dict[str, Floats]:
        """The same memory as NumPy arrays."""
        return {name: weight.numpy() for name, weight in self.named.items()}


def _first_weights(shapes: Shapes, random: np.random.Generator) -> Tensor:
    def spread(name: str, shape: tuple[int, ...]) -> float:
        if name.startswith("output"):
            return 0.0
        if name.endswith("bias"):
            return 0.5 if name.startswith("first") else 0.0
        return math.sqrt(2 / max(shape[0], 1))

    parts = [random.normal(0, spread(name, shape), shape).ravel() for name, shape in shapes.items()]
    return torch.from_numpy(np.concatenate(parts, dtype=np.float32))


class Trainer:
    """The online weights with Adam's state, their slowly following target, and their average, which becomes the policy.

    Attributes:
        leaves: The online weights, for a pass whose gradient is wanted.
        unit: The cost that an output of 1 stands for.
    """

    def __init__(self, shapes: Shapes, random: np.random.Generator) -> None:
        first = _first_weights(shapes, random)
        self.online, self.target, self.average = (FlatWeights(shapes, first.clone()) for _ in range(3))
        self.leaves = {name: weight.detach().requires_grad_() for name, weight in self.online.named.items()}
        self.unit = 0.0
        self._momentum = torch.zeros_like(first)
        self._square = torch.zeros_like(first)
        self._updates = 0

    def adapt_unit(self, spread: float) -> None:
        """Follow the targets' spread, leaving the values as they are, as PopArt does."""
        unit = max(self.unit + _UNIT_STEP * (spread - self.unit) if self.unit else spread, 1e-6)
        for weights in (self.online, self.target, self.average):
            weights.scale_outputs(self.unit / unit)
        self.unit = unit

    def descend(self, outputs: Tensor, slopes: Tensor | None, learning_rate: float) -> None:
        """A step of Adam on a loss that has these slopes in the outputs. With None, `outputs` is the loss."""
        parts = torch.autograd.grad(outputs, list(self.leaves.values()), slopes)
        self._updates += 1
        gradient = torch.cat([part.reshape(-1) for part in parts])
        self._momentum.lerp_(gradient, max(0.1, 1 / self._updates))
        self._square.lerp_(gradient.square_(), max(0.01, 1 / self._updates))
        self.online.vector.addcdiv_(self._momentum, self._square.sqrt().add_(1e-8), value=-learning_rate)

    def fit(self, values: Tensor, targets: Tensor, learning_rate: float) -> None:
        """A step on the squared error of values from the `leaves`. A capped error would ignore rare failures."""
        errors = values - targets
        # The mean error is mended directly. In the gradient it would drown the differences that decide actions.
        level = errors.mean()
        self.descend(values, (errors - level) / len(errors), learning_rate)
        self.online.named["output_bias"][0] -= 0.5 * level

    def end_round(self, averaging: float) -> None:
        """Move the target, and move the average this share of the way."""
        self.target.vector.lerp_(self.online.vector, _TARGET_STEP)
        self.average.vector.lerp_(self.online.vector, averaging)
