"""The keys of a component system, and what follows from them directly. `System` adds the checks and the tables."""

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from maintgym.model.actions import Action
from maintgym.model.base import AnyCase, NonNegative, Positive, fold
from maintgym.model.base_system import BaseSystem, Timing
from maintgym.model.component import Component
from maintgym.model.dependence import Dependence, Effect
from maintgym.model.distributions import Distribution
from maintgym.model.environment import Environment
from maintgym.model.fit_notes import FitNotes
from maintgym.model.inspection import Inspection, InspectionTerms
from maintgym.model.interactions import MAX_INTERACTIONS, Interaction
from maintgym.model.places import MAX_GROUPS, Group, Travel
from maintgym.model.resources import Costs, Limits, Spares
from maintgym.model.shocks import Shocks
from maintgym.model.structure import Gate, parse_structure
from maintgym.model.wear import StageWear, WearProcess


class SystemKeys(BaseSystem):
    """What the checks, the layout and the tables of a `System` are built from. Its keys are described there."""

    family: Literal["components"] = "components"
    intervals: Annotated[tuple[Positive, ...], Field(max_length=1000)] = ()
    random_life: Distribution | None = None
    final_visit: bool = False
    structure: Any = "series"
    corrective: Annotated[Literal["chosen", "automatic", "forced"], AnyCase] = "chosen"
    maintenance: Annotated[Literal["component", "system"], AnyCase] = "component"
    failures: Annotated[Literal["inspected", "announced", "hidden"], AnyCase] = "inspected"
    load_sharing: Annotated[NonNegative, Field(le=10)] = 0.0
    observe_ages: bool = False
    learn_effects: bool = False
    effect_levels: Annotated[int, Field(strict=True, ge=2, le=200)] = 15
    shocks: Shocks | None = None
    costs: Costs = Costs()
    inspection: Inspection | None = None
    limits: Limits | None = None
    spares: Spares | None = None
    dependence: Dependence | None = None
    environment: Environment | None = None
    travel: Travel | None = None
    groups: tuple[Group, ...] = Field((), alias="group", max_length=MAX_GROUPS)
    interactions: tuple[Interaction, ...] = Field((), alias="interaction", max_length=MAX_INTERACTIONS)
    effects: tuple[Effect, ...] = Field((), alias="effect", max_length=100)
    actions: tuple[Action, ...] = Field((), alias="action", max_length=100)
    components: tuple[Component, ...] = Field(alias="component", min_length=1)
    fit: FitNotes | None = Field(None, exclude=True, repr=False)

    @cached_property
    def units(self) -> tuple[Component, ...]:
        """The components one by one, with every `count` spelled out."""
        return tuple(
            entry if entry.count == 1 else entry.model_copy(update={"name": f"{entry.name}-{number}", "count": 1})
            for entry in self.components
            for number in range(1, entry.count + 1)
        )

    @cached_property
    def kinds(self) -> tuple[int, ...]:
        """For each unit, the index of its entry in `components`."""
        return tuple(kind for kind, entry in enumerate(self.components) for _ in range(entry.count))

    @cached_property
    def stages(self) -> NDArray[np.int64]:
        """For each unit, its number of stages, or 0 for continuous wear."""
        return np.array([unit.stages for unit in self.units])

    @cached_property
    def unit_numbers(self) -> dict[str, range]:
        """The units that each name, in lower case, stands for. That of a counted entry stands for all its members."""
        numbers = {fold(unit.name): range(index, index + 1) for index, unit in enumerate(self.units)}
        first = 0
        for entry in self.components:
            numbers[fold(entry.name)] = range(first, first + entry.count)
            first += entry.count
        return numbers

    def units_named(self, names: Iterable[str]) -> tuple[int, ...]:
        """The units that these names stand for, each once and in order."""
        return tuple(sorted({index for name in set(map(fold, names)) for index in self.unit_numbers[name]}))

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        """The structure as gates, the system's own last."""
        return parse_structure(self.structure, self.unit_numbers, [unit.name for unit in self.units])

    @cached_property
    def parents(self) -> NDArray[np.int64]:
        """For each unit and then each gate, the gate that it feeds. The system's own feeds one past the last."""
        parents = np.full(len(self.units) + len(self.gates), len(self.gates))
        for number, gate in enumerate(self.gates):
            parents[list(gate.inputs)] = number
        return parents

    def actions_of(self, component: Component) -> tuple[Action, ...]:
        """The actions with this component's own prices and effects."""
        own = {fold(name): terms for name, terms in component.actions.items()}
        if not own:
            return self.actions
        return tuple(action.with_terms(own.get(fold(action.name))) for action in self.actions)

    @cached_property
    def longest_duration(self) -> int:
        """The most steps for which an action takes a component out of service."""
        return max((action.duration for entry in self.components for action in self.actions_of(entry)), default=0)

    @property
    def budget_steps(self) -> int:
        """The steps in one period of the budget."""
        return self.limits.budget_steps if self.limits else 1

    def inspection_of(self, component: Component) -> InspectionTerms:
        """The price and noise of the [inspection] table's own reading of this component."""
        return (self.inspection or InspectionTerms()).with_terms(component.inspection)

    def inspections_of(self, component: Component) -> tuple[InspectionTerms, ...]:
        """The terms of all its readings: the table's own, if it has one, and then those of the kinds."""
        if self.inspection is None:
            return ()
        own = {fold(name): terms for name, terms in component.inspections.items()}
        kinds = tuple(kind.with_terms(own.get(fold(kind.name))) for kind in self.inspection.kinds)
        return (self.inspection_of(component), *kinds) if self.inspection.reads_by_itself else kinds

    @property
    def has_wear_belief(self) -> bool:
        """Whether the wear is hidden, and the agent is shown a belief about it."""
        return self.inspection is not None and self.inspection.observation == "belief"

    @cached_property
    def readings_show_conditions(self) -> bool:
        """Whether the result of every reading is a stage, a level of wear, or the true state of a life."""
        entries = self.components
        return all(terms.shows_condition(entry.stages) for entry in entries for terms in self.inspections_of(entry))

    @cached_property
    def option_parts(self) -> tuple[tuple[int, int], ...]:
        """For each option of a component's action entry, its action and its inspection, from 1, or else 0."""
        actions = range(1, len(self.actions) + 1)
        kinds = range(1, len(self.inspection.option_names) + 1 if self.inspection else 1)
        alone = [(0, 0), *((action, 0) for action in actions), *((0, kind) for kind in kinds)]
        together = self.inspection is not None and self.inspection.with_actions
        return (*alone, *(itertools.product(actions, kinds) if together else ()))

    @cached_property
    def option_names(self) -> tuple[str, ...]:
        """The names of those options."""
        actions = ("", *(action.name for action in self.actions))
        kinds = ("", *(self.inspection.option_names if self.inspection else ()))
        names = ("+".join(filter(None, (actions[action], kinds[kind]))) for action, kind in self.option_parts[1:])
        return ("nothing", *names)

    @property
    def replace_action(self) -> int:
        """The number of the action that replaces a failed component, or 0 if none does."""
        found = (n for n, action in enumerate(self.actions, 1) if action.renews and not action.opportunistic)
        return next(found, 0)

    @property
    def inspect_action(self) -> int:
        """The number of the first option that only inspects, or 0 if there is none."""
        return len(self.actions) + 1 if self.inspection and self.inspection.option_names else 0

    def replacement_cost(self, component: Component) -> float:
        """The price of replacing this component automatically."""
        if not self.replace_action:
            return self.costs.replacement
        return self.actions_of(component)[self.replace_action - 1].price(failed=True)

    @property
    def wear_has_memory(self) -> bool:
        """Whether a unit's age says something about its future wear: power laws, `matrices` or random effects."""
        if any(isinstance(entry.wear, StageWear) and entry.wear.depends_on_age for entry in self.components):
            return True
        wears = [entry.wear for entry in self.components]
        return any(wear.has_random_effects or (isinstance(wear, WearProcess) and wear.power != 1) for wear in wears)

    @property
    def revives_lives(self) -> bool:
        """Whether some repair restores a failed life, so that its age at failure matters."""
        return any(action.revives for entry in self.components if entry.life for action in self.actions_of(entry))

    @property
    def age_scale(self) -> float:
        """An age is observed as `age / (age + age_scale)`, which stays below 1."""
        return 10 * self.interval

    @property
    def terminates(self) -> bool:
        return self.horizon is not None or self.random_life is not None

    @property
    def even_steps(self) -> bool:
        return not self.intervals and self.failures != "announced"

    @property
    def episode_time(self) -> float:
        return float(self.random_life.scipy().mean()) if self.random_life else super().episode_time

    @cached_property
    def timing(self) -> Timing:
        return Timing(self.intervals or (self.interval,), self.random_life, self.final_visit)

    @cached_property
    def component_names(self) -> tuple[str, ...]:
        return tuple(unit.name for unit in self.units)

    @property
    def component_kinds(self) -> tuple[int, ...]:
        return self.kinds
