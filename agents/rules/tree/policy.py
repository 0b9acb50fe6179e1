"""The policy that some trees make, and its stored form."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import PolicyKernel
from maintgym.model import BaseSystem

from ...compiled import CompiledPolicy
from .masks import within_masks
from .nodes import MOST_LEAVES, Node, Split, leaf_count, walk
from .outline import Decision, Outline
from .packing import Packer
from .quantities import simplified
from .stage import by_trees
from .words import describe


class TreePolicy(CompiledPolicy):
    """A tree for each decision of a system. `info["description"]` holds its sentences, and so does `str(policy)`."""

    kind = "tree"

    def __init__(self, packer: Packer, trees: Sequence[Node], info: Mapping[str, Any] | None = None) -> None:
        outline = packer.outline
        self.trees = tuple(simplified(tree, one.quantities) for one, tree in zip(outline.decisions, trees, strict=True))
        found = {"leaves": sum(map(leaf_count, self.trees)), "description": describe(outline, self.trees)}
        super().__init__(outline.system, {**(info or {}), **found})
        self._packer = packer

    def __str__(self) -> str:
        return "\n".join(self.info["description"])

    def __repr__(self) -> str:
        return f"TreePolicy({self.system.name!r}, leaves={self.info['leaves']})"

    def _compile(self) -> PolicyKernel:
        kernel = PolicyKernel(by_trees)
        kernel.params = self._packer.pack(kernel, self.trees)
        return kernel

    def act(self, observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        actions = super().act(observations, time)
        # A researcher's own system overrules a masked option in the same way when it runs the compiled policy.
        return within_masks(self.system, observations, actions) if self.system.layout.has_own_units else actions

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """The nodes in the order of `walk`: a split's quantity and threshold, or an empty name and a leaf's option."""
        decisions = self._packer.outline.decisions
        nodes = [
            (decision.quantities[node.quantity].key, node.threshold) if isinstance(node, Split) else ("", node)
            for decision, tree in zip(decisions, self.trees, strict=True)
            for _, node in walk(tree)
        ]
        return {
            "decisions": np.array([decision.name for decision in decisions]),
            "quantities": np.array([key for key, _ in nodes]),
            "values": np.array([value for _, value in nodes], float),
        }

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        outline = Outline(system, by_part=arrays["decisions"].size > 1)
        keys, values = arrays["quantities"], arrays["values"]
        if arrays["decisions"].tolist() != [decision.name for decision in outline.decisions]:
            raise ValueError("its trees are not those of the system")
        if keys.ndim != 1 or keys.shape != values.shape or (keys.dtype.kind, values.dtype.kind) != ("U", "f"):
            raise ValueError("its nodes are not a list of names with a number each")
        if len(keys) > 2 * MOST_LEAVES * len(outline.decisions):
            raise ValueError(f"a tree has more than {MOST_LEAVES} leaves")
        nodes = zip(keys.tolist(), values.tolist(), strict=True)
        trees = [_read(decision, nodes, MOST_LEAVES) for decision in outline.decisions]
        if next(nodes, None):
            raise ValueError("some nodes belong to no tree")
        return cls(Packer(outline), trees, info)


def _read(decision: Decision, nodes: Iterator[tuple[str, float]], depth: int) -> Node:
    key, value = next(nodes, (None, 0.0))
    if key is None or depth == 0:
        raise ValueError(f"the tree for '{decision.name}' does not end")
    if not key:
        if value not in range(len(decision.options)):
            raise ValueError(f"'{decision.name}' has no option {value:g}")
        return int(value)
    number = next((number for number, quantity in enumerate(decision.quantities) if quantity.key == key), None)
    if number is None or not decision.quantities[number].admits(value):
        raise ValueError(f"the tree for '{decision.name}' cannot ask whether {key!r:.80} reaches {value:g}")
    return Split(number, value, _read(decision, nodes, depth - 1), _read(decision, nodes, depth - 1))
