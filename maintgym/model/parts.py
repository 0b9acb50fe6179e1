"""The tables of a component system's file: components, shocks, costs and resources."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from maintgym.model.actions import Action as Action
from maintgym.model.actions import ActionTerms
from maintgym.model.base import (
    Description,
    Name,
    NonNegative,
    Positive,
    Probability,
    Real,
)
from maintgym.model.by_condition import ByCondition
from maintgym.model.distributions import Distribution, EffectDistribution, Weibull, check_positive
from maintgym.model.inspection import Inspection as Inspection
from maintgym.model.inspection import InspectionTerms as InspectionTerms
from maintgym.model.life import Life
from maintgym.model.numerics import Floats
from maintgym.model.processes.lookup import Wear
from maintgym.model.ratings import Ratings, check_ratings
from maintgym.model.wear import StageWear

MAX_COMPONENTS = 10_000
MAX_BUDGET_STEPS = 100_000

Count = Annotated[int, Field(strict=True, ge=1)]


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
        minimal_repair_cost: Each end of its life is mended at once, as bad as old, for this price.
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


class WornShocks(Description):
    """The shock `rate` while any component's wear is `above` a level."""

    above: Positive
    rate: NonNegative


class Shocks(Description):
    """One Poisson stream of shocks that hit all components.

    Attributes:
        rate: The mean number of shocks per unit time.
        growth: The rate at system age t is `rate * exp(growth * t)`.
        first: In place of `rate`, the Weibull distribution of the age at the first shock.
        worn: Another `rate`, which holds while the wear of any component is `above` a level.
        fatal: The probability that a shock fails every component.

    Examples:
        >>> from maintgym.model import Shocks
        >>> Shocks(rate=0.3).expected(age=0, duration=10)
        3.0
    """

    rate: NonNegative | None = None
    growth: Real = 0.0
    first: Weibull | None = None
    worn: WornShocks | None = None
    fatal: Probability = 0.0

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if (self.rate is None) == (self.first is None):
            raise ValueError("give either 'rate', or 'first' (the Weibull distribution of the age at the first shock)")
        if sum([self.growth != 0, self.first is not None, self.worn is not None]) > 1:
            raise ValueError("give at most one of 'growth', 'first' and 'worn'")
        return self

    @property
    def depends_on_age(self) -> bool:
        """Whether the rate changes with the time since the whole system was new."""
        return self.growth != 0 or self.first is not None

    def expected(self, age: float, duration: float) -> float:
        """The mean number of shocks in a span, at the rate of a system that is not worn."""
        if self.first is not None:
            shape, scale = self.first.parameters
            return ((age + duration) / scale) ** shape - (age / scale) ** shape
        if self.growth:
            duration = math.exp(self.growth * age) * math.expm1(self.growth * duration) / self.growth
        return (self.rate or 0.0) * duration


class Costs(Description):
    """The costs that belong to no action, in money. Each is 0 by default.

    Attributes:
        inspection: Paid at the end of every step.
        setup: Paid once in a step with any action.
        system_failure: Paid by a step that ends with the system down.
        found_down: Paid by a step that starts with the system down, whatever is done then.
        breakdown: Paid by a step in which the system goes from up to down.
        downtime: Paid per unit of time down.
        replacement: The price of an automatic replacement, where no action has `keep = 0`.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Costs
        >>> system = maintgym.load("TwoOfThree").replace(costs=Costs(setup=20, downtime=500))
        >>> system.costs.downtime, system.costs.system_failure
        (500.0, 0.0)
    """

    inspection: NonNegative = 0.0
    setup: NonNegative = 0.0
    system_failure: NonNegative = 0.0
    found_down: NonNegative = 0.0
    breakdown: NonNegative = 0.0
    downtime: NonNegative = 0.0
    replacement: NonNegative = 0.0


