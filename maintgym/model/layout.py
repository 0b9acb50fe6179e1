"""What the entries of an observation and of an action mean."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bound = float | tuple[float, ...]
"""One number for all the entries of a block, or one for each."""


@dataclass(frozen=True)
class Block:
    """A run of observation entries between `low` and `high`.

    `levels` has a number per entry: 0 if it is continuous, else the count of its evenly spaced values.
    A block that is `per_component` holds equally many entries for each component, one component after another.
    A block in a researcher's own units has a `usual` range, which learners scale to the range from 0 to 1.
    """

    name: str
    levels: tuple[int, ...] = (0,)
    per_component: bool = False
    low: Bound = 0.0
    high: Bound = 1.0
    usual: tuple[Bound, Bound] | None = None

    @staticmethod
    def bound(values: ArrayLike) -> Bound:
        """An array of bounds as one number, if they are all equal."""
        flat = np.asarray(values, float).ravel()
        return float(flat[0]) if (flat == flat[0]).all() else tuple(flat.tolist())


@dataclass(frozen=True)
class Choice:
    """One entry of an action, and the names of its options."""

    name: str
    options: tuple[str, ...]
    per_component: bool = False

    @classmethod
    def of_intervals(cls, lengths: tuple[float, ...]) -> "Choice":
        """The entry that chooses the length of the next step."""
        return cls("interval", tuple(f"{length:g}" for length in lengths))


@dataclass(frozen=True)
class Layout:
    """The blocks of an observation and the choices of an action. `layout["wear"]` is a block's slice.

    The blocks that `central_only` names are kept from the agents of the PettingZoo env.
    """

    blocks: tuple[Block, ...]
    choices: tuple[Choice, ...]
    central_only: tuple[str, ...] = ()

    @cached_property
    def _slices(self) -> dict[str, slice]:
        ends = np.cumsum([len(block.levels) for block in self.blocks]).tolist()
        return {b.name: slice(end - len(b.levels), end) for b, end in zip(self.blocks, ends, strict=True)}

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def __contains__(self, name: str) -> bool:
        return name in self._slices

    def start(self, name: str) -> int:
        """Where a block starts, or -1 if there is none."""
        return self[name].start if name in self else -1

    def entry_name(self, entry: int) -> str:
        """The name of an observation entry: its block's, and its number if the block has several."""
        block = next(block for block in self.blocks if self[block.name].stop > entry)
        name = block.name.replace("_", " ")
        return f"{name} {entry - self[block.name].start + 1}" if len(block.levels) > 1 else name

    def choice(self, name: str) -> int:
        """Where a choice that is not a component's stands in an action, or -1 if there is none."""
        found = (i for i, choice in enumerate(self.choices) if choice.name == name and not choice.per_component)
        return next(found, -1)

    @cached_property
    def size(self) -> int:
        """The length of an observation."""
        return sum(len(block.levels) for block in self.blocks)

    @cached_property
    def levels(self) -> NDArray[np.int64]:
        """For each observation entry, the count of its values, or 0 if it is continuous."""
        return np.concatenate([block.levels for block in self.blocks]).astype(np.int64)

    def _per_entry(self, bounds: list[Bound]) -> NDArray[np.float32]:
        parts = [
            np.full(len(block.levels), bound, np.float32) for block, bound in zip(self.blocks, bounds, strict=True)
        ]
        return np.concatenate(parts)

    @cached_property
    def low(self) -> NDArray[np.float32]:
        """The least value of each observation entry."""
        return self._per_entry([block.low for block in self.blocks])

    @cached_property
    def high(self) -> NDArray[np.float32]:
        """The largest value of each observation entry."""
        return self._per_entry([block.high for block in self.blocks])

    @cached_property
    def has_own_units(self) -> bool:
        """Whether a researcher has declared the blocks. Their names then mean nothing to us, but for the clock's."""
        return any(block.usual for block in self.blocks)

    @cached_property
    def scaling(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """For each observation entry, the start and the length of its usual range."""
        start, end = (self._per_entry([(block.usual or (0.0, 1.0))[side] for block in self.blocks]) for side in (0, 1))
        return start, np.where(end > start, end - start, np.float32(1))

    def shares(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        """Observations, or their first entries, scaled so that each entry's usual range is from 0 to 1."""
        if not self.has_own_units:
            return observations
        start, length = (values[: observations.shape[-1]] for values in self.scaling)
        return (observations - start) / length

    def from_shares(self, shares: NDArray[np.float32]) -> NDArray[np.float32]:
        """The observations with these `shares`."""
        return self.scaling[0] + shares * self.scaling[1] if self.has_own_units else shares

    @cached_property
    def options(self) -> NDArray[np.int64]:
        """The number of options of each action entry."""
        return np.array([len(choice.options) for choice in self.choices], dtype=np.int64)

    @cached_property
    def joint_actions(self) -> int:
        """The number of different actions."""
        return math.prod(len(choice.options) for choice in self.choices)

    def decode(self, joint: NDArray[np.int64]) -> NDArray[np.int64]:
        """Actions from their joint numbers. The first entry is the most significant digit."""
        # NumPy 2.4 unravels a column of over 8,192 indices wrongly, so it gets them as a flat array.
        entries = np.unravel_index(np.ravel(joint), self.options.tolist())
        return np.stack(entries, axis=-1).reshape(*np.shape(joint), len(entries))

    def encode(self, actions: NDArray[np.int64]) -> NDArray[np.int64]:
        """The joint numbers of actions."""
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(actions, -1, 0)), self.options.tolist()))
