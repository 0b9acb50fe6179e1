"""Paths through the graphs of joint actions, for many observations at once."""

import numpy as np

from maintgym.engine.api import kernel
from maintgym.model.numerics import Floats, Integers

from .graph import CountedDecisions

CHANGES = 5
"""Paths are told apart by whether they differ from a given one in 0, 1, 2, 3, or more options."""


class Paths:
    """All graphs of a system in one set of arrays. `statuses` and `actions` are by (observation, layer).

    Attributes:
        exits: By (state of the context, last node, option of `travel`): the row of the context, or -1.
    """

    def __init__(self, decisions: CountedDecisions) -> None:
        graphs = decisions.graphs
        self._search_of = decisions.search_of
        nodes, options, statuses = np.max([layer.shape for graph in graphs for layer in graph.targets], axis=0)
        ends = max(len(graph.ends) for graph in graphs)
        self._starts = np.full((len(graphs), max(nodes, ends)), np.inf)
        self._targets = np.full((len(graphs), len(decisions.order), nodes, options, statuses), -1)
        self._setups = np.zeros(self._targets.shape[:-1])
        self.exits = np.full((decisions.context.size, ends, decisions.context.trips), -1)
        for number, (graph, region) in enumerate(zip(graphs, decisions.regions, strict=True)):
            for node, price in graph.starts:
                self._starts[number, node] = min(self._starts[number, node], price)
            for layer, (targets, setups) in enumerate(zip(graph.targets, graph.setups, strict=True)):
                self._targets[number, layer, : len(targets), :, : targets.shape[2]] = targets
                self._setups[number, layer, : len(setups)] = setups
            self.exits[region.states, : len(graph.ends)] = decisions.exits[region.states][:, graph.ends]

    def follow(self, contexts: Integers, statuses: Integers, actions: Integers) -> tuple[Floats, Integers]:
        """The price of each joint action's set-ups, which is infinite if it would be overruled; and its last node."""
        searches = self._search_of[contexts]
        least, ends = np.full(len(actions), np.inf), np.zeros(len(actions), np.int64)
        for start in np.flatnonzero(np.isfinite(self._starts).any(axis=0)):
            prices, nodes = self._starts[searches, start], np.full(len(actions), start)
            for layer, (options, own) in enumerate(zip(actions.T, statuses.T, strict=True)):
                prices += self._setups[searches, layer, nodes, options]
                nodes = self._targets[searches, layer, nodes, options, own]
                prices[nodes < 0] = np.inf
            ends = np.where(prices < least, nodes, ends)
            least = np.minimum(least, prices)
        return least, ends

    def cheapest(self, contexts: Integers, statuses: Integers, scores: Floats, around: Integers) -> Integers:
        """By (observation, last node, number of changes to `around`): the cheapest path, or -1s if there is none.

        A path costs its set-ups and the `scores` of its options, which are by (observation, layer, option).
        """
        paths = np.full((len(contexts), self.exits.shape[1], CHANGES, statuses.shape[1]), -1)
        _cheapest(self._starts, self._targets, self._setups, self._search_of[contexts], statuses, scores, around, paths)
        paths[(self.exits[contexts] < 0).all(axis=2)] = -1
        return paths


@kernel
def _cheapest(
    starts: Floats,
    targets: Integers,
    setups: Floats,
    searches: Integers,
    statuses: Integers,
    scores: Floats,
    around: Integers,
    paths: Integers,
) -> None:
    layers = targets.shape[1]
    costs = np.empty((layers + 1, starts.shape[1], CHANGES))
    came_from = np.zeros((layers + 1, starts.shape[1], CHANGES, 3), np.int64)  # The node, the changes and the option.
    for case, search in enumerate(searches):
        costs.fill(np.inf)
        for node in range(starts.shape[1]):
            costs[0, node, 0] = starts[search, node]
        for layer in range(layers):
            for node in range(targets.shape[2]):
                for option in range(targets.shape[3]):
                    target = targets[search, layer, node, option, statuses[case, layer]]
                    price = setups[search, layer, node, option] + scores[case, layer, option]
                    for changes in range(CHANGES if target >= 0 else 0):
                        after = min(changes + (option != around[case, layer]), CHANGES - 1)
                        if costs[layer, node, changes] + price < costs[layer + 1, target, after]:
                            costs[layer + 1, target, after] = costs[layer, node, changes] + price
                            came_from[layer + 1, target, after, 0] = node
                            came_from[layer + 1, target, after, 1] = changes
                            came_from[layer + 1, target, after, 2] = option
        for end in range(paths.shape[1]):
            for total in range(CHANGES):
                node, changes = end, total
                for layer in range(layers if costs[layers, end, total] < np.inf else 0, 0, -1):
                    paths[case, end, total, layer - 1] = came_from[layer, node, changes, 2]
                    node, changes = came_from[layer, node, changes, 0], came_from[layer, node, changes, 1]
