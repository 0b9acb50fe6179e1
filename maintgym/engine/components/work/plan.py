"""Which of these stages a system runs, where in the step, and the memory that they need."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from maintgym.engine.components.work import (
    arranging,
    automatic,
    costs,
    effects,
    environment,
    outages,
    prices,
    reviving,
    travel,
)
from maintgym.engine.components.work.context import context_options
from maintgym.engine.components.work.records import BUSY, CONTEXT, FOUND
from maintgym.engine.frame import Stage
from maintgym.model import System

SUPPORTS = frozenset(
    {"found-costs", "running-costs", "component-downtime", "breakdown-cost", "group-setups", "actions-without-setup"}
    | {"prices-by-condition", "prices-by-depth", "action-matrices", "random-repairs", "renewal-distributions"}
    | {"virtual-age", "restricted-actions", "own-effects", "durations", "environment", "travel", "budget-periods"}
    | {"reviving-repairs"}
)
"""The features that these stages simulate. The speeds of actions and of the environment are applied elsewhere."""


def _chosen(wanted: Mapping[Stage, object]) -> list[Stage]:
    return [stage for stage, needed in wanted.items() if needed]


class WorkPlan:
    """The stages that a system adds to the basic step. For a system without these features every list is empty.

    Attributes:
        start: Those that set up a new episode.
        arranging: Those that come before `arrange`.
        before_actions: Those just before `maintain`.
        after_actions: Those just after it.
        before_wear: Those that also need to know which spares wait.
        after_settling: Those just after `settle`.
        closing: Those after the readings, when all costs but those of spares are known.
        forces: Whether they force the replacements, so that `arrange` must not.
        rations: Whether they do all else that `arrange` would.
        replaces: Whether they replace automatically, so that `replace_after_step` must not.
        times_failures: Whether they use the time of every component's failure.
        needs_times: Whether a cost depends on those times.
        shows_context: Whether the observation has blocks for them.
    """

    def __init__(self, system: System) -> None:
        self._system = system

        def has(*names: str) -> bool:
            return any(name in system.features for name in names)

        takes_time = system.longest_duration > 0
        priced = has("prices-by-condition", "prices-by-depth")
        may_fail = has("action-matrices", "renewal-distributions")
        drawn = may_fail or has("random-repairs", "virtual-age", "reviving-repairs")
        running = has("running-costs") or any(action.kind == "load setting" for action in system.actions)
        breaks = may_fail or has("breakdown-cost")
        quotes = system.limits and system.limits.budget and (priced or has("group-setups", "environment"))
        self.rations = bool(quotes or has("budget-periods") or "busy_with" in system.layout)
        self.forces = self.rations or system.tables.restricts_access
        self.times_failures = takes_time or has("component-downtime")
        self.needs_times = has("component-downtime") and bool(system.shocks or not system.stages.all())
        self.replaces = system.corrective == "automatic" and (
            breaks or self.times_failures or has("group-setups", "actions-without-setup")
        )
        self.shows_context = bool(context_options(system))
        self.start = _chosen(
            {
                outages.start_in_service: takes_time,
                environment.start_environment: system.environment,
                travel.start_travel: system.travel,
                arranging.start_budget: has("budget-periods"),
            }
        )
        self.arranging = _chosen({arranging.screen: self.forces, arranging.admit: self.rations})
        self.before_actions = _chosen(
            {
                costs.charge_found: has("found-costs"),
                costs.note_whether_up: breaks,
                effects.note_conditions: priced or drawn,
            }
        )
        self.after_actions = _chosen(
            {
                effects.draw_outcomes: drawn,
                reviving.revive: has("reviving-repairs"),
                prices.charge_prices: priced,
                prices.charge_groups: system.groups,
                arranging.spend_budget: has("budget-periods"),
                outages.take_out_of_service: takes_time,
                travel.move_crew: system.travel,
            }
        )
        self.before_wear = _chosen({costs.rate_running: running})
        self.after_settling = _chosen(
            {
                costs.accrue_running: running,
                costs.charge_breakdown: breaks,
                outages.charge_outages: self.times_failures,
                automatic.replace_automatically: self.replaces,
            }
        )
        self.closing = _chosen(
            {outages.return_to_service: takes_time, environment.move_environment: system.environment}
        )

    @property
    def is_used(self) -> bool:
        """Whether the system runs any of these stages."""
        return any((self.arranging, self.before_actions, self.after_actions, self.after_settling, self.closing))

    def state_fields(self) -> dict[str, Any]:
        """What they add to an episode's state."""
        busy = len(self._system.units) if self._system.longest_duration else 0
        return {"context": (CONTEXT, (int(self.shows_context),)), "busy": (BUSY, (busy,))}

    def scratch_fields(self) -> dict[str, Any]:
        """What they add to the scratch space."""
        return {
            "found": (FOUND, (len(self._system.units) if self.is_used else 0,)),
            "was_up": (np.int64, (int(self.is_used),)),
            "paid_groups": (np.int64, (-(-len(self._system.groups) // 8),)),  # A byte per group, in whole words.
        }
