"""What the choice of an action must know of a system's work: which options are work, and what they take of the limits.

`capacity.measure_loads` finds a limit that is the same in every step. Here it can differ from step to step, because
work goes on, prices vary or a budget period is partly spent, so it is read from the observation, as masks are.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from maintgym.model import BaseSystem, System
from maintgym.model.context import read_context

from ..neural.inputs import Floats

# With any of these, trial steps would mistake a rule of access for a limit, or would see only one of its sizes.
_VARYING = frozenset(
    {"durations", "environment", "travel", "budget-periods", "restricted-actions", "action-speeds"}
    | {"prices-by-condition", "prices-by-depth", "inspection-kinds", "inspections-with-actions"}
)
_NEVER_FITS = 2.0
_ROUNDING = 1e-9


def work_options(system: BaseSystem) -> NDArray[np.bool_] | None:
    """Which options of a component are work. None if all but the first are, as there are no load settings."""
    if "action-speeds" not in system.features:
        return None
    return np.array([option.is_work for option in cast(System, system).tables.options[0]])


def sites_of_units(system: BaseSystem) -> NDArray[np.int64] | None:
    """The site of each component, if a crew travels."""
    return cast(System, system).tables.work.site_of if "travel" in system.features else None


def has_varying_limits(system: BaseSystem) -> bool:
    """Whether the limits must be read from each observation."""
    return not _VARYING.isdisjoint(system.features)


def read_loads(system: BaseSystem, observations: Floats) -> Floats | None:
    """By (row, component, option), the share of the free crew or of the money left that the option takes.

    Each row has the one of the two limits that is tighter. None if the system has neither, or they do not vary.
    """
    if "limits" not in system.features or not has_varying_limits(system):
        return None
    components = cast(System, system)
    tables, context = components.tables, read_context(components, observations)
    crews = tables.by_unit["crew"]
    free_crew = tables.capacity.crew - crews[np.arange(len(crews)), context.busy_with].sum(axis=1)
    loads = _shares(crews[None], free_crew)
    if tables.capacity.budget < np.inf:
        states = components.environment.states if components.environment else ()
        prices = np.array([state.prices for state in states] or [1.0])[context.environment]
        money = context.budget_left - prices * components.costs.setup
        spending = _shares(_quotes(components, observations) * prices[:, None, None].astype(np.float32), money)
        is_tighter = spending.sum(axis=(1, 2)) > loads.sum(axis=(1, 2))
        loads = np.where(is_tighter[:, None, None], spending, loads)
    return loads


def _shares(amounts: NDArray[np.floating], room: NDArray[np.float64]) -> Floats:
    shares = amounts.astype(np.float32) / np.maximum(room, _ROUNDING).astype(np.float32)[:, None, None]
    return np.minimum(shares, _NEVER_FITS, out=shares)


def _quotes(system: System, observations: Floats) -> Floats:
    """By (row, component, option), the price with which it must fit the budget."""
    wear, failed = observations[:, system.layout["wear"]], observations[:, system.layout["failed"]] >= 1
    quotes = np.zeros((*wear.shape, len(system.tables.options[0])), np.float32)
    first = 0
    for entry, details in zip(system.components, system.tables.work.details, strict=True):
        units = slice(first, first + entry.count)
        for number, option in enumerate(details[1:], start=1):
            quotes[:, units, number] = option.quote.at(wear[:, units], failed[:, units])
        first = units.stop
    return quotes
