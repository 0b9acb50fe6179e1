"""The policies that the sources propose for their own systems, as tunable agents."""

from .caballe import InspectionThreshold
from .chen import AgeReplacement
from .guo import FailureFinding, FixedAge
from .wang import AlarmVisits, PeriodicImperfect, ShrinkingIntervals
from .yousefi import GreedyInterval
from .yousefi_network import GreedyNetwork

__all__ = [
    "AgeReplacement",
    "AlarmVisits",
    "FailureFinding",
    "FixedAge",
    "GreedyInterval",
    "GreedyNetwork",
    "InspectionThreshold",
    "PeriodicImperfect",
    "ShrinkingIntervals",
]
