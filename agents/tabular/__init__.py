"""Tabular Q-learning."""

from .agent import QLearning

__all__ = ["QLearning"]
