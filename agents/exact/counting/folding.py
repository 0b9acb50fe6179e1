"""Means and minima over a group of alike components, taken one component at a time.

A *fold* turns a function of the multiset of what the components become (their *letters*) into a function of the
multiset of what they are now. After k of n components it is a function F_k(D, T) of the k that are done, as they are
now, and of the n - k still to do, as letters. With s the largest member of D,

    F_k(D, T) = min over options of price(option, s) + sum over j of weight(option, s, j) * F_{k-1}(D - s, T + j).

A mean is the case of one option without a price. The weights may be negative, as those of an interpolation are.
Each F_k is held for several *nodes* of the graph of joint actions, which stand for the crew and set-ups used so far.
"""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import kernel
from maintgym.model.numerics import Floats, Integers

from ..bellman import FORBIDDEN
from .multisets import count, runs, split, with_one_more

Array = NDArray[Any]
"""Numbers in single or in double precision."""

TERMS_PER_PASS = 4
"""The terms of a sum that are added in one pass over the memory."""

_NEGLIGIBLE = 1e-18
_CACHED_NUMBERS = 2**17
_LEAST_COLUMNS = 64
_MOST_NUMBERS = 2**23


class Layer(NamedTuple):
    """The options of one component, as edges between nodes. They are sorted by their target, and reach every node.

    Attributes:
        prices: By (edge, state of the component). `FORBIDDEN` stands where the edge does not apply.
    """

    sources: Integers
    options: Integers
    targets: Integers
    prices: Floats

    @property
    def nodes(self) -> int:
        """The number of nodes after this layer."""
        return int(self.targets[-1]) + 1


class Scratch:
    """Memory that is used again and again. Getting a large array from the system takes as long as filling it."""

    def __init__(self) -> None:
        self._bytes: dict[Hashable, NDArray[np.uint8]] = {}

    def array(self, key: Hashable, shape: tuple[int, ...], kind: np.dtype[Any]) -> Array:
        """An array that takes the place of the last one with this key."""
        size = math.prod(shape) * kind.itemsize
        if key not in self._bytes or len(self._bytes[key]) < size:
            self._bytes[key] = np.empty(size, np.uint8)
        return self._bytes[key][:size].view(kind).reshape(shape)


