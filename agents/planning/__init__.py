"""Agents that plan with the model where the exact optimum is out of reach."""

from .lookahead.agent import Lookahead
from .relaxation.agent import Relaxation
from .rollout.agent import Rollout

__all__ = ["Lookahead", "Relaxation", "Rollout"]
