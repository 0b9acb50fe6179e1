"""How a system is shared between the agents of the PettingZoo env. This module does not need PettingZoo."""

import re

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model import BaseSystem, System


def agent_entries(system: BaseSystem) -> dict[str, NDArray[np.intp]]:
    """Each agent's entries of the whole observation, by the agent's name, in the order of the action's entries.

    A component's agent sees its own entries and those of the whole system. Any other agent sees everything.
    None sees the blocks that are `central_only`.
    """
    layout = system.layout
    if len({choice.name for choice in layout.choices}) < len(layout.choices):
        raise InputError("the names 'interval', 'travel' and 'order' belong to other agents, so rename that component")
    components = sum(choice.per_component for choice in layout.choices)
    owners, is_shown = np.full(layout.size, -1), np.ones(layout.size, bool)
    for block in layout.blocks:
        is_shown[layout[block.name]] = block.name not in layout.central_only
        if block.per_component and components:
            owners[layout[block.name]] = np.repeat(np.arange(components), len(block.levels) // components)
    return {
        choice.name: np.flatnonzero(is_shown & ((owners < 0) | (owners == index) | (not choice.per_component)))
        for index, choice in enumerate(layout.choices)
    }


def agent_groups(system: BaseSystem) -> dict[str, list[str]]:
    """The names of the agents, in groups of those whose components differ in nothing but their names.

    A group is named by the start that its members' names share, such as `pump` for `pump-1` and `pump-2`, or else
    after its first member. An agent that is no component's is a group of its own.
    """
    choices = system.layout.choices
    alike: dict[object, list[str]] = {}
    for index, choice in enumerate(choices):
        kind: object = index
        if choice.per_component and system.layout.has_own_units:
            kind = choice.options
        elif choice.per_component and isinstance(system, System):
            unit, work = system.units[index], system.tables.work
            keys = unit.model_dump_json(exclude={"name", "count", "inspection"})
            kind = (keys, system.inspection_of(unit), work.site_of[index], work.groups_of[index])
        alike.setdefault(kind, []).append(choice.name)
    groups: dict[str, list[str]] = {}
    agents = {choice.name for choice in choices}
    for members in alike.values():
        stems = {re.sub(r"[-_ ][^-_ ]*$", "", member) for member in members}
        name = stems.pop() if len(stems) == 1 and len(members) > 1 else ""
        groups[name if name and name not in agents and name not in groups else members[0]] = members
    return groups
