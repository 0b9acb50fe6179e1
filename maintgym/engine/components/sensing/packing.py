"""The parameters of these stages, packed."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.components.sensing import learning
from maintgym.engine.components.sensing.records import BELIEFS, FILTER, INSPECTED, SENSING, SENSOR
from maintgym.engine.distributions import pack_distribution
from maintgym.engine.processes.compiled import ProcessCompiler
from maintgym.engine.program import Memory, pack
from maintgym.model import Component, System
from maintgym.model.belief_model import chain_of
from maintgym.model.belief_sizes import known_speeds
from maintgym.model.by_condition import Curve
from maintgym.model.chain import Chain
from maintgym.model.increments import fails_on_touch
from maintgym.model.sensors import Sensor
from maintgym.model.wear import StageWear, WearProcess
from maintgym.model.work_tables import stage_transition

# A result that the grid of a belief misses, or that rounding has lost, must still leave some state possible.
_LEAST_LIKELIHOOD = 1e-200


def pack_sensing(memory: Memory, system: System, knowledge_offset: int) -> int:
    """The address of the `SENSING` record."""
    assert system.inspection
    inspected = np.concatenate([_pack_inspected(memory, system, entry) for entry in system.components])
    return memory.keep_record(
        SENSING,
        inspected=memory.keep(inspected[list(system.kinds)], INSPECTED),
        every_step=system.inspection.every_step,
        sensor_count=system.inspection.sensor_count,
        knowledge_offset=knowledge_offset,
        unseen_at=system.layout.start("unseen_for"),
        **{f"{name}_at": system.layout.start(name) for name in ("reading", "inspected_with", "result")},
    )


def _pack_inspected(memory: Memory, system: System, component: Component) -> NDArray[Any]:
    sensors = [_pack_sensor(memory, system, component, sensor) for sensor in system.tables.sensors_of(component)]
    packed = pack(INSPECTED, sensors=memory.keep(np.concatenate(sensors), SENSOR))
    if stages := component.stages:
        likeliest = [
            np.arange(stages) if action.only_in == () else stage_transition(action, stages).argmax(axis=1)
            for action in system.actions_of(component)
        ]
        packed["likeliest"] = memory.keep(likeliest, np.int64)
    return packed


def _pack_sensor(memory: Memory, system: System, component: Component, sensor: Sensor) -> NDArray[Any]:
    packed = pack(SENSOR, cost=sensor.cost, sd=sensor.sd)
    if sensor.measures:
        return packed
    conditions = sensor.conditions(component)
    packed["results"], packed["conditions"] = len(conditions), memory.keep(conditions)
    if sensor.matrix is not None:
        # A row may sum to just under 1. What it lacks must not give a result that the filter holds impossible.
        cumulative = np.cumsum(sensor.matrix, axis=1)
        packed["cumulative"] = memory.keep(cumulative / cumulative[:, -1:])
    elif isinstance(curve := sensor.detection, Curve):
        packed["detection"] = (memory.keep(curve.points), len(curve.points) - 1, curve.failed)
    else:
        packed["least_found"] = pack_distribution(curve)
    if system.has_wear_belief:
        likelihoods = sensor.result_matrix(component, chain_of(system, component).wear).T
        unforeseen = likelihoods.max(axis=1, keepdims=True) < _LEAST_LIKELIHOOD
        packed["likelihoods"] = memory.keep(np.where(unforeseen, 1.0, likelihoods))
    return packed


def pack_beliefs(memory: Memory, system: System, compiler: ProcessCompiler, **values: int) -> int:
    """The address of the `BELIEFS` record. The `values` are its fields that do not follow from the system alone."""
    grids = system.tables.effects
    filters = np.concatenate([_pack_filter(memory, system, entry, compiler) for entry in system.components])
    blocks = ("belief", "effect_mean", "effect_belief", "unit_effect_belief", "joint_belief")
    return memory.keep_record(
        BELIEFS,
        filters=memory.keep(filters[list(system.kinds)], FILTER),
        shared_size=grids.shared_size,
        unit_size=grids.unit_size,
        shared_prior=memory.keep(grids.shared.probabilities),
        length_count=len(system.timing.step_lengths),
        option_count=len(system.option_parts),
        automatic=system.corrective == "automatic",
        **{f"{name}_at": system.layout.start(name) for name in blocks},
        **values,
    )


def _pack_filter(memory: Memory, system: System, component: Component, compiler: ProcessCompiler) -> NDArray[Any]:
    grids, wear = system.tables.effects, component.wear
    parameters, unit_prior = grids.parameters(component), grids.unit(component).probabilities
    values, numbers = np.unique(parameters, return_inverse=True)
    packed = pack(
        FILTER,
        states=1,
        start=memory.keep([1.0]),
        unit_size=len(unit_prior),
        unit_prior=memory.keep(unit_prior),
        values=memory.keep(values),
        value_count=len(values),
        value_numbers=memory.keep(numbers, np.int64),
        prior_mean=grids.shared.probabilities @ parameters @ unit_prior,
    )
    if system.has_wear_belief:
        chain = chain_of(system, component)
        _add_chain(packed, memory, chain, values.tolist() if wear.has_random_effects else [None])
        if chain.knows_age and component.minimal_repair_cost is None:
            packed["method"] = compiler.method(wear, learning.hazard, "hazard_over")
    elif wear.has_random_effects and component.life:
        packed["method"] = compiler.method(wear, learning.hazard, "hazard_over")
    elif wear.has_random_effects and isinstance(wear, WearProcess):
        function = learning.log_likelihood_of_touch if fails_on_touch(wear) else learning.log_likelihood
        packed["method"] = compiler.method(wear, function, "log_density")
    return packed


def _add_chain(packed: NDArray[Any], memory: Memory, chain: Chain, parameters: list[Any]) -> None:
    system, component, lengths = chain.system, chain.component, chain.system.timing.step_lengths
    packed["states"], packed["start"] = len(chain.shares), memory.keep(chain.start())
    packed["shares"] = memory.keep(chain.shares)
    packed["done"] = memory.keep([chain.done(action) for action in system.actions_of(component)])
    if chain.knows_age:
        packed["knows_age"] = True
        packed["unharmed"] = memory.keep([chain.unharmed(length).sum() for length in lengths])
        return
    speeds = known_speeds(system, component)
    shared = [state.speed for state in system.environment.states] if system.environment else [1.0]
    own = [option.speed for option in system.tables.options_of(component)]
    packed["speed_count"] = len(speeds)
    packed["speed_numbers"] = memory.keep(np.searchsorted(speeds, np.outer(shared, own)), np.int64)
    wear = component.wear
    packed["age_count"] = ages = wear.age_count if isinstance(wear, StageWear) and chain.hidden_ages == 1 else 1
    cases = itertools.product(range(ages), speeds, lengths, parameters)
    packed["worn"] = memory.keep(
        [chain.worn(length, speed, age * system.interval, parameter) for age, speed, length, parameter in cases]
    )
