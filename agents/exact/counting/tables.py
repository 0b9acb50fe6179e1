"""A policy's tables for all times, in little room.

Away from the end of the horizon, one step's table is nearly the last one's plus a constant. So each table is stored as
its mean and a mix of a few patterns: the leading terms of a singular value decomposition.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

BLOCK = 64
"""So many consecutive tables share their patterns, which keeps the work in proportion to the horizon."""

_LEAST_PATTERNS = 8
_MOST_NUMBERS = 8_000_000  # A grid that is not exact gets further patterns only up to this size.
_ROUNDING = 6e-8
_PRECISION = 3e-4
_CHUNK = 2**13


class Tables(NamedTuple):
    """Entry e of table t is `means[t] + patterns[t // BLOCK, e] @ mixes[t]`."""

    means: Floats
    mixes: Floats
    patterns: NDArray[np.float32]


def least_numbers(times: int, entries: int) -> int:
    """The room that so many tables need, if they are to stay accurate."""
    return math.ceil(times / BLOCK) * min(times, _LEAST_PATTERNS) * entries


def compress(tables: NDArray[np.floating], exactly: bool) -> Tables:
    """Decompose tables by (time, entry), `exactly` to rounding, or else to a small share of their spread."""
    means = tables.mean(axis=1, dtype=np.float64)
    entries = tables.shape[1]
    blocks = [slice(first, first + BLOCK) for first in range(0, len(tables), BLOCK)]
    chunks = [slice(first, first + _CHUNK) for first in range(0, entries, _CHUNK)]
    mixes, rank = np.zeros((len(tables), BLOCK)), 1
    for block in blocks:
        products = np.zeros((len(means[block]),) * 2)
        for chunk in chunks:
            centred = tables[block, chunk] - means[block, None]
            products += centred @ centred.T / entries
        squares, vectors = np.linalg.eigh(products)
        spread = products.trace()
        allowed = max(_ROUNDING**2 * (spread + means[block] @ means[block]), 0 if exactly else _PRECISION**2 * spread)
        rank = max(rank, int((squares.cumsum() > allowed).sum()))
        mixes[block, : len(vectors)] = vectors[:, ::-1]
    if not exactly:
        rank = min(rank, max(_MOST_NUMBERS // (len(blocks) * entries), _LEAST_PATTERNS))
    patterns = np.empty((len(blocks), entries, rank), np.float32)
    for own, block in zip(patterns, blocks, strict=True):
        for chunk in chunks:
            own[chunk] = (tables[block, chunk] - means[block, None]).T @ mixes[block, :rank]
    return Tables(means, mixes[:, :rank].copy(), patterns)
