"""Stable-Baselines3's DQN and PPO, with settings that suit maintenance."""

from .agents import PPO, SB3DQN
from .policy import SB3Policy

__all__ = ["PPO", "SB3DQN", "SB3Policy"]
