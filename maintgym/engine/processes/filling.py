"""Choosing how to fill in the path within a step, for a process that has no bridge of its own."""

import enum
import math
from typing import NamedTuple

import numpy as np

from maintgym.engine.plain import as_seen, keyed_generator
from maintgym.model.wear import WearProcess

_DRAWS = 4000


class Filling(enum.Enum):
    """How the two halves of a span relate."""

    MOVING = "the second half starts from the level that the first has reached"
    HELD = "both halves wear at the rate of the level at the start"
    STRAIGHT = "the wear runs in a straight line"


class Choice(NamedTuple):
    """The filling that suits a sampler best, and by what share of a typical increment it clearly misses, or 0."""

    filling: Filling
    miss: float


def choose_filling(process: WearProcess, limit: float, span: float) -> Choice:
    """The way of joining two half spans that comes nearest to the sampler's whole span, from half the limit."""
    seen, rng = as_seen(process), keyed_generator(0)
    headroom = limit / 2
    wear = np.full(_DRAWS, limit - headroom)

    def draw(levels: np.ndarray, length: float) -> np.ndarray:
        return np.array([seen.sample(level, length, rng) for level in levels.tolist()], dtype=float)

    def below_limit(increments: np.ndarray) -> np.ndarray:
        return np.sort(np.minimum(increments, headroom))

    whole = below_limit(draw(wear, span))
    early = draw(wear, span / 2)
    totals = {Filling.MOVING: early + draw(wear + np.minimum(early, headroom * (1 - 1e-9)), span / 2)}
    if process.depends_on_wear():
        totals[Filling.HELD] = early + draw(wear, span / 2)
    totals[Filling.STRAIGHT] = 2 * early
    distances = {filling: float(np.abs(below_limit(total) - whole).mean()) for filling, total in totals.items()}
    best = min(distances, key=distances.__getitem__)
    typical = float(np.abs(whole).mean())
    sampling_error = 6 * whole.std() / math.sqrt(_DRAWS) + 0.02 * typical
    return Choice(best, distances[best] / typical if distances[best] > sampling_error > 0 else 0.0)
