"""Polynomial interpolation between nodes, and matrices applied along one axis of an array."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats, Integers

CUBIC = 4
"""The nodes that one interpolation uses."""

Stencil = tuple[Integers, Floats]
"""For each point, the numbers of a few nodes and their weights."""


def stencil(nodes: Floats, points: Floats, width: int, end: float | None = None) -> Stencil:
    """Lagrange's weights on the `width` nearest nodes. A point beyond them counts as the end.

    Nodes lie evenly, with the last one perhaps short of the end; or else ever further apart. If the `end` is given,
    they may lie in any way.
    """
    width = min(width, len(nodes))
    spacing = nodes[1] - nodes[0] if len(nodes) > 1 else 1.0
    marks = (nodes - nodes[0]) / spacing
    last = max(marks[-1], len(nodes) - 1) if end is None else (end - nodes[0]) / spacing
    place = np.clip((points - nodes[0]) / spacing, 0, last)
    is_even = end is None and marks[-1] <= len(nodes) - 0.999
    rank = place if is_even else np.interp(place, marks, np.arange(len(nodes)))
    first = np.clip((rank + 1 - width / 2).astype(np.int64), 0, len(nodes) - width)
    near = [marks[first + node] for node in range(width)]
    weights = np.ones((len(points), width))
    for node, other in itertools.permutations(range(width), 2):
        weights[:, node] *= (place - near[other]) / (near[node] - near[other])
    return first[:, None] + np.arange(width), weights


def as_matrix(points: Stencil, columns: int) -> Floats:
    """A stencil with a row for each point and a column for each node."""
    numbers, weights = points
    matrix = np.zeros((len(numbers), columns))
    np.add.at(matrix, (np.arange(len(numbers))[:, None], numbers), weights)
    return matrix


def between(nodes: Floats, points: Floats, width: int, end: float | None = None) -> Floats:
    """The matrix that takes values at the nodes to values at the points."""
    return as_matrix(stencil(nodes, points, width, end), len(nodes))


def along(matrix: Floats, values: Floats, axis: int) -> Floats:
    """Apply a matrix along an axis. A stack of matrices applies each to its own stretch of that axis."""
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    stack = matrix.reshape(-1, *matrix.shape[-2:])
    blocks = values.reshape(math.prod(before), len(stack), stack.shape[2], -1)
    if blocks.shape[3] == 1:
        result = (blocks[..., 0].swapaxes(0, 1) @ stack.swapaxes(1, 2)).swapaxes(0, 1)
    else:
        result = stack @ blocks
    return result.reshape(*before, -1, *after)


def reshaped_along(vector: NDArray, axis: int, dimensions: int) -> NDArray:
    """A vector that broadcasts along one axis."""
    return vector.reshape(-1, *[1] * (dimensions - axis - 1))
