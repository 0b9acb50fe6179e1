"""Stable-Baselines3's DQN and PPO, with settings that suit maintenance."""

from .agents import PPO, SB3DQN

__all__ = ["PPO", "SB3DQN"]
