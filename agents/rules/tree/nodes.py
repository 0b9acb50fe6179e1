"""A decision tree as nested tuples. A leaf is the number of an option."""

from collections.abc import Iterator
from typing import NamedTuple

MOST_LEAVES = 64


class Split(NamedTuple):
    """A question to a quantity. `reached` holds if that has reached the `threshold`, which is in the printed unit."""

    quantity: int
    threshold: float
    below: "Node"
    reached: "Node"


Node = Split | int

Path = tuple[bool, ...]
"""The way to a node: for each split above it, whether the threshold is reached."""


def walk(node: Node, path: Path = ()) -> Iterator[tuple[Path, Node]]:
    """All nodes with their paths. A split comes first, then all that is `below`, and then the rest."""
    yield path, node
    if isinstance(node, Split):
        yield from walk(node.below, (*path, False))
        yield from walk(node.reached, (*path, True))


def leaf_count(node: Node) -> int:
    """The number of leaves."""
    return leaf_count(node.below) + leaf_count(node.reached) if isinstance(node, Split) else 1


def replaced(node: Node, path: Path, new: Node) -> Node:
    """The tree with another node at the end of a path."""
    if not path or not isinstance(node, Split):
        return new
    if path[0]:
        return node._replace(reached=replaced(node.reached, path[1:], new))
    return node._replace(below=replaced(node.below, path[1:], new))


def without_a_leaf(node: Node) -> Iterator[Node]:
    """The trees in which one leaf has gone. Its sibling then decides its cases."""
    for path, found in walk(node):
        if isinstance(found, Split):
            for leaf, sibling in ((found.below, found.reached), (found.reached, found.below)):
                if not isinstance(leaf, Split):
                    yield replaced(node, path, sibling)
