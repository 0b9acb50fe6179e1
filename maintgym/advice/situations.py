"""From an installation as it was found to its outlook, with all that is known about it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from maintgym.advice.belief import Belief, unit_belief
from maintgym.advice.caveats import Remarks
from maintgym.advice.covariates import Covariates
from maintgym.advice.outlook import Outlook
from maintgym.advice.parameters import Knowledge, Parameters, component_system
from maintgym.advice.pasts import past_of
from maintgym.advice.start_states import Installation, reader_of
from maintgym.advice.tables.parts import notes_of
from maintgym.advice.uncertain import DrawnSystems, UncertainOutlook
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem
from maintgym.model.base import fold

MOST_POLICIES = 12
"""Installations with other covariates need other policies. Beyond this number, similar ones share a policy."""

_FEWEST_PARTICLES = 512


class Situations:
    """The installations of one request. `at` holds the covariates of those that have none of their own."""

    def __init__(
        self, system: BaseSystem, found: Sequence[Installation], at: Covariates, seed: int, remarks: Remarks
    ) -> None:
        self._system, self._seed, self._remarks, self._at = system, seed, remarks, at
        components = component_system(system)
        self._knowledge = Knowledge(components, remarks.warnings) if components else None
        columns = list(dict.fromkeys(column for note in notes_of(system).components for column in note.at))
        for name in at:
            if fold(name) not in map(fold, columns):
                known = suggest(name, columns) if columns else "it was fitted without groups and covariates"
                raise InputError(f"--at: the wear of {system.name} does not depend on '{name}'; {known}")
        self._by_covariates: dict[Any, Parameters] = {}
        self.installations = found
        self._parameters = [self._located(one, self._parameters_at, one.covariates) for one in self.installations]
        self._drawn = self._share_policies()
        self._states = [self._located(one, self._state, number) for number, one in enumerate(self.installations)]

    @staticmethod
    def _located(found: Installation, work: Any, *arguments: Any) -> Any:
        try:
            return work(*arguments)
        except InputError as error:
            raise InputError(found.place + str(error).replace("reset option ", "")) from None

    def _parameters_at(self, covariates: Covariates) -> Parameters | None:
        given = {fold(name): value for name, value in (*self._at.items(), *covariates.items())}
        key = tuple(sorted(given.items()))
        if self._knowledge and key not in self._by_covariates:
            self._by_covariates[key] = self._knowledge.at(given, self._remarks.assumptions)
        return self._by_covariates.get(key)

    def _share_policies(self) -> dict[int, DrawnSystems]:
        """For each set of parameters, by its id, the one under which its policy is made."""
        distinct = list(self._by_covariates.values())
        factors = np.array([[entry.log_factor for entry in one.entries] for one in distinct])
        width = 1e-9
        if len(np.unique(factors, axis=0)) > MOST_POLICIES:
            width = max(float(np.ptp(factors, axis=0).max()) / (MOST_POLICIES - 1), width)
            self._remarks.assumptions.append(
                f"Installations whose covariates give rates within {math.expm1(width):.0%} of each other share a "
                "policy, and the costs after the next inspection."
            )
        bands: dict[Any, list[Parameters]] = {}
        for one, own in zip(distinct, factors, strict=True):
            key = (*(id(entry.fitted) for entry in one.entries), *np.rint(own / width))
            bands.setdefault(key, []).append(one)
        shared: dict[int, DrawnSystems] = {}
        for band in bands.values():
            middle = sorted(band, key=lambda one: sum(entry.log_factor for entry in one.entries))[len(band) // 2]
            shared |= dict.fromkeys(map(id, band), DrawnSystems(middle))
        return shared

    def usual_system(self) -> BaseSystem:
        """The system under the covariates of `at`."""
        parameters = self._parameters_at({})
        return parameters.system if parameters else self._system

    def system_of(self, number: int) -> BaseSystem:
        """The system for which the policy of an installation is made."""
        parameters = self._parameters[number]
        return self._drawn[id(parameters)].parameters.system if parameters else self._system

    def _state(self, number: int) -> tuple[dict[str, Any], list[Any]]:
        """The start state that follows from the latest readings, and the past of each unit."""
        system = self.system_of(number)
        found = self.installations[number]
        notes = self._remarks.assumptions
        state = reader_of(system).start_state(found, notes)
        if system.even_steps and 0 < state.get("time", 0) < system.episode_time:
            step = min(round(state["time"] / system.interval), system.steps - 1)
            if not math.isclose(step * system.interval, state["time"]):
                notes.append("The time was moved to the nearest inspection.")
            state["time"] = step * system.interval
        Outlook(system, state, self._seed).observe()  # The simulator checks the state before a policy is computed.
        if (parameters := self._parameters[number]) is None:
            return state, []
        kinds = enumerate(parameters.base.kinds)
        return state, [past_of(found, index, parameters.entries[kind], state, notes) for index, kind in kinds]

    def likeness(self, number: int) -> Any:
        """A key that is the same for installations that get the same advice."""
        state, pasts = self._states[number]
        pasts = [past and (past.ages.tobytes(), past.wear.tobytes(), past.from_new) for past in pasts]
        return id(self._parameters[number]), repr(self.installations[number].readings), repr(state), *pasts

    def outlook(self, number: int, policy: Any, episodes: int) -> Outlook:
        """The outlook of an installation. Its belief has about twice as many nodes as a cost has `episodes`."""
        system = self.system_of(number)
        parameters = self._parameters[number]
        state, pasts = self._states[number]
        if parameters is None:
            return Outlook(system, state, self._seed)
        base = parameters.base
        particles = max(_FEWEST_PARTICLES, 2 * episodes // math.ceil(len(pasts) / 4))
        units = [
            past and unit_belief(base, parameters.entries[kind], past, particles)
            for past, kind in zip(pasts, base.kinds, strict=True)
        ]
        belief = Belief(parameters, tuple(units))
        self._remarks.on_belief(self.installations[number].name, belief, pasts)
        if not belief.is_uncertain:
            return Outlook(system, state, self._seed, belief)
        wear = list(state["wear"])
        for index, (unit, component) in enumerate(zip(units, base.units, strict=True)):
            if unit and unit.spread.any():
                lowest = -math.inf if component.wear.can_fall else 0.0
                wear[index] = min(max(belief.mean(unit, unit.level), lowest), component.failure_level * (1 - 1e-6))
        drawn = self._drawn[id(parameters)]
        return UncertainOutlook(system, state | {"wear": wear}, self._seed, belief, drawn=drawn, policy=policy)

    @property
    def are_uncertain(self) -> bool:
        """Whether there are draws of the parameters, noisy gauges or histories."""
        entries = [entry for one in self._by_covariates.values() for entry in one.entries]
        return any(entry.values or entry.noise.any() for entry in entries) or any(
            past and len(past.ages) > 1 for _, pasts in self._states for past in pasts
        )
