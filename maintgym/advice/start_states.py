"""What is read on each family of systems, and the start state that follows from the readings."""

import math
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import numpy as np

from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem, Component, DefectSystem, FiniteSystem, ProductionSystem, System, WearProcess
from maintgym.model.increments import span_to_reach
from maintgym.model.numerics import Floats
from maintgym.model.ratings import stage_of


@dataclass(frozen=True)
class History:
    """The readings of a component's current life, as the gauge gave them. The latest is last, and none is missing.

    Attributes:
        aged: Whether the times are ages. Otherwise only their differences count.
        time_name: The name of the column of times, or their unit if they came from dates.
    """

    times: Floats
    readings: Floats
    aged: bool
    time_name: str


@dataclass(frozen=True)
class Installation:
    """One copy of the system as it was found. A failed component reads NaN.

    Attributes:
        history: One for each component, if the table had times.
        covariates: The values in the columns of `--group` and `--covariate`.
    """

    name: str
    readings: list[float]
    ages: list[float] | None = None
    extras: dict[str, float] = field(default_factory=dict)
    place: str = ""
    history: list[History] | None = None
    covariates: dict[str, float | str] = field(default_factory=dict)


class Reader:
    """How readings fix the state of one system. In this base class they are the parts of the state themselves.

    Attributes:
        names: What takes a reading.
        age_names: What has an age that must be given besides its reading.
    """

    def __init__(self, names: list[str], age_names: list[str]) -> None:
        self.names = names
        self.age_names = age_names

    def start_state(self, found: Installation, notes: list[str]) -> dict[str, Any]:
        """The options of `reset` that put the system into the state that was found. Assumptions go into `notes`."""
        return found.extras | dict(zip(self.names, found.readings, strict=True))


@singledispatch
def reader_of(system: BaseSystem) -> Reader:
    """The reader of a system. Each family whose state can be read registers its own."""
    raise UnsupportedError(
        f"no advice can be given for {system.name}, because in the family '{system.family}' readings do not determine "
        "the state"
    )


@reader_of.register
def _state_reader(system: FiniteSystem | ProductionSystem) -> Reader:
    return Reader([block.name for block in system.layout.blocks if block.name != "time_left"], [])


@reader_of.register(DefectSystem)
class _DefectReader(Reader):
    """The sizes of the largest defects, and the age of the whole unit."""

    def __init__(self, system: DefectSystem) -> None:
        super().__init__([f"defect-{number}" for number in range(1, system.shown + 1)], ["system"])
        self._system = system

    def start_state(self, found: Installation, notes: list[str]) -> dict[str, Any]:
        system = self._system
        if found.ages is None:
            raise InputError(f"defects appear at a rate that depends on the age of {system.name}: give --ages")
        levels = [system.limit if math.isnan(level) else level for level in found.readings if level != 0]
        return found.extras | {"wear": levels, "system_age": found.ages[0]}


@reader_of.register(System)
class _ComponentReader(Reader):
    """A gauge's reading, and perhaps an age, for each component."""

    def __init__(self, system: System) -> None:
        super().__init__(list(system.component_names), list(system.component_names))
        self._system = system

    def start_state(self, found: Installation, notes: list[str]) -> dict[str, Any]:
        system = self._system
        wear = [_wear(unit, reading, notes) for unit, reading in zip(system.units, found.readings, strict=True)]
        ages = found.ages
        if ages is None and "age" in system.layout:
            guess = (
                "Ages matter in this system, but none were given. So each age is taken to be that at which a typical "
                "unit has this wear."
            )
            notes += [] if all(unit.life for unit in system.units) else [guess]  # The reading of a life is its age.
            ages = [_typical_age(unit, level, system.interval) for unit, level in zip(system.units, wear, strict=True)]
        failed = {"failed": np.isnan(found.readings).astype(int).tolist()} if "lives" in system.features else {}
        return found.extras | {"wear": wear} | failed | ({} if ages is None else {"age": ages})


def _wear(unit: Component, reading: float, notes: list[str]) -> float:
    if math.isnan(reading):
        return 0.0 if unit.life else unit.failure_level
    if unit.life and reading < 0:
        raise InputError(
            f"'{unit.name}' has a life distribution, so its reading is its age, which cannot be {reading:g}"
        )
    if unit.life:
        return reading
    if unit.ratings:
        return stage_of(unit.ratings, reading, unit.name)
    if unit.stages:
        if reading not in range(unit.stages):
            raise InputError(
                f"the reading of '{unit.name}' should be a stage from 0 (new) to {unit.stages - 1} (failed), not "
                f"{reading:g}"
            )
        return reading
    sign = -1 if unit.reading_falls else 1
    wear = float(f"{sign * (reading - unit.new_reading):.12g}")  # So that 1.6 - 0.9 reaches a limit of 0.7.
    if wear < -unit.failure_level / 4:
        ends = f"{unit.new_reading:g} when new and {unit.new_reading + sign * unit.failure_level:g} when it fails"
        raise InputError(
            f"'{unit.name}' reads {ends}, so {reading:g} cannot be its reading: check the value and its unit of measure"
        )
    if wear < 0 and not unit.wear.can_fall:
        notes.append("A reading that is better than new counts as new.")
        return 0.0
    return wear


def _typical_age(unit: Component, wear: float, interval: float) -> float:
    if not isinstance(unit.wear, WearProcess):
        return wear if unit.life else 0.0
    span = span_to_reach(unit.wear, wear, interval**unit.wear.power) if wear > 0 else 0.0
    return float(span ** (1 / unit.wear.power)) if span < np.inf else 0.0
