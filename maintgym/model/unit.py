"""What the families of one unit share: it runs in periods, and is maintained or replaced between them."""

from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.model.base import Description, NonNegative, Positive, Probability
from maintgym.model.base_system import BaseSystem, Timing, check_shortest_interval
from maintgym.model.consistency import MAX_SHOCKS
from maintgym.model.layout import Block, Choice, Layout


class Job(Description):
    """Work on the unit, at a `cost`."""

    cost: NonNegative = 0.0


class Reduction(Job):
    """Imperfect maintenance that leaves the share `keep` of the damage or the age."""

    keep: Probability = 1.0


class UnitSystem(BaseSystem):
    """One unit. A step is one action and the period after it.

    Attributes:
        intervals: The lengths that the agent chooses from for the next period.
        max_periods: An observation counts the periods since the last replacement up to this number.
        jobs: The options of an action's first entry. The last one replaces the unit.
    """

    jobs: ClassVar[tuple[str, ...]] = ("maintain", "replace")

    intervals: Annotated[tuple[Positive, ...], Field(max_length=1000)] = ()
    max_periods: Annotated[int, Field(strict=True, ge=2, le=200)] = 12

    @model_validator(mode="after")
    def _steps_are_bounded(self) -> Self:
        check_shortest_interval(self)
        if self._peak_shock_rate() * max(self.lengths) > MAX_SHOCKS:
            raise ValueError(
                f"shocks: more than the limit of {MAX_SHOCKS} shocks could be expected in one period: use a lower rate "
                "or shorter periods"
            )
        return self

    def _peak_shock_rate(self) -> float:
        raise NotImplementedError

    def _condition_blocks(self) -> tuple[Block, ...]:
        raise NotImplementedError

    def _choices(self) -> tuple[Choice, ...]:
        job = Choice("unit", self.jobs)
        return (job, Choice.of_intervals(self.intervals)) if self.intervals else (job,)

    @property
    def lengths(self) -> tuple[float, ...]:
        """The lengths that a period can have."""
        return self.intervals or (self.interval,)

    @property
    def age_scale(self) -> float:
        """An age is observed as `age / (age + age_scale)`, which stays below 1."""
        return 3 * self.interval

    @cached_property
    def timing(self) -> Timing:
        return Timing(self.lengths)

    @property
    def even_steps(self) -> bool:
        return not self.intervals

    @cached_property
    def layout(self) -> Layout:
        periods = Block("periods", (self.max_periods + 1,))
        return Layout((*self._condition_blocks(), periods, *self._clock_blocks()), self._choices())

    def action(self, job: str, interval: int = 0) -> tuple[int, ...]:
        """The action that does a job and then runs for `lengths[interval]`."""
        return (self.jobs.index(job), interval)[: len(self.layout.choices)]

    def periods_of(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The number of periods since the last replacement, in each observation."""
        return np.rint(observations[:, self.layout.start("periods")] * self.max_periods).astype(np.int64)

    def ages_of(self, observations: NDArray[np.float32]) -> NDArray[np.float64]:
        """The age in each observation, in the families that show one."""
        share = np.minimum(observations[:, self.layout.start("age")].astype(float), 1 - 1e-7)
        return self.age_scale * share / (1 - share)

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        masks = super().action_masks(observations)
        masks[self.periods_of(observations) == 0, 1 : len(self.jobs)] = False  # A new unit needs no work.
        return masks
