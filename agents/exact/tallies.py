"""Which joint actions a system carries out as asked, decided one component after another.

All that the components' actions have to do with one another is summed up in a small tally, so the best
joint action is found with one minimum per axis and tally.
"""

import math
from typing import NamedTuple

from maintgym.model import System
from maintgym.model.tables import Option


class Use(NamedTuple):
    """What actions take of the crew, the budget and the spares."""

    crew: float = 0.0
    spent: float = 0.0
    renewals: int = 0


class Tally(NamedTuple):
    """What the actions so far use, the forced ones apart, and whether there are regular or only opportunistic ones."""

    use: Use = Use()
    forced: Use = Use()
    regular: bool = False
    waiting: bool = False


class Rules:
    """The rules for one number of spares on hand. What does not matter to the system stays out of the tally."""

    def __init__(self, system: System, stock: int) -> None:
        tables = system.tables
        capacity = system.tables.capacity.with_slack()
        self._crew = capacity.crew
        self._budget = capacity.budget - system.costs.setup
        self._stock = stock if capacity.spares else math.inf
        self._counts = bool(system.spares or (system.shocks and system.shocks.depends_on_age))
        self._opportunism = tables.has_opportunistic
        self._forces = tables.forced_option > 0 and self._stock > 0
        self._replace = tables.forced_option

    def after(self, tally: Tally, actions: tuple[Option, ...], number: int, failed: bool) -> Tally | None:
        """The tally after the next component's action, or None if that would be overruled."""
        if failed and self._forces:
            forced = self._add(tally.forced, actions[self._replace - 1], failed)
            if number != (self._replace if forced else 0):
                return None
            tally = tally._replace(forced=forced or tally.forced)
        if number == 0:
            return tally
        action = actions[number - 1]
        if (use := self._add(tally.use, action, failed)) is None:
            return None
        regular = self._opportunism and (tally.regular or not action.opportunistic)
        return Tally(use, tally.forced, regular, self._opportunism and not regular)

    def _add(self, use: Use, action: Option, failed: bool) -> Use | None:
        total = Use(
            round(use.crew + action.crew, 9) if self._crew < math.inf else 0.0,
            round(use.spent + action.price(failed), 9) if self._budget < math.inf else 0.0,
            use.renewals + (action.renews and self._counts),
        )
        fits = total.crew <= self._crew and total.spent <= self._budget and total.renewals <= self._stock
        return total if fits else None
