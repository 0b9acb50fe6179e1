"""The system's own masks as a table, so that compiled code keeps to them without knowing their reasons."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, fields, inline, pointer, record
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.numerics import Integers

from .outline import Outline

MOST_ENTRIES = 50_000_000
_ABOVE_ZERO = 1e-6

KEY = fields(at=np.int64, count=np.int64, levels=np.int64, least=np.float64, last_levels=np.int64)


class Key(NamedTuple):
    """A block of the observation that the masks depend on, as one of some `levels`.

    If `least` is 0, the level is that of the entry, whose last level is in `last_levels`. Otherwise it says whether
    none, some or all of the block's entries reach `least`. A component's action goes by its own entry alone.
    """

    block: str
    levels: int
    least: float = 0.0


def _keys(outline: Outline) -> list[Key]:
    layout, components = outline.system.layout, outline.components
    keys = [Key("failed", 3, 1.0), *(Key(name, 3, _ABOVE_ZERO) for name in ("periods", "busy", "stock", "travel_left"))]
    keys += [Key(name, int(layout.levels[layout.start(name)])) for name in ("environment", "site")]
    if components and components.tables.work.allowed_in is not None:
        keys.append(Key("wear", max(int(components.stages.max()), 1)))
    return [key for key in keys if key.block in layout]


def pack_masks(memory: Any, outline: Outline) -> dict[str, int]:
    """The stage's fields for the masks. A researcher's own system overrules masked options, and needs none."""
    system, layout = outline.system, outline.system.layout
    if layout.has_own_units:
        return {}
    keys = _keys(outline)
    rows = math.prod(key.levels for key in keys)
    if (size := rows * max(layout.size, int(layout.options.sum()))) > MOST_ENTRIES:
        raise UnsupportedError(
            f"a tree for {system.name} would tabulate {size:,} masks, more than the limit of {MOST_ENTRIES:,}: "
            "use a rule such as 'risk' instead"
        )
    observations, records = np.zeros((rows, layout.size), np.float32), []
    levels = np.unravel_index(np.arange(rows), [key.levels for key in keys]) if keys else ()
    for key, level in zip(keys, levels, strict=True):
        block = layout[key.block]
        count = block.stop - block.start
        last = np.maximum((system.stages if key.block == "wear" else layout.levels[block]) - 1, 0)
        if key.least:
            observations[:, block] = level[:, None] > (np.arange(count) > 0)
        else:
            observations[:, block] = np.minimum(level[:, None] / np.maximum(last, 1), 1)
        records.append((block.start, count, key.levels, key.least, memory.keep(last, np.int64)))
    table = system.action_masks(observations)
    return {"keys": memory.keep(records, KEY), "key_count": len(keys), "masks": memory.keep(table, np.uint8)}


@inline
def row_of(f: Record, t: Record, entry: int) -> int:
    """The row of the table that holds the masks of one entry of the action."""
    seen, row, is_own = pointer(np.float32, f.observation), 0, entry < t.unit_entries
    for number in range(t.key_count):
        key = record(KEY, t.keys, number)
        own = entry if is_own and key.count > 1 else 0
        if key.least == 0:
            level = min(max(round(seen[key.at + own] * pointer(np.int64, key.last_levels)[own]), 0), key.levels - 1)
        else:
            count, reached = 1 if is_own else key.count, 0
            for place in range(own, own + count):
                reached += seen[key.at + place] >= key.least
            level = 2 if reached == count else min(reached, 1)
        row = row * key.levels + level
    return row


def first_allowed(system: BaseSystem, masks: NDArray[np.bool_]) -> Integers:
    """For each row of masks, the first allowed option of each entry of the action."""
    parts = np.split(masks, system.layout.options.cumsum()[:-1], axis=1)
    return np.column_stack([part.argmax(axis=1) for part in parts])


def within_masks(system: BaseSystem, observations: NDArray[np.float32], actions: Integers) -> Integers:
    """The actions, with the first allowed option in the place of each masked one."""
    masks, options = system.action_masks(observations), system.layout.options
    allowed = np.take_along_axis(masks, options.cumsum() - options + actions, axis=1)
    return actions if allowed.all() else np.where(allowed, actions, first_allowed(system, masks))
