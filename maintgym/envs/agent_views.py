"""How a system is shared between the agents of the PettingZoo env. This module does not need PettingZoo."""

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model import BaseSystem


def agent_entries(system: BaseSystem) -> dict[str, NDArray[np.intp]]:
    """Each agent's entries of the whole observation, by the agent's name, in the order of the action's entries.

    A component's agent sees its own entries and those of the whole system. Any other agent sees everything.
    """
    layout = system.layout
    if len({choice.name for choice in layout.choices}) < len(layout.choices):
        raise InputError("a component is named 'interval' or 'order', as another agent is: rename it")
    components = sum(choice.per_component for choice in layout.choices)
    owners = np.full(layout.size, -1)
    for block in layout.blocks:
        if block.per_component and components:
            owners[layout[block.name]] = np.repeat(np.arange(components), len(block.levels) // components)
    return {
        choice.name: np.flatnonzero((owners < 0) | (owners == index) | (not choice.per_component))
        for index, choice in enumerate(layout.choices)
    }
