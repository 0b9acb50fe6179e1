"""Observations in the form that a network learns from fastest."""

import numpy as np
from numpy.typing import NDArray

from maintgym.model import BaseSystem

Floats = NDArray[np.float32]

# In intervals. The best action changes quickly just before the horizon, and hardly at all before that.
_END_SPANS = np.array([1.5, 5.0], dtype=np.float32)
_FARTHEST = 10


def input_size(system: BaseSystem) -> int:
    """The length of a row of `encode`."""
    return system.layout.size + len(_END_SPANS) * ("time_left" in system.layout)


def encode(system: BaseSystem, observations: Floats) -> Floats:
    """The observations spread around 0, followed by how near the horizon is, if there is one."""
    layout = system.layout
    inputs = np.empty((len(observations), input_size(system)), dtype=np.float32)
    inputs[:, : layout.size] = 3 * layout.shares(observations) - 1
    if layout.has_own_units:  # An entry without bounds can go far beyond its usual range.
        np.clip(inputs[:, : layout.size], -_FARTHEST, _FARTHEST, out=inputs[:, : layout.size])
    if "time_left" in layout:
        left = observations[:, layout.start("time_left")] * system.steps
        # Capped, because arithmetic on subnormal numbers is a hundred times slower.
        inputs[:, layout.size :] = 3 * np.exp(-np.minimum(left / _END_SPANS[:, None], 20)).T
    return inputs


def is_small_table(system: BaseSystem) -> bool:
    """Whether there are so few different observations, the clock apart, that a short training meets them all."""
    levels = [
        count for block in system.layout.blocks if block.name not in ("time_left", "failed") for count in block.levels
    ]
    return all(levels) and np.log(levels).sum() <= np.log(2000)
