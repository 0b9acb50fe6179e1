"""The parameters that each component may have, by the `[fit]` table and the covariates of an installation."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from maintgym.advice.covariates import Covariates, choose_entry, log_factors
from maintgym.errors import InputError
from maintgym.model import BaseSystem, Component, System
from maintgym.model.base import Description, fold
from maintgym.model.distributions import Lognormal
from maintgym.model.fit_notes import NOISE, SLOPE, UNIT_SIGMA, FittedComponent, value_at
from maintgym.model.numerics import Floats

_FEW_DRAWS = 32
_MANY_COMPONENTS = 50
_LEAST_VALID = 0.5

_Table = TypeVar("_Table", bound=Description)


def component_system(system: BaseSystem) -> System | None:
    """The system, if it consists of components. Only those have fitted parameters, histories and remaining lives."""
    return system if isinstance(system, System) else None


def with_values(table: _Table, values: Mapping[str, Any], *, checked: bool = False) -> _Table:
    """A copy with other values of some dotted keys. Unless it is `checked`, they may be arrays."""
    inner: dict[str, dict[str, Any]] = defaultdict(dict)
    changes = {}
    for path, value in values.items():
        key, _, rest = path.partition(".")
        if rest:
            inner[key][rest] = value
        else:
            changes[key] = value
    changes |= {key: with_values(getattr(table, key), own, checked=checked) for key, own in inner.items()}
    return table.replace(**changes) if checked else table.model_copy(update=changes)


@dataclass(frozen=True)
class Draws:
    """The equally likely parameters of one entry of a system's components.

    Attributes:
        component: The entry with the best estimates.
        values: The draws of its uncertain keys, one per row.
        noise: The draws of the gauge's standard deviation.
        fitted: Its note in the `[fit]` table, if it has one.
        slopes: The draws of that note's slopes.
        log_factor: The logarithm of the factor that the covariates have put on the scaled keys.
    """

    component: Component
    values: dict[str, Floats]
    noise: Floats
    fitted: FittedComponent | None = None
    slopes: dict[str, Floats] = field(default_factory=dict)
    log_factor: float = 0.0

    @cached_property
    def pattern(self) -> Component:
        """The component that the draws fill in. It has a unit effect if they do."""
        if UNIT_SIGMA not in self.values or self.component.wear.unit_effect:
            return self.component
        return with_values(self.component, {"wear.unit_effect": Lognormal(sigma=1.0)}, checked=True)

    @cached_property
    def components(self) -> list[Component]:
        """The component with the values of each draw."""
        return [self.one(index) for index in range(len(self.noise))]

    def one(self, index: int, *, checked: bool = False) -> Component:
        """The component with the values of one draw."""
        values = {key: _as_tuples(draws[index].tolist()) for key, draws in self.values.items()}
        return with_values(self.pattern, values, checked=checked) if values else self.component

    def many(self, indices: np.ndarray) -> Component:
        """The component with an array of values for each key, for formulas that broadcast."""
        return with_values(self.pattern, {key: draws[indices] for key, draws in self.values.items()})

    def take(self, indices: np.ndarray) -> "Draws":
        """Some of the draws."""
        return replace(self, values={key: row[indices] for key, row in self.values.items()}, noise=self.noise[indices])


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


@dataclass(frozen=True)
class Parameters:
    """A system, and the draws of each entry of its components. All have as many, and the n-th ones belong together."""

    base: System
    entries: tuple[Draws, ...]

    @property
    def count(self) -> int:
        """The number of draws."""
        return len(self.entries[0].noise)

    @cached_property
    def system(self) -> System:
        """The system with the best estimates."""
        components = tuple(entry.component for entry in self.entries)
        return self.base if components == self.base.components else self.base.replace(components=components)


class Knowledge:
    """What a system's file knows about its parameters. Doubts about that go into `warnings`."""

    def __init__(self, system: System, warnings: list[str]) -> None:
        self._system = system
        self._warnings = warnings
        self._notes = [self._notes_of(component) for component in system.components]
        count = max((note.count for notes in self._notes for note in notes), default=1)
        is_expensive = system.has_wear_belief or len(system.units) > _MANY_COMPONENTS
        is_expensive |= any(
            notes and not entry.wear.is_built_in() for entry, notes in zip(system.components, self._notes, strict=True)
        )
        self._count = min(count, _FEW_DRAWS) if is_expensive else count
        self._known: dict[tuple[int, int], Draws] = {}
        used = {id(note) for notes in self._notes for note in notes}
        for name in dict.fromkeys(note.name for note in self._all_notes if id(note) not in used):
            warnings.append(
                f"No component has the name '{name}' or its fitted values any more, so the fitted uncertainty and the "
                "gauge's noise are not used. Correct the name under [[fit.component]]."
            )

    @property
    def _all_notes(self) -> tuple[FittedComponent, ...]:
        return self._system.fit.components if self._system.fit else ()

    def _notes_of(self, component: Component) -> list[FittedComponent]:
        """A component's notes, one for each group. They are found by its values, or else by its name."""
        same = [note.name for note in self._all_notes if note.own_keys and not note.changed_keys(component)]
        name = component.name if not same or fold(component.name) in map(fold, same) else same[0]
        notes = [note for note in self._all_notes if fold(note.name) == fold(name)]
        return sorted(notes, key=lambda note: bool(note.changed_keys(component)))

    def at(self, covariates: Covariates, notes: list[str]) -> Parameters:
        """The parameters of an installation with these covariates. Assumptions go into `notes`."""
        entries = []
        for kind, own in enumerate(self._notes):
            number = choose_entry(own, covariates, notes) if own else 0
            if (kind, number) not in self._known:
                self._known[kind, number] = self._draws(kind, number)
            entries.append(self._moved(self._known[kind, number], covariates))
        return Parameters(self._system, tuple(entries))

    def _draws(self, kind: int, number: int) -> Draws:
        component = self._system.components[kind]
        own = self._notes[kind]
        stated = 0.0 if component.stages or component.life else self._system.inspection_of(component).sd
        if not own:
            return Draws(component, {}, np.full(self._count, stated or 0.0))
        note = own[number]
        noise = note.arrays.get(NOISE, np.zeros(note.count))
        if stated and not np.isclose(stated, note.estimate.get(NOISE, 0.0), rtol=1e-4, atol=0):
            noise = np.full(note.count, stated)
        if changed := own[0].changed_keys(component):
            self._warnings.append(
                f"{changed[0]} of '{component.name}' is no longer the fitted value, so the fit's uncertainty no "
                "longer applies: the parameters are taken to be certain, and the risks may be too low."
            )
            slopes = {key: np.full(self._count, value) for key, value in own[0].estimate.items() if SLOPE in key}
            return Draws(component, {}, np.full(self._count, np.median(noise)), own[0], slopes)
        if not note.draws:
            self._warnings.append(
                f"This file does not say how uncertain the fitted parameters of '{component.name}' are"
                + (f" (they rest on {note.observations:,} observations)" if note.observations else "")
                + ", so they are taken to be certain, and the risks may be too low. Run `maintgym fit` again."
            )
        if number:
            component = with_values(component, {key: note.estimate[key] for key in note.own_keys}, checked=True)
        keys = [key for key in note.own_keys if key in note.draws or key in note.scaled]
        if self._system.has_wear_belief and not component.wear.unit_effect:  # Its belief has no place for a speed.
            keys = [key for key in keys if key != UNIT_SIGMA]
        slopes = {key: draws for key, draws in note.arrays.items() if key.startswith(SLOPE)}
        draws = Draws(component, {key: note.arrays[key] for key in keys}, noise, note)
        valid = _valid(draws)
        # Two fits are independent, so their draws are paired at random.
        order = np.resize(np.random.default_rng(self._all_notes.index(note)).permutation(valid), self._count)
        return replace(draws.take(order), slopes={key: values[order] for key, values in slopes.items()})

    def _moved(self, draws: Draws, covariates: Covariates) -> Draws:
        """The draws with the factor of these covariates on their scaled keys."""
        note = draws.fitted
        if not (note and note.at and covariates):
            return draws
        best, drawn = log_factors(note, covariates, draws.slopes, self._warnings)
        estimates = {key: np.exp(best) * np.array(value_at(draws.component, key)) for key in note.scaled}
        component = with_values(
            draws.component, {key: value.tolist() for key, value in estimates.items()}, checked=True
        )
        scaled = {key: (draws.values[key].T * np.exp(drawn)).T for key in note.scaled if key in draws.values}
        return replace(draws, component=component, values=draws.values | scaled, log_factor=best)


def _valid(draws: Draws) -> list[int]:
    """The draws that give a valid component. A far one may lie beyond the bounds of a key."""
    valid = []
    problem = ""
    for index in range(len(draws.noise)):
        try:
            draws.one(index, checked=True)
            valid.append(index)
        except InputError as error:
            problem = str(error)
    if len(valid) < _LEAST_VALID * len(draws.noise):
        raise InputError(
            f"the draws of '{draws.component.name}' under [fit] are not valid: {problem}. Run `maintgym fit` again, or "
            "delete them"
        )
    return valid
