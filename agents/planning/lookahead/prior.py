"""The value from which the learning starts.

With a value of 0, the first plans would neither maintain nor order. The network would then see little else than failed
systems and empty stores, and would take most of the training to recover.
"""

import numpy as np

from maintgym.model import System
from maintgym.model.numerics import Floats

from .bins import Bins


def first_values(system: System, bins: Bins) -> Floats:
    """A guess of what each bin adds to the value.

    A component with the share x of its limit adds x + x³ times the price of a renewal. The k-th spare saves its own
    price, and 1 / 2^(k - 1) times the price of an order and a renewal.
    """
    prices = _renewal_prices(system)
    values, wear = np.zeros(bins.size), np.linspace(0, 1, bins.levels + 1)
    for group in np.unique(bins.groups):
        preventive, corrective = prices[bins.groups == group].mean(axis=0)
        first = group * bins.group_size
        values[first : first + bins.levels + 2] = [*preventive * (wear + wear**3), preventive + corrective]
    if spares := system.spares:
        axis = bins.stocks[-1]  # The spares on hand together with all those on order.
        held = np.linspace(0, spares.capacity, axis.last + 1)
        saved = spares.unit_cost * held + 2 * (spares.order_cost + prices[:, 0].mean()) * (1 - 0.5**held)
        values[axis.first : axis.first + axis.last + 1] = -saved
    return values


def _renewal_prices(system: System) -> Floats:
    """The preventive and the corrective price of each component's cheapest renewal, or 0 if it has none.

    They include the spare, and the component's share of the set-up cost of a full visit.
    """
    options, count = system.tables.by_kind[list(system.kinds)], len(system.units)
    renewal = options[np.arange(count), np.where(options["renews"], options["cost"], np.inf).argmin(axis=1)]
    prices = np.column_stack([renewal["cost"], renewal["corrective_cost"]])
    if system.maintenance == "system":  # One price renews them all.
        prices = (prices + system.costs.setup) / count
    else:
        prices += system.costs.setup * np.maximum(renewal["crew"] / system.tables.capacity.crew, 1 / count)[:, None]
    return np.asarray((prices + (system.spares.unit_cost if system.spares else 0.0)) * renewal["renews"][:, None])
