"""Paid, noisy inspection: what the agent knows of each component, and the filter that keeps its belief.

Knowledge changes only with the actions carried out and the readings, never with the true state.
"""

import math

import numpy as np

from maintgym.engine.components.maintenance import treatment_of
from maintgym.engine.components.observing import age_share, observe_clocks
from maintgym.engine.components.records import READING, head_of, part_of, plant_of, step_of, unit_of
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, fields, inline, kernel, pointer, record
from maintgym.engine.program import Memory, pack
from maintgym.engine.random import normal, pick, seek
from maintgym.model import Component, System
from maintgym.model.chain import Chain
from maintgym.model.interface import belief_size

_F, _I = np.float64, np.int64

_SENSING = fields(
    sensors=_I,
    every_step=np.bool_,
    width=_I,  # The entries of a belief, or 0 if there are only readings.
    knowledge_offset=_I,
    beliefs_offset=_I,
    spare_offset=_I,
    unseen_at=_I,
    reading_at=_I,
    belief_at=_I,
)
_SENSOR = fields(cost=_F, sd=_F, states=_I, confusion=_I, cumulative=_I, start=_I, treated=_I, worn=_I)

KNOWLEDGE = fields(reading=_F, unseen_for=_F, age=_F, wear=np.float32, failed=np.float32)
"""The last reading as a share of the limit (1 for failed), and the wear and failed flag that the agent is shown."""

# A reading of a working component stays below 1, which means failed.
_HIGHEST = 0.999


def pack_sensing(memory: Memory, system: System, **offsets: int) -> int:
    """The address of these stages' parameters."""
    assert system.inspection
    layout, believes = system.layout, system.inspection.observation == "belief"
    sensors = np.concatenate([_pack_sensor(memory, system, entry, believes) for entry in system.components])
    return memory.keep_record(
        _SENSING,
        sensors=memory.keep(sensors[list(system.kinds)], _SENSOR),
        every_step=system.inspection.every_step,
        width=belief_size(system) if believes else 0,
        unseen_at=layout.start("unseen_for"),
        reading_at=layout.start("reading"),
        belief_at=layout.start("belief"),
        **offsets,
    )


def _pack_sensor(memory: Memory, system: System, component: Component, believes: bool) -> Record:
    assert system.inspection
    terms = system.inspection_of(component)
    sensor = pack(_SENSOR, cost=terms.cost, sd=terms.sd)
    if component.stages:
        confusion = np.array(terms.matrix or np.eye(component.stages))
        # A row may sum to just under 1. What it lacks must not give a reading that the filter holds impossible.
        cumulative = confusion.cumsum(axis=1)
        cumulative /= cumulative[:, -1:]
        sensor["confusion"], sensor["cumulative"] = (memory.keep(confusion), memory.keep(cumulative))
    if believes:
        chain = Chain(system, component, system.inspection.levels)
        sensor["states"], sensor["start"] = len(chain.start), memory.keep(chain.start)
        sensor["treated"] = memory.keep([chain.treated(action) for action in system.actions_of(component)])
        sensor["worn"] = memory.keep([chain.worn(length) for length in system.timing.step_lengths])
    return sensor


@inline
def _sensing(f: Record) -> Record:
    return record(_SENSING, plant_of(f).sensing, 0)


@inline
def knowledge_of(f: Record, index: int) -> Record:
    return record(KNOWLEDGE, f.state + _sensing(f).knowledge_offset, index)


@inline
def _belief(f: Record, index: int) -> Record:
    return pointer(np.float64, f.state + _sensing(f).beliefs_offset + 8 * index * _sensing(f).width)


@kernel
def _move(f: Record, index: int, states: int, matrices: int, number: int) -> None:
    """Multiply a belief by one of a stack of matrices."""
    belief, moved = _belief(f, index), pointer(np.float64, f.scratch + _sensing(f).spare_offset)
    for target in range(states):
        moved[target] = 0.0
    for state in range(states):
        chance, row = belief[state], pointer(np.float64, matrices + 8 * states * (number * states + state))
        if chance > 0:
            for target in range(states):
                moved[target] += chance * row[target]
    for state in range(states):
        belief[state] = moved[state]


