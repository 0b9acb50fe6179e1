"""Cold standby: which components wait as spares in a step."""

import numpy as np

from maintgym.engine.components.records import plant_of, unit_of
from maintgym.engine.components.work.records import is_out_of_service
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, fields, inline, pointer, record
from maintgym.engine.program import Memory
from maintgym.model import System
from maintgym.model.tables import NODE

_GATE = fields(inputs=np.int64, size=np.int64, need=np.int64, root=np.int64, standby=np.bool_)

STATUS = fields(works=np.bool_, waits=np.bool_)
"""In the scratch space, for each component and then each gate."""


def pack_standby(memory: Memory, system: System) -> int:
    """The address of the gates, each with its inputs in their order."""
    rows = [
        (memory.keep(gate.inputs, np.int64), len(gate.inputs), gate.need, root, gate.standby)
        for gate, root in zip(system.gates, system.tables.gates["root"], strict=True)
    ]
    return memory.keep(rows, _GATE)


@inline
def _status(f: Record, number: int) -> Record:
    return record(STATUS, f.scratch + plant_of(f).status_offset, number)


@inline
def _gate_works(f: Record, gate: Record) -> bool:
    if gate.root:
        number = gate.root
        while number > 1:
            node = record(NODE, plant_of(f).nodes, number)
            number = node.if_working if _status(f, node.unit).works else node.if_failed
        return number == 1
    working = 0
    for place in range(gate.size):
        working += _status(f, pointer(np.int64, gate.inputs)[place]).works
    return working >= gate.need


@Stage
def rest_spares(f: Record) -> None:
    """After the actions, pause the components of each member of a standby form that is not needed."""
    plant = plant_of(f)
    for index in range(plant.count):
        _status(f, index).works = not (unit_of(f, index).failed or is_out_of_service(f, index))
    for number in range(plant.gate_count):
        _status(f, plant.count + number).works = _gate_works(f, record(_GATE, plant.standby, number))
    _status(f, plant.count + plant.gate_count - 1).waits = False
    for number in range(plant.gate_count - 1, -1, -1):
        gate, running = record(_GATE, plant.standby, number), 0
        for place in range(gate.size):
            member = _status(f, pointer(np.int64, gate.inputs)[place])
            is_spare = gate.standby and member.works and running >= gate.need
            member.waits = is_spare or _status(f, plant.count + number).waits
            running += member.works
    for index in range(plant.count):
        unit = unit_of(f, index)
        unit.waiting = _status(f, index).waits
        unit.paused |= unit.waiting
