"""The Bellman update's minimum over the actions of counted components.

An option whose outcome is a matter of luck must be averaged out before any minimum, or one component's action could
depend on another's luck. So each distribution of rows to which such an option leads is a letter of its own, beside the
rows, and the table is first extended to the multisets of all letters.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats, Integers

from ..bellman import FORBIDDEN, BellmanUpdate
from ..decisions import status_numbers
from ..grid import FIRST
from ..interpolation import CUBIC, as_matrix, reshaped_along
from ..tallies import Search, Tally
from .folding import Array, Fold, Layer
from .graph import Graph
from .grid import CountedGrid, Group


class Alphabet(NamedTuple):
    """What the options of one component lead to.

    Attributes:
        letters: The distribution of the row, for each letter. The rows themselves come first.
        weights: By (option, state, letter).
    """

    letters: Floats
    weights: Floats


def _layers_of(grid: CountedGrid, group: Group) -> range:
    first = grid.decisions.order.index(group.units[0])
    return range(first, first + group.size)


def alphabet(grid: CountedGrid, group: Group) -> Alphabet:
    """The letters of one group."""
    axis = group.axis
    layers = [graph.targets[layer] for graph in grid.decisions.graphs for layer in _layers_of(grid, group)]
    allowed = np.concatenate(layers).max(axis=0)[:, status_numbers(axis, axis.nodes)] >= 0
    letters = {row.tobytes(): number for number, row in enumerate(np.eye(group.rows))}
    weights = np.zeros((len(axis.options), group.states, group.rows))
    drawn = []
    for option in range(len(axis.options)):
        landing = as_matrix(axis.landing(option, axis.nodes, 1 if grid.is_exact else CUBIC), group.rows).round(15) + 0.0
        if axis.is_uncertain(option):
            for state in np.flatnonzero(allowed[option]):
                drawn.append((option, state, letters.setdefault(landing[state].tobytes(), len(letters))))
        else:
            weights[option] = landing * (np.abs(landing) > 1e-12)
    weights = np.pad(weights, ((0, 0), (0, 0), (0, len(letters) - group.rows)))
    for place in drawn:
        weights[place] = 1.0
    return Alphabet(np.array([np.frombuffer(letter) for letter in letters]), weights)


def group_layers(grid: CountedGrid, graph: Graph, group: Group, prices: Floats) -> list[Layer]:
    """The layers of one group, whose options have these prices by (option, state). The first of all has one source."""
    statuses = status_numbers(group.axis, group.axis.nodes)
    layers = []
    for layer in _layers_of(grid, group):
        targets, setups = graph.targets[layer][:, :, statuses], graph.setups[layer]
        sources = graph.starts if layer == 0 else [(node, 0.0) for node in range(len(targets))]
        edges = []
        for source, advance in sources:
            for option, leads_to in enumerate(targets[source]):
                own = prices[option] + setups[source, option] + advance
                for target in set(graph.targets[layer][source, option].tolist()) - {-1}:
                    edges.append((source if layer else 0, option, target, np.where(leads_to == target, own, FORBIDDEN)))
        edges.sort(key=lambda edge: (edge[2], edge[1]))
        layers.append(Layer(*map(np.array, zip(*edges, strict=True))))
    return layers


class CountedUpdate(BellmanUpdate):
    """Bellman minimisation, by one fold for each group."""

    _grid: CountedGrid

    def __init__(self, grid: CountedGrid, number_type: type = np.float64) -> None:
        super().__init__(grid)
        self._number_type = number_type
        self._graphs = dict(zip(grid.decisions.searches, grid.decisions.graphs, strict=True))
        self._alphabets = [alphabet(grid, group) for group in grid.groups]
        self._own_prices = [
            np.array([group.axis.price(option, group.axis.nodes) for option in range(len(group.axis.options))])
            for group in grid.groups
        ]
        self._folds: dict[Search, list[Fold]] = {}
        self.charge([np.zeros(1)] * len(grid.groups))

    def charge(self, extra: Sequence[Floats]) -> None:
        """From now on, add these prices to the system's own: for each group, by (option, state of one component)."""
        grid = self._grid
        for search, graph in self._graphs.items():
            self._folds[search] = [
                Fold(letters.weights, group_layers(grid, graph, group, search.prices * own + more), grid.scratch)
                for group, letters, own, more in zip(grid.groups, self._alphabets, self._own_prices, extra, strict=True)
            ]

    def _by_letters(self, table: Floats) -> Array:
        """The table by the multisets of letters, for the best plan, with one node as its first axis."""
        values: Array = table.astype(self._number_type, copy=False)
        for number, (letters, _) in reversed(list(enumerate(self._alphabets))):
            if len(letters) > letters.shape[1]:
                values = self._grid.along_group(number, letters, values)
        return values if len(values) == 1 else values.min(axis=0, keepdims=True)

    def _by_component(self, search: Search, table: Floats) -> Iterator[tuple[Tally, Floats]]:
        values = self._by_letters(table)
        for place, fold in enumerate(self._folds[search], start=1 + FIRST):
            values = fold.apply(values, place, reuse=True)
        return zip((search.ends[end] for end in self._graphs[search].ends), values, strict=True)

    def best_options(self, table: Floats) -> NDArray[np.uint8]:
        """On an exact grid, by (context, multisets, layer): the best option. Within a group, the states rise."""
        grid = self._grid
        size = math.prod(grid.shape[1:])
        options = np.zeros((grid.context.size, size, len(grid.axes)), np.uint8)
        for region, exits in zip(grid.decisions.regions, self._exits, strict=True):
            search = region.search
            stages = [self._by_letters(table[:, region.rows])]
            for place, fold in enumerate(self._folds[search], start=1 + FIRST):
                stages.append(fold.apply(stages[-1], place))
            ends = stages.pop().reshape(-1, len(region.rows), size)
            was_up = (~grid.down).ravel() * int(grid.context.remembers_up)
            least = np.full((len(region.states), size), np.inf)
            nodes, rows = np.zeros((2, *least.shape), np.int64)
            for node, end in enumerate(self._graphs[search].ends):
                for places, prices in exits[search.ends[end]]:
                    own_rows = places[:, None] + was_up
                    costs = ends[node, own_rows, np.arange(size)] + reshaped_along(prices, 0, 2)
                    is_better = costs < least
                    least[is_better], nodes[is_better], rows[is_better] = costs[is_better], node, own_rows[is_better]
            found = _trace(self._folds[search], stages, grid, nodes.ravel(), (rows * size + np.arange(size)).ravel())
            options[region.states] = found.reshape(len(region.states), size, -1)
        return options


def _trace(folds: list[Fold], stages: list[Array], grid: CountedGrid, nodes: Integers, places: Integers) -> Integers:
    """The options behind some entries of the last fold's result. `stages` holds what each fold was applied to."""
    options = []
    later = np.zeros(len(nodes), np.int64)  # The place among the letters of the groups that have been traced.
    for number in reversed(range(len(folds))):
        values, place = stages.pop(), 1 + FIRST + number
        values = values.reshape(len(values), math.prod(values.shape[1:place]), values.shape[place], -1)
        places, multisets = np.divmod(places, grid.shape[FIRST + number])
        distinct, columns = np.unique(places * values.shape[3] + later, return_inverse=True)
        outer, inner = np.divmod(distinct, values.shape[3])
        own, nodes, letters = folds[number].trace(values.swapaxes(1, 2)[:, :, outer, inner], nodes, multisets, columns)
        later += letters * np.int64(values.shape[3])
        options.append(own)
    return np.hstack(options[::-1])
