"""Which joint actions a system carries out as asked, decided one component after another.

All that the components' actions have to do with one another is summed up in a small *tally*: the crew, the money and
the spares that they take, and the set-ups that they bring. The tallies are the nodes of a layered graph, the `Search`,
in which each path is a joint action. So the best joint action is found with one minimum per axis and tally.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from maintgym.errors import UnsupportedError
from maintgym.model import Component, System
from maintgym.model.tables import SLACK, Option
from maintgym.model.work_tables import PERIOD_SLACK

from .modes import busy_states

MAX_CASES = 500_000
"""The most combinations of a tally, an option and a status that are looked at, in all searches together."""

_SYSTEM = -1  # The set-up of the whole system. Those of the groups have the groups' numbers.


class Status(NamedTuple):
    """All that the rules ask about one component.

    Attributes:
        stage: Its stage, where that decides what is allowed or what fits the budget; else 0.
        held_crew: The crew of the work that goes on.
    """

    busy: bool = False
    failed: bool = False
    stage: int = 0
    held_crew: float = 0.0


def statuses(system: System, component: Component) -> list[Status]:
    """The statuses that a component can have: working ones, the failed one, and then the busy ones."""
    actions = system.actions_of(component)
    priced = any(isinstance(action.cost, tuple) or action.depth_exponent for action in actions)
    by_stage = any(action.only_in for action in actions) or (priced and system.limits and system.limits.budget)
    last = component.stages - 1 if component.stages and by_stage else 0
    working = [Status(stage=stage) for stage in range(max(last, 1))]
    crews = sorted({busy.crew for busy in busy_states(system, component)[1:]})
    return [*working, Status(failed=True, stage=last), *(Status(busy=True, held_crew=crew) for crew in crews)]


class Situation(NamedTuple):
    """All that the rules ask about the context.

    Attributes:
        environment: A state of the environment with these prices and these closed actions.
        site: Where the crew is, or -1 while it travels.
        budget: The money that this step may spend.
        forces: Whether forced replacement applies, if the system has it.
    """

    environment: int
    site: int
    stock: int
    budget: float
    forces: bool = True


class Use(NamedTuple):
    """What some actions take, and the set-ups that they have brought and that a later component may share."""

    crew: float = 0.0
    spent: float = 0.0
    renewals: int = 0
    setups: frozenset[int] = frozenset()


class Tally(NamedTuple):
    """The actions so far. What does not matter to the system stays at its default, so that more tallies are equal.

    Attributes:
        forced: What the forced replacements take. They are granted first, after the work that goes on.
        unclaimed: The part of the crew in `forced` that later components are assumed to hold.
        regular: Whether there is work that is not opportunistic.
        waiting: Whether there is opportunistic work, but no other so far.
        works: Whether work starts or goes on, so that the crew cannot leave.
    """

    use: Use = Use()
    forced: Use = Use()
    unclaimed: float = 0.0
    regular: bool = False
    waiting: bool = False
    works: bool = False


class Edge(NamedTuple):
    """An option of one component, which leads from one tally to another in the statuses that are `allowed`."""

    source: Tally
    number: int
    target: Tally
    setup_price: float
    allowed: tuple[bool, ...]


class Search:
    """The graph of all joint actions that are carried out as asked, in one situation.

    Its layers take the units as they are listed, or in the given `order`.

    Attributes:
        prices: The environment's factor on all that work costs.
        starts: The first tallies, with what is paid for them in advance.
        layers: The edges of each entry of the action.
        ends: The tallies of whole joint actions.
        widths: The number of tallies before each layer and after the last, for the count of the work.
        cases: How many cases were looked at.
    """

    def __init__(
        self, system: System, situation: Situation, most_cases: int = MAX_CASES, order: Sequence[int] = ()
    ) -> None:
        rules = _Rules(system, situation, order or range(len(system.units)))
        self.prices = rules.prices
        self.starts = rules.starts()
        self.layers: list[list[Edge]] = []
        self.widths: list[int] = []
        self.cases = 0
        tallies = list(self.starts)
        for entry, own in enumerate(rules.statuses):
            self.widths.append(len({_without(tally, frozenset({_SYSTEM})) for tally in tallies}))
            numbers = range(len(system.actions) + 1)
            self.cases += len(tallies) * len(numbers) * len(own)
            if self.cases > most_cases:
                raise UnsupportedError(
                    f"{system.name} is too large to solve exactly: its crew, budget, spares and set-ups can be used "
                    f"in more ways than the limit of {MAX_CASES:,}"
                )
            edges = []
            for tally, number in itertools.product(tallies, numbers):
                targets = [rules.after(tally, entry, number, status) for status in own]
                price = rules.setup_price(tally.use, entry, number)
                for target in dict.fromkeys(filter(None, targets)):
                    edges.append(Edge(tally, number, target, price, tuple(found == target for found in targets)))
            self.layers.append(edges)
            tallies = list(dict.fromkeys(edge.target for edge in edges))
        self.widths.append(len(tallies))
        self.ends = [tally for tally in tallies if not (tally.waiting or tally.unclaimed)]
        self._drop_dead_ends()

    def _drop_dead_ends(self) -> None:
        alive = set(self.ends)
        for edges in reversed(self.layers):
            edges[:] = [edge for edge in edges if edge.target in alive]
            alive = {edge.source for edge in edges}
        self.starts = {tally: price for tally, price in self.starts.items() if tally in alive}


def _without(tally: Tally, setups: frozenset[int]) -> Tally:
    if not (tally.use.setups | tally.forced.setups) & setups:
        return tally
    use, forced = (part._replace(setups=part.setups - setups) for part in (tally.use, tally.forced))
    return tally._replace(use=use, forced=forced)


def budget_slack(system: System) -> float:
    """By how much a request may pass what is left of the budget."""
    budget = system.tables.capacity.budget
    return budget * (PERIOD_SLACK if system.budget_steps > 1 else SLACK - 1)


class _Rules:
    """The rules for arranging a request, in one situation. An *entry* is a component, or else the whole system."""

    def __init__(self, system: System, situation: Situation, order: Sequence[int]) -> None:
        tables, whole = system.tables, system.maintenance == "system"
        self._system = system
        self._kinds = (0,) if whole else tuple(system.kinds[unit] for unit in order)
        self.statuses = [statuses(system, system.components[kind]) for kind in self._kinds]
        self.prices = system.environment.states[situation.environment].prices if system.environment else 1.0
        self._closed = tables.work.closed[situation.environment].tolist()
        self._has_crew = (tables.work.site_of[list(order)] == situation.site).tolist()
        self._crew = tables.capacity.with_slack().crew
        self._budget = situation.budget + budget_slack(system)
        self._has_budget = self._budget < math.inf
        self._digits = 11 - math.floor(math.log10(tables.capacity.budget)) if self._has_budget else 0
        self._stock = situation.stock if system.spares else math.inf
        self._counts_renewals = bool(system.spares or (system.shocks and system.shocks.depends_on_age))
        self._forced = tables.forced_option if situation.forces and self._stock > 0 else 0
        prices = {_SYSTEM: system.costs.setup} | {number: group.setup for number, group in enumerate(system.groups)}
        self._setup_prices = {setup: self.prices * price for setup, price in prices.items() if price}
        shared = [prices] if whole else [(_SYSTEM, *tables.work.groups_of[unit]) for unit in order]
        self._setups = [frozenset(setups) & frozenset(self._setup_prices) for setups in shared]
        self._last_chance = [own.difference(*self._setups[entry + 1 :]) for entry, own in enumerate(self._setups)]
        # Nearly every joint action brings the system's set-up, so it is quicker to search those that pay it in advance
        # apart from those that do without it. But a budget must be charged only for what is really brought.
        self._pays_in_advance = _SYSTEM in self._setup_prices and not self._has_budget

    def starts(self) -> dict[Tally, float]:
        """The first tallies, with what is paid for them in advance."""
        uses = {Use(): 0.0}
        if self._pays_in_advance:
            uses[Use(setups=frozenset({_SYSTEM}))] = self._setup_prices[_SYSTEM]
        held = {0.0}
        for own in self.statuses if self._forced else ():
            held = {round(total + status.held_crew, 9) for total in held for status in own}
        return {Tally(use, Use(crew), crew): price for use, price in uses.items() for crew in sorted(held)}

    def _option(self, entry: int, number: int) -> Option:
        return self._system.tables.options[self._kinds[entry]][number]

    def _new_setups(self, use: Use, entry: int, number: int) -> frozenset[int]:
        return self._setups[entry] - use.setups if self._option(entry, number).pays_setup else frozenset()

    def setup_price(self, use: Use, entry: int, number: int) -> float:
        """The price of the set-ups that an option brings, and that no earlier one has brought."""
        return sum(self._setup_prices[setup] for setup in self._new_setups(use, entry, number))

    def after(self, tally: Tally, entry: int, number: int, status: Status) -> Tally | None:
        """The tally after the next entry's option, or None if that would be overruled."""
        if status.busy:
            after = None if number else self._going_on(tally, status.held_crew)
        else:
            after = self._starting(tally, entry, number, status)
        return after and _without(after, self._last_chance[entry])

    def _going_on(self, tally: Tally, crew: float) -> Tally | None:
        total = round(tally.use.crew + crew, 9)
        unclaimed = round(tally.unclaimed - crew, 9) if self._forced else 0.0
        if unclaimed < 0 or total > self._crew:
            return None
        return tally._replace(use=tally.use._replace(crew=total), unclaimed=unclaimed, works=bool(self._system.travel))

    def _starting(self, tally: Tally, entry: int, number: int, status: Status) -> Tally | None:
        if status.failed and self._forced and self._can_start(entry, self._forced, status):
            forced = self._add(tally.forced, entry, self._forced, status)
            if number != (self._forced if forced else 0):
                return None
            tally = tally._replace(forced=forced or tally.forced)
        if number and not self._can_start(entry, number, status):
            return None
        option = self._option(entry, number)
        if not option.is_work:
            return tally
        if self._pays_in_advance and _SYSTEM in self._new_setups(tally.use, entry, number):
            return None
        if (use := self._add(tally.use, entry, number, status)) is None:
            return None
        opportunism = self._system.tables.has_opportunistic
        regular = opportunism and (tally.regular or not option.opportunistic)
        waiting = opportunism and not regular
        return tally._replace(use=use, regular=regular, waiting=waiting, works=bool(self._system.travel))

    def _can_start(self, entry: int, number: int, status: Status) -> bool:
        only_in = self._system.tables.work.details[self._kinds[entry]][number].only_in
        if self._closed[number] or (only_in is not None and status.stage not in only_in):
            return False
        return self._has_crew[entry] or not self._option(entry, number).is_work

    def _add(self, use: Use, entry: int, number: int, status: Status) -> Use | None:
        """The use with one more piece of work, or None if that does not fit."""
        option, spent = self._option(entry, number), 0.0
        if self._has_budget:
            quote = self._system.tables.work.details[self._kinds[entry]][number].quote
            price = quote.failed if status.failed else quote.points[min(status.stage, len(quote.points) - 1)]
            spent = round(use.spent + self.prices * price + self.setup_price(use, entry, number), self._digits)
        total = Use(
            round(use.crew + option.crew, 9) if self._crew < math.inf else 0.0,
            spent,
            use.renewals + (option.renews and self._counts_renewals),
            use.setups | self._new_setups(use, entry, number),
        )
        fits = total.crew <= self._crew and total.spent <= self._budget and total.renewals <= self._stock
        return total if fits else None
