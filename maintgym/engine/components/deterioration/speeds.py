"""Each component's own speed and stress in a step, and stage wear that follows them."""

import numpy as np

from maintgym.engine.components.observing import condition_of
from maintgym.engine.components.records import WEAR, part_of, path_of, plant_of, unit_of
from maintgym.engine.components.work.effects import action_speed
from maintgym.engine.components.work.environment import environment_speed
from maintgym.engine.components.work.records import is_out_of_service
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, fields, inline, pointer, record
from maintgym.engine.program import Memory
from maintgym.engine.random import seek, uniform
from maintgym.model import System
from maintgym.model.speeds import AGE_SLACK

# A clock may have 250 digits, and floats end near 1e308.
_FASTEST = 1e50

_INFLUENCE = fields(
    weight=np.float64,
    causes=np.int64,
    cause_count=np.int64,
    affected=np.int64,
    affected_count=np.int64,
    is_cause=np.int64,  # A flag for each affected component.
)


def pack_influences(memory: Memory, system: System) -> int:
    """The address of a record for each [[interaction]]."""
    rows = [
        (
            weight,
            memory.keep(causes, np.int64),
            len(causes),
            memory.keep(affected, np.int64),
            len(affected),
            memory.keep(np.isin(affected, causes), np.uint8),
        )
        for weight, causes, affected in system.tables.influences
    ]
    return memory.keep(rows, _INFLUENCE)


@inline
def _load_speed(f: Record) -> float:
    plant, running = plant_of(f), 0
    if plant.load_sharing == 0:
        return 1.0
    for index in range(plant.count):
        unit = unit_of(f, index)
        running += not (unit.failed or unit.waiting or is_out_of_service(f, index))
    return max(plant.running_when_new / max(running, 1), 1.0) ** plant.load_sharing


@Stage
def set_speeds(f: Record) -> None:
    """Multiply the speeds of the environment, of load sharing and of each component's action."""
    shared = environment_speed(f) * _load_speed(f)
    for index in range(plant_of(f).count):
        path = path_of(f, index)
        path.speed = min(shared * action_speed(f, index), _FASTEST)
        path.stress = 0.0


@inline
def _condition(f: Record, index: int) -> float:
    return max(condition_of(part_of(f, index), unit_of(f, index)), 0.0)


@Stage
def add_stresses(f: Record) -> None:
    """Add up what the interactions put on each component. Except for stage wear, that raises its speed."""
    plant = plant_of(f)
    for number in range(plant.influence_count):
        influence, total = record(_INFLUENCE, plant.influences, number), 0.0
        for place in range(influence.cause_count):
            total += _condition(f, pointer(np.int64, influence.causes)[place])
        for place in range(influence.affected_count):
            index = pointer(np.int64, influence.affected)[place]
            own = _condition(f, index) if pointer(np.uint8, influence.is_cause)[place] else 0.0
            path_of(f, index).stress += influence.weight * (total - own)
    for index in range(plant.count):
        if not part_of(f, index).stages:
            path = path_of(f, index)
            path.speed = min(path.speed * (1 + path.stress), _FASTEST)


@inline
def _next_stage(f: Record, cumulative: Record, stages: int, stage: int, speed: float, stress: float) -> int:
    """Draw from a row of cumulative probabilities, with the probability of staying changed."""
    usual = cumulative[stage] - (cumulative[stage - 1] if stage else 0.0)
    leaving = cumulative[stages - 1] - usual
    if speed == 0 or leaving <= 0:
        return stage
    stays = (usual if speed == 1 else usual**speed) * max(1 - stress, 0.0)
    factor, left, below = (1 - stays) / leaving, uniform(f), 0.0
    for target in range(stages):
        left -= stays if target == stage else factor * (cumulative[target] - below)
        below = cumulative[target]
        if left <= 0:
            return target
    return stage


@Stage
def draw_stages_at_speed(f: Record) -> None:
    """The richer form of `wearing.draw_stages`: it takes the matrix of each unit's age, its speed and its stress."""
    plant = plant_of(f)
    for index in range(plant.count):
        part, unit, path = part_of(f, index), unit_of(f, index), path_of(f, index)
        if part.stages:
            path.increment = 0.0
            if f.duration > 0 and not unit.failed:
                number = np.int64(min(unit.age / plant.interval + AGE_SLACK, part.matrix_count - 1))
                stage = int(unit.wear)
                row = pointer(np.float64, part.matrices + 8 * part.stages * (number * part.stages + stage))
                seek(f, WEAR, index, 0)
                path.increment = _next_stage(f, row, part.stages, stage, path.speed * unit.scaled, path.stress) - stage
            path.stage_speed = path.speed
            path.speed = 1.0  # The speed is now in the draw. For `trace`, the move falls at the end of the step.
