"""The choice between listing a system's components and counting the alike ones."""

import math

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import System

from . import components
from .agent import Optimal
from .counting import solve as counting
from .counting.alike import alike_groups, counting_obstacles
from .obstacles import obstacles
from .policy import ExactPolicy

_WORTH_COUNTING = 48
"""From so many orders of the alike components, counting comes first. Its solution is quicker by nearly this factor,
but its policy is slower, and only searches for the best action."""

_MOST_COUNTED = 500


def solve(system: System, agent: Optimal, progress: Progress) -> ExactPolicy:
    """The optimum by the method that should be quicker, or by the other if that one is out of reach."""
    groups = alike_groups(system) if len(system.units) <= _MOST_COUNTED else []
    orders = math.prod(math.factorial(len(units)) for units in groups)
    if orders == 1 or any(obstacles(system)) or any(counting_obstacles(system)):
        return components.solve(system, agent, progress)
    if orders < _WORTH_COUNTING:
        try:
            return components.solve(system, agent, progress)
        except UnsupportedError:
            return counting.solve(system, agent, progress)
    try:
        return counting.solve(system, agent, progress)
    except UnsupportedError as refusal:
        try:
            return components.solve(system, agent, progress)
        except UnsupportedError:
            raise refusal from None  # It names the smaller demand.
