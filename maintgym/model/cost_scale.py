"""About the largest cost of one step of a component system, by which its rewards are divided."""

import math

from maintgym.model.by_condition import Curve
from maintgym.model.system_keys import SystemKeys
from maintgym.model.tables import Tables

_MOST_REPAIRS = 1000.0


def largest_step_cost(system: SystemKeys, tables: Tables) -> float:
    """The larger of the cost of being down and the highest cost of work, at the environment's highest prices."""
    states = system.environment.states if system.environment else ()
    prices = max((state.prices for state in states), default=1.0)
    output = max((state.output for state in states), default=1.0)
    found = running = 0.0
    for entry in system.components:
        settings = [action.prices.highest for action in system.actions_of(entry) if action.kind == "load setting"]
        found += entry.count * Curve.of(entry.found_cost).highest
        if entry.life and entry.minimal_repair_cost:  # That of a step at the median age, and at least one repair.
            repairs = entry.life.hazard_over(entry.life.median_life, system.interval)
            found += entry.count * prices * entry.minimal_repair_cost * min(max(repairs, 1.0), _MOST_REPAIRS)
        running += entry.count * (Curve.of(entry.running_cost).highest + entry.downtime_cost + max(settings, default=0))
    time = output * system.interval
    outage = tables.outage.over(time) + system.costs.breakdown + found + running * time
    return max(outage, prices * (_highest_work_cost(system, tables) + system.costs.setup + system.costs.inspection))


def _highest_work_cost(system: SystemKeys, tables: Tables) -> float:
    highest = [
        max(
            system.replacement_cost(entry),
            system.inspection_of(entry).cost,
            *(max(option.price(failed=False), option.price(failed=True)) for option in options),
        )
        for entry, options in zip(system.components, tables.options, strict=True)
    ]
    work = max(highest) if system.maintenance == "system" else sum(highest[kind] for kind in system.kinds)
    setups = sum(group.setup for group in system.groups)
    if system.limits:
        capacity = tables.capacity
        treated = capacity.crew if capacity.crew < math.inf else len(system.units)
        work = min(work + setups, capacity.budget, treated * max(highest) + setups)
    else:
        work += setups
    if travel := system.travel:
        work = max(work + system.interval * max(site.cost for site in travel.sites), float(travel.trip_costs.max()))
    return work
