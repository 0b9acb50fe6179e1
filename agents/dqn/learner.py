"""Fits a dueling Q-network: Q(s, a) = V(s) + A(s, a) - min A(s, ·).

V is fitted to the returns of the cheapest action. The differences in A are fitted to the differences between the
returns of actions. The network also predicts the size of its own errors, which says what a sample is worth.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..neural.inputs import Floats
from .actions import VALUE
from .network import Network
from .optimizer import Soap

# Per round: the share of the way that the target network moves to the online one, and that a unit moves.
_TARGET_STEP, _UNIT_STEP = 0.5, 0.1
_LEAST_UNIT = 1e-6
# A difference of returns below this share of the unit of value is only rounding.
_TIE = 1e-5
# The standard deviation of a normal distribution over its mean absolute deviation, which rare failures disturb less.
_TO_DEVIATION = 1.25
# The weight of the loss for the noise, and the largest ratio of an error to its predicted size that counts in full.
_NOISE_WEIGHT, _LARGEST_SURPRISE = 0.1, 30.0
_LEAST_NOISE, _LARGEST_LOG_NOISE = 1e-3, 8.0
# This share of the mean noise is added to each state's, so that the calmest states do not take all the weight.
_NOISE_FLOOR = 0.2


class Samples(NamedTuple):
    """States with their targets, by (state) or by (rival, state).

    Attributes:
        inputs: The network's inputs, with one more axis.
        values: The target of the state's value.
        noise: The predicted size of the state's errors.
        differences: The rival's terms less those of the cheapest action, with one more axis.
        gaps: The rival's predicted advantage, in usual margins.
        advantages: Its target: the rival's return less that of the cheapest action.
    """

    inputs: Floats
    values: Floats
    noise: Floats
    differences: Floats
    gaps: Floats
    advantages: Floats


class Learner:
    """The online network, its slowly following target, and its average, which becomes the policy.

    Attributes:
        value_unit: The cost that a value of 1 stands for.
        advantage_unit: The same for an advantage.
    """

    def __init__(self, build: Callable[[], Network], random: np.random.Generator) -> None:
        network = build()
        self.online, self.target, self.average = network, build(), build()
        network.draw_weights(random)
        self.target.vector[:] = self.average.vector[:] = network.vector
        self.value_unit = self.advantage_unit = 0.0
        self._optimizer = Soap(network)
        self._rounds = 0
        # The outputs of the entries' first options cancel in every difference. Their mean is the log of the noise.
        self._noise_terms = np.zeros(network.actions.size, np.float32)
        self._noise_terms[network.actions.starts] = 1 / len(network.actions.starts)

    def noise(self, outputs: Floats) -> Floats:
        """The predicted size of the errors in these states, in the unit of value."""
        return np.exp(np.clip(outputs @ self._noise_terms, -_LARGEST_LOG_NOISE, _LARGEST_LOG_NOISE))

    def is_tie(self, advantages: Floats) -> NDArray[np.bool_]:
        """Which rivals did exactly what the cheapest action did, as a request does that the env drops."""
        return np.abs(advantages) <= _TIE * self.value_unit

    def learn(
        self, samples: Samples, batch_size: int, learning_rate: float, *, averaging: float, adapts_units: bool
    ) -> None:
        """Replay the samples once, and move the average this share of the way."""
        count = len(samples.values)
        if count < 2:
            return
        # No weight depends on a sample's outcome, so a rare failure counts in full.
        by_rival = np.reciprocal(np.square(samples.gaps + np.float32(1)))
        by_state = 1 / (samples.noise + _NOISE_FLOOR * samples.noise.mean())
        by_state /= by_state.mean()
        self._rounds += 1
        if adapts_units or self._rounds == 1:
            self._adapt_units(samples, by_rival)
        values, advantages = samples.values / self.value_unit, samples.advantages / self.advantage_unit
        total = by_rival.sum(axis=0)
        in_mean = by_rival / (1 + total)
        in_size = by_rival * ((self.advantage_unit / self.value_unit) ** 2 / total)
        weights = by_rival * (by_state / by_rival.mean())

        size = math.ceil(count / math.ceil(count / batch_size))
        for part in (slice(first, first + size) for first in range(0, count, size)):
            outputs = np.ascontiguousarray(self.online.forward(samples.inputs[part]))
            differences = samples.differences[:, part]
            value_errors = outputs[:, VALUE] - values[part]
            errors = np.einsum("rsk,sk->rs", differences, outputs) - advantages[:, part]
            # Each branch is compared with the mean of all, among which the cheapest action has the error 0.
            errors -= (errors * in_mean[:, part]).sum(axis=0)
            slopes = np.einsum("rsk,rs->sk", differences, errors * weights[:, part])
            slopes[:, VALUE] = by_state[part] * value_errors
            # Gamma regression with a log link, whose solution is the mean size.
            sizes = np.sqrt((in_size[:, part] * errors**2).sum(axis=0) + value_errors**2) + _LEAST_NOISE
            surprises = np.minimum(sizes / self.noise(outputs), _LARGEST_SURPRISE)
            slopes += (_NOISE_WEIGHT * (1 - surprises))[:, None] * self._noise_terms
            slopes /= size
            self.online.backward(slopes)
            self._optimizer.step(learning_rate)
        self.target.vector += _TARGET_STEP * (self.online.vector - self.target.vector)
        self.average.vector += averaging * (self.online.vector - self.average.vector)

    def _adapt_units(self, samples: Samples, by_rival: Floats) -> None:
        """Follow the spread of the targets, so that the size of the costs does not matter."""
        step = max(_UNIT_STEP, 1 / self._rounds)
        of_values = float(np.abs(samples.values - samples.values.mean()).mean())
        # Ties would pull the unit toward 0, until the network could no longer reach the real advantages.
        weights = by_rival * ~self.is_tie(samples.advantages)
        of_advantages = float((np.abs(samples.advantages) * weights).sum() / weights.sum()) if weights.any() else 0.0
        self.value_unit += step * (max(_TO_DEVIATION * of_values, _LEAST_UNIT) - self.value_unit)
        self.advantage_unit += step * (max(_TO_DEVIATION * of_advantages, _LEAST_UNIT) - self.advantage_unit)
