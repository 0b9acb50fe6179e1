"""A tree as a short list of clauses, in which the first that holds decides. Each option stands once."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from .nodes import Node, Split
from .quantities import Quantity

_MOST_PERMUTED = 4
_PLAIN_ENDING = 2  # A list that ends in doing nothing is preferred, unless another has more conditions fewer than this.


class Condition(NamedTuple):
    """One answer to a split. `cut` is the raw form of its threshold."""

    quantity: int
    reached: bool
    cut: float
    threshold: float

    def implies(self, other: "Condition") -> bool:
        """Whether the other one holds wherever this does."""
        return self[:2] == other[:2] and (self.cut >= other.cut if self.reached else self.cut <= other.cut)

    def excludes(self, other: "Condition") -> bool:
        """Whether both can never hold."""
        return self.implies(other._replace(reached=not other.reached))


Case = tuple[Condition, ...]
"""Conditions that all hold."""

Clause = tuple[int, list[Case]]
"""An option, and the cases in which it is taken."""


def clauses_of(tree: Node, quantities: Sequence[Quantity]) -> list[Clause]:
    """The list with the fewest conditions that was found. Its last option is taken in all other cases."""
    leaves: dict[int, list[Case]] = {}
    for option, case in _leaves(tree, quantities, ()):
        leaves.setdefault(option, []).append(case)
    options = sorted(leaves, reverse=True)
    orders = permutations(options) if len(options) <= _MOST_PERMUTED else (options, options[::-1])

    def length(clauses: list[Clause]) -> int:
        return sum(len(case) for _, cases in clauses for case in cases) - _PLAIN_ENDING * (clauses[-1][0] == 0)

    return min((list(_in_order(leaves, order)) for order in orders), key=length)


def _leaves(node: Node, quantities: Sequence[Quantity], case: Case) -> Iterator[tuple[int, Case]]:
    if not isinstance(node, Split):
        yield node, case
        return
    for reached, child in ((True, node.reached), (False, node.below)):
        new = Condition(node.quantity, reached, quantities[node.quantity].cut(node.threshold), node.threshold)
        yield from _leaves(child, quantities, (*(one for one in case if not new.implies(one)), new))


def _in_order(leaves: dict[int, list[Case]], order: Sequence[int]) -> Iterator[Clause]:
    for place, option in enumerate(order):
        later = [case for other in order[place + 1 :] for case in leaves[other]]
        kept: list[Case] = []
        for case in sorted((_widened(case, later) for case in leaves[option]), key=len):
            if not any(_lies_in(case, other) for other in kept):
                kept = [*(other for other in kept if not _lies_in(other, case)), case]
        yield option, kept


def _widened(case: Case, later: list[Case]) -> Case:
    """The case without the conditions that it does not need to keep clear of the later options."""
    for condition in case:
        rest = tuple(one for one in case if one != condition)
        if all(any(one.excludes(theirs) for one in rest for theirs in other) for other in later):
            case = rest
    return tuple(sorted(case, key=lambda one: (one.quantity, not one.reached)))


def _lies_in(case: Case, other: Case) -> bool:
    return all(any(own.implies(theirs) for own in case) for theirs in other)
