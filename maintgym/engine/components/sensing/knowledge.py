"""What follows from the actions alone: the agent's last readings and its ages, as if every action had worked."""

import math

import numpy as np

from maintgym.engine.components.maintenance import treatment_of
from maintgym.engine.components.observing import age_share, observe_clocks
from maintgym.engine.components.records import part_of, plant_of
from maintgym.engine.components.sensing.records import inspected_of, knowledge_of, sensing_of
from maintgym.engine.components.work.environment import environment_speed
from maintgym.engine.components.work.records import is_out_of_service
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, pointer
from maintgym.model.sensors import HIGHEST_READING

_BELOW_ONE = 1 - 2.0**-24  # The float32 next to 1.


@Stage
def start_knowledge(f: Record) -> None:
    for index in range(plant_of(f).count):
        known = knowledge_of(f, index)
        known.reading = known.unseen_for = known.age = known.virtual_age = known.result = 0.0
        known.inspected_with = 0
        known.wear = known.failed = 0.0


@Stage
def note_actions(f: Record) -> None:
    """Change each last reading and age as the step's action would if it worked."""
    for index in range(plant_of(f).count):
        part, known, treatment = part_of(f, index), knowledge_of(f, index), treatment_of(f, index)
        if treatment.renews:
            known.reading = known.unseen_for = known.age = known.virtual_age = 0.0
        elif treatment.action and part.stages:
            place = (treatment.action - 1) * part.stages + round(known.reading * part.limit)
            known.reading = pointer(np.int64, inspected_of(f, index).likeliest)[place] / part.limit
            known.age *= treatment.age_keep
        elif treatment.action and (known.reading < 1 or treatment.revives):
            known.reading = min(known.reading * treatment.keep, HIGHEST_READING if known.reading >= 1 else 1.0)
            known.virtual_age *= treatment.keep
            known.age *= treatment.age_keep


@Stage
def pass_time(f: Record) -> None:
    """Age the components that would have run if the actions had worked."""
    for index in range(plant_of(f).count):
        part, known, treatment = part_of(f, index), knowledge_of(f, index), treatment_of(f, index)
        running = 0.0 if treatment.pauses_wear or is_out_of_service(f, index) else f.duration
        known.unseen_for += f.duration
        known.age += running
        if part.is_life and known.reading < 1:
            known.virtual_age += running * environment_speed(f) * treatment.speed
            ratio = known.virtual_age * part.inverse_limit
            known.reading = min(ratio if part.limit < math.inf else ratio / (1 + ratio), _BELOW_ONE)


@Stage
def show_readings(f: Record) -> None:
    """Without a belief, the agent is shown its last readings in the place of the wear."""
    for index in range(plant_of(f).count):
        known = knowledge_of(f, index)
        known.wear, known.failed = known.reading, known.reading >= 1


@Stage
def observe_knowledge(f: Record) -> None:
    plant, sensing, observation = plant_of(f), sensing_of(f), pointer(np.float32, f.observation)
    for index in range(plant.count):
        known = knowledge_of(f, index)
        observation[index], observation[plant.count + index] = known.wear, known.failed
        observation[sensing.unseen_at + index] = age_share(f, known.unseen_for)
        if plant.age_at >= 0:
            observation[plant.age_at + index] = age_share(f, known.age)
        if sensing.reading_at >= 0:
            observation[sensing.reading_at + index] = known.reading
        if sensing.result_at >= 0:
            observation[sensing.inspected_with_at + index] = known.inspected_with / sensing.sensor_count
            observation[sensing.result_at + index] = known.result
    observe_clocks(f)
