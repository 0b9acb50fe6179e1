"""What `maintgym.advise` returns."""

from dataclasses import asdict, dataclass
from typing import Any

from maintgym.advice.policy import IntervalCost
from maintgym.model.base_system import Criterion

FORMAT = 1


@dataclass(frozen=True)
class Alternative:
    """The next-best action. `extra_cost` is negative if it beats a given policy's own."""

    action: dict[str, str]
    cost_to_go: float
    extra_cost: float
    extra_cost_stderr: float
    failure_risk: float


@dataclass(frozen=True)
class Recommendation:
    """What to do at one installation.

    Attributes:
        readings: Today's readings; None stands for the word "failed".
        action: The action for each component, and the next interval or order where those are chosen.
        failure_risk: The probability that the system is down by the next inspection, after this action.
        component_risks: The same for each component.
        risk_if_idle: The system's risk if nothing is done.
        cost_to_go: The expected cost from now on, this action included. Its `stderr` is 0 if it is exact.
    """

    installation: str
    readings: dict[str, float | None]
    action: dict[str, str]
    failure_risk: float
    component_risks: dict[str, float]
    risk_if_idle: float
    cost_to_go: float
    stderr: float
    next_best: Alternative | None


@dataclass(frozen=True)
class Advice:
    """A recommendation per installation, and the cost of each inspection interval that was tried.

    Attributes:
        policy: The agent whose policy was followed, or `"given"`.
        risk_scenarios: The number of scenarios behind each risk.
    """

    system: str
    policy: str
    criterion: Criterion
    risk_scenarios: int
    recommendations: tuple[Recommendation, ...]
    intervals: tuple[IntervalCost, ...]
    assumptions: tuple[str, ...]

    @property
    def cheapest_interval(self) -> float | None:
        """The best of the intervals that were tried."""
        return min(self.intervals, key=lambda tried: tried.cost).interval if self.intervals else None

    def to_dict(self) -> dict[str, Any]:
        """The advice as plain data."""
        return {"format": FORMAT, **asdict(self), "cheapest_interval": self.cheapest_interval}