@kernel
def _move_with_pause(f: Record, index: int, sensor: Record, number: int, interval: int, failure: float) -> None:
    """Move a belief through an action that pauses wear only if it succeeds, and through the step after it.

    The action's matrix leaves the state as it is with probability `failure`. That share wears instead.
    """
    belief, moved, states = _belief(f, index), pointer(np.float64, f.scratch + _sensing(f).spare_offset), sensor.states
    for target in range(states):
        moved[target] = 0.0
    for state in range(states):
        treated = pointer(np.float64, sensor.treated + 8 * states * (number * states + state))
        worn = pointer(np.float64, sensor.worn + 8 * states * (interval * states + state))
        for target in range(states):
            succeeded = max(treated[target] - failure, 0.0) if target == state else treated[target]
            moved[target] += belief[state] * (succeeded + failure * worn[target])
    for state in range(states):
        belief[state] = moved[state]


@inline
def _predict(f: Record, index: int, sensor: Record, treatment: Record, number: int) -> None:
    """Move a belief through action `number` (0 for none) and the step's wear."""
    interval = pointer(np.int64, f.action)[plant_of(f).interval_at] if plant_of(f).interval_at >= 0 else 0
    if f.duration > 0 and treatment.pauses_wear and treatment.success < 1:
        _move_with_pause(f, index, sensor, number - 1, interval, 1 - treatment.success)
        return
    if number and not treatment.inspects:
        _move(f, index, sensor.states, sensor.treated, number - 1)
    if f.duration > 0 and not treatment.pauses_wear:
        _move(f, index, sensor.states, sensor.worn, interval)


@inline
def _weigh(f: Record, index: int, sensor: Record, reading: float) -> None:
    """Bayes' rule for one reading: a stage, a level, or infinity for failed."""
    part, belief, last = part_of(f, index), _belief(f, index), sensor.states - 1
    spacing, total = part.limit / max(last - 1, 1), 0.0
    for state in range(sensor.states):
        if part.stages:
            likelihood = pointer(np.float64, sensor.confusion)[state * part.stages + np.int64(reading)]
        elif reading == math.inf or state == last:
            likelihood = 1.0 if reading == math.inf and state == last else 0.0
        else:
            # A grid point stands for the levels around it, which widens the noise.
            miss = (reading - state * spacing) ** 2 / (sensor.sd**2 + spacing**2 / 6)
            likelihood = math.exp(-min(miss / 2, 500.0))
        # The floor lets a reading win over a belief that rounding had made certain.
        belief[state] = (belief[state] + 1e-30) * likelihood
        total += belief[state]
    for state in range(sensor.states):
        belief[state] /= total


@inline
def _summarise(f: Record, index: int, sensor: Record) -> None:
    known = knowledge_of(f, index)
    if _sensing(f).width == 0:
        known.wear, known.failed = known.reading, known.reading >= 1
        return
    belief, last = _belief(f, index), sensor.states - 1
    mean, spacing = belief[last], 1 / (last if part_of(f, index).stages else last - 1)
    for state in range(last):
        mean += belief[state] * state * spacing
    known.wear, known.failed = min(mean, 1.0), min(belief[last], 1.0)


@Stage
def start_sensing(f: Record) -> None:
    for index in range(plant_of(f).count):
        known, sensor = knowledge_of(f, index), record(_SENSOR, _sensing(f).sensors, index)
        known.reading = known.unseen_for = known.age = 0.0
        for state in range(sensor.states):
            _belief(f, index)[state] = pointer(np.float64, sensor.start)[state]
        _summarise(f, index, sensor)


