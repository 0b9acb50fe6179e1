"""The part of the `CONTEXT` record that follows from the system alone."""

from typing import Any

import numpy as np

from maintgym.engine.api import Memory
from maintgym.model import System
from maintgym.model.known_features import CORE, FAMILIES
from maintgym.model.numerics import Floats

from .records import QUOTE, STATE, STRUCTURE_GATE, UNIT
from .signals import open_states

_PLAIN = (
    FAMILIES
    | CORE
    | {"lives", "ageing-stages", "minimal-repairs", "interactions", "stage-load-sharing"}
    | {"found-costs", "running-costs", "component-downtime", "breakdown-cost"}
    | {"reading-sets", "random-speeds", "discrete-effects"}
)
"""The features for which the plain control limits are all that a rule can use."""

_COUNTERS = ("busy", "busy_with", "environment", "site", "travel_left", "budget_step", "stock")


def has_context(system: System) -> bool:
    """Whether the rules need the stage `control_in_context` for this system."""
    return not _PLAIN.issuperset(system.features)


def can_be_delayed(system: System) -> bool:
    """Whether work may have to wait for the environment, the crew's trip, other work or the next budget period."""
    crew_is_held = "busy_with" in system.layout
    return bool(system.travel or system.tables.work.closed.any() or crew_is_held or system.budget_steps > 1)


def kinds_of_inspection(system: System) -> tuple[str, ...]:
    """The names of the options that only inspect."""
    return tuple(system.inspection.option_names) if system.inspection else ()


def port_of(system: System) -> int:
    """The site where an idle crew waits: the cheapest, if the costs differ or it has no components. Else -1."""
    sites = system.travel.sites if system.travel else ()
    ranks = [(site.cost, bool(site.components)) for site in sites]
    return ranks.index(min(ranks)) if len(set(ranks)) > 1 else -1


def fixed_context(memory: Memory, system: System) -> dict[str, Any]:
    """The fields that no parameter changes."""
    tables, layout = system.tables, system.layout
    quotes = [option.quote.highest for options in tables.work.details for option in options]
    return {
        **tables.capacity.with_slack()._asdict(),
        **{name: _counter(system, name) for name in _COUNTERS},
        **_travel(memory, system),
        "units": memory.keep(_units(memory, system), UNIT),
        "states": memory.keep(_states(memory, system), STATE),
        "state_count": len(tables.work.closed),
        "nothing_allowed": memory.keep(np.zeros(len(tables.options[0])), np.uint8),
        "group_count": len(system.groups),
        "group_setups": memory.keep([group.setup for group in system.groups]),
        "setup": system.costs.setup,
        "replace_option": system.replace_action,
        "dearest_quote": max(quotes) or 1.0,
        "structure": memory.keep(_structure(memory, system), STRUCTURE_GATE) if tables.is_redundant else 0,
        "node_count": len(tables.nodes),
        "kind_count": len(kinds_of_inspection(system)),
        "combines": "inspections-with-actions" in system.features,
        "effect_at": layout.start("effect_mean"),
        "budget_at": layout.start("budget_left"),
        "failure_age_at": layout.start("failure_age") if system.replace_action else -1,
    }


def _counter(system: System, name: str) -> tuple[int, int]:
    start = system.layout.start(name)
    return start, int(system.layout.levels[start]) - 1 if start >= 0 else 0


def _units(memory: Memory, system: System) -> list[tuple[int, ...]]:
    work, kinds = system.tables.work, []
    for kind, details in enumerate(work.details):
        allowed = np.ones((1, len(details))) if work.allowed_in is None else work.allowed_in[kind]
        last_stage = 0 if work.allowed_in is None else max(system.components[kind].stages - 1, 0)
        curves = [(len(one.quote.points), memory.keep(one.quote.points), one.quote.failed) for one in details]
        kinds.append((last_stage, memory.keep(allowed, np.uint8), memory.keep(curves, QUOTE)))
    return [
        (*kinds[kind], site, len(groups), memory.keep(groups, np.int64))
        for kind, site, groups in zip(system.kinds, work.site_of.tolist(), work.groups_of, strict=True)
    ]


def _states(memory: Memory, system: System) -> list[tuple[int, bool, float]]:
    work = system.tables.work
    prices = [state.prices for state in system.environment.states] if system.environment else [1.0]
    closed = [memory.keep(row, np.uint8) for row in work.closed]
    return list(zip(closed, work.travel_closed.tolist(), prices, strict=True))


def _structure(memory: Memory, system: System) -> list[tuple[int, int, int, bool]]:
    return [(len(gate.inputs), memory.keep(gate.inputs, np.int64), gate.need, gate.standby) for gate in system.gates]


def _travel(memory: Memory, system: System) -> dict[str, int]:
    if not system.travel:
        return {"port": -1}
    steps, costs = system.travel.trip_steps, system.travel.trip_costs
    shares = [matrix / matrix.max() for matrix in (steps, costs) if matrix.any()]
    return {
        "site_count": len(steps),
        "port": port_of(system),
        "trip_steps": memory.keep(steps, np.int64),
        "distances": memory.keep(sum(shares) / len(shares)),
        "windows": memory.keep(_windows(system, int(steps.max()))),
    }


def _windows(system: System, longest: int) -> list[Floats]:
    """For each number of steps from now and each present state, the probability that work can start then."""
    moves = system.environment.transition_matrix if system.environment else np.ones((1, 1))
    windows = [open_states(system)]
    for _ in range(longest):
        windows.append(moves @ windows[-1])
    return windows
