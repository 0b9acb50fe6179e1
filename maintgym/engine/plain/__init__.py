"""Running a researcher's plain Python function inside a stage: compiled where Numba can, and else in Python."""

from typing import cast

import numpy as np

from maintgym.engine.plain.function import RNG, Changed, Packed, PlainFunction  # noqa: F401
from maintgym.engine.plain.helpers import python_only  # noqa: F401
from maintgym.engine.plain.rng import Rng
from maintgym.model.seen import as_seen  # noqa: F401

__all__: list[str] = []


def keyed_generator(seed: int) -> np.random.Generator:
    """An `Rng`, under the type that it stands in for in a wear process's methods."""
    return cast(np.random.Generator, Rng(seed))
