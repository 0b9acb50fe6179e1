"""The environment, the crew's place and the budget in words, for rendering."""

from maintgym.model import System
from maintgym.model.context import Context


def _steps(count: int) -> str:
    return "1 step" if count == 1 else f"{count} steps"


def context_lines(system: System, context: Context) -> list[str]:
    """A line for each part of the context that the system has, from the first row of `context`."""
    lines = []
    if system.environment:
        lines.append(f"environment: {system.environment.names[context.environment[0]]}")
    if system.travel:
        site, steps = system.travel.names[context.site[0]], context.travel_left[0]
        lines.append(f"crew: {_steps(steps)} from {site}" if steps else f"crew: at {site}")
    if system.budget_steps > 1:
        left, steps = context.budget_left[0], system.budget_steps - context.budget_step[0]
        lines.append(f"budget: {left:.5g} of {system.tables.capacity.budget:.5g} left for {_steps(steps)}")
    return lines
