"""A lower bound from splitting the components into groups, each of which is solved exactly as a system of its own.

Each group pays a share of every cost that the components have in common, and has the whole crew to itself. It could
draw the other components and act as the real policy does. It would then pay no more than its share, and the shares add
up to 1. So the groups' optima add up to no more than the real one.
"""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import InputError, UnpaidCostWarning, UnsupportedError
from maintgym.model import Limits, System
from maintgym.model.features import check_supported
from maintgym.model.places import Travel

from ...exact import Optimal
from ...exact.methods import least_cost
from .bound import Bound

SUPPORTS = (Optimal.supports | {"copula"}) - {
    *("load-sharing", "stage-load-sharing", "interactions", "standby", "worn-shocks", "ageing-shocks"),
    *("system-maintenance", "announced-failures", "opportunistic-actions"),
}
"""With the others, a component's own course depends on the rest of the system."""

_SIZES = (12, 8, 6, 5, 4, 3, 2, 1)
_MOST_SOLVED = 100
_PARKING = 0.25  # The part of a site's cost that all groups share, so that none can wait at another's site for nothing.

Units = tuple[int, ...]


def _partition(system: System, size: int) -> list[Units]:
    """Groups of at most this size, of neighbours in the structure at one site."""
    sites, gates = system.tables.work.site_of, system.tables.gate_of
    order = sorted(range(len(system.units)), key=lambda unit: (sites[unit], gates[unit]))
    at_sites = [list(units) for _, units in groupby(order, key=lambda unit: sites[unit])]
    parts = (part for units in at_sites for part in np.array_split(units, math.ceil(len(units) / size)))
    return [tuple(sorted(part.tolist())) for part in parts]


def _structure(system: System, names: dict[int, str]) -> Any:
    """The structure of some units while all others work, or None if they cannot bring the system down alone."""
    forms: dict[int, Any] = dict(names)
    for number, gate in enumerate(system.gates, len(system.units)):
        inputs = [forms[index] for index in gate.inputs if index in forms]
        need = gate.need - (len(gate.inputs) - len(inputs))
        if need > 0 and gate.diagram is None:
            forms[number] = {"k": need, "of": inputs}
    return forms.get(len(system.units) + len(system.gates) - 1)


def _shared(system: System, names: dict[int, str], members: Units) -> tuple[list[str], float]:
    """The names that a group has among some members, and their share of them."""
    own = [names[unit] for unit in members if unit in names]
    return own, len(own) / len(members) if members else len(names) / len(system.units)


def _travel(system: System, travel: Travel, names: dict[int, str]) -> Travel:
    share = len(names) / len(system.units)
    sites = []
    for site in travel.sites:
        own, local = _shared(system, names, system.units_named(site.components))
        sites.append(site.replace(components=own, cost=site.cost * (local + _PARKING * (share - local))))
    return travel.replace(sites=sites, cost=(share * travel.trip_costs).tolist())


def _alone(system: System, units: Units, outage_share: float) -> System:
    """The system of one group. Its units are renamed, so that alike groups are equal."""
    names = {unit: f"part{place}" for place, unit in enumerate(units)}
    share, costs, structure = len(units) / len(system.units), system.costs, _structure(system, names)
    outage_share *= structure is not None
    setups = []
    for group, members in zip(system.groups, system.tables.work.group_members, strict=True):
        own, part = _shared(system, names, members)
        setups += [group.replace(components=own, setup=part * group.setup)] if own else []
    is_held_up = system.corrective == "forced" and system.tables.capacity.binds
    has_stages = system.stages[list(units)].any()  # Stages in `only_in` mean nothing to other wear.
    return system.replace(
        actions=[one.replace(only_in=None) if one.only_in and not has_stages else one for one in system.actions],
        components=[system.units[unit].replace(name=name, count=1) for unit, name in names.items()],
        structure=structure or "parallel",
        costs=costs.replace(
            **{key: share * getattr(costs, key) for key in ("inspection", "setup")},
            **{key: outage_share * cost for key, cost in system.tables.outage._asdict().items()},
            breakdown=0.0,  # The system may have been down already.
        ),
        corrective="chosen" if is_held_up else system.corrective,
        limits=Limits(crew=system.limits.crew) if system.limits and system.limits.crew else None,
        spares=None,
        dependence=None,
        groups=setups,
        travel=system.travel and _travel(system, system.travel, names),
    )


def _splits(system: System) -> Iterator[list[Units]]:
    """The ways to split the system, from large groups to single components."""
    tried = [[tuple(range(len(system.units)))]] if not system.dependence else []
    for size in (1,) if system.dependence else _SIZES:  # A copula leaves each component's own wear as it is.
        if (parts := _partition(system, size)) in tried:
            continue
        tried.append(parts)
        if len({tuple(system.kinds[unit] for unit in part) for part in parts}) <= _MOST_SOLVED:
            yield parts


def _solve(system: System, parts: list[Units], effort: float, memory: float, progress: Progress) -> Bound:
    critical = sum(len(part) for part in parts if _structure(system, dict.fromkeys(part, "")))
    try:
        split = Counter(_alone(system, part, len(part) / max(critical, 1)) for part in parts)
    except InputError as error:
        raise UnsupportedError(f"a group of its components is not a valid system by itself: {error}") from None
    agent = Optimal(tolerance=1e-3, effort=effort / len(split), memory=memory)
    total, proven = 0.0, True
    for number, group in enumerate(sorted(split, key=lambda group: -len(group.units))):
        cost, is_exact = least_cost(group, agent)
        total += split[group] * max(cost, 0.0)
        proven &= is_exact
        progress((number + 1) / len(split))
    size = max(len(group.units) for group in split)
    return Bound(total, f"groups of up to {size}" if size > 1 else "each component with its share", proven)


def from_groups(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound from the largest groups that the exact solver takes."""
    check_supported(system, SUPPORTS, "a bound from groups")
    reason = "it has too many kinds of component" if len(system.units) > 1 else "it has only one component"
    with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # These are not the user's systems.
        for parts in _splits(system):
            try:
                return _solve(system, parts, effort, memory, progress)
            except UnsupportedError as error:
                reason = str(error)
    raise UnsupportedError(f"it cannot be split into groups that can be solved, because {reason}")
