"""What `maintgym.advise` returns."""

from dataclasses import asdict, dataclass, field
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
class RemainingLife:
    """The time until a component fails if nothing is done: its median, and an interval that holds it 9 times in 10.

    A value is None if it lies too far ahead to be found.
    """

    low: float | None
    median: float | None
    high: float | None


@dataclass(frozen=True)
class Recommendation:
    """What to do at one installation.

    Attributes:
        installation: The name of the installation.
        readings: Today's readings; None stands for the word "failed".
        action: The action for each component, and the next interval or order where those are chosen.
        failure_risk: The probability that the system is down by the next inspection, after this action.
        component_risks: The same for each component.
        risk_if_idle: The system's risk if nothing is done, but for work that the system forces after a failure.
        cost_to_go: The expected cost from now on, in money, with this action included.
        stderr: The standard error of `cost_to_go`, which is 0 if that is exact.
        next_best: The next-best action and what it would cost, or None if there is none.
        remaining_life: That of each component, in the system's unit of time.
        filtered_readings: What the gauge would read without its noise, for each component with a noisy gauge.
        speeds: How many times as fast as a median unit each component wears, where its past tells.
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
    remaining_life: dict[str, RemainingLife] = field(default_factory=dict)
    filtered_readings: dict[str, float] = field(default_factory=dict)
    speeds: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Advice:
    """A recommendation per installation, and the cost of each inspection interval that was tried.

    Attributes:
        system: The name of the system.
        policy: The agent whose policy was followed, or `"given"`.
        criterion: What the costs are: `"total"`, `"discounted"` or `"long-run"`.
        risk_scenarios: The number of scenarios behind each risk.
        recommendations: What to do at each installation.
        intervals: The cost and the availability at each inspection interval that was compared.
        assumptions: What was assumed on the way, in sentences.
        least_risk: The smallest risk that the scenarios and the fitted records can tell from 0. Of a risk below it,
            only that is known.
        fit_passed: Whether the fitted model passed its checks, or None if that is not known.
        verdict: The result of those checks in words.
        warnings: The reasons to distrust this advice. A failed verdict is the first.
        placeholders: The values that the fit made up and that the actions and costs rest on, by their keys.
        time_unit: The name of the unit of time, if the system was fitted.
        rows: What became of each row of a table.
    """

    system: str
    policy: str
    criterion: Criterion
    risk_scenarios: int
    recommendations: tuple[Recommendation, ...]
    intervals: tuple[IntervalCost, ...]
    assumptions: tuple[str, ...]
    least_risk: float = 0.0
    fit_passed: bool | None = None
    verdict: str = ""
    warnings: tuple[str, ...] = ()
    placeholders: dict[str, float] = field(default_factory=dict)
    time_unit: str = ""
    rows: dict[str, Any] | None = None

    @property
    def cheapest_interval(self) -> float | None:
        """The cheapest of the intervals that keep the system up, or None if none does."""
        sound = [tried for tried in self.intervals if not tried.passed_over]
        return min(sound, key=lambda tried: tried.cost).interval if sound else None

    def to_dict(self) -> dict[str, Any]:
        """The advice as plain data."""
        return {"format": FORMAT, **asdict(self), "cheapest_interval": self.cheapest_interval}
