"""Classical maintenance rules, and the tuner that fits any rule to a system."""

from .agents import Opportunistic, Periodic, PeriodicInspection, RuleAgent, RunToFailure, Threshold
from .parameters import NEVER, Parameter
from .rule import Rule, RulePolicy, make_rule
from .tuning import tune

__all__ = [
    "NEVER",
    "Opportunistic",
    "Parameter",
    "Periodic",
    "PeriodicInspection",
    "Rule",
    "RuleAgent",
    "RulePolicy",
    "RunToFailure",
    "Threshold",
    "make_rule",
    "tune",
]
