"""The visible state beside the wear: work that goes on, the environment, the crew's place and the budget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.layout import Block, Layout
from maintgym.model.numerics import Floats, Integers
from maintgym.model.system_keys import SystemKeys


class Context(NamedTuple):
    """What a batch of observations shows, in the units of the file. A block that the system lacks reads as 0.

    Attributes:
        busy: By (row, unit), the steps for which it is still out of service.
        busy_with: By (row, unit), the option that goes on.
        environment: The number of the environment's state.
        site: The site where the crew is, or to which it is on its way.
        travel_left: The steps until it is there.
        budget_step: The steps of the budget's period that have passed.
        budget_left: The money that this step may spend. It is infinite without a budget.
    """

    busy: Integers
    busy_with: Integers
    environment: Integers
    site: Integers
    travel_left: Integers
    budget_step: Integers
    budget_left: Floats


def context_blocks(system: SystemKeys, option_count: int) -> list[Block]:
    """The blocks of the observation that show the context."""
    blocks = []
    count = len(system.units)
    if system.longest_duration > 1:
        blocks.append(Block("busy", (system.longest_duration,) * count, True))
        if system.limits and system.limits.crew:
            blocks.append(Block("busy_with", (option_count,) * count, True))
    if system.environment:
        blocks.append(Block("environment", (len(system.environment.states),)))
    if system.travel:
        blocks.append(Block("site", (len(system.travel.sites),)))
        if (longest := int(system.travel.trip_steps.max())) > 1:
            blocks.append(Block("travel_left", (longest,)))
    if system.budget_steps > 1:
        blocks += [Block("budget_left"), Block("budget_step", (system.budget_steps,))]
    return blocks


def read_context(system: SystemKeys, observations: NDArray[np.float32]) -> Context:
    """The context that each of these observations shows."""
    layout = system.layout
    count = len(system.units)
    budget_left = np.full(len(observations), (system.limits and system.limits.budget) or np.inf)
    if "budget_left" in layout:
        budget_left *= observations[:, layout.start("budget_left")]
    return Context(
        busy=_whole_numbers(layout, observations, "busy", count),
        busy_with=_whole_numbers(layout, observations, "busy_with", count),
        environment=_whole_numbers(layout, observations, "environment", 1)[:, 0],
        site=_whole_numbers(layout, observations, "site", 1)[:, 0],
        travel_left=_whole_numbers(layout, observations, "travel_left", 1)[:, 0],
        budget_step=_whole_numbers(layout, observations, "budget_step", 1)[:, 0],
        budget_left=budget_left,
    )


def _whole_numbers(layout: Layout, observations: NDArray[np.float32], name: str, size: int) -> Integers:
    if name not in layout:
        return np.zeros((len(observations), size), np.int64)
    last = layout.levels[layout[name]] - 1
    return np.asarray(np.rint(observations[:, layout[name]].clip(0, 1) * last), dtype=np.int64)
