"""A tree of the histories that a part can have, so that the belief after each history is computed only once."""

import numpy as np

from maintgym.engine.api import Memory, Record, fields, inline, kernel, pointer, record
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.probabilities import BINS, YEARS, Probabilities
from maintgym.model.numerics import Floats, Integers

from .groups import OUTLOOK, OUTLOOK_SIZE, outlooks

UNSEEN, NO_CRACK, CRACK = range(3)
"""What a year without a repair can add to a history."""

TREE = fields(
    levels=np.int64,
    years=np.int64,
    jump=np.int64,  # The most bins by which a crack grows in a year.
    used=np.int64,
    capacity=np.int64,
    # Addresses.
    growth=np.int64,
    detection=np.int64,
    bin_outlooks=np.int64,  # By (year, age, bin).
    nodes=np.int64,
    beliefs=np.int64,  # By (history, bin, level of the factor).
    outlooks=np.int64,  # By (history, level of the factor).
    sums=np.int64,  # Room for the total of a belief and its outlook, by (entry, level of the factor).
)
"""History 0 is that of a part at the start. History t, for t from 1, is that of a part repaired just before year t."""

NODE = fields(year=np.int32, age=np.int32, unseen=np.int32, no_crack=np.int32, crack=np.int32)
"""The last three are the histories a year later, or 0 if they have not been needed yet."""

_CHILDREN_AT = 8
_BLOCK_EDGES = np.linspace(-1.3, 2.2, 15)  # In standard deviations of the factor. Its high levels matter most.
_BYTES = 2**28
_OUTLOOK_BYTES, _NODE_BYTES = OUTLOOK.itemsize, NODE.itemsize


def factor_blocks(tables: Probabilities) -> tuple[Integers, Floats]:
    """For each level of the shared factor, the block of neighbouring levels that it is in, and that block's score.

    The score is the mean of the factor in the block, on the scale of a standard normal variable.
    """
    from scipy.special import ndtri  # Slow to import.

    scores = ndtri((tables.factor.cumsum() - tables.factor / 2).clip(1e-6, 1 - 1e-6))
    blocks = np.unique(np.searchsorted(_BLOCK_EDGES, scores), return_inverse=True)[1]
    return blocks, (np.bincount(blocks, scores) / np.bincount(blocks))[blocks]


def pack_tree(memory: Memory, system: FatigueSystem, first: Floats) -> int:
    """The address of a tree that has only its roots. `first` is the first bin's distribution by level of the factor."""
    tables, years, levels = system.probabilities, system.steps, len(first)
    capacity = max(_BYTES // (8 * (BINS + OUTLOOK_SIZE) * max(levels, 4)), 2 * years * (system.parts + 1))
    by_bin, nodes = outlooks(system), np.zeros(capacity, NODE)
    beliefs, by_level = np.zeros((capacity, BINS, levels)), np.zeros((capacity, levels, OUTLOOK_SIZE))
    nodes["year"][:years] = np.arange(years)
    beliefs[0], beliefs[1:years] = first.T, tables.fresh[:, None]
    by_level[:years] = np.einsum("hbl,hbe->hle", beliefs[:years], by_bin[:, 0])
    return memory.keep_record(
        TREE,
        levels=levels,
        years=years,
        jump=np.diff(np.nonzero(tables.growth.any(axis=0)), axis=0).max(),
        used=years,
        capacity=capacity,
        growth=memory.keep(tables.growth),
        detection=memory.keep(tables.detection),
        bin_outlooks=memory.keep(by_bin),
        nodes=memory.keep(nodes, NODE),
        beliefs=memory.keep(beliefs),
        outlooks=memory.keep(by_level),
        sums=memory.keep(np.zeros((OUTLOOK_SIZE + 1, levels))),
    )


@inline
def outlooks_of(tree: Record, history: int) -> int:
    """The address of a history's outlooks, one for each level of the factor."""
    return int(tree.outlooks + _OUTLOOK_BYTES * tree.levels * history)


@inline
def make_room(tree: Record, histories: int) -> None:
    """Forget all but the roots, unless so many more histories fit."""
    if tree.used + histories > tree.capacity:
        tree.used = tree.years
        for root in range(tree.years):
            node = record(NODE, tree.nodes, root)
            node.unseen, node.no_crack, node.crack = 0, 0, 0


@inline
def following(tree: Record, history: int, result: int) -> int:
    """The history that follows a year later with this result."""
    children = pointer(np.int32, tree.nodes + _NODE_BYTES * history + _CHILDREN_AT)
    if children[result] == 0:
        children[result] = _add_history(tree, history, result)
    return int(children[result])


@kernel
def _add_history(tree: Record, history: int, result: int) -> int:
    """Grow the belief of a history by a year, apply Bayes' rule for the result, and store that as a new history."""
    new, levels = tree.used, tree.levels
    tree.used += 1
    parent, node = record(NODE, tree.nodes, history), record(NODE, tree.nodes, new)
    node.year, node.age, node.unseen, node.no_crack, node.crack = parent.year + 1, parent.age + 1, 0, 0, 0
    before = pointer(np.float64, tree.beliefs + 8 * BINS * levels * history)
    after = pointer(np.float64, tree.beliefs + 8 * BINS * levels * new)
    growth, sums = pointer(np.float64, tree.growth + 8 * BINS * BINS * parent.age), pointer(np.float64, tree.sums)
    by_bin = pointer(np.float64, tree.bin_outlooks + _OUTLOOK_BYTES * BINS * (node.year * (YEARS + 1) + node.age))
    for index in range((OUTLOOK_SIZE + 1) * levels):
        sums[index] = 0.0
    for target in range(BINS):
        shows, row = pointer(np.float64, tree.detection)[target], target * levels
        likelihood = 1.0 if result == UNSEEN else shows if result == CRACK else 1 - shows
        for level in range(levels):
            after[row + level] = 0.0
        for source in range(max(target - tree.jump, 0), target + 1):
            weight = growth[source * BINS + target] * likelihood
            for level in range(levels if weight > 0 else 0):
                after[row + level] += weight * before[source * levels + level]
        for entry in range(OUTLOOK_SIZE + 1):
            weight = by_bin[target * OUTLOOK_SIZE + entry] if entry < OUTLOOK_SIZE else 1.0
            for level in range(levels if weight > 0 else 0):
                sums[entry * levels + level] += weight * after[row + level]
    by_level = pointer(np.float64, outlooks_of(tree, new))
    for level in range(levels):
        scale = 1 / max(sums[OUTLOOK_SIZE * levels + level], 1e-300)
        for target in range(BINS):
            after[target * levels + level] *= scale
        for entry in range(OUTLOOK_SIZE):
            by_level[level * OUTLOOK_SIZE + entry] = sums[entry * levels + level] * scale
    return int(new)
