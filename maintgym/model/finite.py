"""The finite family: a maintenance problem written out as states, actions and transition probabilities."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.errors import suggest
from maintgym.model.base import Description, Name, NonNegative, Probability, check_distribution, check_unique, fold
from maintgym.model.custom import CustomSystem
from maintgym.model.transition_table import Table
from maintgym.model.variables import Integer, Real

MAX_STATES = 1000
MAX_ACTIONS = 100

Outcomes = Iterator[tuple[float, dict[str, int], dict[str, float]]]


class TabularSystem(CustomSystem):
    """What the built-in systems that list their transitions share.

    Every variable of the state counts from 0, and is observed as a share of its largest value.
    """

    lists_all_states = True

    @model_validator(mode="after")
    def _has_whole_steps(self) -> Self:
        if self.horizon and not np.isclose(self.steps * self.interval, self.horizon):
            raise ValueError(
                f"'horizon' should be a multiple of 'interval', but they are {self.horizon:g} and {self.interval:g}"
            )
        return self

    @cached_property
    def _largest(self) -> dict[str, int]:
        return {name: int(variable.high) for name, variable in self.state.items()}

    @property
    def observation(self) -> dict[str, Real]:  # type: ignore[override]
        return {name: Real(0, 1, levels=largest + 1) for name, largest in self._largest.items()}

    def observe(self, state: Any, observation: Any) -> None:
        for name, largest in self._largest.items():
            setattr(observation, name, getattr(state, name) / largest)

    def _number(self, observation: Any, name: str) -> int:
        """A variable of the state, from an observation."""
        return round(getattr(observation, name) * self._largest[name])

    def _info(self, costs: dict[str, float], was_down: bool, is_down: bool) -> dict[str, float]:
        """The report of a step with these costs. The system goes down, if it does, at the step's end."""
        return {**costs, "downtime": self.interval if was_down else 0.0, "failures": is_down and not was_down}

    @property
    def table(self) -> Table:
        """The whole model, for planners."""
        return self.transition_table

    def states_of(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The state's number for each observation."""
        return self.table.states_of(observations)


class Move(Description):
    """An action's cost in one state, and the probability of each `next` state by name."""

    cost: NonNegative = 0.0
    next: dict[str, Probability]

    @model_validator(mode="after")
    def _sums_to_one(self) -> Self:
        check_distribution(tuple(self.next.values()), "'next'")
        return self


class State(Description):
    """A state and its actions by name."""

    name: Name
    down: bool = False
    actions: dict[Name, Move] = Field(min_length=1, max_length=MAX_ACTIONS)


class FiniteSystem(TabularSystem):
    """A Markov decision process that is written out as states, actions and transition probabilities.

    An episode starts in the first state. The first action that is named should be the one that does nothing.

    Attributes:
        states: The states, from new to worst. Each has a `name`, a flag `down`, and its `actions` by name. Each action
            has a `cost`, and in `next` the probability of each next state by name. In a file, each is a table `state`.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import FiniteSystem
        >>> good = {"name": "good", "actions": {"nothing": {"next": {"good": 0.75, "failed": 0.25}}}}
        >>> failed = {"name": "failed", "down": True, "actions": {"repair": {"cost": 10, "next": {"good": 1}}}}
        >>> round(maintgym.train(FiniteSystem(states=[good, failed]), "optimal").info["optimum"], 3)
        2.0
    """

    family: Literal["finite"] = "finite"
    states: tuple[State, ...] = Field(alias="state", min_length=2, max_length=MAX_STATES)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = [state.name for state in self.states]
        check_unique(names, "state")
        if len(self.action_names) > MAX_ACTIONS:
            raise ValueError(
                f"the states name {len(self.action_names)} different actions, which is more than the limit of "
                f"{MAX_ACTIONS}"
            )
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

    def why_no_availability(self) -> str:
        return "" if any(state.down for state in self.states) else "none of its states is marked as down"

    def _essence(self) -> dict[str, Any]:
        return {**super()._essence(), "actions": self.action_names}  # Their order numbers them.

    @property
    def state(self) -> dict[str, Real]:  # type: ignore[override]
        return {"state": Integer(0, len(self.states) - 1)}

    @property
    def actions(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.action_names

    @cached_property
    def _state_numbers(self) -> dict[str, int]:
        return {fold(state.name): number for number, state in enumerate(self.states)}

    @cached_property
    def _moves(self) -> list[dict[int, Move]]:
        """Each state's actions by number."""
        numbers = {name: number for number, name in enumerate(self.action_names)}
        return [{numbers[fold(name)]: move for name, move in state.actions.items()} for state in self.states]

    def allows(self, observation: Any, action: int) -> bool:  # type: ignore[override]
        return action in self._moves[self._number(observation, "state")]

    def transitions(self, state: Any, action: int) -> Outcomes:
        move = self._moves[state.state][action]
        is_down = self.states[state.state].down
        kind = "running_cost" if action == 0 else "corrective_cost" if is_down else "preventive_cost"
        for target, probability in sorted((self._state_numbers[fold(name)], p) for name, p in move.next.items()):
            yield probability, {"state": target}, self._info({kind: move.cost}, is_down, self.states[target].down)
