"""The production family: one machine with a virtual age, a condition and a spare part to order."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.model.base import Description, Matrix, Name, NonNegative, Probability, check_distribution, check_matrix
from maintgym.model.finite import MAX_STATES, Table, TabularSystem
from maintgym.model.layout import Block, Choice, Layout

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
            raise ValueError(f"ages times conditions times 3 spare states is over the limit of {MAX_STATES}")
        conditions = len(self.matrix)
        for level in self.levels:
            if len(level.matrix) != conditions - 1 or any(len(row) != conditions for row in level.matrix):
                raise ValueError(f"maintenance '{level.name}' needs {conditions - 1} rows of {conditions} entries")
            for number, row in enumerate(level.matrix, start=1):
                check_distribution(row, f"row {number} of maintenance '{level.name}'")
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of ages, conditions and spare states. States are numbered in this order."""
        return self.max_age + 1, len(self.matrix), 3

    @cached_property
    def layout(self) -> Layout:
        blocks = [Block(name, (count,)) for name, count in zip(("age", "condition", "spare"), self.shape, strict=True)]
        options = ("nothing", *(level.name for level in self.levels), "replace", "order")
        return Layout((*blocks, *self._clock_blocks()), (Choice("machine", options),))

    @cached_property
    def table(self) -> Table:
        states = np.indices(self.shape).reshape(3, -1).T
        down = states[:, 1] == len(self.matrix) - 1
        table = Table.blank(states / (np.array(self.shape) - 1), len(self.levels) + 3, down)
        for number, (age, condition, spare) in enumerate(states.tolist()):
            self._add_moves(table, number, age, condition, spare)
        return table

    def _add_moves(self, table: Table, state: int, age: int, condition: int, spare: int) -> None:
        costs, failed = self.costs, bool(table.down[state])
        replace, order = len(self.levels) + 1, len(self.levels) + 2
        if spare == ARRIVED:
            price = {"corrective_cost" if failed else "preventive_cost": costs.replacement}
            row = table.allow(state, replace, downtime_cost=costs.shortage, **price)
            row[0] += self.replacement_success
            row[state] += 1 - self.replacement_success
            return
        running = costs.running * max(condition + costs.condition_offset, age)
        run = {"downtime_cost": costs.failure} if failed else {"running_cost": running}
        older = min(age + 1, self.max_age)
        waiting = (
            table.allow(state, 0, **run)
            if spare == ORDERED
            else table.allow(state, order, spares_cost=costs.order, **run)
        )
        spares = (0, 1 - self.arrival_chance, self.arrival_chance)
        waiting.reshape(self.shape)[older] = np.outer(self.matrix[condition], spares)
        if spare == NO_SPARE and not failed and age < self.max_age:
            table.allow(state, 0, **run).reshape(self.shape)[older, :, NO_SPARE] = self.matrix[condition]
            for action, level in enumerate(self.levels, start=1):
                row = table.allow(state, action, preventive_cost=level.cost, downtime_cost=costs.shortage)
                row.reshape(self.shape)[round(level.keep * age), :, NO_SPARE] = level.matrix[condition]

    def states_of(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        digits = np.rint(observations[:, :3] * (np.array(self.shape) - 1)).astype(np.int64)
        return np.asarray(np.ravel_multi_index(tuple(digits.T), self.shape))
