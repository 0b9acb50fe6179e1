"""The policies that the sources propose for their own systems, as tunable agents."""

from .caballe.rules import InspectionThreshold
from .chen import AgeReplacement
from .guo import FailureFinding, FixedAge
from .olde_keizer import MinMaxStock
from .schouten import SeasonalAge
from .wang.rules import AlarmVisits, PeriodicImperfect, ShrinkingIntervals
from .yousefi.greedy import GreedyInterval
from .yousefi.network import GreedyNetwork

__all__ = [
    "AgeReplacement",
    "AlarmVisits",
    "FailureFinding",
    "FixedAge",
    "GreedyInterval",
    "GreedyNetwork",
    "InspectionThreshold",
    "MinMaxStock",
    "PeriodicImperfect",
    "SeasonalAge",
    "ShrinkingIntervals",
]
