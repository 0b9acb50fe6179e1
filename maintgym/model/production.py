"""The production family: one machine with a virtual age, a condition and a spare part to order."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.model.base import Description, Matrix, Name, NonNegative, Probability, check_distribution, check_matrix
from maintgym.model.finite import MAX_STATES, Outcomes, TabularSystem
from maintgym.model.variables import Integer, Real

NO_SPARE, ORDERED, ARRIVED = range(3)


class MaintenanceLevel(Description):
    """Imperfect maintenance: the condition moves by `matrix`, and `keep` of the virtual age stays."""

    name: Name
    cost: NonNegative = 0.0
    keep: Probability
    matrix: Matrix


class ProductionCosts(Description):
    """The machine's costs.

    Attributes:
        running: A step of production costs this times the larger of the age and the condition plus `condition_offset`.
        failure: The cost of a step spent failed.
        shortage: Paid for a step spent on maintenance or replacement.
    """

    running: NonNegative = 0.0
    condition_offset: NonNegative = 0.0
    failure: NonNegative = 0.0
    shortage: NonNegative = 0.0
    order: NonNegative = 0.0
    replacement: NonNegative = 0.0


class ProductionSystem(TabularSystem):
    """A machine whose condition moves by `matrix` while it runs. The last condition is failed.

    The actions are nothing, the maintenance levels, replace and order. An order is forced on failure and
    at `max_age`; then the machine runs until the spare arrives, and replacement is forced until it succeeds.

    Attributes:
        max_age: The largest virtual age, in steps.
        matrix: The probability of each next condition (column) in each condition (row), in a step of production.
        arrival_chance: The probability that an ordered spare arrives in a step.
        replacement_success: The probability that a replacement succeeds in a step.
        costs: The prices `running`, `failure`, `shortage`, `order` and `replacement`. A step of production costs
            `running * max(age, condition + condition_offset)`.
        levels: The levels of imperfect maintenance. Each has a `name`, a `cost`, the share `keep` of the virtual age
            that it leaves, and a `matrix` with a row for each working condition. In a file, each is a table
            `maintenance`.

    Examples:
        >>> from maintgym.model import ProductionSystem
        >>> machine = ProductionSystem(max_age=5, matrix=[[0.9, 0.1], [0, 1]], costs={"failure": 50})
        >>> machine.shape, machine.actions
        ((6, 2, 3), {'machine': ('nothing', 'replace', 'order')})
    """

    family: Literal["production"] = "production"
    max_age: Annotated[int, Field(strict=True, ge=1)]
    matrix: Annotated[Matrix, Field(min_length=2)]
    arrival_chance: Probability = 1.0
    replacement_success: Probability = 1.0
    costs: ProductionCosts = ProductionCosts()
    levels: tuple[MaintenanceLevel, ...] = Field((), alias="maintenance", max_length=20)

    @model_validator(mode="after")
    def _matrices_fit(self) -> Self:
        check_matrix(self.matrix, "'matrix'")
        if np.prod(self.shape, dtype=float) > MAX_STATES:
            raise ValueError(
                f"the system has {self.max_age + 1:,} ages, {len(self.matrix)} conditions and 3 states of the spare, "
                f"which together give more than the limit of {MAX_STATES:,} states: use a lower 'max_age' or fewer "
                "conditions"
            )
        conditions = len(self.matrix)
        for level in self.levels:
            if len(level.matrix) != conditions - 1 or any(len(row) != conditions for row in level.matrix):
                raise ValueError(
                    f"the 'matrix' of maintenance '{level.name}' needs {conditions - 1} rows of {conditions} entries: "
                    "a row for each working condition, and an entry for each condition"
                )
            for number, row in enumerate(level.matrix, start=1):
                check_distribution(row, f"row {number} of maintenance '{level.name}'")
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of ages, conditions and spare states. States are numbered in this order."""
        return self.max_age + 1, len(self.matrix), 3

    @property
    def state(self) -> dict[str, Real]:  # type: ignore[override]
        names = ("age", "condition", "spare")
        return {name: Integer(0, count - 1) for name, count in zip(names, self.shape, strict=True)}

    @property
    def actions(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        return {"machine": ("nothing", *(level.name for level in self.levels), "replace", "order")}

    def allows(self, observation: Any, agent: int, action: int) -> bool:  # type: ignore[override]
        age, condition, spare = (self._number(observation, name) for name in ("age", "condition", "spare"))
        replace, order = len(self.levels) + 1, len(self.levels) + 2
        if spare != NO_SPARE:
            return action == (replace if spare == ARRIVED else 0)
        must_order = condition == len(self.matrix) - 1 or age == self.max_age
        return action == order if must_order else action != replace

    def transitions(self, state: Any, action: Any) -> Outcomes:
        failed = len(self.matrix) - 1
        costs = self._costs(state, action[0], state.condition == failed)
        for probability, age, condition, spare in self._next_states(state, action[0]):
            info = self._info(costs, state.condition == failed, condition == failed)
            yield float(probability), {"age": age, "condition": condition, "spare": spare}, info

    def _costs(self, state: Any, action: int, is_failed: bool) -> dict[str, float]:
        costs = self.costs
        if state.spare == ARRIVED:
            kind = "corrective_cost" if is_failed else "preventive_cost"
            return {kind: costs.replacement, "downtime_cost": costs.shortage}
        if 1 <= action <= len(self.levels):
            return {"preventive_cost": self.levels[action - 1].cost, "downtime_cost": costs.shortage}
        order = {"spares_cost": costs.order if action else 0.0}
        if is_failed:
            return {"downtime_cost": costs.failure, **order}
        return {"running_cost": costs.running * max(state.condition + costs.condition_offset, state.age), **order}

    def _next_states(self, state: Any, action: int) -> list[tuple[float, int, int, int]]:
        """The probability, age, condition and spare state of each outcome."""
        if state.spare == ARRIVED:
            success = self.replacement_success
            return [(success, 0, 0, NO_SPARE), (1 - success, state.age, state.condition, ARRIVED)]
        age = min(state.age + 1, self.max_age)
        conditions = self.matrix[state.condition]
        spares = {NO_SPARE: 1.0}
        if 1 <= action <= len(self.levels):
            level = self.levels[action - 1]
            age = round(level.keep * state.age)
            conditions = level.matrix[state.condition]
        elif action or state.spare == ORDERED:
            spares = {ORDERED: 1 - self.arrival_chance, ARRIVED: self.arrival_chance}
        return [
            (probability * share, age, condition, spare)
            for condition, probability in enumerate(conditions)
            if probability > 0
            for spare, share in spares.items()
        ]
