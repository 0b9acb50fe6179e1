"""Which components the system cannot tell apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintgym.model import Component, System

from ..grid import working_patterns
from ..reach import age_nodes, has_standby

Units = tuple[int, ...]

_MOST_GROUPS = 64  # Each group at least doubles the number of states.
_MOST_TESTED_INPUTS = 14


def alike_groups(system: System) -> list[Units]:
    """The units, in groups within which any two can be exchanged without changing the problem.

    They have equal entries and feed the same gate, and they share their set-ups, their site and their interactions.
    Where there are too many groups for any solver, each unit is returned alone.
    """
    tables = system.tables
    entries = [_without_labels(entry) for entry in system.components]
    interactions = [(set(influence.causes), set(influence.affected)) for influence in tables.influences]
    keys: list[Any] = []
    groups: list[list[int]] = []
    for unit, kind in enumerate(system.kinds):
        roles = [(unit in causes, unit in affected) for causes, affected in interactions]
        key = entries[kind], tables.gate_of[unit], tables.work.groups_of[unit], tables.work.site_of[unit], roles
        for other, members in zip(keys, groups, strict=True):
            is_in_line = members[-1] == unit - 1 or not _order_matters(system)
            if key == other and is_in_line and _gate_is_symmetric(system, members[0], unit):
                members.append(unit)
                break
        else:
            keys.append(key)
            groups.append([unit])
        if len(groups) > _MOST_GROUPS:
            return [(unit,) for unit in range(len(system.units))]
    return [tuple(members) for members in groups]


def _without_labels(entry: Component) -> Component:
    labels = {"name": "", "count": 1, "new_reading": 0.0, "reading_falls": False, "ratings": None}
    return entry.model_copy(update=labels)


def _order_matters(system: System) -> bool:
    """Whether some forced replacements may not fit. Those of the components that are listed first are then made."""
    return bool(system.tables.forced_option) and system.tables.capacity.binds


def _gate_is_symmetric(system: System, first: int, second: int) -> bool:
    """Whether the gate that two units feed stays the same if they change places."""
    gate = system.gates[system.tables.gate_of[first]]
    if gate.diagram is None:
        return not gate.standby
    if len(gate.inputs) > _MOST_TESTED_INPUTS:
        return False
    works = gate.diagram.works(list(np.moveaxis(working_patterns(len(gate.inputs)), -1, 0)))
    return np.array_equal(works, works.swapaxes(gate.inputs.index(first), gate.inputs.index(second)))


def counting_obstacles(system: System) -> Iterator[str]:
    """The features with which components are listed and never counted."""
    if system.maintenance == "system":
        yield "one action treats the whole system"
    if has_standby(system):
        yield "spares on standby take over in a fixed order"
    if system.shocks and system.shocks.depends_on_age:
        yield "the shock rate depends on the system's age"
    for entry in system.components if _order_matters(system) else ():
        revived = entry.life and any(action.revives for action in system.actions_of(entry))
        if revived or len(age_nodes(system, entry, 2)) > 1:
            yield "when not all forced replacements fit, the order of the components decides, and not their ages"
