"""A batched double dueling DQN on the vector env."""

from .agent import DQN

__all__ = ["DQN"]
