"""Observations in the form that a network learns from fastest."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from maintgym.model import BaseSystem, System
from maintgym.model.known_features import CONTEXT_FEATURES
from maintgym.model.layout import Layout

from .context import ContextInputs
from .memory import Memory

Floats = NDArray[np.float32]

# In intervals. The best action changes quickly just before the horizon, and hardly at all before that.
_END_SPANS = np.array([1.5, 5.0], dtype=np.float32)
_FARTHEST = 10
_LEAST_PROBABILITY = 1e-20


class Encoder:
    """Makes a network's inputs: the observation spread around 0, how near the horizon is, the context, the memory.

    Attributes:
        size: The length of a row of inputs.
    """

    def __init__(self, system: BaseSystem, memory: Memory | None = None, *, roots: bool = False) -> None:
        """With `roots`, a bare belief is given by the fourth roots of its probabilities, so that small ones show."""
        self._system = system
        self._takes_roots = roots and _has_bare_belief(system.layout)
        self.memory = memory
        self._context_at = self.size = system.layout.size + len(_END_SPANS) * ("time_left" in system.layout)
        self._context = None
        if not CONTEXT_FEATURES.isdisjoint(system.features):
            self._context = ContextInputs(cast(System, system))
            self.size += self._context.shared_size + self._context.own_size * len(system.component_names)
        self._memory_at = self.size
        self.size += memory.size if memory else 0

    def __call__(self, observations: Floats, recalled: Floats | None = None) -> Floats:
        """A row of inputs for each observation. `recalled` has the memory's inputs, which are 0 without it."""
        layout = self._system.layout
        inputs = np.empty((len(observations), self.size), dtype=np.float32)
        inputs[:, : layout.size] = 3 * layout.shares(observations) - 1
        if layout.has_own_units:  # An entry without bounds can go far beyond its usual range.
            np.clip(inputs[:, : layout.size], -_FARTHEST, _FARTHEST, out=inputs[:, : layout.size])
        if self._takes_roots:
            beliefs = layout["belief"]
            inputs[:, beliefs] = 2 * np.sqrt(np.sqrt(np.maximum(observations[:, beliefs], _LEAST_PROBABILITY))) - 0.5
        if "time_left" in layout:
            left = observations[:, layout.start("time_left")] * self._system.steps
            # Capped, because arithmetic on subnormal numbers is a hundred times slower.
            inputs[:, layout.size : self._context_at] = 3 * np.exp(-np.minimum(left / _END_SPANS[:, None], 20)).T
        if self._context and self._memory_at > self._context_at:
            inputs[:, self._context_at : self._memory_at] = self._context(observations)
        inputs[:, self._memory_at :] = 0 if recalled is None else recalled
        return inputs

    def own_columns(self, count: int) -> NDArray[np.int64]:
        """For each of so many components, the inputs that belong to it."""
        layout, owners = self._system.layout, np.full(self.size, -1)
        parts = [owners[layout[block.name]] for block in layout.blocks if block.per_component]
        if self._context:
            parts.append(owners[self._context_at + self._context.shared_size : self._memory_at])
        for part in parts:
            part[:] = np.repeat(np.arange(count), len(part) // count)
        if memory := self.memory:
            by_choice = np.where(memory.choices < count, memory.choices, -1)
            owners[self._memory_at :] = np.where(memory.entries >= 0, owners[memory.entries], by_choice)
        return np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :].reshape(count, -1)

    def known_to(self, choice: int, entries: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Which inputs an agent can compute that sees these entries of the observation and makes this choice."""
        layout, is_known = self._system.layout, np.zeros(self.size, dtype=bool)
        is_known[entries] = True
        is_known[layout.size : self._context_at] = layout.start("time_left") in entries
        is_known[self._context_at : self._memory_at] = True  # The context comes from entries that every agent sees.
        if memory := self.memory:
            is_own_choice = np.isin(memory.choices, (-1, choice))
            is_known[self._memory_at :] = np.where(memory.entries >= 0, is_known[memory.entries], is_own_choice)
        return is_known


def _has_bare_belief(layout: Layout) -> bool:
    """Whether there is a belief between 0 and 1, without entries that sum it up as the wear and the risk of failure.

    Beside such entries, the roots add more noise than they tell.
    """
    if "failed" in layout:
        return False
    return any(block.name == "belief" and (block.low, block.high) == (0, 1) for block in layout.blocks)


def is_small_table(system: BaseSystem) -> bool:
    """Whether there are so few different observations, the clock apart, that a short training meets them all."""
    levels = [
        count for block in system.layout.blocks if block.name not in ("time_left", "failed") for count in block.levels
    ]
    return all(levels) and np.log(levels).sum() <= np.log(2000)
