"""From observations to the rows of a table."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, fields, inline, pointer, record
from maintgym.errors import UnsupportedError
from maintgym.model.layout import Layout

MAX_ENTRIES = 20_000_000
FEWEST_BINS = 3

_LAST_STEPS = 8
_MOST_BINS = 32

AXIS = fields(entry=np.int64, scale=np.float64, shift=np.float64, size=np.int64)


@dataclass(frozen=True)
class Binning:
    """A row for each combination of values of the observation's entries.

    A discrete entry keeps its values. A continuous one is cut into `bins` even parts of 0 to 1, and one more
    for 1 itself, which for wear means failed. Entries that add little to the others are left out: a failed flag
    that the wear already shows, and a belief beyond its mean and its probability of failure. Where there are bins,
    only the last few steps before the horizon are told apart, which leaves room for finer ones.
    A `timeless` binning does not tell any steps apart.
    """

    layout: Layout
    bins: int
    timeless: bool = False

    @classmethod
    def choose(cls, layout: Layout, bins: int | None, fits: Callable[[Self], bool] = lambda _: True) -> Self:
        """The given number of bins; or the most that `fits` accepts, and else the fewest."""
        choices = [bins] if bins else range(_MOST_BINS, FEWEST_BINS - 1, -1)
        for binning in (cls(layout, choice) for choice in choices):
            entries = binning.rows * layout.joint_actions
            if entries <= MAX_ENTRIES and fits(binning):
                break
        if entries > MAX_ENTRIES:
            raise UnsupportedError(
                f"a table with {binning.bins} bins would have about 10^{math.log10(entries):.0f} entries, which is "
                f"over the limit of {MAX_ENTRIES:,}. For a system of this size, use 'dqn'."
            )
        return binning

    @property
    def _flags_are_shown(self) -> bool:
        if self.layout.has_own_units:
            return False
        return "wear" in self.layout and "failed" in self.layout and self._size("wear") == self._size("failed")

    @property
    def _has_beliefs(self) -> bool:
        return "belief" in self.layout and not self.layout.has_own_units

    @property
    def _summarised_blocks(self) -> tuple[str, ...]:
        """The blocks for which the believed mean of the wear or of the effects stands."""
        if self.layout.has_own_units:
            return ()
        of_effects = ("effect_belief", "unit_effect_belief", "joint_belief")
        return (*of_effects, "reading", "belief", "inspected_with", "result") if self._has_beliefs else of_effects

    def _size(self, block: str) -> int:
        return len(self.layout.levels[self.layout[block]])

    @property
    def axes(self) -> NDArray[np.void]:
        """The entries that count, the most significant first. A value has the digit `value * scale + shift`."""
        axes = self._axes_of_shares
        start, length = (values[axes["entry"]] for values in self.layout.scaling)
        axes["scale"] /= length
        axes["shift"] -= start * axes["scale"]
        return axes

    @property
    def _axes_of_shares(self) -> NDArray[np.void]:
        layout = self.layout
        kept = np.ones(self.layout.size, dtype=bool)
        if self._flags_are_shown and not self._has_beliefs:
            kept[layout["failed"]] = False
        for name in self._summarised_blocks:
            if name in layout:
                kept[layout[name]] = False
        axes = [
            (entry, levels - 1, 0.5, levels) if levels else (entry, self.bins, 0.0, self.bins + 1)
            for entry, levels in enumerate(layout.levels.tolist())
            if kept[entry]
        ]
        packed = np.array(axes, AXIS)
        clock = packed["entry"] == layout.start("time_left")
        if self.timeless:
            packed["size"][clock] = 1
        elif not layout.levels[kept].all() and "time_left" in layout and layout.levels[layout.start("time_left")]:
            packed["size"][clock] = np.minimum(packed["size"][clock], _LAST_STEPS + 1)
        return packed

    @property
    def rows(self) -> int:
        """The number of rows."""
        return math.prod(self.axes["size"].tolist())

    @property
    def _clock_axis(self) -> int:
        return self.axes["entry"].tolist().index(self.layout.start("time_left"))

    @property
    def clock_size(self) -> int:
        """How many numbers of steps left, from 0, are told apart."""
        return int(self.axes["size"][self._clock_axis])

    def spread_over_time(self, choices: NDArray[np.int64]) -> NDArray[np.int64]:
        """The choice of each row, from a table by timeless row and steps left, whose last column holds from there on.

        A table that has all the rows already, and one column, is only flattened.
        """
        if len(choices) == self.rows:
            return choices.ravel()
        sizes = self.axes["size"].tolist()
        columns = np.arange(sizes.pop(self._clock_axis)).clip(1, choices.shape[1]) - 1
        return np.moveaxis(choices[:, columns].reshape(*sizes, -1), -1, self._clock_axis).ravel()

    def digits(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """Each observation's digit on each axis."""
        axes = self.axes
        digits = (observations[:, axes["entry"]] * axes["scale"] + axes["shift"]).astype(np.int64)
        return digits.clip(0, axes["size"] - 1)

    def typical_observations(self) -> NDArray[np.float32]:
        """An observation from the middle of each row."""
        layout = self.layout
        axes = self._axes_of_shares
        observations = np.zeros((self.rows, layout.size), np.float32)
        for axis, digits in zip(axes, np.unravel_index(np.arange(self.rows), axes["size"]), strict=True):
            observations[:, axis["entry"]] = np.minimum((digits + 0.5 - axis["shift"]) / max(axis["scale"], 1), 1)
        if self._flags_are_shown and "belief" not in layout:
            observations[:, layout["failed"]] = observations[:, layout["wear"]] >= 1
        return layout.from_shares(observations)


@inline
def row_of(f: Record, axes: int, count: int) -> int:
    """The row of the frame's observation."""
    observation, row = pointer(np.float32, f.observation), 0
    for index in range(count):
        axis = record(AXIS, axes, index)
        digit = np.int64(observation[axis.entry] * axis.scale + axis.shift)
        row = row * axis.size + min(max(digit, 0), axis.size - 1)
    return row


@inline
def set_action(f: Record, actions: int, joint: int) -> None:
    """Give the frame one of a table of decoded joint actions."""
    for entry in range(f.action_size):
        pointer(np.int64, f.action)[entry] = pointer(np.int64, actions)[joint * f.action_size + entry]
