"""What speeds, stresses and ages do to wear, as the formulas and solvers need it. Nothing here samples."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.model.numerics import Floats
from maintgym.model.structure import waiting_spares
from maintgym.model.system_keys import SystemKeys

AGE_SLACK = 0.01
"""An age that is short of a whole number of intervals by this share of one counts as that number."""


def matrix_number(age: ArrayLike, interval: float, count: int) -> NDArray[np.int64]:
    """Which of `count` stage matrices holds at an age."""
    return np.minimum(np.asarray(age) / interval + AGE_SLACK, count - 1).astype(np.int64)


def at_speed(matrix: Floats, speed: float = 1.0, stress: float = 0.0) -> Floats:
    """A stage matrix in which each probability p of staying has become `p ** speed * max(1 - stress, 0)`."""
    if speed == 1 and stress == 0:
        return matrix
    moves = matrix - np.diag(np.diag(matrix))
    leaving = moves.sum(axis=1)
    stays = np.where((leaving > 0) & (speed > 0), np.diag(matrix) ** speed * max(1 - stress, 0.0), 1.0)
    return np.diag(stays) + moves * ((1 - stays) / np.where(leaving > 0, leaving, 1.0))[:, None]


def running_when_new(system: SystemKeys) -> int:
    """How many components run while all work. The others are spares."""
    return int((~waiting_spares(system.gates, np.ones(len(system.units), dtype=bool))).sum())


def load_speed(system: SystemKeys, working: NDArray[np.bool_]) -> Floats:
    """The speed that load sharing gives, for flags that are false where a component is failed or out of service."""
    running = (working & ~waiting_spares(system.gates, working)).sum(axis=-1)
    return np.maximum(running_when_new(system) / np.maximum(running, 1), 1.0) ** system.load_sharing
