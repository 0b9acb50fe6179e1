"""The minimal-repair family: damage makes shocks dangerous, and repairing a failure removes none of it."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from maintgym.model.base import AnyCase, Description, NonNegative, Positive
from maintgym.model.distributions import Distribution, check_positive
from maintgym.model.layout import Block
from maintgym.model.unit import Job, Reduction, UnitSystem


class DamagingShocks(Description):
    """A Poisson stream of shocks, each of which adds `damage`."""

    rate: NonNegative
    damage: Distribution

    @model_validator(mode="after")
    def _adds_damage(self) -> Self:
        check_positive(self.damage, "'damage'")
        return self


class MinimalRepairSystem(UnitSystem):
    """A unit whose damage is linear wear plus the shocks' damage. It fails only at shocks.

    Attributes:
        slope: The distribution of the wear per unit time, which each new unit draws once.
        fragility: A shock that leaves the damage x fails the unit with the probability `1 - exp(-fragility * x)`.
        wear_counted: Whether x holds the wear of the whole current `"period"`, or only the wear that has `"elapsed"` up
            to the shock.
        shocks: The `rate` of the shocks per unit time, and the distribution of the `damage` of each.
        maintenance: The `cost` of imperfect maintenance, and the share `keep` of the damage that it leaves.
        replacement: The `cost` of a replacement.
        repair: The `cost` of the minimal repair after a failure. Without it, the unit is down until the period ends.
        intervals: The lengths, in units of time, that the agent can choose from for the next step.
        max_periods: An observation counts the periods since the last replacement up to this number.

    Examples:
        >>> import maintgym
        >>> system = maintgym.load("MinimalRepair")
        >>> system.layout.choices[0].options, system.maintenance.keep
        (('nothing', 'maintain', 'replace'), 0.5)
    """

    jobs: ClassVar[tuple[str, ...]] = ("nothing", "maintain", "replace")

    family: Literal["minimal-repair"] = "minimal-repair"
    slope: Distribution
    fragility: Positive
    wear_counted: Annotated[Literal["period", "elapsed"], AnyCase] = "period"
    shocks: DamagingShocks
    maintenance: Reduction = Reduction()
    replacement: Job = Job()
    repair: Job | None = None

    @model_validator(mode="after")
    def _wear_grows(self) -> Self:
        check_positive(self.slope, "'slope'")
        return self

    def _peak_shock_rate(self) -> float:
        return self.shocks.rate

    def _condition_blocks(self) -> tuple[Block, ...]:
        return (Block("risk"),)

    def why_no_availability(self) -> str:
        return "a minimal repair takes no time" if self.repair else ""

    @cached_property
    def cost_scale(self) -> float:
        repairs = self.repair.cost * max(self.shocks.rate * self.interval, 1.0) if self.repair else 0.0
        return max(self.maintenance.cost, self.replacement.cost) + repairs or 1.0
