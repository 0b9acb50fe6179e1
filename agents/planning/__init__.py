"""Agents that plan with the model where the exact optimum is out of reach."""

from .lookahead import Lookahead
from .relaxation import Relaxation
from .rollout import Rollout

__all__ = ["Lookahead", "Relaxation", "Rollout"]