def block_columns(numbers: int) -> int:
    """How many columns are folded together, if each takes so many numbers. Few stay in the cache, and many use SIMD."""
    return max(1, _CACHED_NUMBERS // numbers, min(_LEAST_COLUMNS, _MOST_NUMBERS // numbers))


def layer_sizes(size: int, states: int, letters: int) -> list[int]:
    """The number of values of F_0, F_1, ..., F_n."""
    return [count(done, states) * count(size - done, letters) for done in range(size + 1)]


class Fold:
    """The fold of one group, with one layer for each of its components. `weights` is by (option, state, letter)."""

    def __init__(self, weights: Floats, layers: Sequence[Layer], scratch: Scratch | None = None) -> None:
        self._scratch = scratch or Scratch()
        self._layers = layers
        self._size = len(layers)
        _, self._states, self._letters = weights.shape
        used = np.abs(weights) > _NEGLIGIBLE
        self._terms = used.sum(axis=2)
        # The letters that are used come first. Those that fill the last pass have no weight.
        padding = ((0, 0), (0, 0), (0, TERMS_PER_PASS))
        self._used_letters = np.pad(np.argsort(~used, axis=2, kind="stable"), padding)
        self._weights = np.take_along_axis(np.pad(weights * used, padding), self._used_letters, axis=2)
        self._weights[:, :, self._letters :] = 0.0

    @classmethod
    def of_matrix(cls, matrix: Floats, size: int, scratch: Scratch | None = None) -> "Fold":
        """The mean when each of so many components draws its letter from its own row of a matrix."""
        only = np.zeros(1, np.int64)
        return cls(matrix[None], [Layer(only, only, only, np.zeros((1, len(matrix))))] * size, scratch)

    def apply(self, values: Array, axis: int, reuse: bool = False) -> Array:
        """Fold one axis of values whose first axis is the node. With `reuse`, the fold after next overwrites it."""
        before, after = values.shape[1:axis], values.shape[axis + 1 :]
        source = values.reshape(len(values), math.prod(before), values.shape[axis], -1)
        nodes, multisets = self._layers[-1].nodes, count(self._size, self._states)
        shape = nodes, source.shape[1], multisets, source.shape[3]
        result = (self._scratch if reuse else Scratch()).array(("result", axis % 2), shape, values.dtype)
        widest = max(layer.nodes for layer in self._layers)
        columns = block_columns(widest * max(layer_sizes(self._size, self._states, self._letters)))
        for outer, inner in _blocks(source.shape[1], source.shape[3], columns):
            block = np.ascontiguousarray(source[:, outer, :, inner].swapaxes(1, 2))
            folded = block.reshape(*block.shape[:2], -1)
            for done in range(self._size):
                folded = self._step(done, folded, key=done % 2)
            result[:, outer, :, inner] = folded.reshape(nodes, multisets, *block.shape[2:]).swapaxes(1, 2)
        return result.reshape(nodes, *before, multisets, *after)

    def _step(self, done: int, source: Array, key: int) -> Array:
        """F_{done + 1} from F_done. Both are by (node, T, D and column)."""
        layer, kind = self._layers[done], source.dtype
        grown = with_one_more(self._size, self._letters)[self._size - done - 1]
        starts = runs(done + 1, self._states) * (source.shape[2] // count(done, self._states))
        target = self._scratch.array(key, (layer.nodes, len(grown), starts[-1]), kind)
        edges = layer.sources, layer.options, layer.targets, layer.prices.astype(kind)
        _step(source, target, grown, starts, *edges, self._terms, self._used_letters, self._weights.astype(kind))
        return target

    def trace(
        self, values: Array, nodes: Integers, multisets: Integers, columns: Integers
    ) -> tuple[Integers, Integers, Integers]:
        """How some minima come about, if each option leads to one letter. `values` is by (node, multiset, column).

        Returns:
            The option of each component, in the order of their states; the first node; and the multiset of letters.
        """
        stages = [np.ascontiguousarray(values)]
        for done in range(self._size - 1):
            stages.append(self._step(done, stages[-1], key=done))
        options = np.zeros((len(nodes), self._size), np.int64)
        letters = np.zeros(len(nodes), np.int64)
        for done in reversed(range(self._size)):
            layer, grown = self._layers[done], with_one_more(self._size, self._letters)[self._size - done - 1]
            states, multisets = split(multisets, done + 1, self._states)
            places = multisets * values.shape[2] + columns
            least, best = np.full(len(nodes), np.inf), np.zeros(len(nodes), np.int64)
            for edge, (source, option, target, prices) in enumerate(zip(*layer, strict=True)):
                rows = np.flatnonzero(nodes == target)
                following = grown[letters[rows], self._used_letters[option, states[rows], 0]]
                costs = stages[done][source, following, places[rows]] + prices[states[rows]]
                is_better = costs < least[rows]
                least[rows[is_better]], best[rows[is_better]] = costs[is_better], edge
            nodes, options[:, done] = layer.sources[best], layer.options[best]
            letters = grown[letters, self._used_letters[options[:, done], states, 0]]
        return options, nodes, letters


def _blocks(outer: int, inner: int, columns: int) -> Iterator[tuple[slice, slice]]:
    """Cut an array of `outer` by `inner` columns into blocks of at most about so many."""
    across = math.ceil(inner / max(1, round(inner / columns)))
    down = max(1, columns // across)
    for row, column in itertools.product(range(0, outer, down), range(0, inner, across)):
        yield slice(row, row + down), slice(column, column + across)


@kernel
def _step(
    source: Array,
    target: Array,
    grown: NDArray[np.int32],
    starts: Integers,
    sources: Integers,
    options: Integers,
    targets: Integers,
    prices: Array,
    terms: Integers,
    letters: Integers,
    weights: Array,
) -> None:
    """One layer. The values for one T and one largest state lie in a row, and unsigned indices let them use SIMD."""
    old, new = source.reshape(-1), target.reshape(-1)
    sums = np.empty(target.shape[2], target.dtype)
    row_length = source.shape[2]
    for rest in range(len(grown)):
        for edge in range(len(sources)):
            option, first_row = options[edge], sources[edge] * source.shape[1]
            is_first = edge == 0 or targets[edge] != targets[edge - 1]
            for state in range(len(starts) - 1):
                price, last = prices[edge, state], terms[option, state]
                if price > FORBIDDEN / 2 and not is_first:
                    continue
                length = np.uint64(starts[state + 1] - starts[state])
                out = np.uint64((targets[edge] * target.shape[1] + rest) * target.shape[2] + starts[state])
                for term in range(0, max(last, 1), TERMS_PER_PASS):
                    a = np.uint64((first_row + grown[rest, letters[option, state, term]]) * row_length)
                    wa = weights[option, state, term]
                    if last <= 1 and is_first:
                        for i in range(length):
                            new[out + i] = price + wa * old[a + i]
                        break
                    if last <= 1:
                        for i in range(length):
                            new[out + i] = min(new[out + i], price + wa * old[a + i])
                        break
                    b = np.uint64((first_row + grown[rest, letters[option, state, term + 1]]) * row_length)
                    c = np.uint64((first_row + grown[rest, letters[option, state, term + 2]]) * row_length)
                    d = np.uint64((first_row + grown[rest, letters[option, state, term + 3]]) * row_length)
                    wb = weights[option, state, term + 1]
                    wc = weights[option, state, term + 2]
                    wd = weights[option, state, term + 3]
                    is_last = term + TERMS_PER_PASS >= last
                    for i in range(length):
                        total = wa * old[a + i] + wb * old[b + i] + (wc * old[c + i] + wd * old[d + i])
                        total += sums[i] if term else price
                        if not is_last:
                            sums[i] = total
                        else:
                            new[out + i] = total if is_first else min(new[out + i], total)
