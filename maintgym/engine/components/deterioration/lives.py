"""Lives: their ends, their minimal repairs, and how their ages are observed.

A life's wear is its virtual age. Every step draws afresh whether the life ends in it, so nothing is drawn ahead.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from maintgym.engine.components.maintenance import set_failed
from maintgym.engine.components.observing import condition_of, life_share
from maintgym.engine.components.records import WEAR, part_of, path_of, plant_of, unit_of
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, call, pointer
from maintgym.engine.random import exponential, seek

# A step counts no more repairs than this, so that its cost stays finite.
_MOST_REPAIRS = 1e15


def count_repairs(self: Any, age: float, span: float, factor: float, rng: Any) -> float:
    """A plain function of a life: the minimal repairs while its age grows by `span`, at `factor` times its hazard."""
    return float(rng.poisson(min(factor * self.hazard_over(age, span), _MOST_REPAIRS)))


@cache
def draw_ends(span_to_failure: Any, number: int) -> Stage:
    """The stage that draws whether and when each life that is `drawn_by` this number ends in the step."""

    def draw(f: Record) -> None:
        for index in range(plant_of(f).count):
            part, unit, path = part_of(f, index), unit_of(f, index), path_of(f, index)
            if part.drawn_by == number:
                path.increment, path.life_ends = path.speed * f.duration, math.inf
                path.repairs = 0.0
                if path.increment > 0 and not (unit.failed or unit.paused):
                    seek(f, WEAR, index, 0)
                    hazard = exponential(f) / unit.scaled  # A random effect multiplies the hazard.
                    left = span_to_failure(f, part.parameters, unit.wear, path.increment, hazard)
                    if unit.wear + path.increment >= part.limit * NEARLY:
                        left = min(left, part.limit - unit.wear, path.increment)
                    if left < math.inf:
                        path.increment, path.life_ends = left, min(left / path.speed, f.duration)

    return Stage(draw)


@cache
def draw_no_ends(number: int) -> Stage:
    """The stage that only ages the lives with this number, because each of their failures is mended at once."""

    def draw(f: Record) -> None:
        for index in range(plant_of(f).count):
            if part_of(f, index).drawn_by == number:
                path = path_of(f, index)
                path.increment, path.life_ends = path.speed * f.duration, math.inf

    return Stage(draw)


@Stage
def end_lives(f: Record) -> None:
    """After `wear`, fail the components whose life has ended."""
    for index in range(plant_of(f).count):
        if part_of(f, index).is_life and path_of(f, index).life_ends < math.inf:
            set_failed(f, unit_of(f, index), True)


@Stage
def stop_ages(f: Record) -> None:
    """After `trace`, take each life that a shock has broken back to its age at that instant."""
    for index in range(plant_of(f).count):
        unit, path = unit_of(f, index), path_of(f, index)
        if part_of(f, index).is_life and unit.failed and path.running:
            unit.wear = path.before + path.speed * path.failed_at


@cache
def charge_repairs(count: Any, number: int) -> Stage:
    """The stage that pays for the minimal repairs of the lives with this number, once their new ages are known."""

    def charge(f: Record) -> None:
        for index in range(plant_of(f).count):
            part, unit, path = part_of(f, index), unit_of(f, index), path_of(f, index)
            span = unit.wear - path.before
            if part.drawn_by == number and span > 0:
                seek(f, WEAR, index, 0)
                path.repairs = count(f, part.parameters, path.before, span, unit.scaled)
                f.corrective_cost += part.minimal_repair_cost * path.repairs

    return Stage(charge)


@Stage
def observe_lives(f: Record) -> None:
    """Write the usual observation, and then the ages of the lives on their own scale."""
    plant, observation = plant_of(f), pointer(np.float32, f.observation)
    call(plant.sight, f)
    for index in range(plant.count):
        part, unit = part_of(f, index), unit_of(f, index)
        if part.is_life:
            observation[index] = condition_of(part, unit)
        if plant.failure_age_at >= 0:
            observation[plant.failure_age_at + index] = life_share(part, unit) if part.is_life and unit.failed else 0.0
