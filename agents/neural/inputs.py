"""Observations in the form that a network learns from fastest."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from maintgym.model import BaseSystem, System
from maintgym.model.known_features import CONTEXT_FEATURES

from .context import ContextInputs

Floats = NDArray[np.float32]

# In intervals. The best action changes quickly just before the horizon, and hardly at all before that.
_END_SPANS = np.array([1.5, 5.0], dtype=np.float32)
_FARTHEST = 10


class Encoder:
    """Makes a network's inputs: the observation spread around 0, how near the horizon is, and the context.

    Attributes:
        size: The length of a row of inputs.
    """

    def __init__(self, system: BaseSystem) -> None:
        self._system = system
        self._context_at = self.size = system.layout.size + len(_END_SPANS) * ("time_left" in system.layout)
        self._context = None
        if not CONTEXT_FEATURES.isdisjoint(system.features):
            self._context = ContextInputs(cast(System, system))
            self.size += self._context.shared_size + self._context.own_size * len(system.component_names)

    def __call__(self, observations: Floats) -> Floats:
        """A row of inputs for each observation."""
        layout = self._system.layout
        inputs = np.empty((len(observations), self.size), dtype=np.float32)
        inputs[:, : layout.size] = 3 * layout.shares(observations) - 1
        if layout.has_own_units:  # An entry without bounds can go far beyond its usual range.
            np.clip(inputs[:, : layout.size], -_FARTHEST, _FARTHEST, out=inputs[:, : layout.size])
        if "time_left" in layout:
            left = observations[:, layout.start("time_left")] * self._system.steps
            # Capped, because arithmetic on subnormal numbers is a hundred times slower.
            inputs[:, layout.size : self._context_at] = 3 * np.exp(-np.minimum(left / _END_SPANS[:, None], 20)).T
        if self._context and self.size > self._context_at:
            inputs[:, self._context_at :] = self._context(observations)
        return inputs

    def own_columns(self, count: int) -> NDArray[np.int64]:
        """For each of so many components, the inputs that belong to it."""
        layout, columns = self._system.layout, np.arange(self.size)
        parts = [columns[layout[block.name]] for block in layout.blocks if block.per_component]
        if self._context:
            parts.append(columns[self._context_at + self._context.shared_size :])
        return np.hstack([part.reshape(count, len(part) // count) for part in parts])


def is_small_table(system: BaseSystem) -> bool:
    """Whether there are so few different observations, the clock apart, that a short training meets them all."""
    levels = [
        count for block in system.layout.blocks if block.name not in ("time_left", "failed") for count in block.levels
    ]
    return all(levels) and np.log(levels).sum() <= np.log(2000)
