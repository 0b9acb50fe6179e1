"""The systems that no grid holds exactly, and why."""

from collections.abc import Iterator

import numpy as np

from maintgym.model import Component, Normal, System
from maintgym.model.distributions import Law
from maintgym.model.increments import distribution_obstacles, fails_on_touch
from maintgym.model.wear import StageWear, WearProcess

from .lives import life_obstacles
from .reach import has_divisible_increments


def obstacles(system: System) -> Iterator[str]:
    """The combinations of supported features for which no grid holds this system exactly."""
    several = len(system.units) > 1
    apart = several and system.maintenance != "system"
    if system.failures == "announced" and system.terminates:
        yield "announced failures make the times of its decisions random, and it has a horizon or a random life"
    if system.failures == "announced" and apart:
        yield "an announced failure stops the other components at a random time"
    if system.failures == "announced":
        yield from _announced_obstacles(system)
    yield from life_obstacles(system)
    if system.shocks and system.shocks.worn and several:
        yield "its shock rate depends on the wear of several components within a step"
    for entry in system.components:
        wear, damage = entry.wear, entry.shock_damage if system.shocks else None
        if isinstance(wear, WearProcess):
            yield from _process_obstacles(system, entry, wear)
        if isinstance(damage, Normal) and damage.allow_negative and damage.mean < 1.99 * damage.sd:
            yield f"the shock damage of '{entry.name}' is often negative, so its wear can pass the limit and fall back"
        yield from _action_obstacles(system, entry)
        uncertain = any(action.renews and action.success < 1 for action in system.actions_of(entry))
        if uncertain and system.maintenance != "system" and system.shocks and system.shocks.depends_on_age:
            yield (
                "its shock rate depends on its age and a renewal can fail, which is supported only with "
                'maintenance = "system"'
            )


def _process_obstacles(system: System, entry: Component, wear: WearProcess) -> Iterator[str]:
    subject = f"the {wear.process.capitalize()} wear of '{entry.name}'"
    worn_shocks = bool(system.shocks and system.shocks.worn)
    needs_time = system.costs.downtime or entry.downtime_cost or system.failures == "announced"
    yield from distribution_obstacles(system, entry)
    if wear.can_fall and ((system.shocks and entry.shock_damage) or worn_shocks):
        yield f"{subject} can fall, so it can reach a level between two shocks and be below it at the end of the step"
    if wear.can_fall and not fails_on_touch(wear) and needs_time:
        yield f"{subject} can fall and has no `first_passage`, so the time of its failure has no formula"
    if worn_shocks and (wear.depends_on_wear() or not has_divisible_increments(system, entry, wear)):
        yield f"the shock rate depends on {subject}, which has no independent increments in continuous time"


def _announced_obstacles(system: System) -> Iterator[str]:
    """After an announced failure, all states that are down must be worth the same."""
    for entry in system.components:
        if any(action.revives for action in system.actions_of(entry)):
            yield f"a repair revives '{entry.name}' at the random age at which its failure was announced"
        for key in ("found_cost", "running_cost", "downtime_cost", "minimal_repair_cost"):
            if len(system.units) > 1 and np.any(getattr(entry, key)):
                yield f"an announced failure stops '{entry.name}' at a random time, on which its '{key}' depends"


def _action_obstacles(system: System, entry: Component) -> Iterator[str]:
    has_matrices = isinstance(entry.wear, StageWear) and entry.wear.depends_on_age
    for action in system.actions_of(entry):
        what = f"'{action.name}' on '{entry.name}'"
        if has_matrices and 0 < (action.age_keep or 0) < 1:
            yield f"{what} leaves an age between two steps, and with 'matrices' the cost to go jumps between such ages"
        if action.kind == "load setting" or not (system.limits and system.limits.budget):
            continue
        if not entry.stages and len(set(action.prices.points)) > 1:
            yield f"the price of {what} varies with continuous wear, so it can reach the budget between two grid levels"
        if entry.stages:
            is_random = any(np.count_nonzero(row) > 1 for row in action.matrix or ())
        else:
            is_random = isinstance(action.keep, Law)
        if system.budget_steps > 1 and action.depth_exponent and (is_random or action.success < 1):
            yield f"the 'depth_exponent' of {what} makes its price random, and the budget covers several steps"
