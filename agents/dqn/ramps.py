"""A piecewise linear encoding of the inputs, which lets a small network learn sharp bends in a cost to go.

A *ramp* is a further input that rises over a short part of one input's range, and is constant elsewhere. A table of
ramps has a row for each: the number of its input, and the values of that input at which the rise starts and ends.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from maintgym.model.layout import Layout

from ..neural.inputs import Floats

NO_RAMPS = np.zeros((0, 3), np.float32)

# The usual range of an input from the `Encoder`.
_LOW, _HIGH = -1.0, 2.0
# The most ramps for one entry, and for all entries together. More take too long.
_MOST_PER_ENTRY, _MOST_IN_ALL = 8, 40
_SHORTEST_RISE = 1e-3


class Ramps:
    """Adds ramps to a signal that has a row for each of some inputs.

    Attributes:
        size: The number of rows of the result.
    """

    def __init__(self, table: Floats, inputs: NDArray[np.int64]) -> None:
        """`inputs` has the rising numbers of the signal's inputs. The table's ramps on other inputs are left out."""
        table = table[np.isin(table[:, 0], inputs)]
        self.size = len(inputs) + len(table)
        self._rows = np.searchsorted(inputs, table[:, 0])
        start, end = table[:, 1:2], table[:, 2:3]
        self._middle, self._slope = (start + end) / 2, 1 / (end - start)

    def __call__(self, signal: Floats) -> Floats:
        """The signal, and below it the ramps, which rise from -0.5 to 0.5."""
        if self.size == len(signal):
            return signal
        result = np.empty((self.size, signal.shape[1]), np.float32)
        plain, ramps = result[: len(signal)], result[len(signal) :]
        plain[:] = signal
        plain.take(self._rows, axis=0, out=ramps, mode="clip")  # The default mode would copy the result once more.
        ramps -= self._middle
        ramps *= self._slope
        ramps.clip(-0.5, 0.5, out=ramps)
        return result


def choose_ramps(layout: Layout, *, shared: bool) -> Floats:
    """The table of ramps for a network, which has a head per component if `shared`. They divide a range evenly.

    An entry with few values gets a ramp from each value to the next. Flags and a clock with many steps get none.
    Nor does a system with beliefs, which has many inputs already, or an entry that goes to a component's head.
    """
    if "belief" in layout:
        return NO_RAMPS
    entries: list[tuple[int, int]] = []
    for block in layout.blocks:
        is_long_clock = block.name == "time_left" and block.levels[0] > _MOST_PER_ENTRY + 1
        if not is_long_clock and not (shared and block.per_component):
            numbered = enumerate(block.levels, layout.start(block.name))
            entries += [(entry, values) for entry, values in numbered if values == 0 or values > 2]
    most = min(_MOST_PER_ENTRY, _MOST_IN_ALL // max(len(entries), 1))
    if most < 2:
        return NO_RAMPS
    table = []
    for entry, values in entries:
        knots = np.linspace(_LOW, _HIGH, values if 0 < values <= most else most + 1)
        table += [(entry, start, end) for start, end in pairwise(knots)]
    return np.array(table, np.float32).reshape(-1, 3)


def checked_ramps(table: Floats, inputs: int) -> Floats:
    """A file's table of ramps for so many inputs, or a `ValueError` if it cannot be one."""
    if table.dtype != np.float32 or table.shape[1:] != (3,) or not np.isfinite(table).all():
        raise ValueError("'ramps' should be rows of three finite float32 numbers")
    if not np.isin(table[:, 0], np.arange(inputs)).all() or (table[:, 2] < table[:, 1] + _SHORTEST_RISE).any():
        raise ValueError(f"each row of 'ramps' should name one of the {inputs} inputs, and then a start below an end")
    return table
