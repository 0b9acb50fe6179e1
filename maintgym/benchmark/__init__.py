"""Policies, agents and their evaluation."""

from maintgym.benchmark.adapters import ScoreWarning, from_sb3
from maintgym.benchmark.agents import Agent, BaseAgent, agent_names, make_agent
from maintgym.benchmark.decentralised import Decentralised
from maintgym.benchmark.evaluation import Evaluation
from maintgym.benchmark.policies import Policy, PolicyWithMemory, TrainedPolicy
from maintgym.benchmark.regret import Regret, Solution
from maintgym.benchmark.seeding import training_seed
from maintgym.engine.window import training_limit

__all__ = [
    "Agent",
    "BaseAgent",
    "Decentralised",
    "Evaluation",
    "Policy",
    "PolicyWithMemory",
    "Regret",
    "ScoreWarning",
    "Solution",
    "TrainedPolicy",
    "agent_names",
    "from_sb3",
    "make_agent",
    "training_limit",
    "training_seed",
]
