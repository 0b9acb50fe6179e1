"""The shared stream of shocks, and what one shock does to one component."""

import math

import numpy as np

from maintgym.engine.components.records import ARRIVALS, ARRIVALS_OFFSET, FATAL, SHOCK, head_of, plant_of, step_of
from maintgym.engine.distributions import draw
from maintgym.engine.jit import Record, inline, pointer
from maintgym.engine.random import after_one_draw, exponential, seek, uniform
from maintgym.model.consistency import MAX_SHOCKS


@inline
def _expected(plant: Record, age: float, duration: float) -> float:
    if plant.shock_growth != 0:
        growth = plant.shock_growth
        return plant.shock_rate * math.exp(growth * age) * math.expm1(growth * duration) / growth
    if plant.shock_power != 1:
        rate, power = plant.shock_rate, plant.shock_power
        return (rate * (age + duration)) ** power - (rate * age) ** power
    return plant.shock_rate * duration


@inline
def is_fatal(f: Record, shock: int) -> bool:
    """Whether this shock of the step fails every component."""
    if plant_of(f).fatal == 0:
        return False
    seek(f, FATAL, 0, shock)
    return uniform(f) < plant_of(f).fatal


@inline
def draw_arrivals(f: Record) -> int:
    """Count the step's shocks, and keep their places on the scale of the expected count.

    Shocks after a fatal one, or after the first `MAX_SHOCKS`, are left out. Where the rate depends on
    wear these are candidates at the larger rate, to be thinned.
    """
    plant, arrivals = plant_of(f), pointer(np.float64, f.scratch + ARRIVALS_OFFSET)
    expected = _expected(plant, head_of(f).system_age, f.duration)
    count, place = 0, step_of(f).first_arrival
    seek(f, ARRIVALS, 0, 0)
    if place > 0:  # It has been drawn ahead.
        f.stream = after_one_draw(f.stream)
    else:
        place = exponential(f)
    while place < expected and count < MAX_SHOCKS:
        arrivals[count] = place
        count += 1
        stream = f.stream  # `is_fatal` moves to another stream, and the arrivals must go on in this one.
        if plant.worn_above == math.inf and is_fatal(f, count - 1):
            break
        f.stream = stream
        place += exponential(f)
    return count


@inline
def arrival_time(f: Record, shock: int) -> float:
    """When in the step a shock arrives."""
    plant, age = plant_of(f), head_of(f).system_age
    place, rate = pointer(np.float64, f.scratch + ARRIVALS_OFFSET)[shock], plant.shock_rate
    if plant.shock_growth != 0:
        time = math.log1p(place * plant.shock_growth / rate * math.exp(-plant.shock_growth * age)) / plant.shock_growth
    elif plant.shock_power != 1:
        time = ((rate * age) ** plant.shock_power + place) ** (1 / plant.shock_power) / rate - age
    else:
        time = place / rate
    return min(max(time, 0.0), f.duration)


@inline
def hit(f: Record, part: Record, index: int, shock: int, damage: float) -> tuple[float, bool]:
    """One shock's damage to a component, and whether its load breaks it.

    `damage` is the number from `damages_ahead`, or 0 if it is still to be drawn.
    """
    seek(f, SHOCK, index, shock)
    breaks = uniform(f) < part.break_probability
    return damage if damage > 0 else draw(f, part.damage), breaks
