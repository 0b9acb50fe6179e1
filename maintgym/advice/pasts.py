"""Each unit's past, as the filter takes it: from a history, or from one reading and an age."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from maintgym.advice.belief import Past
from maintgym.advice.parameters import Draws, component_system
from maintgym.advice.start_states import History, Installation
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem, Component
from maintgym.model.base import fold
from maintgym.model.numerics import Floats

_MOST_READINGS = 200
"""A longer history is thinned. Its latest readings tell the level, and a few early ones tell the speed."""


def from_history(described: BaseSystem, history: Any, extras: dict[str, float]) -> Installation:
    """The installation that has these ages and readings: pairs or a mapping, by name if there are several units."""
    if (system := component_system(described)) is None:
        raise InputError(
            f"the state of {described.name} follows from today's readings alone, so a history is not needed: give "
            "--readings, not --history"
        )
    names = {fold(name): unit for name, unit in zip(system.component_names, system.units, strict=True)}
    is_named = isinstance(history, Mapping) and all(isinstance(key, str) for key in history)
    if not is_named and len(names) > 1:
        raise InputError(f"give a history for each component by its name, as in {system.units[0].name}=0:1.5,10:2.5")
    given = {fold(name): own for name, own in history.items()} if is_named else dict.fromkeys(names, history)
    for name in given.keys() - names.keys():
        raise InputError(
            f"a history was given for '{name}', but there is no such component; {suggest(name, system.component_names)}"
        )
    for name in names.keys() - given.keys():
        raise InputError(f"the history of '{names[name].name}' is missing; one pair of age and reading is enough")
    read = [_read(given[name], unit) for name, unit in names.items()]
    histories = [History(ages[np.isfinite(values)], values[np.isfinite(values)], True, "") for ages, values in read]
    readings, ages = [float(values[-1]) for _, values in read], [float(ages[-1]) for ages, _ in read]
    return Installation(system.name, readings, ages, extras, history=histories)


def _read(pairs: Any, unit: Component) -> tuple[Floats, Floats]:
    problem = f"the history of '{unit.name}' should be pairs of an age and a reading, as in 0:1.5,10:2.5"
    try:
        if isinstance(pairs, pd.DataFrame):
            pairs = pairs.to_numpy()
        listed = pairs.items() if isinstance(pairs, Mapping | pd.Series) else pairs
        ages, values = np.array([(age, math.inf if fold(one) == "failed" else one) for age, one in listed], float).T
    except (TypeError, ValueError):
        raise InputError(problem) from None
    order = np.argsort(ages)
    ages, values = ages[order], values[order]
    if not (np.isfinite(ages).all() and ages[0] >= 0 and np.isfinite(values[:-1]).all()) or np.isnan(values[-1]):
        raise InputError(f"{problem}, with no age below 0. Only the latest reading may be the word failed")
    if (np.diff(ages) == 0).any():
        raise InputError(f"the history of '{unit.name}' has two readings at age {ages[np.diff(ages).argmin()]:g}")
    values[np.isinf(values)] = math.nan
    wear = _wear(unit, values[np.isfinite(values)])
    if not (unit.stages or unit.life) and (falls := np.diff(wear) < -unit.failure_level / 3).any():
        raise InputError(
            f"the wear of '{unit.name}' falls sharply at age {ages[falls.argmax() + 1]:g}. If it was replaced, give "
            "only the readings since then; if not, check the order in AGE:READING"
        )
    return ages, values


def _wear(unit: Component, readings: Floats) -> Floats:
    return np.asarray((readings - unit.new_reading) * (-1 if unit.reading_falls else 1))


def past_of(found: Installation, index: int, draws: Draws, state: dict[str, Any], notes: list[str]) -> Past | None:
    """The past of a unit, or None if it has failed. An age that was only guessed is raised to cover its history."""
    unit = draws.component
    today = state["wear"][index]
    if math.isnan(found.readings[index]) or today >= unit.failure_level:
        return None
    age = state["age"][index] if "age" in state else 0.0
    if unit.life or unit.stages:
        return Past(np.array([age]), np.array([today]))
    history = found.history[index] if found.history else None
    is_noisy = bool(draws.noise.any() or unit.initial_wear)
    if history is None or len(history.times) < 2:
        today = float(_wear(unit, np.array(found.readings[index]))) if is_noisy else today
        least = -math.inf if is_noisy or unit.wear.can_fall else 1e-8 * unit.failure_level  # A density may be 0 at 0.
        return Past(np.array([age]), np.array([max(today, least)]), from_new=found.ages is not None)

    kept = np.arange(len(history.times))
    if len(kept) > _MOST_READINGS:
        half = _MOST_READINGS // 2
        kept = np.append(np.linspace(0, len(kept) - half - 1, half).astype(int), kept[-half:])
    before = history.times[-1] - history.times[kept]
    wear = _wear(unit, history.readings[kept])
    if found.ages is not None and age < before[0] * (1 - 1e-9):
        raise InputError(
            f"the age of '{unit.name}', {age:g}, is shorter than its history, which covers a time of {before[0]:g}: "
            "correct one of the two"
        )
    age = max(age, before[0])
    if "age" in state:
        state["age"] = [*state["age"][:index], age, *state["age"][index + 1 :]]
    ages = np.where(age - before < 1e-9 * age, 0.0, age - before)
    past = Past(ages, wear, from_new=found.ages is not None)
    steps = np.diff(wear, prepend=0.0) if past.from_new and ages[0] > 0 and not is_noisy else np.diff(wear)
    if unit.wear.can_fall or draws.noise.any() or (steps > 0).all():
        return past
    notes.append(
        "The model has no measurement noise, but some readings stay the same or go back. So the readings of those "
        "units are taken to have noise."
    )
    rounding = np.abs(steps[steps != 0]).min(initial=0.01 * unit.failure_level) / math.sqrt(12)
    return past._replace(least_noise=max(rounding, math.sqrt(np.mean(steps[steps <= 0] ** 2) / 2)))
