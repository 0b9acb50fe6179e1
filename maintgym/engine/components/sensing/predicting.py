"""Moving the belief about hidden wear through the step's action and its wear."""

import math

import numpy as np

from maintgym.engine.components.maintenance import number_of, treatment_of
from maintgym.engine.components.records import part_of, plant_of
from maintgym.engine.components.sensing.records import (
    belief_address,
    beliefs_of,
    filter_of,
    floats,
    knowledge_of,
    row_address,
    value_number,
)
from maintgym.engine.components.work.environment import environment_speed
from maintgym.engine.components.work.records import context_of, is_out_of_service, work_of
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, inline, kernel, pointer
from maintgym.engine.processes.compiled import ask
from maintgym.model.speeds import AGE_SLACK

_SAME = 0  # In the place of a matrix's address: the one that changes nothing.


@inline
def _clear(address: int, states: int) -> None:
    for state in range(states):
        floats(address)[state] = 0.0


@inline
def _add_product(source: int, matrix: int, weight: float, target: int, states: int) -> None:
    """Add `weight` times the product of a row and a matrix to another row. All three are addresses."""
    total = floats(target)
    for state in range(states):
        probability = weight * floats(source)[state]
        if matrix == _SAME:
            total[state] += probability
        elif probability > 0:
            row = floats(matrix + 8 * states * state)
            for other in range(states):
                total[other] += probability * row[other]


@inline
def _length_number(f: Record) -> int:
    return pointer(np.int64, f.action)[plant_of(f).interval_at] if plant_of(f).interval_at >= 0 else 0


@inline
def _matrices_address(f: Record, index: int, option: int) -> int:
    """Where the step's matrices of wear are, one for each value of the parameter, at the speed of an option."""
    plant, own, beliefs = plant_of(f), filter_of(f, index), beliefs_of(f)
    if own.age_count * own.speed_count * beliefs.length_count == 1:
        return own.worn
    climate = context_of(f).environment if plant.work and work_of(f).climate_count > 1 else 0
    speed = pointer(np.int64, own.speed_numbers)[climate * beliefs.option_count + option]
    age = np.int64(min(knowledge_of(f, index).age / plant.interval + AGE_SLACK, own.age_count - 1))
    number = (age * own.speed_count + speed) * beliefs.length_count + _length_number(f)
    return own.worn + 8 * own.states * own.states * own.value_count * number


@kernel
def _predict(f: Record, index: int, runs: bool) -> None:
    """An action that does not work leaves the component to wear at its usual speed, unless it is out of service."""
    own, treatment = filter_of(f, index), treatment_of(f, index)
    states, size = own.states, 8 * own.states * own.states
    treated, moved = row_address(f, 0), row_address(f, 1)
    done = own.done + size * (treatment.action - 1)
    wears = runs and not treatment.pauses_wear and not own.knows_age
    worn = _matrices_address(f, index, number_of(f, index)) if wears else _SAME
    worn_anyway = _matrices_address(f, index, 0) if runs and treatment.success < 1 else _SAME
    for shared in range(beliefs_of(f).shared_size):
        for unit in range(own.unit_size):
            belief, offset = belief_address(f, index, shared, unit), size * value_number(own, shared, unit)
            if treatment.action:
                _clear(treated, states)
                if treatment.renews:  # The new unit draws its own factor, and all rows of the matrix are alike.
                    _add_product(done, _SAME, floats(own.unit_prior)[unit], treated, states)
                else:
                    _add_product(belief, done, 1.0, treated, states)
            _clear(moved, states)
            source = treated if treatment.action else belief
            _add_product(source, worn + offset if worn else _SAME, treatment.success, moved, states)
            if treatment.success < 1:
                _add_product(belief, worn_anyway + offset if runs else _SAME, 1 - treatment.success, moved, states)
            for state in range(states):
                floats(belief)[state] = floats(moved)[state]


@inline
def _move(f: Record, belief: int, matrix: int, states: int) -> None:
    moved = row_address(f, 0)
    _clear(moved, states)
    _add_product(belief, matrix, 1.0, moved, states)
    for state in range(states):
        floats(belief)[state] = floats(moved)[state]


@Stage
def predict(f: Record) -> None:
    """After `note_actions`, move each belief through the action and the wear."""
    for index in range(plant_of(f).count):
        own, runs = filter_of(f, index), f.duration > 0 and not is_out_of_service(f, index)
        if treatment_of(f, index).action or beliefs_of(f).effect_mean_at >= 0:
            _predict(f, index, runs)
        elif runs and not own.knows_age:  # The usual case, which is one product.
            _move(f, belief_address(f, index, 0, 0), _matrices_address(f, index, 0), own.states)


@Stage
def predict_lives(f: Record) -> None:
    """Then let each life of known age run. Its belief has two states: working and failed."""
    for index in range(plant_of(f).count):
        own, part, treatment = filter_of(f, index), part_of(f, index), treatment_of(f, index)
        if not own.knows_age or f.duration == 0 or treatment.pauses_wear or is_out_of_service(f, index):
            continue
        age, span = knowledge_of(f, index).virtual_age, f.duration * environment_speed(f) * treatment.speed
        hazard = 0.0
        if own.method.stage and span > 0:  # With minimal repairs it has no method, because it never ends.
            at_limit = age + span >= part.limit * NEARLY
            hazard = math.inf if at_limit else ask(f, own.method, 1.0, 0.0, 0.0, age, span, 0.0)
        for shared in range(beliefs_of(f).shared_size):
            for unit in range(own.unit_size):
                belief = floats(belief_address(f, index, shared, unit))
                survival = math.exp(-hazard * floats(own.values)[value_number(own, shared, unit)])
                working = belief[0] * survival * floats(own.unharmed)[_length_number(f)]
                belief[1] += belief[0] - working
                belief[0] = working
