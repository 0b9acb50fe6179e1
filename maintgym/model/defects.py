"""The defects family: one unit on which defects start at random, each growing until one of them is too large."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.model.base import Count, Description, NonNegative, Positive
from maintgym.model.base_system import BaseSystem, Timing, check_shortest_interval
from maintgym.model.consistency import MAX_SHOCKS
from maintgym.model.distributions import Weibull
from maintgym.model.increments import increment_cdf, is_divisible
from maintgym.model.layout import Block, Choice, Layout
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.processes.lookup import Wear
from maintgym.model.shocks import Shocks
from maintgym.model.wear import WearProcess

MAX_DEFECTS = 20_000
"""The most defects that a working unit may come to hold."""

COUNT_SCALE = 10.0
"""A count of defects is observed as `count / (count + COUNT_SCALE)`."""

_SURE_FAILURE = 21  # With so many expected failures, fewer than one unit in a billion still works.


class DefectCosts(Description):
    """The prices of an `inspection`, of replacing a working or a failed unit, and of a unit of time down."""

    inspection: NonNegative = 0.0
    preventive: NonNegative = 0.0
    corrective: NonNegative = 0.0
    downtime: NonNegative = 0.0


class DefectSystem(BaseSystem):
    """A unit that fails when its largest defect reaches the `limit`, or at a fatal shock.

    Attributes:
        intervals: The lengths, in units of time, that the agent can choose from for the next step.
        onsets: The Weibull distribution of the age at the first defect. By age t, `(t / scale) ** shape` defects are
            expected.
        wear: How each defect grows from its onset, independently of the others.
        limit: The size of a defect at which the unit fails.
        shown: How many of the largest defects an observation shows.
        shocks: A stream of shocks, of which the share `fatal` fails the unit. They add no wear.
        costs: The prices of an `inspection`, of a `preventive` and a `corrective` replacement, and of `downtime` per
            unit time.

    Examples:
        >>> from maintgym.model import DefectSystem, GammaWear, Weibull
        >>> pipe = DefectSystem(onsets=Weibull(shape=1, scale=5), wear=GammaWear(shape=1, scale=1), limit=10)
        >>> round(pipe.expected_failures(age=10), 2)  # The mean number of defects past the limit.
        0.2
    """

    family: Literal["defects"] = "defects"
    intervals: Annotated[tuple[Positive, ...], Field(max_length=1000)] = ()
    onsets: Weibull
    wear: Wear
    limit: Positive
    shown: Annotated[Count, Field(le=100)] = 4
    shocks: Shocks | None = None
    costs: DefectCosts = DefectCosts()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        wear = self.wear
        if not isinstance(wear, WearProcess) or wear.can_fall:
            raise ValueError(
                'wear: a defect needs continuous wear that never falls, so use a process such as "gamma" or '
                f"\"inverse-gaussian\" in place of '{wear.process}'"
            )
        if not wear.defines("cdf"):
            raise ValueError(
                f"wear: '{wear.process}' needs the method `cdf`, from which the largest number of defects on a unit is "
                "computed"
            )
        if wear.power != 1 or wear.has_random_effects:
            raise ValueError(
                "wear: the defects family does not support 'power', 'effects' or 'unit_effect': remove them"
            )
        if self.shocks and not self.shocks.fatal:
            raise ValueError(
                "shocks: in the defects family a shock adds no wear, so give 'fatal', the probability that a shock "
                "fails the unit"
            )
        check_shortest_interval(self)
        for stream in (self.shocks, self.shocks and self.shocks.worn):
            if stream and (stream.rate or 0) * max(self.timing.step_lengths) > MAX_SHOCKS:
                raise ValueError(
                    f"shocks: more than the limit of {MAX_SHOCKS} shocks are expected in one step: use a lower rate or "
                    "shorter steps"
                )
        if not wear.is_available():
            return self
        if not is_divisible(wear, self.limit, self.interval):
            raise ValueError(
                f"wear: defects start at any time, so two spans of '{wear.process}' wear in a row must give the same "
                "distribution as one of their total length"
            )
        if self.capacity > MAX_DEFECTS:
            raise ValueError(
                f"onsets: a unit could have more than the limit of {MAX_DEFECTS:,} defects before it fails: use a "
                "larger 'scale', so that defects start less often"
            )
        return self

    @property
    def growth(self) -> WearProcess:
        """`wear`, as the type that it is known to have."""
        assert isinstance(self.wear, WearProcess)
        return self.wear

    @property
    def age_scale(self) -> float:
        """An age is observed as `age / (age + age_scale)`, which stays below 1."""
        return 10 * self.interval

    @cached_property
    def timing(self) -> Timing:
        return Timing(self.intervals or (self.interval,))

    @property
    def even_steps(self) -> bool:
        return not self.intervals

    def onset_nodes(self, start: float, end: float, count: int) -> tuple[Floats, Floats]:
        """A quadrature rule over the onsets between two ages: ages, and the mean number of defects for each."""
        shape, scale = self.onsets.parameters
        # A rate that is infinite at age 0 is integrated on the scale of its expected count.
        power = min(shape, 1.0)
        nodes, weights = quadrature((start / scale) ** power, (end / scale) ** power, count)
        return scale * nodes ** (1 / power), weights * shape / power * nodes ** (shape / power - 1)

    def expected_failures(self, age: float) -> float:
        """The mean number of defects past the limit by an age. The reliability is `exp(-expected_failures)`."""
        ages, counts = self.onset_nodes(0.0, age, 48)
        return float(counts @ [1 - increment_cdf(self.growth, self.limit, span) for span in age - ages])

    @cached_property
    def capacity(self) -> int:
        """A number of defects that fewer than one unit in a billion reaches while it still works."""
        count = 20.0
        while count <= MAX_DEFECTS:
            with np.errstate(over="ignore"):
                age = float(self.onsets.scale * np.float64(count) ** (1 / self.onsets.shape))
            if age >= (self.horizon or 1e100) or self.expected_failures(age) > _SURE_FAILURE:
                break
            count *= 1.2
        return max(self.shown, int(count + 7 * count**0.5))

    @cached_property
    def layout(self) -> Layout:
        blocks = (
            Block("wear", (0,) * self.shown),
            Block("failed", (2,)),
            *self._clock_blocks(),
            Block("system_age"),
            Block("defects"),
        )
        choices = [Choice("system", ("nothing", "replace"))]
        if self.intervals:
            choices.append(Choice.of_intervals(self.intervals))
        return Layout(blocks, tuple(choices))

    @cached_property
    def cost_scale(self) -> float:
        costs = self.costs
        return max(costs.downtime * self.interval, max(costs.preventive, costs.corrective) + costs.inspection) or 1.0

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        masks = super().action_masks(observations)
        masks[:, 0] = observations[:, self.layout.start("failed")] < 1
        return masks
