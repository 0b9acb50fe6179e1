"""Which units are critical, and which wait as spares, as far as the observation tells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, inline, kernel, pointer, record
from maintgym.model.tables import GATE, NODE

from .records import STRUCTURE_GATE, context_of

_UNKNOWN = -1


@inline
def _outcome(c: Record, first: int, works: NDArray[np.bool_], known: NDArray[np.int8]) -> int:
    """Where the decision diagram leads from a node: 0 is failed, and 1 is working. `known` keeps the answers."""
    number = first
    while known[number] == _UNKNOWN:
        node = record(NODE, c.nodes, number)
        number = node.if_working if works[node.unit] else node.if_failed
    result, number = known[number], first
    while known[number] == _UNKNOWN:
        node = record(NODE, c.nodes, number)
        known[number] = result
        number = node.if_working if works[node.unit] else node.if_failed
    return result


@kernel
def mark_structure(f: Record, c: Record, situations: NDArray[Any]) -> None:
    """Fill in `critical` and `waits`.

    A unit is critical if the system's state would change with its own: its failure would stop the system, or its
    repair would start it again.
    """
    x, seen = context_of(c), pointer(np.float32, f.observation)
    size = c.count + c.gate_count
    flags = np.zeros((3, size), np.bool_)
    works, critical, waits = flags[0], flags[1], flags[2]
    known = np.full(x.node_count, _UNKNOWN, np.int8)
    known[0], known[1] = 0, 1
    for index in range(c.count):
        works[index] = seen[c.count + index] < c.failed_from and not situations[index].busy

    # From the inner gates outwards: what works, and which inputs decide their own gate.
    for number in range(c.gate_count):
        gate, root = record(STRUCTURE_GATE, x.structure, number), record(GATE, c.gates, number).root
        if root:
            outcome = _outcome(c, root, works, known)
            works[c.count + number] = outcome == 1
            while root > 1:
                node = record(NODE, c.nodes, root)
                other = node.if_failed if works[node.unit] else node.if_working
                critical[node.unit] = _outcome(c, other, works, known) != outcome
                root = node.if_working if works[node.unit] else node.if_failed
            continue
        inputs, working = pointer(np.int64, gate.inputs), 0
        for place in range(gate.count):
            working += works[inputs[place]]
            waits[inputs[place]] = gate.standby and works[inputs[place]] and working > gate.need
        works[c.count + number] = working >= gate.need
        for place in range(gate.count):
            critical[inputs[place]] = working - works[inputs[place]] == gate.need - 1

    # From the system inwards.
    critical[size - 1] = True
    for number in range(c.gate_count - 1, -1, -1):
        gate = record(STRUCTURE_GATE, x.structure, number)
        for place in range(gate.count):
            index = pointer(np.int64, gate.inputs)[place]
            critical[index] &= critical[c.count + number]
            waits[index] |= waits[c.count + number]
    for index in range(c.count):
        situations[index].critical, situations[index].waits = critical[index], waits[index]
