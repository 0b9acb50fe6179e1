"""The paths family: wear follows curves with random coefficients, and shocks add to it and speed it up."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.model.base import AnyCase, Description, Name, NonNegative, Positive, check_unique
from maintgym.model.base_system import BaseSystem
from maintgym.model.distributions import Distribution, Weibull, check_positive
from maintgym.model.layout import Block, Choice
from maintgym.model.unit import Job, Reduction, UnitSystem

Levels = tuple[NonNegative, ...]
"""A level of wear for each path."""

FASTEST = 300.0
"""The logarithm of the largest speed-up, which keeps products finite."""


class WearPath(Description):
    """Wear is `initial_wear + scale * coefficient * curve(age * speed-up) + damage`.

    Attributes:
        coefficient: Its distribution; each new unit draws it once. Without one it is 1.
        curve: `"power"` is `u ** power`, and `"log"` is `log(offset + u)`.
        speedup_per_shock: The speed-up is `exp(speedup_per_shock * shocks + speedup_per_damage * damage)`.
        bands: The rising levels at which a banded observation changes.
    """

    name: Name
    limit: Positive
    scale: Positive = 1.0
    coefficient: Distribution | None = None
    initial_wear: Distribution | None = None
    curve: Annotated[Literal["power", "log"], AnyCase] = "power"
    power: Annotated[Positive, Field(ge=0.01, le=20)] = 1.0
    offset: Annotated[Positive, Field(ge=1)] = 1.0
    shock_damage: Distribution | None = None
    speedup_per_shock: NonNegative = 0.0
    speedup_per_damage: NonNegative = 0.0
    bands: Annotated[tuple[Positive, ...], Field(max_length=100)] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_positive(self.coefficient, "'coefficient'")
        if (self.power if self.curve == "log" else self.offset) != 1:
            raise ValueError("'power' is only for curve = \"power\", and 'offset' is only for curve = \"log\"")
        if any(low >= high for low, high in pairwise((*self.bands, self.limit))):
            raise ValueError(
                f"'bands' should be in increasing order and below 'limit' ({self.limit:g}), not {list(self.bands)}"
            )
        return self

    def growth(self, age: Any, shocks: Any = 0, damage: Any = 0.0) -> NDArray[np.float64]:
        """What the coefficient multiplies, at an age, after some shocks with this total damage."""
        exponent = np.minimum(self.speedup_per_shock * shocks + self.speedup_per_damage * damage, FASTEST)
        clock = age * np.exp(exponent)
        with np.errstate(over="ignore"):
            return self.scale * (np.log(self.offset + clock) if self.curve == "log" else clock**self.power)


class PathShocks(Description):
    """One Poisson stream that hits all paths.

    Attributes:
        fatal_growth: A shock is fatal with the probability `1 - exp(-fatal_growth * age)`.
        first_fatal: The Weibull distribution of the age at the first shock of another stream, which is always fatal.
    """

    rate: NonNegative = 0.0
    fatal_growth: NonNegative = 0.0
    first_fatal: Weibull | None = None

    @property
    def can_kill(self) -> bool:
        """Whether any shock can be fatal."""
        return bool(self.fatal_growth or self.first_fatal)


class Rewind(Reduction):
    """Maintenance that leaves `keep` of the age, and undoes the shocks that came at a greater age.

    Attributes:
        shock_memory: Only this many of the latest shocks can be undone. With 0, only the age changes.
    """

    shock_memory: Annotated[int, Field(strict=True, ge=0, le=10_000)] = 32


class PathCosts(Description):
    """The prices of a unit of time spent failed, and of monitoring a new unit: once, and per unit time."""

    downtime: NonNegative = 0.0
    monitoring_setup: NonNegative = 0.0
    monitoring: NonNegative = 0.0


class HealthState(Description):
    """A working unit is in the last state listed whose `levels` its paths have all reached."""

    name: Name
    levels: Levels


class PathSystem(UnitSystem):
    """A unit that fails when a path reaches its limit, or at a fatal shock. Only a visit finds a failure.

    Attributes:
        paths: The degradation paths. Each has a `name` and a `limit`, and its wear is `initial_wear + scale *
            coefficient * curve(age * speed-up) + damage`. In a file, each is a table `path`.
        shocks: The `rate` of the shocks that hit all paths, and which of them are fatal (`fatal_growth`,
            `first_fatal`).
        alarms: The settings that the agent chooses from for a new unit, which is then monitored until a path reaches
            its level or the unit fails. Without any, a new unit runs straight to its first visit.
        joint_limits: The unit also fails once its paths have reached all the levels of one of these rows.
        observation: Whether the wear is seen exactly (`"levels"`), or only its band (`"bands"`).
        corrective: Whether the replacement of a unit that a visit finds failed is `"forced"` or `"chosen"`.
        maintenance: The `cost` of imperfect maintenance, the share `keep` of the age that it leaves, and how many
            shocks it can undo (`shock_memory`).
        replacement: The `cost` of a replacement.
        costs: The prices of `downtime` and of `monitoring` per unit time, and the `monitoring_setup` of a new unit.
        states: Names for regions of wear, whose probabilities the reliability analysis reports.
        intervals: The lengths, in units of time, that the agent can choose from for the next step.
        max_periods: An observation counts the periods since the last replacement up to this number.

    Examples:
        >>> from maintgym.model import PathSystem, Uniform
        >>> path = {"name": "wear", "limit": 10, "power": 2, "coefficient": Uniform(low=1, high=2)}
        >>> system = PathSystem(paths=[path])
        >>> float(system.paths[0].growth(age=3.0))  # A unit's coefficient multiplies this.
        9.0
    """

    family: Literal["paths"] = "paths"
    paths: tuple[WearPath, ...] = Field(alias="path", min_length=1, max_length=20)
    shocks: PathShocks = PathShocks()
    alarms: Annotated[tuple[Levels, ...], Field(max_length=1000)] = ()
    joint_limits: Annotated[tuple[Levels, ...], Field(max_length=100)] = ()
    observation: Annotated[Literal["levels", "bands"], AnyCase] = "levels"
    corrective: Annotated[Literal["forced", "chosen"], AnyCase] = "forced"
    maintenance: Rewind = Rewind()
    replacement: Job = Job()
    costs: PathCosts = PathCosts()
    states: tuple[HealthState, ...] = Field((), alias="state", max_length=100)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_unique([path.name for path in self.paths], "path")
        check_unique(["worn out", "fatal shock", *(state.name for state in self.states)], "state")
        for problem in self._problems():
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        rows = {"alarms": self.alarms, "joint_limits": self.joint_limits}
        for key, table in {**rows, "state": [state.levels for state in self.states]}.items():
            for levels in table:
                if len(levels) != len(self.paths):
                    yield f"{key}: {list(levels)} should hold a level for each of the {len(self.paths)} paths"
                if any(level > path.limit for level, path in zip(levels, self.paths, strict=True)):
                    yield f"{key}: {list(levels)} should not exceed the paths' limits"
        if any(0 in levels for levels in self.alarms) or not all(map(any, self.joint_limits)):
            yield (
                "a new unit has already reached the level 0: give levels above 0 in 'alarms', and at least one such "
                "level in each row of 'joint_limits'"
            )
        if self.states and any(self.states[0].levels):
            yield f"state '{self.states[0].name}': the first state is that of a new unit, so its levels must be 0"
        if (self.costs.monitoring or self.costs.monitoring_setup) and not self.alarms:
            yield (
                "costs: 'monitoring' and 'monitoring_setup' are paid only for 'alarms': add alarms, or remove these "
                "costs"
            )

    def _peak_shock_rate(self) -> float:
        return self.shocks.rate

    def _condition_blocks(self) -> tuple[Block, ...]:
        banded = self.observation == "bands"
        wear = Block("wear", tuple(len(path.bands) + 2 if banded else 0 for path in self.paths))
        fatal = [Block("fatal", (2,))] if self.shocks.can_kill else []
        return wear, Block("failed", (2,)), *fatal, Block("age")

    def _choices(self) -> tuple[Choice, ...]:
        if not self.alarms:
            return super()._choices()
        # An interval and an alarm are never needed together, so one short list holds both.
        visits = [f"visit in {length:g}" for length in self.lengths]
        alarms = [f"replace, alarm at {'/'.join(f'{level:g}' for level in row)}" for row in self.alarms]
        return (Choice("unit", (*visits, *alarms)),)

    def action(self, job: str, interval: int = 0, alarm: int = 0) -> tuple[int, ...]:
        """The action that does a job, then runs for `lengths[interval]` or until `alarms[alarm]` rings."""
        if not self.alarms:
            return super().action(job, interval)
        return (len(self.lengths) + alarm if job == "replace" else interval,)

    @property
    def even_steps(self) -> bool:
        return not (self.intervals or self.alarms)

    @cached_property
    def cost_scale(self) -> float:
        costs = self.costs
        renewal = self.replacement.cost + costs.monitoring_setup + costs.monitoring * self.interval
        return max(renewal, self.maintenance.cost + costs.downtime * self.interval) or 1.0

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        periods = self.periods_of(observations)
        failed = observations[:, self.layout.start("failed")] >= 1
        if not self.alarms:
            masks = super().action_masks(observations)
            masks[failed, 0] = False
            return masks
        masks = BaseSystem.action_masks(self, observations)
        masks[failed | (periods == 0), : len(self.lengths)] = False
        return masks
