"""Classical maintenance rules, the tuner that fits any rule to a system, and what a rule of your own needs."""

from maintgym.engine.api import Stage, pointer

from .agents import Opportunistic, Periodic, PeriodicInspection, Risk, RuleAgent, RunToFailure, Threshold
from .functions import function_rule
from .index.agent import Index
from .parameters import Parameter
from .rule import Rule, make_rule
from .tree.agent import Tree
from .tuning import tune

__all__ = [
    "Index",
    "Opportunistic",
    "Parameter",
    "Periodic",
    "PeriodicInspection",
    "Risk",
    "Rule",
    "RuleAgent",
    "RunToFailure",
    "Stage",
    "Threshold",
    "Tree",
    "function_rule",
    "make_rule",
    "pointer",
    "tune",
]
