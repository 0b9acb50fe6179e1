"""The exact optimum by dynamic programming, from distribution functions and never from the simulator."""

from .agent import Optimal

__all__ = ["Optimal"]
