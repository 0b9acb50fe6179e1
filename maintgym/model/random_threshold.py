"""The random-threshold family: hidden failures at an unknown threshold, which maintenance lifts."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from maintgym.model.base import AnyCase, Description, NonNegative, Positive
from maintgym.model.layout import Block
from maintgym.model.minimal_repair import DamagingShocks
from maintgym.model.unit import Job, UnitSystem


class AgeingShocks(DamagingShocks):
    """Shocks at the rate `rate * age ** power`. One is fatal with the probability `1 - exp(-fatal_growth * age)`."""

    power: Annotated[NonNegative, Field(le=5)] = 0.0
    fatal_growth: NonNegative = 0.0


class TimedJob(Job):
    """Work that stops the unit for a `duration`, in which it does not age and no downtime is charged."""

    duration: NonNegative = 0.0


class Lift(TimedJob):
    """Maintenance that restarts a failed unit and multiplies the threshold by `lift`."""

    lift: Annotated[Positive, Field(ge=0.1, le=100)] = 1.0


class HiddenFailureCosts(Description):
    """The prices of a unit of time spent failed, and of a failure of each kind."""

    downtime: NonNegative = 0.0
    wear_failure: NonNegative = 0.0
    shock_failure: NonNegative = 0.0


class RandomThresholdSystem(UnitSystem):
    """A unit that fails at a fatal shock or when its level reaches a threshold. Only a visit finds that.

    Attributes:
        wear_rate: The level grows by this per unit time, and by the damage of each shock that is not fatal.
        threshold_mean: The mean of a new unit's threshold, which is exponential.
        threshold: If `"renewed"`, each period draws the margin between the level and the threshold afresh. If
            `"fixed"`, a unit draws one threshold, and stays down while its level is above the lifted one.
        shocks: Shocks at the rate `rate * age ** power`, each with a random `damage`. A shock is fatal with the
            probability `1 - exp(-fatal_growth * age)`.
        maintenance: The `cost` and the `duration` of maintenance, which multiplies the threshold by `lift`.
        replacement: The `cost` and the `duration` of a replacement.
        costs: The prices of `downtime` per unit time, of a `wear_failure` and of a `shock_failure`.
        intervals: The lengths, in units of time, that the agent can choose from for the next step.
        max_periods: An observation counts the periods since the last replacement up to this number.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import RandomThresholdSystem
        >>> system = RandomThresholdSystem(wear_rate=1, threshold_mean=10)
        >>> round(maintgym.schedule_cost(system, [10]).availability, 3)
        0.632
    """

    family: Literal["random-threshold"] = "random-threshold"
    wear_rate: NonNegative
    threshold_mean: Positive
    threshold: Annotated[Literal["renewed", "fixed"], AnyCase] = "renewed"
    shocks: AgeingShocks | None = None
    maintenance: Lift = Lift()
    replacement: TimedJob = TimedJob()
    costs: HiddenFailureCosts = HiddenFailureCosts()

    def _peak_shock_rate(self) -> float:
        return self.shocks.rate * self.episode_time**self.shocks.power if self.shocks else 0.0

    def _condition_blocks(self) -> tuple[Block, ...]:
        return Block("failed", (2,)), Block("fatal", (2,)), Block("age")

    @property
    def even_steps(self) -> bool:
        return not (self.intervals or self.maintenance.duration or self.replacement.duration)

    @cached_property
    def cost_scale(self) -> float:
        costs = self.costs
        failure = costs.downtime * self.interval + max(costs.wear_failure, costs.shock_failure)
        return max(self.maintenance.cost, self.replacement.cost, failure) or 1.0
