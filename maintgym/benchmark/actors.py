"""The one form in which every kind of policy is run: an actor, which is started for a batch of episodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.actions import MAX_JOINT_ACTIONS, as_actions, from_joint, whole_numbers
from maintgym.engine.rollout import Act
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem

_BATCH_EPISODES = 4096
_BATCH_ENTRIES = 2**20
_SMALLEST_BATCH = 16


@dataclass(frozen=True)
class View:
    """What a policy sees and chooses: all of a system, or the part of one agent of the multi-agent env.

    Attributes:
        agent: The agent's name, or None for the whole system.
        entries: The entries of the system's observation that the policy sees.
        options: The number of options of each action entry that it chooses.
    """

    system: BaseSystem
    agent: str | None
    entries: NDArray[np.intp]
    options: NDArray[np.int64]

    @classmethod
    def whole(cls, system: BaseSystem) -> "View":
        """The view of a policy that sees and decides everything."""
        return cls(system, None, np.arange(system.layout.size), system.layout.options)

    @property
    def usual_batch(self) -> int:
        """The number of episodes that fit the processor's cache."""
        return max(min(_BATCH_EPISODES, _BATCH_ENTRIES // len(self.entries)), _SMALLEST_BATCH)

    @property
    def name(self) -> str:
        """The view's name in a message."""
        return self.system.name if self.agent is None else f"agent '{self.agent}' of {self.system.name}"


@dataclass(frozen=True)
class Query:
    """One step's question to a policy, with a row for each episode that is still running.

    Attributes:
        rows: The places of those episodes in the batch, in rising order. An episode that has left never returns.
        masks: Computes the flat action masks, which most policies do not need.
        agent_index: For a decentralised policy, the number of the agent that each row belongs to.
    """

    observations: NDArray[np.float32]
    time: NDArray[np.float64]
    rows: NDArray[np.int64]
    masks: Callable[[], NDArray[np.bool_]]
    agent_index: NDArray[np.int64] | None = None


Answer = Callable[[Query], Any]
"""Gives an action, or a joint action number, for each row of a query."""


class Actor(ABC):
    """A policy, ready to be run. Each `start` begins with an empty memory, and ends the batch before it.

    Attributes:
        scorer: For a policy that needs the spaces of a researcher's own env, what runs it there in place of `start`.
    """

    scorer: Any = None

    def __init__(self, view: View) -> None:
        self.view = view

    @property
    def remembers(self) -> bool:
        """Whether the policy is known to depend on earlier steps."""
        return False

    @property
    def samples(self) -> bool:
        """Whether it draws its actions with the seed of `start`, so that each step needs numbers of its own."""
        return False

    @property
    def batch_size(self) -> int:
        """The most episodes to start at once."""
        return self.view.usual_batch

    def warnings(self, seed: int) -> list[str]:
        """The reasons to doubt what was just computed on the scenarios of this seed."""
        return []

    @abstractmethod
    def begin(self, seed: int, episodes: range) -> Answer:
        """`start`, for a caller that forms the queries and checks the answers itself."""

    def start(self, seed: int, episodes: range) -> Act:
        """The function that acts in these episodes of a seed, to be called once for each step."""
        system = self.view.system
        answer = self.begin(seed, episodes)

        def act(observations: NDArray[np.float32], time: NDArray[np.float64], rows: NDArray[np.int64]) -> Any:
            query = Query(observations, time, rows, lambda: system.action_masks(observations))
            return system_actions(system, answer(query), len(rows))

        return act


class MemorylessActor(Actor):
    """Runs a function of observations and clocks that is known to keep nothing from one step to the next."""

    def __init__(self, view: View, act: Callable[[NDArray[np.float32], NDArray[np.float64]], Any]) -> None:
        super().__init__(view)
        self._act = act

    def begin(self, seed: int, episodes: range) -> Answer:
        return lambda query: self._act(query.observations, query.time)


class OwnSpacesActor(Actor):
    """A policy for a system from `from_gymnasium` that takes the env's own observations."""

    def __init__(self, view: View, scorer: Any) -> None:
        super().__init__(view)
        self.scorer = scorer

    def begin(self, seed: int, episodes: range) -> Answer:
        raise UnsupportedError(
            f"this policy takes the original observations of the Gymnasium env {self.view.name}, so it can only be "
            "scored with `evaluate`"
        )


def system_actions(system: BaseSystem, answer: Any, count: int) -> NDArray[np.int64]:
    """A policy's actions or joint action numbers as `count` rows of action entries."""
    actions = whole_numbers(answer)
    layout = system.layout
    if actions.shape == (count,) and len(layout.choices) > 1 and layout.joint_actions <= MAX_JOINT_ACTIONS:
        return from_joint(system, actions, (count,))
    return as_actions(system, actions, (count,))


def action_draws(seed: int, step: int, episodes: range, width: int) -> NDArray[np.float64]:
    """Uniform numbers for sampling one step's actions, `width` for each episode.

    Episode k gets row k of `default_rng([seed, step]).random((n, width))`, whichever batch it is in.
    """
    bits = np.random.PCG64([seed, step])
    bits.advance(episodes.start * width)
    return np.random.Generator(bits).random((len(episodes), width))
