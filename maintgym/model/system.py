"""The component family: a structure of components that wear, share shocks and are maintained."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from maintgym.model.consistency import check_system
from maintgym.model.cost_scale import largest_step_cost
from maintgym.model.features import Feature, named_feature
from maintgym.model.interface import build_layout
from maintgym.model.layout import Layout
from maintgym.model.masks import build_masks
from maintgym.model.system_keys import SystemKeys
from maintgym.model.tables import Tables


class System(SystemKeys):
    """A system of components that wear, share shocks and are maintained.

    Its keys are those of a system file, and it has the keys of `BaseSystem` too. Every table may be given as a
    description or as a plain dict. A table that repeats also takes the singular name that it has in a file, such as
    `component` for `components`.

    Attributes:
        components: The components.
        actions: What can be done to a component. In the env's action, 0 is nothing and these follow from 1.
        structure: Which components must work: `"series"`, `"parallel"`, `{"k": 2}` for k out of n, or a nesting such as
            `{"series": ["a", {"parallel": ["b", "c"]}]}`. The manual also describes networks, path sets and standby.
        costs: The costs that belong to no action.
        shocks: A stream of shocks that hit all components.
        inspection: If it is given, the wear is hidden and must be inspected.
        limits: The limits on crew and money.
        spares: A stock of spare parts.
        dependence: A copula that couples the wear of the components.
        effects: Hidden random effects that components share.
        random_life: In place of `horizon`, the distribution of a life whose end the agent does not know.
        intervals: The lengths that the agent chooses from for the next step.
        final_visit: If an inspection falls on the horizon, one more step of no length acts on what it found.
        corrective: Failed components are replaced when the agent says so (`"chosen"`), at the end of the step in which
            they fail (`"automatic"`), or among the next step's actions (`"forced"`).
        maintenance: An action treats one `"component"`, or the whole `"system"` for one price.
        failures: A system failure is found at the step's end (`"inspected"`), ends the step at once (`"announced"`), or
            is not even charged before a visit finds it (`"hidden"`).
        load_sharing: Wear runs `(components / working ones) ** load_sharing` times as fast.
        observe_ages: Show each component's age, even if nothing depends on it.
        learn_effects: Show the agent a belief about the hidden random effects.
        effect_levels: The values in that belief, for each effect whose distribution is not discrete.
        environment: A calendar or a Markov chain that drives prices, wear and access.
        travel: The sites between which one crew travels.
        groups: Sets of components that share a set-up cost.
        interactions: Worn components that make others wear faster.
        fit: The note of the fit that wrote this system. It changes neither dynamics nor costs.

    Examples:
        >>> from maintgym.model import Action, Component, Costs, GammaWear, System
        >>> system = System(
        ...     components=[Component(name="pump", count=3, wear=GammaWear(shape=2, scale=0.5), limit=10)],
        ...     actions=[Action(name="replace", keep=0, cost=60)],
        ...     structure={"k": 2},
        ...     costs=Costs(setup=80, system_failure=600),
        ...     horizon=50,
        ... )
        >>> system.component_names, system.layout.size
        (('pump-1', 'pump-2', 'pump-3'), 7)
    """

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_system(self)
        return self

    @cached_property
    def tables(self) -> Tables:
        """Each component's options, the structure, the limits and the outage costs, as every consumer reads them."""
        return Tables(self)

    @cached_property
    def features(self) -> Mapping[str, Feature]:
        found = dict(super().features)
        if "load-sharing" in found and "stage-wear" in found:  # Either can be supported without the two together.
            found["stage-load-sharing"] = named_feature("stage-load-sharing", found["load-sharing"].evidence)
        if not self.readings_show_conditions and "reading-sets" not in found:
            found["reading-sets"] = named_feature("reading-sets", "the 'matrix' of an inspection is not square")
        return found

    @cached_property
    def layout(self) -> Layout:
        return build_layout(self, self._clock_blocks())

    @cached_property
    def cost_scale(self) -> float:
        return largest_step_cost(self, self.tables) or 1.0

    def why_no_availability(self) -> str:
        if self.failures == "announced":
            return "an announced failure ends its step at once, and repairing it takes no time"
        if all(entry.minimal_repair_cost is not None for entry in self.components) and not self.shocks:
            return "a minimal repair takes no time"
        # A failure that waits for an inspection lasts whole steps, and those are counted.
        if self.stages.any() and not (self.inspect_action or self.tables.delays_work):
            return "stage wear fails only at the end of a step, and repairing it takes no time"
        return ""

    def _essence(self) -> dict[str, Any]:
        keys = super()._essence()
        for entry, dumped in zip(self.components, keys["components"], strict=True):
            if entry.inspection:  # Its own 0 is a default, but overrides the system's value.
                dumped["inspection"] = entry.inspection.model_dump(mode="json", exclude_unset=True)
            for name, terms in entry.inspections.items():
                dumped["inspections"][name] = terms.model_dump(mode="json", exclude_unset=True)
        return keys

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        return build_masks(self, self.tables, observations)
