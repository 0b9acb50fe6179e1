"""Which components must work for the system to work, and which of them wait as spares."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import suggest
from maintgym.model import diagrams
from maintgym.model.base import fold, fold_keys
from maintgym.model.diagrams import Diagram

MAX_DEPTH = 30
MAX_SET_MEMBERS = 200_000
"""The most members of the paths or cuts of one form together."""

_KEYS = ("series", "parallel", "k", "of", "standby", "paths", "cuts", "network", "source", "sink")
_FORMS = (
    '"series", "parallel", { k = 2 }, { series = [...] }, { parallel = [...] }, { k = 2, of = [...] }, '
    "{ standby = [...], k = 1 }, { paths = [[...]] }, { cuts = [[...]] } or { network = {...}, source, sink }"
)


class Gate(NamedTuple):
    """Works when at least `need` of its inputs do. Input i < n is a component; n + j is gate j.

    Attributes:
        standby: Only the first `need` inputs that work run. The others that work wait.
        diagram: For paths, cuts or a network, this decides in the place of `need`, which is then only enough for the
            gate to work. All its inputs are components, and it is never the last gate.
    """

    need: int
    inputs: tuple[int, ...]
    standby: bool = False
    diagram: Diagram | None = None


def parse_structure(structure: Any, groups: Mapping[str, Sequence[int]], names: Sequence[str]) -> tuple[Gate, ...]:
    """The gates of a structure, inner ones first, so that the last is the system.

    `groups` maps each name in lower case to its components; the name of a counted entry stands for all of them.
    """
    parser = _Parser(groups, names)
    top = parser.add_gate(structure, 1)
    if parser.gates[-1].diagram:
        parser.gates.append(Gate(1, (top,)))
    uses = np.bincount([index for gate in parser.gates for index in gate.inputs], minlength=len(names))
    for name, count in zip(names, uses, strict=False):
        if count != 1:
            raise ValueError(
                f"structure: each component should appear in it exactly once, but '{name}' appears {count} times"
            )
    return tuple(parser.gates)


class _Parser:
    def __init__(self, groups: Mapping[str, Sequence[int]], names: Sequence[str]) -> None:
        self._groups, self._names = groups, names
        self._in_diagrams: set[int] = set()
        self.gates: list[Gate] = []

    def add_gate(self, node: Any, depth: int) -> int:
        """Add the gates of a form, and return the number by which it is an input."""
        if depth > MAX_DEPTH:
            raise ValueError(f"structure: the nesting is deeper than the limit of {MAX_DEPTH}")
        form = fold_keys(node)
        keys = set(form) if isinstance(form, Mapping) else set()
        for key in keys.difference(_KEYS):
            raise ValueError(f"structure: unknown key '{key}'; {suggest(str(key), _KEYS)}")
        if keys in ({"paths"}, {"cuts"}):
            gate = self._of_sets(*next(iter(form.items())))
        elif "network" in keys:
            gate = self._of_network(form)
        else:
            gate = self._counting(*_rule_and_members(form), depth)._replace(standby="standby" in keys)
        self.gates.append(gate)
        return len(self._names) + len(self.gates) - 1

    def _named(self, name: Any) -> Sequence[int]:
        if not isinstance(name, str):
            raise ValueError(f"structure: paths, cuts and networks take the names of components, not {name!r:.60}")
        if fold(name) not in self._groups:
            raise ValueError(f"structure: there is no component '{name}'; {suggest(name, self._names)}")
        return self._groups[fold(name)]

    def _counting(self, rule: str | int, members: Sequence[Any] | None, depth: int) -> Gate:
        inputs = list(range(len(self._names))) if members is None else []
        for entry in members or ():
            inputs += self._named(entry) if isinstance(entry, str) else [self.add_gate(entry, depth + 1)]
        need = len(inputs) if rule == "series" else 1 if rule == "parallel" else int(rule)
        if not 1 <= need <= len(inputs):
            raise ValueError(
                f"structure: k = {need} should be between 1 and {len(inputs)}, the number of members that it counts"
            )
        return Gate(need, tuple(inputs))

    def _of_sets(self, key: str, sets: Any) -> Gate:
        if not (_is_list(sets) and all(map(_is_list, sets))):
            raise ValueError(
                f"structure: '{key}' should be a list of lists of names, and no list may be empty, but it is "
                f"{sets!r:.60}"
            )
        named = [[self._named(name) for name in names] for names in sets]
        if (count := sum(len(units) for entry in named for units in entry)) > MAX_SET_MEMBERS:
            raise ValueError(f"structure: the {key} have {count:,} members, more than the limit of {MAX_SET_MEMBERS:,}")
        members = [[index for units in entry for index in units] for entry in named]
        self._claim({index for units in members for index in units})
        return self._diagram_gate(diagrams.of_sets(members, are_paths=key == "paths"), f"the '{key}'")

    def _of_network(self, form: Mapping[str, Any]) -> Gate:
        if set(form) != {"network", "source", "sink"} or not isinstance(form["network"], Mapping):
            raise ValueError(
                "structure: a network needs exactly three keys, as in "
                '{ network = { pump = ["in", "out"], ... }, source = "in", sink = "out" }'
            )
        edges: dict[int, tuple[str, str]] = {}
        for name, ends in form["network"].items():
            place = f"network.{name}"
            if not (_is_list(ends) and len(ends) == 2) or _node(ends[0], place) == _node(ends[1], place):
                raise ValueError(f"structure: {place} should list two different nodes, not {ends!r:.60}")
            self._claim(set(self._named(name)))
            edges |= dict.fromkeys(self._named(name), (_node(ends[0], place), _node(ends[1], place)))
        nodes = sorted({end for ends in edges.values() for end in ends})
        source = _node(form["source"], "'source'")
        sink = _node(form["sink"], "'sink'")
        for key, node in (("source", source), ("sink", sink)):
            if node not in nodes:
                raise ValueError(
                    f"structure: the {key} '{node}' is not a node of the 'network'; {suggest(node, nodes)}"
                )
        if source == sink:
            raise ValueError("structure: 'source' and 'sink' should be different nodes")
        diagram = diagrams.of_network(edges, source, sink)
        return self._diagram_gate(diagram, "the 'network'", sorted(edges.keys() - set(diagram.inputs)))

    def _claim(self, units: set[int]) -> None:
        """Refuse a component's second diagram at once, so that a file cannot ask for one after another."""
        for index in sorted(units & self._in_diagrams):
            raise ValueError(
                f"structure: each component should appear in it exactly once, but '{self._names[index]}' appears in "
                "several places"
            )
        self._in_diagrams |= units

    def _diagram_gate(self, diagram: Diagram, what: str, left_out: Sequence[int] = ()) -> Gate:
        for index in (*left_out, *diagram.irrelevant_inputs()):
            raise ValueError(
                f"structure: in {what}, it never matters whether '{self._names[index]}' works, so there is probably a "
                "mistake: every component must be able to affect the system"
            )
        return Gate(len(diagram.inputs) - diagram.fewest_failures() + 1, diagram.inputs, diagram=diagram)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0


