"""Double Q-learning on rounds of experience."""

import math

import numpy as np
import torch
from torch import Tensor

from ..neural.inputs import Floats
from ..neural.policy import Shapes
from .actions import VALUE
from .experience import ROUND, Experience
from .network import Network

# Per round: the share of the way that the target network moves to the online one, that the unit of value moves
# to the targets' spread, and that the mean value moves to 0.
_TARGET_STEP = 0.5
_UNIT_STEP = 0.1
_LEVEL_STEP = 0.1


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


def _first_weights(shapes: Shapes, random: np.random.Generator) -> Tensor:
    def spread(name: str, shape: tuple[int, ...]) -> float:
        if name.startswith("output"):
            return 0.0
        if name.endswith("bias"):
            return 0.5 if name == "first_bias" else 0.0
        return math.sqrt(2 / shape[0])

    parts = [random.normal(0, spread(name, shape), shape).ravel() for name, shape in shapes.items()]
    return torch.from_numpy(np.concatenate(parts, dtype=np.float32))


class Learner:
    """The online network, its slowly following target, and the average of it that becomes the policy.

    The networks give *relative* costs to go: each step's cost counts less a cost rate times the step's discounted
    length. No policy changes the sum of those lengths, so the best one stays the same; but values stay small
    under any horizon or discount, and finite in the long run, where this is relative value iteration.
    Where a policy can end an episode early, it does change that sum, so there the rate is 0.
    """

    def __init__(self, network: Network, discount: float, trace: float, random: np.random.Generator) -> None:
        self._network = network
        self._discount = discount
        self._trace = trace
        self._random = random
        first = _first_weights(network.shapes, random)
        self.online, self.target, self.average = (FlatWeights(network.shapes, first.clone()) for _ in range(3))
        self._leaves = {name: weight.detach().requires_grad_() for name, weight in self.online.named.items()}
        self._momentum = torch.zeros_like(first)
        self._square = torch.zeros_like(first)
        self._updates = 0
        self._unit = 0.0  # The cost that an output of 1 stands for.

    def outputs(self, inputs: Floats) -> Floats:
        """What the online network gives."""
        return self._network(self.online.named, torch.from_numpy(inputs)).numpy()

    def learn(self, experience: Experience, batch_size: int, learning_rate: float, averaging: float) -> None:
        """Replay the round once in random order, and move the average this share of the way."""
        rows = self._random.permutation(np.flatnonzero(experience.real))
        if len(rows) < 2:
            return
        targets = self._targets(experience).ravel()[rows]
        self._adapt_unit(float(targets.std()))
        inputs, terms = (
            torch.from_numpy(array.reshape(-1, array.shape[-1]).take(rows, axis=0))
            for array in (experience.inputs, experience.taken)
        )
        batches = math.ceil(len(rows) / batch_size)
        parts = (tensor.tensor_split(batches) for tensor in (inputs, terms, torch.from_numpy(targets / self._unit)))
        for batch in zip(*parts, strict=True):
            self._update(learning_rate, *batch)
        self.target.vector.lerp_(self.online.vector, _TARGET_STEP)
        self.average.vector.lerp_(self.online.vector, averaging)

    def _targets(self, experience: Experience) -> Floats:
        """Lambda returns, in which the online network has chosen each next action and the target one prices it."""
        outputs = np.stack(
            [self._network(self.target.named, torch.from_numpy(row)).numpy() for row in experience.inputs]
        )
        taken, best = (
            self._unit * np.einsum("tek,tek->te", outputs, terms) for terms in (experience.taken, experience.greedy)
        )
        real = experience.real
        lengths = experience.spans
        kept = self._discount**lengths
        if self._discount < 1:
            lengths = np.expm1(lengths * math.log(self._discount)) / (self._discount - 1)
        kept = kept * experience.goes_on
        errors = experience.costs + kept * best[1:] - taken[:-1]
        if (length := lengths[real].sum()) > 0 and not experience.may_end_early:
            errors -= lengths * ((errors + _LEVEL_STEP * best[:-1])[real].sum() / length)
        errors *= real
        for step in reversed(range(ROUND - 1)):
            errors[step] += self._trace * kept[step] * real[step] * errors[step + 1]
        return taken[:-1] + errors

    def _adapt_unit(self, spread: float) -> None:
        """Follow the targets' spread, leaving the values as they are, as PopArt does."""
        unit = max(self._unit + _UNIT_STEP * (spread - self._unit) if self._unit else spread, 1e-6)
        for weights in (self.online, self.target, self.average):
            weights.scale_outputs(self._unit / unit)
        self._unit = unit

    def _update(self, learning_rate: float, inputs: Tensor, terms: Tensor, targets: Tensor) -> None:
        """A step of Adam on the squared error. A loss that caps large errors would ignore rare failures."""
        with torch.enable_grad():
            outputs = self._network(self._leaves, inputs)
        errors = (outputs * terms).sum(dim=1) - targets
        # The mean error is mended directly. In the gradient it would drown the differences that decide actions.
        level = errors.mean()
        slopes = terms * ((errors - level) / len(errors))[:, None]
        parts = torch.autograd.grad(outputs, list(self._leaves.values()), slopes)
        self._updates += 1
        gradient = torch.cat([part.reshape(-1) for part in parts])
        self._momentum.lerp_(gradient, max(0.1, 1 / self._updates))
        self._square.lerp_(gradient.square_(), max(0.01, 1 / self._updates))
        self.online.vector.addcdiv_(self._momentum, self._square.sqrt().add_(1e-8), value=-learning_rate)
        self.online.named["output_bias"][VALUE] -= 0.5 * level
