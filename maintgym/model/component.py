"""The [[component]] tables of a system file."""

import math
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from maintgym.model.actions import ActionTerms
from maintgym.model.base import (
    Count,
    Description,
    Name,
    NonNegative,
    Positive,
    Real,
)
from maintgym.model.by_condition import ByCondition
from maintgym.model.distributions import Distribution
from maintgym.model.inspection import InspectionTerms
from maintgym.model.life import Life
from maintgym.model.numerics import Floats
from maintgym.model.processes.lookup import Wear
from maintgym.model.ratings import Ratings, check_ratings
from maintgym.model.wear import StageWear

MAX_COMPONENTS = 10_000


class Component(Description):
    """One component, or `count` identical ones, which are named `name-1`, `name-2` and so on.

    Attributes:
        name: The name of the component.
        count: The number of identical components.
        wear: How it deteriorates: a wear process such as `GammaWear`, stages such as `MarkovWear`, or a life
            distribution such as `WeibullLife`.
        limit: The wear at which it fails. Continuous wear needs it, and stage wear takes none.
        initial_wear: The distribution of the wear of every new unit. By default that wear is 0.
        shock_damage: The distribution of the wear that one shock adds.
        shock_load: The distribution of the load of one shock.
        strength: A shock whose load exceeds this fails the component.
        found_cost: Paid in every step for the condition before the actions: a number, or a list by condition.
        running_cost: Paid per unit of time for the condition after the actions, unless it is out of service.
        downtime_cost: Paid per unit of time that it is failed or out of service.
        minimal_repair_cost: The price of a minimal repair, which follows each failure at once and keeps the age.
        actions: What differs about the system's actions on this component, by their names.
        inspection: What differs about the readings of the [inspection] table on this component.
        inspections: The same for the kinds of inspection, by their names.
        new_reading: What a gauge shows on a new unit. Only `advise` uses it.
        reading_falls: Whether the reading falls as the wear grows, as a thickness does. Only `advise` uses it.
        ratings: The condition rating of each stage, from new to failed. Only `advise` uses it.

    Examples:
        >>> from maintgym.model import Component, GammaWear
        >>> pump = Component(name="pump", wear=GammaWear(shape=2, scale=0.5), limit=10)
        >>> pump.share_of([0, 2.5, 5])  # The wear as an observation shows it.
        array([0.  , 0.25, 0.5 ])
    """

    name: Name
    count: Annotated[Count, Field(le=MAX_COMPONENTS)] = 1
    wear: Wear
    limit: Positive | None = None
    initial_wear: Distribution | None = None
    shock_damage: Distribution | None = None
    shock_load: Distribution | None = None
    strength: Real | None = None
    found_cost: ByCondition = 0.0
    running_cost: ByCondition = 0.0
    downtime_cost: NonNegative = 0.0
    minimal_repair_cost: NonNegative | None = None
    actions: dict[str, ActionTerms] = Field(default_factory=dict)
    inspection: InspectionTerms | None = None
    inspections: dict[str, InspectionTerms] = Field(default_factory=dict)
    new_reading: Real = 0.0
    reading_falls: bool = False
    ratings: Ratings | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.shock_load is None) != (self.strength is None):
            raise ValueError("'shock_load' and 'strength' go together: give both or neither")
        if not (self.stages or self.life) and self.limit is None:
            hint = ' (a gamma-distributed life is process = "gamma-life")' if self.wear.process == "gamma" else ""
            raise ValueError(f"'limit', the wear at which it fails, is required{hint}")
        if self.minimal_repair_cost is not None and not (self.life and self.limit is None):
            raise ValueError(
                "'minimal_repair_cost' needs a life distribution, such as process = \"weibull\", and no 'limit'"
            )
        if self.life and self.shock_damage is not None:
            raise ValueError(
                "a component with a life distribution has no level of wear that 'shock_damage' could add to: use "
                "'shock_load' and 'strength' for shocks that can break it"
            )
        if self.life and getattr(self.initial_wear, "allow_negative", False):
            raise ValueError(
                "with a life distribution, 'initial_wear' is an age, which cannot be negative: remove 'allow_negative'"
            )
        if self.stages and (self.limit is not None or self.initial_wear is not None):
            raise ValueError(
                "stage wear fails in its last stage, and takes neither 'limit' nor 'initial_wear': remove them, and "
                "use the key 'start' of its wear for a component that does not start new"
            )
        if not self.wear.takes_damage and self.shock_damage is not None:
            raise ValueError(
                "Markov stages have no level of wear that 'shock_damage' could add to: include the effect of the "
                "shocks in the transition matrix"
            )
        if self.ratings is not None:
            check_ratings(self.ratings, self.stages)
        return self

    @property
    def stages(self) -> int:
        """The number of stages, or 0 for continuous wear."""
        return self.wear.stages if isinstance(self.wear, StageWear) else 0

    @property
    def life(self) -> Life | None:
        """Its life distribution, if it has one in the place of wear."""
        return self.wear if isinstance(self.wear, Life) else None

    @property
    def failure_level(self) -> float:
        """The wear at which it fails: its limit, or the number of its last stage. Infinite for a life without limit."""
        return self.limit or (math.inf if self.life else self.stages - 1.0)

    @cached_property
    def wear_scale(self) -> float:
        """The unit in which its wear is observed: the failure level, or else the median life."""
        return self.life.median_life if self.life and self.limit is None else self.failure_level

    def share_of(self, wear: ArrayLike) -> Floats:
        """The wear of a working unit as the observation shows it."""
        ratio = np.asarray(wear, dtype=float) / self.wear_scale
        return ratio if self.failure_level < math.inf else ratio / (1 + ratio)

    def wear_at(self, share: ArrayLike) -> Floats:
        """The inverse of `share_of`."""
        share = np.asarray(share, dtype=float)
        return self.wear_scale * (share if self.failure_level < math.inf else share / np.maximum(1 - share, 1e-9))
