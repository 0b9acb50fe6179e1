"""The context in the observation, and setting it from outside: from reset options, or from an observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.components.records import plant_of
from maintgym.engine.components.work.records import CONTEXT, busy_of, context_of, work_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, call, pointer
from maintgym.engine.program import read_option
from maintgym.errors import InputError, suggest
from maintgym.model import System
from maintgym.model.base import fold
from maintgym.model.context import Context, read_context


@Stage
def observe_context(f: Record) -> None:
    work, context, observation = work_of(f), context_of(f), pointer(np.float32, f.observation)
    call(work.observe, f)
    for index in range(plant_of(f).count if work.busy_at >= 0 else 0):
        observation[work.busy_at + index] = busy_of(f, index).steps / work.most_busy
        if work.busy_with_at >= 0:
            observation[work.busy_with_at + index] = busy_of(f, index).option / work.most_busy_with
    if work.environment_at >= 0:
        observation[work.environment_at] = context.environment / (work.climate_count - 1)
    if work.site_at >= 0:
        observation[work.site_at] = context.site / (work.site_count - 1)
    if work.travel_left_at >= 0:
        observation[work.travel_left_at] = context.travel_left / work.most_travel_left
    if work.budget_left_at >= 0:
        observation[work.budget_left_at] = context.budget_left / work.budget
        observation[work.budget_step_at] = context.budget_step / (work.budget_steps - 1)


def context_options(system: System) -> list[str]:
    """The reset options that set the context. They are named as the blocks of the observation are."""
    return [name for name in Context._fields if name in system.layout]


def restore_context(system: System, state: NDArray[Any], observations: NDArray[np.float32]) -> None:
    """Set the context to what these observations show."""
    shown = read_context(system, observations)
    if "busy" in system.layout:
        state["busy"]["steps"], state["busy"]["option"] = shown.busy, shown.busy_with
    for name in CONTEXT.names or ():
        if name in system.layout:
            state["context"][name][:, 0] = getattr(shown, name)


def set_context(system: System, state: NDArray[Any], options: Mapping[str, Any]) -> None:
    """Apply those of the `context_options` that are given. The environment and the site may be given by name."""
    layout, options = system.layout, dict(options)
    for key, table in (("environment", system.environment), ("site", system.travel)):
        if table and key in options:
            options[key] = _numbers_of(key, options[key], table.names)
    for name in ("environment", "site", "travel_left", "budget_step"):
        if name in options:
            last = layout.levels[layout.start(name)] - 1
            state["context"][name][:, 0] = read_option(options, name, state.shape, high=last, whole=True)
    if "budget_left" in options:
        most = system.tables.capacity.budget
        state["context"]["budget_left"][:, 0] = read_option(options, "budget_left", state.shape, high=most)
    if "busy" in options or "busy_with" in options:
        _set_busy(system, state, options)


def _numbers_of(key: str, value: Any, names: list[str]) -> Any:
    """The same reset option with every name turned into its number."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "UO":
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_numbers_of(key, entry, names) for entry in value]
    if not isinstance(value, str):
        return value
    numbers = {fold(name): number for number, name in enumerate(names)}
    if fold(value) not in numbers:
        raise InputError(f"reset option '{key}': there is no '{value}'; {suggest(value, names)}")
    return numbers[fold(value)]


def _set_busy(system: System, state: NDArray[Any], options: Mapping[str, Any]) -> None:
    if "busy" not in options:
        raise InputError("reset option 'busy_with' needs 'busy', the steps for which that work goes on")
    shape, durations = state["busy"].shape, system.tables.by_unit["duration"]
    steps = read_option(options, "busy", shape, high=system.longest_duration - 1, whole=True).astype(np.int64)
    numbers = np.broadcast_to(durations.argmax(axis=1), shape)
    if "busy_with" in options:
        numbers = read_option(options, "busy_with", shape, high=durations.shape[1] - 1, whole=True).astype(np.int64)
    if np.any((steps > 0) & (steps >= durations[np.arange(shape[1]), numbers])):
        raise InputError("reset option 'busy' should be below the 'duration' of the action that goes on")
    if system.maintenance == "system" and np.any(steps != steps[:, :1]):
        raise InputError("with maintenance = \"system\", reset option 'busy' should be the same for all components")
    away = system.tables.work.site_of != state["context"]["site"]
    if system.travel and np.any((steps > 0) & (away | (state["context"]["travel_left"] > 0))):
        raise InputError("reset option 'busy': work can go on only at the 'site' where the crew is")
    state["busy"]["steps"], state["busy"]["option"] = steps, np.where(steps > 0, numbers, 0)
