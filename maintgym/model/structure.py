"""Which components must work for the system to work."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import suggest
from maintgym.model.base import fold, fold_keys

MAX_DEPTH = 30
_FORMS = '"series", "parallel", { k = 2 }, { series = [...] }, { parallel = [...] } or { k = 2, of = [...] }'


class Gate(NamedTuple):
    """Works when at least `need` of its inputs do. Input i < n is a component; n + j is gate j."""

    need: int
    inputs: tuple[int, ...]


def parse_structure(structure: Any, groups: Mapping[str, Sequence[int]], names: Sequence[str]) -> tuple[Gate, ...]:
    """The gates of a structure, inner ones first, so that the last is the system.

    `groups` maps each name in lower case to its components; the name of a counted entry stands for all of them.
    """
    gates: list[Gate] = []

    def inputs_of(entry: Any, depth: int) -> Sequence[int]:
        if not isinstance(entry, str):
            return [add_gate(entry, depth + 1)]
        if fold(entry) not in groups:
            raise ValueError(f"structure: there is no component '{entry}'; {suggest(entry, names)}")
        return groups[fold(entry)]

    def add_gate(node: Any, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise ValueError(f"structure: the nesting is deeper than the limit of {MAX_DEPTH}")
        rule, members = _split(node)
        if members is None:
            inputs = list(range(len(names)))
        else:
            inputs = [index for entry in members for index in inputs_of(entry, depth)]
        need = len(inputs) if rule == "series" else 1 if rule == "parallel" else int(rule)
        if not 1 <= need <= len(inputs):
            raise ValueError(f"structure: k = {need} should be between 1 and the {len(inputs)} components it counts")
        gates.append(Gate(need, tuple(inputs)))
        return len(names) + len(gates) - 1

    add_gate(structure, 1)
    uses = np.bincount([index for gate in gates for index in gate.inputs], minlength=len(names))
    for name, count in zip(names, uses, strict=False):
        if count != 1:
            raise ValueError(f"structure: each component should stand in it once, but '{name}' does {count} times")
    return tuple(gates)


def _split(node: Any) -> tuple[str | int, Sequence[Any] | None]:
    """A node's rule, and its members (None for all components)."""
    if fold(node) in ("series", "parallel"):
        return fold(node), None
    node = fold_keys(node)
    if isinstance(node, Mapping):
        for key in node:
            if key not in (known := ("series", "parallel", "k", "of")):
                raise ValueError(f"structure: unknown key '{key}'; {suggest(str(key), known)}")
        if set(node) in ({"k"}, {"k", "of"}) and type(node["k"]) is int:
            if isinstance(node.get("of", []), list | tuple):
                return node["k"], node.get("of")
        elif set(node) in ({"series"}, {"parallel"}):
            ((rule, members),) = node.items()
            if isinstance(members, list | tuple) and members:
                return rule, members
    raise ValueError(f"structure: should be {_FORMS}, not {node!r:.60}")


def works(gates: Sequence[Gate], working: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether the system works, for flags with one component per entry of the last axis."""
    nodes = list(np.moveaxis(np.asarray(working, dtype=bool), -1, 0))
    for gate in gates:
        nodes.append(np.sum([nodes[index] for index in gate.inputs], axis=0) >= gate.need)
    return nodes[-1]


def chance_of_working(gates: Sequence[Gate], chances: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance that the system works, for independent components along the last axis."""
    nodes = list(np.moveaxis(np.asarray(chances, dtype=float), -1, 0))
    for gate in gates:
        spare = len(gate.inputs) - gate.need
        failures = np.zeros((spare + 1, *nodes[0].shape))  # The law of the count, as far as it is borne.
        failures[0] = 1
        for index in gate.inputs:
            newly = failures[:-1] * (1 - nodes[index])
            failures *= nodes[index]
            failures[1:] += newly
        nodes.append(failures.sum(axis=0))
    return nodes[-1]
