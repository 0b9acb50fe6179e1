"""Binary decision diagrams (Bryant, 1986) of path sets, cut sets and two-terminal networks.

A diagram asks about one input after another. It is built level by level from *states*: what the answers so far leave
open. Equal states are merged, so its size follows the width of the structure and not the number of its paths.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

MAX_STATES = 100_000
_MOST_ENTRIES = 3_000_000  # Of all states together. With this limit, a refusal comes within seconds.

FAILS, WORKS = 0, 1


class Node(NamedTuple):
    """It asks whether the input at a `place` works, and names the next node for either answer."""

    place: int
    if_failed: int
    if_working: int


class Diagram(NamedTuple):
    """A reduced, ordered decision diagram.

    Attributes:
        inputs: The components, in the order in which it asks about them.
        nodes: The first two are the ends `FAILS` and `WORKS`. Each other one leads only to nodes before it, and the
            last is the root.
    """

    inputs: tuple[int, ...]
    nodes: tuple[Node, ...]

    def works(self, working: Sequence[NDArray[np.bool_]]) -> NDArray[np.bool_]:
        """Whether it works, given an array of flags for each of its inputs."""
        places, if_failed, if_working = np.array(self.nodes).T
        node = np.full(np.shape(working[0]), len(self.nodes) - 1)
        for place, flags in enumerate(working):
            node = np.where(places[node] == place, np.where(flags, if_working[node], if_failed[node]), node)
        return node == WORKS

    def probability(self, working: Sequence[Floats]) -> Floats:
        """The probability that it works, given an array of probabilities for each of its independent inputs."""
        reached: dict[int, Any] = {len(self.nodes) - 1: 1.0}
        for number in range(len(self.nodes) - 1, WORKS, -1):
            node = self.nodes[number]
            mass = reached.pop(number)
            reached[node.if_working] = reached.get(node.if_working, 0.0) + mass * working[node.place]
            reached[node.if_failed] = reached.get(node.if_failed, 0.0) + mass * (1 - working[node.place])
        return reached[WORKS]

    def fewest_failures(self) -> int:
        """The size of its smallest cut set."""
        fewest = [0, len(self.inputs) + 1]
        for node in self.nodes[2:]:
            fewest.append(min(fewest[node.if_failed] + 1, fewest[node.if_working]))
        return fewest[-1]

    def irrelevant_inputs(self) -> list[int]:
        """The components that it never asks about."""
        asked = {node.place for node in self.nodes[2:]}
        return [index for place, index in enumerate(self.inputs) if place not in asked]


def _build(inputs: Sequence[int], start: Hashable, advance: Callable[[Any, int, bool], Any]) -> Diagram:
    """`advance(state, place, works)` gives the next state, or True or False once that is the outcome."""
    levels: list[list[tuple[int, int]]] = []
    states: Iterable[Hashable] = [start]
    count = entries = 0
    for place in range(len(inputs)):
        following: dict[Hashable, int] = {False: FAILS, True: WORKS}
        levels.append([])
        for state in states:
            failed, working = advance(state, place, False), advance(state, place, True)
            children = following.setdefault(failed, len(following)), following.setdefault(working, len(following))
            levels[-1].append(children)
            count += 1
            entries += sum(len(after) for after in (failed, working) if not isinstance(after, bool))
            if count > MAX_STATES or entries > _MOST_ENTRIES:
                raise ValueError(
                    "structure: it is too complex, because its decision diagram would exceed the limit of "
                    f"{MAX_STATES:,} states (or fewer states, if they are large). Write the parts that are in series "
                    "or in parallel as nested 'series' or 'parallel' tables"
                )
        states = list(following)[2:]
    numbers = {Node(-1, FAILS, FAILS): FAILS, Node(-1, WORKS, WORKS): WORKS}
    below = [FAILS, WORKS]
    for place in reversed(range(len(inputs))):
        nodes = [Node(place, below[failed], below[working]) for failed, working in levels[place]]
        below = [FAILS, WORKS]
        for node in nodes:
            matters = node.if_failed != node.if_working
            below.append(numbers.setdefault(node, len(numbers)) if matters else node.if_failed)
    return Diagram(tuple(inputs), tuple(numbers))


def of_sets(sets: Sequence[Iterable[int]], *, are_paths: bool) -> Diagram:
    """The diagram of path sets or of cut sets. A state holds what is left of the sets that have begun and are open."""
    places: dict[int, int] = {}
    beginning: dict[int, set[int]] = defaultdict(set)
    for members in sets:
        own = {places.setdefault(index, len(places)) for index in members}
        first = min(own)
        beginning[first].add(sum(1 << (place - first) for place in own))  # Bit 0 is the input being asked about.

    def advance(state: frozenset[int], place: int, works: bool) -> frozenset[int] | bool:
        open_sets = state | beginning[place]
        if works == are_paths and 1 in open_sets:
            return works
        if place == len(places) - 1:
            return not are_paths
        return frozenset(rest >> 1 for rest in open_sets if works == are_paths or not rest & 1)

    return _build(list(places), frozenset(), advance)


def _breadth_first(edges: dict[int, tuple[str, str]], source: str) -> list[int]:
    """The edges that the source can reach, in an order that keeps few nodes open at a time."""
    touching: dict[str, list[int]] = defaultdict(list)
    for index, ends in edges.items():
        for end in ends:
            touching[end].append(index)
    order: dict[int, None] = {}
    found = {source}
    waiting = deque([source])
    while waiting:
        for index in touching[waiting.popleft()]:
            order[index] = None
            new = [end for end in edges[index] if end not in found]
            found.update(new)
            waiting += new
    return list(order)


def of_network(edges: dict[int, tuple[str, str]], source: str, sink: str) -> Diagram:
    """The diagram of a network whose edges are components. Edges that the source cannot reach are left out.

    A node is *open* from its first edge to its last. A state says which open nodes are connected, by a label for each:
    0 for those that are connected to the source, 1 for the sink, and 2, 3, ... for other groups.
    """
    order = _breadth_first(edges, source)
    last_place = {end: place for place, index in enumerate(order) for end in edges[index]}
    if sink not in last_place:
        raise ValueError(f"structure: no edges of the network lead from '{source}' to '{sink}'")
    open_nodes: list[list[str]] = [[]]

    def advance(state: tuple[int, ...], place: int, works: bool) -> tuple[int, ...] | bool:
        ends = edges[order[place]]
        if len(open_nodes) == place + 1:
            open_nodes.append([node for node in dict.fromkeys((*open_nodes[place], *ends)) if last_place[node] > place])
        labels = {ends[0]: len(state) + 2, ends[1]: len(state) + 3, source: 0, sink: 1}
        labels.update(zip(open_nodes[place], state, strict=True))
        kept, merged = sorted(labels[end] for end in ends)
        if works and (kept, merged) == (0, 1):
            return True
        left = [kept if works and labels[node] == merged else labels[node] for node in open_nodes[place + 1]]
        if 0 not in left or (1 not in left and last_place[sink] <= place):
            return False
        renamed = {0: 0, 1: 1}
        return tuple(renamed.setdefault(label, len(renamed)) for label in left)

    return _build(order, (), advance)