@inline
def _note_action(f: Record, index: int, treatment: Record) -> None:
    """Change the last reading as the action would if it succeeded."""
    part, known = part_of(f, index), knowledge_of(f, index)
    if treatment.renews:
        known.reading = known.unseen_for = known.age = 0.0
    elif part.stages:
        known.reading = max(round(known.reading * part.limit) - treatment.stages_back, 0.0) / part.limit
    elif known.reading < 1:
        known.reading *= treatment.keep


@inline
def _read(f: Record, index: int, sensor: Record) -> float:
    part, unit, known = part_of(f, index), unit_of(f, index), knowledge_of(f, index)
    seek(f, READING, index, 0)
    known.unseen_for = 0.0
    if part.stages:
        stage = part.stages - 1 if unit.failed else np.int64(unit.wear)
        reading: float = np.float64(pick(f, pointer(np.float64, sensor.cumulative), stage * part.stages, part.stages))
        known.reading = reading / part.limit
    else:
        reading = math.inf if unit.failed else unit.wear + sensor.sd * normal(f)
        known.reading = 1.0 if unit.failed else min(max(reading / part.limit, 0.0), _HIGHEST)
    return reading


@Stage
def sense(f: Record) -> None:
    plant, sensing, action = plant_of(f), _sensing(f), pointer(np.int64, f.action)
    for index in range(plant.count):
        known, sensor, treatment = (
            knowledge_of(f, index),
            record(_SENSOR, sensing.sensors, index),
            treatment_of(f, index),
        )
        number = action[0 if plant.whole else index] if plant.treats else 0
        if number and not treatment.inspects:
            _note_action(f, index, treatment)
        known.unseen_for += f.duration
        if f.duration > 0 and not treatment.pauses_wear:
            known.age += f.duration
        if sensing.width:
            _predict(f, index, sensor, treatment, number)
        routine = sensing.every_step and step_of(f).whole_interval
        if routine and (index == 0 or not plant.whole):
            f.inspection_cost += sensor.cost
        if routine or treatment.inspects:
            reading = _read(f, index, sensor)
            if sensing.width:
                _weigh(f, index, sensor, reading)
        _summarise(f, index, sensor)


@Stage
def conceal(f: Record) -> None:
    """Hold back the costs of being down until a visit, or the end of the episode, brings them to light."""
    head, visited, inspected = head_of(f), False, False
    for index in range(plant_of(f).count):
        treatment = treatment_of(f, index)
        visited, inspected = visited or treatment.renews, inspected or treatment.inspects
    downtime, failure = f.downtime_cost, f.failure_cost
    if inspected or f.time + f.duration >= min(f.horizon, f.truncation) * NEARLY:  # These see the end of the step.
        f.downtime_cost, f.failure_cost = head.unbooked_downtime + downtime, head.unbooked_failure + failure
        head.unbooked_downtime = head.unbooked_failure = 0.0
    elif visited:  # A replacement sees only its start.
        f.downtime_cost, f.failure_cost = head.unbooked_downtime, head.unbooked_failure
        head.unbooked_downtime, head.unbooked_failure = downtime, failure
    else:
        f.downtime_cost = f.failure_cost = 0.0
        head.unbooked_downtime += downtime
        head.unbooked_failure += failure


@Stage
def observe_knowledge(f: Record) -> None:
    plant, sensing, observation = plant_of(f), _sensing(f), pointer(np.float32, f.observation)
    for index in range(plant.count):
        known = knowledge_of(f, index)
        observation[index], observation[plant.count + index] = known.wear, known.failed
        observation[sensing.unseen_at + index] = age_share(f, known.unseen_for)
        if plant.age_at >= 0:
            observation[plant.age_at + index] = age_share(f, known.age)
        if sensing.width:
            observation[sensing.reading_at + index] = known.reading
        for state in range(sensing.width):
            observation[sensing.belief_at + index * sensing.width + state] = min(_belief(f, index)[state], 1.0)
    observe_clocks(f)
