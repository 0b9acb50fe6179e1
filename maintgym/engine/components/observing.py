"""The observation of a system whose components are in plain sight."""

import math

import numpy as np

from maintgym.engine.components.records import PREFETCH_STRIDE, head_of, part_of, plant_of, unit_of
from maintgym.engine.frame import Stage, time_left
from maintgym.engine.jit import Record, inline, pointer, prefetch

_BELOW_ONE = 1 - 2.0**-24  # The float32 next to 1.


@inline
def age_share(f: Record, age: float) -> float:
    """An age as the observation shows it."""
    return age / (age + plant_of(f).age_scale)


@inline
def wear_share(part: Record, unit: Record) -> float:
    """Continuous wear or a stage as the observation shows it."""
    share, lowest = unit.wear * part.inverse_limit, part.lowest
    share = lowest if share < lowest else share
    return 1.0 if unit.failed else share


@inline
def life_share(part: Record, unit: Record) -> float:
    """The virtual age of a life as the observation shows it."""
    ratio = unit.wear * part.inverse_limit
    return min(ratio, 1.0) if part.limit < math.inf else min(ratio / (1 + ratio), _BELOW_ONE)


@inline
def condition_of(part: Record, unit: Record) -> float:
    """Any kind of wear as the observation shows it."""
    return life_share(part, unit) if part.is_life and not unit.failed else wear_share(part, unit)


@inline
def observe_clocks(f: Record) -> None:
    """Write the times that belong to the whole system."""
    plant, observation = plant_of(f), pointer(np.float32, f.observation)
    if plant.time_at >= 0:
        observation[plant.time_at] = time_left(f)
    if plant.elapsed_at >= 0:
        observation[plant.elapsed_at] = f.time / (f.time + plant.mean_life)
    if plant.system_age_at >= 0:
        observation[plant.system_age_at] = age_share(f, head_of(f).system_age)


@Stage
def observe_state(f: Record) -> None:
    plant, observation = plant_of(f), pointer(np.float32, f.observation)
    count, later = plant.count, f.state + plant.second_prefetch
    for index in range(count):
        prefetch(later + PREFETCH_STRIDE * index)
        unit = unit_of(f, index)
        if unit.failed:
            observation[index] = observation[count + index] = 1.0
        else:
            observation[index] = wear_share(part_of(f, index), unit)
            observation[count + index] = 0.0
    if plant.age_at >= 0:
        for index in range(plant.count):
            observation[plant.age_at + index] = age_share(f, unit_of(f, index).age)
    observe_clocks(f)
