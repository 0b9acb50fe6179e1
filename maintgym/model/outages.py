"""Whether a system's model says how long its failures last."""

from maintgym.model.base_system import BaseSystem
from maintgym.model.finite import FiniteSystem
from maintgym.model.minimal_repair import MinimalRepairSystem
from maintgym.model.system import System


def why_no_availability(system: BaseSystem) -> str:
    """Why the share of the time up says nothing about this system's failures, or "" if it does."""
    if isinstance(system, System):
        if system.failures == "announced":
            return "an announced failure ends its step at once, and mending it takes no time"
        # A failure that waits for an inspection lasts whole steps, and those are counted.
        if system.stages.any() and not (system.inspect_action or system.tables.delays_work):
            return "stage wear fails only at the end of a step, and mending it takes no time"
    if isinstance(system, MinimalRepairSystem) and system.repair:
        return "a minimal repair takes no time"
    if isinstance(system, FiniteSystem) and not any(state.down for state in system.states):
        return "none of its states is marked as down"
    return ""
