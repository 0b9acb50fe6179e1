"""The tables for money, crew and spares: [costs], [limits] and [spares]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from maintgym.model.base import (
    Count,
    Description,
    NonNegative,
    Positive,
)
from maintgym.model.component import MAX_COMPONENTS

MAX_BUDGET_STEPS = 100_000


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