class Effect(Description):
    """A hidden random effect. It is drawn once per episode, and speeds up the wear of the components that name it.

    Attributes:
        name: The name under which a wear process gives it a weight, in its `effects`.
        law: Its distribution.

    Examples:
        >>> from maintgym.model import Action, Component, Effect, GammaWear, System, Uniform
        >>> wear = GammaWear(shape=2, scale=0.5, effects={"site": 0.1})  # The scale is 0.5 + 0.1 * site.
        >>> system = System(
        ...     components=[Component(name="pump", count=2, wear=wear, limit=10)],
        ...     actions=[Action(name="replace", keep=0, cost=60)],
        ...     effects=[Effect(name="site", law=Uniform(low=0, high=2))],
        ... )
        >>> "random-effects" in system.features
        True
    """

    name: Name
    law: EffectDistribution

    @model_validator(mode="after")
    def _is_positive(self) -> Self:
        check_positive(self.law, "an effect")
        return self


class Dependence(Description):
    """An exchangeable copula that couples the wear increments of one step.

    Attributes:
        copula: The family: `"gaussian"`, `"clayton"`, `"gumbel"` or `"frank"`.
        parameter: The strength of the dependence. It lies between 0 and 1 for the Gaussian copula, between 1 and 30 for
            Gumbel's, and between 0 and 30 for the others.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Dependence
        >>> system = maintgym.load("TwoOfThree").replace(dependence=Dependence(copula="clayton", parameter=2))
        >>> "copula" in system.features
        True
    """

    copula: Literal["gaussian", "clayton", "gumbel", "frank"]
    parameter: Positive

    @model_validator(mode="after")
    def _is_in_range(self) -> Self:
        low, high = {"gaussian": (0, 1), "gumbel": (1, 30)}.get(self.copula, (0, 30))
        if not low < self.parameter < high:
            raise ValueError(
                f"the 'parameter' of a {self.copula} copula should lie between {low} and {high}, not {self.parameter:g}"
            )
        return self


class Limits(Description):
    """The limits on crew and money. Requests beyond them are dropped, the least urgent first.

    Attributes:
        crew: The crew that is available in one step. Work that lasts several steps holds its crew in each of them.
        budget: The money for the work of one period, set-ups included.
        budget_steps: The steps in a period.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Limits
        >>> system = maintgym.load("TwoOfThree").replace(limits=Limits(crew=1))
        >>> sorted(system.features.keys() - maintgym.load("TwoOfThree").features.keys())
        ['limits']
    """

    crew: Positive | None = None
    budget: Positive | None = None
    budget_steps: Annotated[Count, Field(le=MAX_BUDGET_STEPS)] = 1

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.crew is None and self.budget is None:
            raise ValueError("give 'crew', 'budget' or both")
        if self.budget_steps > 1 and self.budget is None:
            raise ValueError("'budget_steps' needs a 'budget'")
        return self


class Spares(Description):
    """One stock from which every renewal takes a unit. The last entry of an action is the number to order.

    Attributes:
        stock: The units on hand at the start.
        capacity: The most units on hand and on order together. A larger order is cut.
        max_order: The largest number of units in one order.
        lead_time: The number of steps until an order can be used.
        order_cost: Paid once per order.
        unit_cost: Paid per unit ordered.
        holding_cost: Paid per unit on hand and unit of time.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Spares
        >>> system = maintgym.load("TwoOfThree").replace(spares=Spares(stock=1, capacity=3, max_order=2, lead_time=4))
        >>> order = system.layout.choices[-1]
        >>> order.name, len(order.options)
        ('order', 3)
    """

    stock: Annotated[int, Field(strict=True, ge=0)] = 0
    capacity: Annotated[Count, Field(le=MAX_COMPONENTS)]
    max_order: Annotated[Count, Field(le=1000)] = 1
    lead_time: Annotated[Count, Field(le=100)] = 1
    order_cost: NonNegative = 0.0
    unit_cost: NonNegative = 0.0
    holding_cost: NonNegative = 0.0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if max(self.stock, self.max_order) > self.capacity:
            raise ValueError(
                f"neither 'stock' ({self.stock}) nor 'max_order' ({self.max_order}) can be above 'capacity' "
                f"({self.capacity})"
            )
        return self
