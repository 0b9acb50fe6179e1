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


def _counted_orders(system: System) -> int:
    """The orders of the alike components. It is 1 where they cannot be counted."""
    groups = alike_groups(system) if len(system.units) <= _MOST_COUNTED else []
    orders = math.prod(math.factorial(len(units)) for units in groups)
    return 1 if orders == 1 or any(obstacles(system)) or any(counting_obstacles(system)) else orders


def least_cost(system: System, agent: Optimal) -> tuple[float, bool]:
    """The optimum less twice its error, and whether it is exact. This is for a bound, which needs no policy."""
    if system.features.keys() <= agent.supports and _counted_orders(system) >= _WORTH_COUNTING:
        cost = counting.exact_cost(system, agent)
        if cost is not None:
            return cost, True
    info = agent.train(system).info
    return info["optimum"] - 2 * info["optimum_error"], bool(info["exact"])


def solve(system: System, agent: Optimal, progress: Progress) -> ExactPolicy:
    """The optimum by the method that should be quicker, or by the other if that one is out of reach."""
    orders = _counted_orders(system)
    if orders == 1:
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
