"""What `qmix` and `mappo` have in common: the systems that they take, their settings and their schedule."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from maintgym.benchmark.agents import BaseAgent, Progress, training_seed
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.engine.api import slowness
from maintgym.model import BaseSystem
from maintgym.model.base import AnyCase
from maintgym.model.features import MODEL_FREE
from maintgym.model.known_features import FAMILIES, OWN_FAMILY
from maintgym.model.parts import Count

from ..neural.checkpoints import Checkpoints
from ..neural.inputs import Encoder
from ..neural.isolation import plain_torch
from ..neural.memory import Memory
from ..neural.rounds import Rounds
from ..neural.weights import Trainer
from .policy import RememberingTeamPolicy, TeamPolicy
from .scaling import measure_scaling
from .team import Team, check_has_agents, component_kinds

_FAMILIES_WITH_AGENTS = {"components", "fatigue", OWN_FAMILY}
_SMALL_TEAM = 5
# An earlier checkpoint must save this share of the cost, since few scenarios can hide its rare failures.
_CLEAR_SAVING = 0.05


class Training(ABC):
    """One run of a learner.

    Attributes:
        agents: Trains the agents' networks, whose average becomes the policy.
    """

    agents: Trainer

    def __init__(self, system: BaseSystem, team: Team, rounds: Rounds, batch_size: int, seed: int) -> None:
        self.team, self.rounds, self.batch_size = team, rounds, batch_size
        self.slowness = slowness(system)
        self.random = np.random.default_rng(training_seed(seed, "network"))
        self.scaling = measure_scaling(system, team, rounds)
        rounds.begin(reset=True)

    @abstractmethod
    def play_and_learn(self, left: float, learning_rate: float) -> None:
        """Play a round and learn from it. `left` is the share of the training that is still to come."""

    def batches(self, *parts: Tensor) -> Iterator[list[Tensor]]:
        """The round's real steps in random order. The last axis of each part runs over its steps and then its envs."""
        rows = torch.from_numpy(self.random.permutation(np.flatnonzero(self.rounds.real)))
        for batch in rows.tensor_split(math.ceil(len(rows) / self.batch_size)):
            yield [torch.from_numpy(part.numpy().take(batch.numpy(), axis=-1)) for part in parts]


class TeamAgent(BaseAgent):
    """A learner with central training and decentralised execution."""

    supports = MODEL_FREE - (FAMILIES - _FAMILIES_WITH_AGENTS) - {"system-maintenance"}
    instead = "it needs an agent for each component, so use dqn or ppo"

    seconds: ClassVar[float] = 35
    _round: ClassVar[int]
    _steps_per_batch: ClassVar[int]
    _small_team_steps: ClassVar[int]
    _agent_steps: ClassVar[int]
    # The policy is an average of the weights over about one part in so many of the rounds so far.
    _averaged_part: ClassVar[int] = 15

    steps: Count | None = None
    width: Annotated[Count, Field(le=1024)] | None = None
    batch_size: Annotated[Count, Field(ge=8, le=8192)] | None = None
    learning_rate: float
    memory: bool | None = None
    view: Annotated[Literal["local", "global"], AnyCase] = "local"

    @abstractmethod
    def _training(self, system: BaseSystem, team: Team, rounds: Rounds, batch_size: int, seed: int) -> Training: ...

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        check_has_agents(system, type(self).__name__.lower())
        agents, memory = len(system.layout.choices), Memory.for_system(system, self.memory)
        encoder = Encoder(system, memory)
        width = self.width or (64 if agents <= _SMALL_TEAM else 32)
        team = Team(system, encoder, width, component_kinds(system), sees_all=self.view == "global")
        steps = self.steps or self._default_steps(agents)
        batch_size = self.batch_size or _default_batch_size(steps // slowness(system), agents)
        envs = max(batch_size // self._steps_per_batch, 8)
        count = math.ceil(steps / (envs * self._round))
        checkpoints = Checkpoints(system, seed, steps, progress)

        def snapshot() -> TeamPolicy:
            arrays = training.agents.average.arrays() | training.scaling._asdict() | team.to_arrays()
            return (RememberingTeamPolicy if memory else TeamPolicy)(system, arrays, memory=memory)

        with plain_torch(gradients=False):
            training = self._training(system, team, Rounds(system, encoder, envs, self._round, seed), batch_size, seed)
            for done in range(1, count + 1):
                left = 1 - (done - 1) / count
                training.rounds.restart_some()
                training.play_and_learn(left, self.learning_rate * min(left, done / 5))
                training.agents.end_round(averaging=min(1.0, self._averaged_part / done))
                checkpoints.reach(done * envs * self._round, snapshot)
        return checkpoints.best(_CLEAR_SAVING)

    def _default_steps(self, agents: int) -> int:
        """A step costs about as much as there are agents, and two more for the env and the central network."""
        if agents <= _SMALL_TEAM:
            return self._small_team_steps // (agents + 2)
        return int(min(self._agent_steps / (2 * math.sqrt(agents)), 4.5 * self._agent_steps / agents))


def _default_batch_size(steps: int, agents: int) -> int:
    """Large batches cost less per step, while they fit the cache; but a short training needs its updates."""
    return int(np.clip(math.sqrt(steps) / 3, 32, np.clip(4096 // agents, 32, 1024)))
