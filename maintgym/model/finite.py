"""The finite family: a maintenance problem written out as states, actions and transition chances."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.errors import suggest
from maintgym.model.base import Description, Name, NonNegative, Probability, check_distribution, check_unique, fold
from maintgym.model.base_system import BaseSystem
from maintgym.model.layout import Block, Choice, Layout

MAX_STATES = 1000

COST_KINDS = ("running_cost", "preventive_cost", "corrective_cost", "downtime_cost", "spares_cost")


@dataclass(frozen=True)
class Table:
    """A Markov decision process with S states and A actions. It starts in state 0.

    Attributes:
        features: (S, F) what an observation shows of each state, before the time left.
        allowed: (S, A) the actions of each state. Any other is replaced by the state's first allowed one.
        transitions: (S, A, S) the chances of the next state, for allowed actions.
        costs: (S, A, 5) the cost of a step, split by `COST_KINDS`.
        down: (S,) the states in which the system does not work.
    """

    features: NDArray[np.float32]
    allowed: NDArray[np.bool_]
    transitions: NDArray[np.float64]
    costs: NDArray[np.float64]
    down: NDArray[np.bool_]

    @classmethod
    def blank(cls, features: NDArray[np.floating], actions: int, down: NDArray[np.bool_]) -> Self:
        """A table in which nothing is allowed yet."""
        shape = (len(features), actions)
        transitions, costs = np.zeros((*shape, len(features))), np.zeros((*shape, len(COST_KINDS)))
        return cls(features.astype(np.float32), np.zeros(shape, dtype=bool), transitions, costs, down)

    def allow(self, state: int, action: int, **costs: float) -> NDArray[np.float64]:
        """Allow an action at these costs, and return its row of transitions to be filled in."""
        self.allowed[state, action] = True
        self.costs[state, action] = [costs.get(kind, 0.0) for kind in COST_KINDS]
        return self.transitions[state, action]


class TabularSystem(BaseSystem):
    """A system whose states can all be listed."""

    @model_validator(mode="after")
    def _has_whole_steps(self) -> Self:
        if self.horizon and not np.isclose(self.steps * self.interval, self.horizon):
            raise ValueError("'horizon' should be a multiple of 'interval'")
        return self

    @property
    def table(self) -> Table:
        """The whole model, for planners."""
        raise NotImplementedError

    def states_of(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The state's number for each observation."""
        raise NotImplementedError

    @cached_property
    def cost_scale(self) -> float:
        return float(self.table.costs.sum(axis=-1).max()) or 1.0

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        return self.table.allowed[self.states_of(observations)]


class Move(Description):
    """An action's cost in one state, and the chance of each `next` state by name."""

    cost: NonNegative = 0.0
    next: dict[str, Probability]

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        check_distribution(tuple(self.next.values()), "'next'")
        return self


class State(Description):
    """A state and its actions by name."""

    name: Name
    down: bool = False
    actions: dict[Name, Move] = Field(min_length=1, max_length=100)


class FiniteSystem(TabularSystem):
    """States from new to worst. The first is the start, and the first action named is the one that leaves it alone."""

    family: Literal["finite"] = "finite"
    states: tuple[State, ...] = Field(alias="state", min_length=2, max_length=MAX_STATES)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = [state.name for state in self.states]
        check_unique(names, "state")
        if len(self.action_names) > 100:
            raise ValueError("there are more than the limit of 100 actions")
        known = set(map(fold, names))
        for state in self.states:
            check_unique(list(state.actions), "action")
            for target in (target for move in state.actions.values() for target in move.next):
                if fold(target) not in known:
                    raise ValueError(f"state '{state.name}': there is no state '{target}'; {suggest(target, names)}")
        return self

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        """The actions in the order of their first mention."""
        return tuple(dict.fromkeys(fold(name) for state in self.states for name in state.actions))

    def _essence(self) -> dict[str, Any]:
        return {**super()._essence(), "actions": self.action_names}  # Their order numbers them.

    @cached_property
    def layout(self) -> Layout:
        blocks = (Block("state", (len(self.states),)), *self._clock_blocks())
        return Layout(blocks, (Choice("action", self.action_names),))

    @cached_property
    def table(self) -> Table:
        numbers = {fold(state.name): number for number, state in enumerate(self.states)}
        down = np.array([state.down for state in self.states])
        table = Table.blank(np.linspace(0, 1, len(numbers))[:, None], len(self.action_names), down)
        for number, state in enumerate(self.states):
            for name, move in state.actions.items():
                action = self.action_names.index(fold(name))
                kind = "running_cost" if action == 0 else "corrective_cost" if state.down else "preventive_cost"
                row = table.allow(number, action, **{kind: move.cost})
                for target, chance in move.next.items():
                    row[numbers[fold(target)]] += chance
        return table

    def states_of(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        return np.rint(observations[:, 0] * (len(self.states) - 1)).astype(np.int64)
