"""Policies, agents and their evaluation."""

from maintgym.benchmark.agents import Agent, BaseAgent, agent_names, make_agent, training_seed
from maintgym.benchmark.evaluation import Evaluation
from maintgym.benchmark.policies import Policy, TrainedPolicy

__all__ = ["Agent", "BaseAgent", "Evaluation", "Policy", "TrainedPolicy", "agent_names", "make_agent", "training_seed"]
