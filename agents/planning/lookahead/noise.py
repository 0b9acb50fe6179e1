"""Two ways to keep the noise of TD errors out of the value. Both are regressions on the network's hidden layer."""

import numpy as np

from maintgym.model import System
from maintgym.model.numerics import Floats

from .records import HIDDEN, Singles

# The hidden layer changes slowly, so earlier rounds count too. Each counts this much less than the next.
_MEMORY = 0.9
_RIDGE = 1e-3
# Added to the expected size of an error, as a share of the mean size, so that no weight becomes very large.
_LEAST_SIZE = 0.3


class _Regression:
    """A running ridge regression. The last of its features sets the size of the penalty."""

    def __init__(self) -> None:
        self._gram, self._products = np.zeros((HIDDEN + 1, HIDDEN + 1)), np.zeros(HIDDEN + 1)
        self._slopes = np.zeros(HIDDEN + 1, np.float32)

    def predict_and_learn(self, features: Singles, targets: Floats) -> Singles:
        """Predict the targets from earlier rounds alone, so that their own noise plays no part. Then learn them."""
        predicted = features @ self._slopes
        self._gram = _MEMORY * self._gram + features.T @ features
        self._products = _MEMORY * self._products + features.T @ targets.astype(np.float32)
        penalty = (_RIDGE * self._gram[-1, -1] + 1e-9) * np.eye(HIDDEN + 1)
        self._slopes = np.linalg.solve(self._gram + penalty, self._products).astype(np.float32)
        return predicted


class ShockLuck:
    """A control variate: the cost of having more or fewer shocks than expected. Its mean is 0 in every state."""

    def __init__(self, system: System) -> None:
        shocks = system.shocks
        is_steady = shocks and not (shocks.worn or shocks.fatal or shocks.depends_on_age)
        self._rate = shocks.expected(0, 1) if shocks and is_steady and system.failures != "announced" else 0.0
        self._regression = _Regression()

    def remove(self, errors: Floats, hidden: Singles, shocks: Floats, durations: Floats) -> Floats:
        """The errors of some steps, less the part that their numbers of shocks explain."""
        if not self._rate:
            return errors
        luck = (shocks - self._rate * durations).astype(np.float32)
        return errors - self._regression.predict_and_learn(hidden * luck[:, None], errors)


class ErrorWeights:
    """Weights for the fit, which are small in the states whose errors are usually large.

    Without them, the few states in which the system may fail would hide the small differences between all the others.
    A weight depends on the state and not on the step's outcome, so the mean cost in each state is still what is fitted.
    """

    def __init__(self) -> None:
        self._regression = _Regression()

    def weigh(self, errors: Floats, hidden: Singles) -> Singles:
        """A weight for each of these steps. Their mean is 1."""
        sizes = np.abs(errors)
        expected = np.maximum(self._regression.predict_and_learn(hidden, sizes), 0)
        weights = 1 / (expected / (sizes.mean() + 1e-30) + _LEAST_SIZE)
        return np.asarray(weights / weights.mean(), np.float32)
