"""Running a researcher's plain Python function inside a stage: compiled where Numba can, and else in Python."""

from maintgym.engine.plain.function import RNG, Changed, Packed, PlainFunction  # noqa: F401
from maintgym.engine.plain.helpers import python_only  # noqa: F401
from maintgym.engine.plain.rng import Rng  # noqa: F401
from maintgym.model.seen import as_seen  # noqa: F401

__all__: list[str] = []
