"""From observations to the wear, the ages and the time at which a grid is looked up."""

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.context import read_context
from maintgym.model.numerics import Floats

from .axes import Units
from .grid import Grid
from .modes import held_crew


def decision_times(system: System, observations: NDArray[np.float32], time: Floats) -> Floats:
    """The time of each decision. With a random life it is read from the observations."""
    if not system.random_life:
        return time
    return _unsquash(observations[:, system.layout.start("elapsed")], system.episode_time)


def observed_ages(system: System, observations: NDArray[np.float32], block: str, entry: int) -> Floats:
    """The ages in one entry of a block, or 0 if the observations have no such block."""
    if block not in system.layout:
        return np.zeros(len(observations))
    return _unsquash(observations[:, system.layout.start(block) + entry], system.age_scale)


def observed_units(grid: Grid, observations: NDArray[np.float32]) -> list[Units]:
    """What the observations show of each component."""
    system, layout = grid.system, grid.system.layout
    context = read_context(system, observations) if "busy" in layout else None
    found = []
    for unit, axis in enumerate(grid.axes):
        share, failed = observations[:, unit], observations[:, layout.start("failed") + unit] >= 1
        if axis.component.life and "failure_age" in layout:
            share = np.where(failed, observations[:, layout.start("failure_age") + unit], share)
        busy = np.zeros(len(observations), np.int64)
        if context:
            crews = np.array([held_crew(system, option) for option in axis.options])[context.busy_with[:, unit]]
            for number, state in enumerate(axis.busy_states):
                busy[(context.busy[:, unit] == state.steps) & (crews == state.crew)] = number
        found.append(
            Units(axis.component.wear_at(share), failed, observed_ages(system, observations, "age", unit), busy)
        )
    return found


def _unsquash(shares: NDArray[np.float32], scale: float) -> Floats:
    """Times that an observation shows as `time / (time + scale)`."""
    return scale * shares.astype(float) / np.maximum(1 - shares.astype(float), 1e-9)
