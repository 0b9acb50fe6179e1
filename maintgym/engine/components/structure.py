"""Whether the system is down, and since when."""

import math

import numpy as np

from maintgym.engine.components.records import head_of, part_of, path_of, plant_of, step_of, unit_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, call, inline, kernel, pointer, record
from maintgym.model.tables import GATE, NODE


@inline
def _has_failed(f: Record, index: int, time: float) -> bool:
    return unit_of(f, index).failed if time == math.inf else path_of(f, index).failed_at <= time


@kernel
def _gates_fail(f: Record, time: float) -> bool:
    """Whether the failed components bring the system down: all of them, or those traced to fail by `time`."""
    plant = plant_of(f)
    counts = pointer(np.int64, f.scratch + plant.counts_offset)
    for gate in range(plant.gate_count + 1):
        counts[gate] = 0
    for index in range(plant.count):
        counts[part_of(f, index).gate] += _has_failed(f, index, time)
    for index in range(plant.gate_count):
        gate = record(GATE, plant.gates, index)
        # Beyond what it surely bears, a gate fails or asks its diagram. Node 0 stands for failed, and 1 for working.
        number = gate.root if counts[index] > gate.bearable else 1
        while number > 1:
            node = record(NODE, plant.nodes, number)
            number = node.if_failed if _has_failed(f, node.unit, time) else node.if_working
        counts[gate.parent] += number == 0
    return counts[plant.gate_count] > 0


@Stage
def ask_gates(f: Record) -> None:
    """`is_down` calls this by its address, so that a system with one gate need not compile it."""
    step_of(f).gates_fail = _gates_fail(f, math.inf)


@inline
def is_down(f: Record) -> bool:
    """Whether the system is down now."""
    plant, broken = plant_of(f), head_of(f).broken
    if plant.ask_gates == 0 or broken == 0:
        return broken > plant.bearable
    call(plant.ask_gates, f)
    return step_of(f).gates_fail


@kernel
def down_time(f: Record) -> float:
    """The first of the traced failure times at which the system is down, or infinity."""
    up, down = -1.0, math.inf
    if plant_of(f).gate_count == 1 and plant_of(f).bearable == 0:  # A series is down from its first failure.
        for index in range(plant_of(f).count):
            down = min(down, path_of(f, index).failed_at)
        return down
    # Each test halves, on average, the failure times that lie between the last known up and down.
    for index in range(plant_of(f).count):
        time = path_of(f, index).failed_at
        if up < time < down:
            if _gates_fail(f, time):
                down = time
            else:
                up = time
    return down