def _node(name: Any, place: str) -> str:
    if type(name) not in (str, int):
        raise ValueError(f"structure: in {place}, a node should be a name or a whole number, not {name!r:.60}")
    return str(fold(name))


def _rule_and_members(form: Any) -> tuple[str | int, Sequence[Any] | None]:
    """The rule of a form that counts its members, and those members (None for all components)."""
    if fold(form) in ("series", "parallel"):
        return fold(form), None
    if isinstance(form, Mapping) and type(need := form.get("k", 1)) is int:
        if set(form) in ({"k"}, {"k", "of"}) and isinstance(form.get("of", []), list | tuple):
            return need, form.get("of")
        if set(form) - {"k"} == {"standby"} and _is_list(form["standby"]):
            return need, form["standby"]
        if set(form) in ({"series"}, {"parallel"}):
            ((rule, members),) = form.items()
            if _is_list(members):
                return rule, members
    raise ValueError(f"structure: should be {_FORMS}, not {form!r:.60}")


def _working_nodes(gates: Sequence[Gate], working: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    """Whether each component, and then each gate, works."""
    nodes = list(np.moveaxis(np.asarray(working, dtype=bool), -1, 0))
    for gate in gates:
        inputs = [nodes[index] for index in gate.inputs]
        nodes.append(gate.diagram.works(inputs) if gate.diagram else np.sum(inputs, axis=0) >= gate.need)
    return nodes


def works(gates: Sequence[Gate], working: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether the system works, for flags with one component per entry of the last axis."""
    return _working_nodes(gates, working)[-1]


def waiting_spares(gates: Sequence[Gate], working: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which components wait on standby, for flags that are false where one is failed or out of service."""
    nodes = _working_nodes(gates, working)
    count = len(nodes) - len(gates)
    waits = np.zeros((len(nodes), *np.shape(nodes[0])), dtype=bool)
    for number, gate in reversed(list(enumerate(gates, start=count))):
        inputs = list(gate.inputs)
        waits[inputs] = waits[number]
        if gate.standby:
            ready = np.array([nodes[index] for index in inputs])
            waits[inputs] |= ready & (ready.cumsum(axis=0) > gate.need)
    return np.moveaxis(waits[:count], 0, -1)


def chance_of_working(gates: Sequence[Gate], probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """The probability that the system works, for independent components along the last axis."""
    nodes = list(np.moveaxis(np.asarray(probabilities, dtype=float), -1, 0))
    for gate in gates:
        if gate.diagram:
            nodes.append(gate.diagram.probability([nodes[index] for index in gate.inputs]))
            continue
        spare = len(gate.inputs) - gate.need
        failures = np.zeros((spare + 1, *nodes[0].shape))  # P(k inputs have failed), for k up to `spare`.
        failures[0] = 1
        for index in gate.inputs:
            newly = failures[:-1] * (1 - nodes[index])
            failures *= nodes[index]
            failures[1:] += newly
        nodes.append(failures.sum(axis=0))
    return nodes[-1]
