"""Running the system for the step: wear, shocks, failures and what they cost."""

import math
from functools import cache
from typing import Any

import numpy as np

from maintgym.engine.components.ahead import damages_ahead, increments_ahead
from maintgym.engine.components.maintenance import renew
from maintgym.engine.components.records import (
    PREFETCH_STRIDE,
    WEAR,
    head_of,
    part_of,
    path_of,
    plant_of,
    step_of,
    unit_of,
)
from maintgym.engine.components.shocks import draw_arrivals, hit, is_fatal
from maintgym.engine.components.structure import is_down
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, kernel, out_of_line, pointer, prefetch
from maintgym.engine.processes.paths import HUGE
from maintgym.engine.random import gamma, pick, seek


@inline
def wear_speed(f: Record) -> float:
    """How much faster the working components wear because they carry the others' load."""
    plant, head = plant_of(f), head_of(f)
    if plant.load_sharing == 0 or head.broken + head.resting == 0:
        return 1.0
    return (plant.count / max(plant.count - head.broken - head.resting, 1)) ** plant.load_sharing


@inline
def speed_of(f: Record, index: int) -> float:
    """A component's speed in this step, once the increments are drawn."""
    return path_of(f, index).speed if plant_of(f).own_speeds else step_of(f).speed


@inline
def clock_span(part: Record, age: float, duration: float, speed: float) -> float:
    """How far a component's wear clock advances in `duration` from `age`."""
    if part.power == 1:
        return speed * duration
    return speed * ((age + duration) ** part.power - age**part.power)


@cache
def draw_increments(sample: Any, number: int, own_speeds: bool) -> Stage:
    """The stage that draws the whole step's increment of each component that is `drawn_by` this number."""

    def draw(f: Record) -> None:
        duration, speed = f.duration, wear_speed(f)
        step_of(f).speed = speed
        for index in range(plant_of(f).count):
            part, unit = part_of(f, index), unit_of(f, index)
            if part.drawn_by == number:
                span = clock_span(part, unit.age, duration, path_of(f, index).speed if own_speeds else speed)
                increment = 0.0
                if span > 0 and not unit.failed:
                    seek(f, WEAR, index, 0)
                    increment = sample(f, part.parameters, unit.scaled, unit.wear, span)
                path_of(f, index).increment = increment

    return Stage(draw)


@kernel
def _gamma_now(f: Record, index: int) -> float:
    """A component's increment for a scale of 1, if it has not been drawn ahead."""
    out_of_line()
    part = part_of(f, index)
    span = clock_span(part, unit_of(f, index).age, f.duration, speed_of(f, index))
    seek(f, WEAR, index, 0)
    return gamma(f, part.gamma_shape * span) if span > 0 else 0.0


@Stage
def draw_gamma_increments(f: Record) -> None:
    """`draw_increments` for the gamma process. It gives the numbers of `GammaWear.sample`, but can draw them ahead."""
    speed = step_of(f).speed = wear_speed(f)
    ahead = increments_ahead(f, speed)
    for index in range(plant_of(f).count):
        unit, increment = unit_of(f, index), ahead[index]
        if increment <= 0:
            if increment < 0:
                continue
            increment = 0.0 if unit.failed else _gamma_now(f, index)
        increment = (0.0 if unit.failed else increment) * unit.scaled
        path_of(f, index).increment = HUGE if increment > HUGE else increment


@Stage
def draw_stages(f: Record) -> None:
    """Draw the next stage of each component with stage wear."""
    step_of(f).speed = 1.0
    for index in range(plant_of(f).count):
        part, unit = part_of(f, index), unit_of(f, index)
        if part.stages:
            increment = 0.0
            if f.duration > 0 and not unit.failed:
                seek(f, WEAR, index, 0)
                row = np.int64(unit.wear) * part.stages
                increment = pick(f, pointer(np.float64, part.matrix), row, part.stages) - unit.wear
            path_of(f, index).increment = increment


@inline
def _strike(f: Record, shock: int) -> None:
    """Let a shock hit the components that are running."""
    fatal = is_fatal(f, shock)
    numbers, scales = damages_ahead(f, shock)
    for index in range(plant_of(f).count):
        unit, path = unit_of(f, index), path_of(f, index)
        if path.running:
            damage, breaks = hit(f, part_of(f, index), index, shock, numbers[index] * scales[index])
            unit.wear += damage
            unit.failed |= fatal | breaks
            path.peak += 0.0 if damage < 0 else damage


@Stage
def wear(f: Record) -> None:
    """Add the increments and the shocks, and mark what has failed by the end of the step."""
    plant, step = plant_of(f), step_of(f)
    step.shocks = draw_arrivals(f) if plant.shock_rate > 0 else 0
    step.down_at = f.duration
    # Shocks whose rate depends on wear are left to the tracing stage.
    shocks = step.shocks if plant.worn_above == math.inf else 0
    f.shocks, broken = shocks, 0
    later = f.state + plant.first_prefetch
    for index in range(plant.count):
        prefetch(later + PREFETCH_STRIDE * index)
        unit, path, limit = unit_of(f, index), path_of(f, index), part_of(f, index).limit
        failed, before = unit.failed, unit.wear
        running = not (failed | unit.paused)
        path.running, path.before = running, before
        level = before + (path.increment if running else 0.0)
        unit.wear = path.peak = level
        if level >= limit and shocks == 0:  # Most steps need no second loop.
            unit.failed = failed = True
        broken += failed
    for shock in range(shocks):
        _strike(f, shock)
    if shocks:
        broken = 0
        for index in range(plant.count):
            unit = unit_of(f, index)
            unit.failed |= unit.wear >= part_of(f, index).limit
            broken += unit.failed
    head_of(f).broken = broken


@inline
def replace_failed(f: Record) -> None:
    """Replace the failed components automatically, and pay for that."""
    plant, head = plant_of(f), head_of(f)
    f.setup_cost += plant.setup
    if plant.whole or head.broken == plant.count:
        head.system_age = 0.0
    for index in range(plant.count):
        if plant.whole or unit_of(f, index).failed:
            if index == 0 or not plant.whole:
                f.corrective_cost += part_of(f, index).replacement
                f.replacements += 1
            renew(f, index, 1)


@Stage
def settle(f: Record) -> None:
    """Age the components, and charge for the step."""
    plant, head, step = plant_of(f), head_of(f), step_of(f)
    duration = f.duration
    head.system_age += duration
    for index in range(plant.count):
        unit = unit_of(f, index)
        unit.age += 0.0 if unit.paused else duration
        unit.paused = False
    f.uptime = f.duration
    if f.duration > 0 and is_down(f):
        f.uptime = 0.0 if step.was_down else step.down_at
        f.failures = not step.was_down
        f.failure_cost += plant.system_failure
        f.downtime_cost = plant.downtime * (f.duration - f.uptime)
    if step.whole_interval:  # A step that the horizon cuts short ends with no inspection.
        f.inspection_cost += plant.inspection


@Stage
def replace_after_step(f: Record) -> None:
    """Just after `settle`, replace the components that the inspection has found failed."""
    if step_of(f).whole_interval and head_of(f).broken:
        replace_failed(f)
