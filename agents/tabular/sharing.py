"""Where one step of experience also holds for other entries of the table.

Both lists name the features for which that is known to be right. A system with any other feature, a researcher's own
system and a foreign env all get a plain table.
"""

from maintgym.model import BaseSystem

# With these, the next state of a component depends on its state and action only through its state after the action.
_LOCAL_ACTIONS = frozenset(
    {"components", "stage-wear", "wiener-wear", "own-process", "initial-wear", "lives", "shocks", "fatal-shocks"}
    | {"load-sharing", "stage-load-sharing", "copula", "coherent-structure", "intervals", "forced-replacement"}
    | {"uncertain-actions", "pausing-actions", "action-matrices", "random-repairs", "renewal-distributions"}
    | {"restricted-actions", "own-effects", "running-costs", "component-downtime", "prices-by-condition"}
    | {"group-setups", "actions-without-setup"}
)

# With these, a step does not depend on the time, and the time tells nothing about a hidden state.
_STATIONARY = _LOCAL_ACTIONS | (
    {"finite", "production", "worn-shocks", "interactions", "standby", "minimal-repairs", "reviving-repairs"}
    | {"opportunistic-actions", "automatic-replacement", "system-maintenance", "action-speeds", "durations"}
    | {"found-costs", "breakdown-cost", "prices-by-depth", "limits", "budget-periods", "spares", "travel"}
    | {"environment", "environment-speeds"}
)


def may_share_afterstates(system: BaseSystem) -> bool:
    """Whether pairs that leave each component in the same state have the same future."""
    return _LOCAL_ACTIONS.issuperset(system.features)


def shares_across_time(system: BaseSystem) -> bool:
    """Whether the horizon is a whole number of steps, and a step would go alike with any number of them left."""
    layout = system.layout
    counts_steps = "time_left" in layout and layout.levels[layout.start("time_left")] > 0
    return bool(counts_steps) and _STATIONARY.issuperset(system.features)
