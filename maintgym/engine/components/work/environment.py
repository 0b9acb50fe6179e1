"""The environment: its factors on a step's costs and on wear, and its move."""

import numpy as np

from maintgym.engine.components.records import ENVIRONMENT, plant_of
from maintgym.engine.components.work.records import climate_of, context_of, work_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, pointer
from maintgym.engine.random import pick, seek


@inline
def environment_speed(f: Record) -> float:
    """The factor that the environment puts on every component's speed of wear. Any stage may ask."""
    return climate_of(f).speed if plant_of(f).work else 1.0


@Stage
def start_environment(f: Record) -> None:
    work = work_of(f)
    seek(f, ENVIRONMENT, 0, 0)
    context_of(f).environment = pick(f, pointer(np.float64, work.first_climate), 0, work.climate_count)


@Stage
def move_environment(f: Record) -> None:
    """Apply the present state's factors to the costs of the step, and go to the next state."""
    climate, context, count = climate_of(f), context_of(f), work_of(f).climate_count
    f.inspection_cost *= climate.prices
    f.preventive_cost *= climate.prices
    f.corrective_cost *= climate.prices
    f.setup_cost *= climate.prices
    f.downtime_cost *= climate.output
    f.running_cost *= climate.output
    if climate.next:
        seek(f, ENVIRONMENT, 0, 0)
        context.environment = pick(f, pointer(np.float64, climate.next), 0, count)
    else:
        context.environment = (context.environment + 1) % count
