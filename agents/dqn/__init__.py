"""A batched double dueling DQN on the vector env."""

from .agent import DQN
from .policy import QPolicy

__all__ = ["DQN", "QPolicy"]
