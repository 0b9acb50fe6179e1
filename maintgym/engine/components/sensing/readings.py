"""Taking the step's readings, and paying for those that `maintain` has not paid for."""

import math

import numpy as np

from maintgym.engine.components.maintenance import treatment_of
from maintgym.engine.components.records import READING, part_of, plant_of, step_of, unit_of
from maintgym.engine.components.sensing.beliefs import weigh_states
from maintgym.engine.components.sensing.records import (
    SENSOR,
    filter_of,
    floats,
    inspected_of,
    knowledge_of,
    row_address,
    sensing_of,
)
from maintgym.engine.components.work.records import value_at
from maintgym.engine.distributions import draw
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, kernel, record
from maintgym.engine.random import normal, pick, seek, uniform
from maintgym.model.sensors import HIGHEST_READING


@inline
def _measure(f: Record, index: int, sensor: Record) -> None:
    """Read the level of continuous wear. A failure is always recognised."""
    part, unit, known = part_of(f, index), unit_of(f, index), knowledge_of(f, index)
    level = unit.wear + sensor.sd * normal(f)
    known.result = known.reading = 1.0 if unit.failed else min(max(level / part.limit, 0.0), HIGHEST_READING)
    if plant_of(f).beliefs:
        likelihoods, last = floats(row_address(f, 0)), filter_of(f, index).states - 1
        spacing = part.limit / (last - 1)
        for state in range(last):
            # A grid point stands for the levels around it, which widens the noise.
            miss = (level - state * spacing) ** 2 / (sensor.sd**2 + spacing**2 / 6)
            likelihoods[state] = 0.0 if unit.failed else math.exp(-min(miss / 2, 500.0))
        likelihoods[last] = unit.failed
        weigh_states(f, index, row_address(f, 0))


@inline
def _draw_result(f: Record, index: int, sensor: Record) -> int:
    part, unit = part_of(f, index), unit_of(f, index)
    if sensor.cumulative:
        row = np.int64(unit.failed) if part.is_life else part.stages - 1 if unit.failed else np.int64(unit.wear)
        return pick(f, floats(sensor.cumulative), row * sensor.results, sensor.results)
    if sensor.least_found.kind:
        return 1 if (part.limit if unit.failed else max(unit.wear, 0.0)) >= draw(f, sensor.least_found) else 0
    return 1 if uniform(f) < value_at(f, sensor.detection, index, unit.wear, unit.failed) else 0


@kernel
def _read(f: Record, index: int, number: int) -> None:
    """Read a component with one of its sensors, counted from 1."""
    sensor, known = record(SENSOR, inspected_of(f, index).sensors, number - 1), knowledge_of(f, index)
    seek(f, READING, index, number - 1)
    known.unseen_for, known.inspected_with = 0.0, number
    if sensor.results == 0:
        _measure(f, index, sensor)
        return
    result = _draw_result(f, index, sensor)
    known.result, condition = result / (sensor.results - 1), floats(sensor.conditions)[result]
    if condition >= 1 or not part_of(f, index).is_life:  # Otherwise the reading of a life stays its age.
        known.reading = condition
    if plant_of(f).beliefs:
        weigh_states(f, index, sensor.likelihoods + 8 * result * filter_of(f, index).states)


@Stage
def take_readings(f: Record) -> None:
    """Take each component's routine reading, and then the one that its option asks for."""
    plant = plant_of(f)
    routine = sensing_of(f).every_step and step_of(f).whole_interval
    for index in range(plant.count):
        known, treatment = knowledge_of(f, index), treatment_of(f, index)
        known.inspected_with, known.result = 0, 0.0
        if index == 0 or not plant.whole:
            f.inspection_cost += treatment.reading_cost
            f.inspection_cost += record(SENSOR, inspected_of(f, index).sensors, 0).cost if routine else 0.0
        if routine:
            _read(f, index, 1)
        if treatment.reads:
            _read(f, index, treatment.reads)
