"""The graph of the joint actions, as arrays, and with its layers in the order of the groups."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintgym.model import System
from maintgym.model.numerics import Floats, Integers

from ..decisions import Decisions, Region
from ..tallies import Edge, Tally
from .alike import alike_groups


class Graph(NamedTuple):
    """A `Search` in which tallies with the same future are one *node*. The nodes of each layer are numbered from 0.

    Attributes:
        starts: The first nodes, each with what is paid in advance.
        targets: For each layer, by (node, option, status): the next node, or -1 if the option would be overruled.
        setups: For each layer, by (node, option): the price of the set-ups that the option brings.
        ends: For each last node, the number of one of its ends in the search.
    """

    starts: list[tuple[int, float]]
    targets: list[Integers]
    setups: list[Floats]
    ends: list[int]


class CountedDecisions(Decisions):
    """Decisions that go through the components group by group.

    Attributes:
        groups: The units of each group of alike components.
        order: The unit of each layer.
    """

    def __init__(self, system: System) -> None:
        self.groups = alike_groups(system)
        self.order = [unit for units in self.groups for unit in units]
        super().__init__(system, self.order)

    @cached_property
    def graphs(self) -> list[Graph]:
        """A graph for each search."""
        return [self._graph(region) for region in self.regions]

    def _graph(self, region: Region) -> Graph:
        search = region.search
        exits = [self.exits[region.states, number].tobytes() for number in range(len(search.ends))]
        numbers = {key: node for node, key in enumerate(dict.fromkeys(exits))}
        nodes = {end: numbers[key] for end, key in zip(search.ends, exits, strict=True)}
        graph = Graph([], [], [], [exits.index(key) for key in numbers])
        for edges in reversed(search.layers):
            nodes, targets, setups = _merge(edges, nodes, 1 + len(self._system.actions))
            graph.targets.insert(0, targets)
            graph.setups.insert(0, setups)
        graph.starts.extend((nodes[tally], price) for tally, price in search.starts.items())
        return graph


def _merge(edges: list[Edge], later: dict[Tally, int], options: int) -> tuple[dict[Tally, int], Integers, Floats]:
    """The nodes of the tallies before a layer, given those after it; and that layer's targets and set-ups."""
    tallies = {tally: number for number, tally in enumerate(dict.fromkeys(edge.source for edge in edges))}
    targets = np.full((len(tallies), options, len(edges[0].allowed)), -1)
    setups = np.zeros((len(tallies), options))
    for edge in edges:
        targets[tallies[edge.source], edge.number, np.array(edge.allowed)] = later[edge.target]
        setups[tallies[edge.source], edge.number] = edge.setup_price
    futures = np.column_stack([targets.reshape(len(tallies), -1), setups])
    _, firsts, nodes = np.unique(futures, axis=0, return_index=True, return_inverse=True)
    return dict(zip(tallies, nodes.ravel().tolist(), strict=True)), targets[firsts], setups[firsts]
