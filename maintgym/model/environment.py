"""A calendar or a Markov environment that drives prices, wear and access."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.errors import suggest
from maintgym.model.actions import Speed
from maintgym.model.base import (
    Description,
    Matrix,
    Name,
    NonNegative,
    Probability,
    check_distribution,
    check_matrix,
    check_unique,
    fold,
)
from maintgym.model.by_condition import LIST, LIST_OR_SINGLE, SINGLE
from maintgym.model.numerics import Floats

MAX_STATES = 1000

_Factor = Annotated[NonNegative, Field(le=1e6)]


class EnvironmentState(Description):
    """One state of the environment, such as a month or a kind of weather.

    Attributes:
        name: The name of the state.
        prices: A factor on all that work costs: actions, inspections, set-ups, trips and sites.
        output: A factor on downtime costs, running costs and load settings.
        speed: A factor on the speed of wear of all components.
        closed: True if no work and no trip can start; or the names of those actions that cannot, and `"travel"`.

    Examples:
        >>> from maintgym.model import EnvironmentState
        >>> storm = EnvironmentState(name="storm", speed=2, closed=["replace"])
        >>> storm.closes("replace"), storm.closes("repair")
        (True, False)
    """

    name: Name
    prices: _Factor = 1.0
    output: _Factor = 1.0
    speed: Speed = 1.0
    closed: Annotated[Annotated[bool, SINGLE] | Annotated[tuple[Name, ...], LIST], LIST_OR_SINGLE] = False

    def closes(self, name: str, *, is_work: bool = True) -> bool:
        """Whether the action of this name, or `"travel"`, cannot start. A load setting is closed only by name."""
        if isinstance(self.closed, tuple):
            return fold(name) in map(fold, self.closed)
        return self.closed and is_work


class Environment(Description):
    """A visible state that is shared by all components, and moves at the end of every step.

    Attributes:
        states: The states, such as the months or the kinds of weather. In a file, each is a table `state`.
        matrix: The probability of each next state (column) in each state (row). Without it the states form a cycle.
        start: The name of an episode's first state, or the states' probabilities. The default is the first state.

    Examples:
        >>> from maintgym.model import Environment
        >>> seasons = Environment(states=[{"name": "summer"}, {"name": "winter", "prices": 1.5}])
        >>> seasons.transition_matrix.tolist()
        [[0.0, 1.0], [1.0, 0.0]]
    """

    states: tuple[EnvironmentState, ...] = Field(alias="state", min_length=2, max_length=MAX_STATES)
    matrix: Annotated[Matrix, Field(max_length=MAX_STATES)] | None = None
    start: Annotated[Annotated[Name, SINGLE] | Annotated[tuple[Probability, ...], LIST], LIST_OR_SINGLE] | None = None

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        check_unique(self.names, "state")
        if self.matrix is not None:
            if len(self.matrix) != len(self.states):
                raise ValueError(f"'matrix' has {len(self.matrix)} rows, but there are {len(self.states)} states")
            check_matrix(self.matrix, "'matrix'")
        if isinstance(self.start, tuple):
            if len(self.start) != len(self.states):
                raise ValueError(f"'start' has {len(self.start)} entries, but there are {len(self.states)} states")
            check_distribution(self.start, "'start'")
        elif self.start is not None and fold(self.start) not in map(fold, self.names):
            raise ValueError(f"'start': there is no state '{self.start}'; {suggest(self.start, self.names)}")
        return self

    @property
    def names(self) -> list[str]:
        """The names of the states."""
        return [state.name for state in self.states]

    @property
    def transition_matrix(self) -> Floats:
        """The probability of each next state (column) in each state (row), also for a cycle."""
        return np.roll(np.eye(len(self.states)), 1, axis=1) if self.matrix is None else np.array(self.matrix)

    @property
    def start_probabilities(self) -> Floats:
        """The probability of each state at the start of an episode."""
        if isinstance(self.start, tuple):
            return np.array(self.start)
        first = fold(self.start or self.names[0])
        return np.array([fold(name) == first for name in self.names], dtype=float)

    @property
    def memory(self) -> float:
        """About the steps after which the first state no longer shows; for a calendar, one round of it."""
        if self.matrix is None:
            return float(len(self.states))
        sizes = np.abs(np.linalg.eigvals(self.transition_matrix))
        fading = sizes[sizes < 1 - 1e-9]  # The others stand for the long-run shares, and for the phases of a cycle.
        return max(float(len(sizes) - len(fading)), 1 / (1 - float(fading.max(initial=0.0))))
