"""The `dqn` agent: its settings and its schedule."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from maintgym.benchmark.agents import BaseAgent, Progress, training_seed
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.engine.api import slowness
from maintgym.model import BaseSystem
from maintgym.model.base import NonNegative, Positive, Probability
from maintgym.model.features import MODEL_FREE
from maintgym.model.parts import Count

from ..neural.checkpoints import Checkpoints
from ..neural.inputs import Encoder, is_small_table
from ..neural.isolation import plain_torch
from ..neural.memory import Memory
from .actions import count_components
from .experience import ROUND, Experience
from .learner import Learner
from .network import build_network, shares_weights
from .policy import QPolicy, RememberingQPolicy


class DQN(BaseAgent):
    """A batched double dueling DQN. Where joint actions are too many to list, it has a head per component.

    Attributes:
        steps: The budget in env steps. By default it depends on the system's size.
        width: The units per hidden layer: by default 64, or 32 with a head per component.
        batch_size: The steps per update. By default it grows with the budget.
        learning_rate: The largest learning rate, from which it falls linearly to 0.
        trace: The lambda of the returns: 0 gives one-step targets.
        exploration: The noise on advantages, as a share of the spread of the costs to go.
        memory: Whether the network gets a summary of past readings and actions. By default it does where it sees only
            readings.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.dqn import DQN
        >>> agent = DQN(steps=500_000, width=128)
        >>> agent.steps, agent.learning_rate
        (500000, 0.004)
    """

    supports = MODEL_FREE

    seconds: ClassVar[float] = 20

    steps: Count | None = None
    width: Annotated[Count, Field(le=1024)] | None = None
    batch_size: Annotated[Count, Field(ge=8, le=8192)] | None = None
    learning_rate: Annotated[Positive, Field(le=0.1)] = 4e-3
    trace: Probability = 0.5
    exploration: Annotated[NonNegative, Field(le=10)] = 0.15
    memory: bool | None = None

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        heads = count_components(system.layout) if shares_weights(system) else 1
        memory = Memory.for_system(system, self.memory)
        steps = self.steps or _default_steps(system, heads)
        batch_size = self.batch_size or _default_batch_size(steps // slowness(system), heads)
        network = build_network(system, self.width or (32 if heads > 1 else 64), memory)
        envs = batch_size  # So that a round has as many updates as steps.
        rounds = math.ceil(steps / (envs * ROUND))
        checkpoints = Checkpoints(system, seed, steps, progress)

        def snapshot() -> QPolicy:
            kind = RememberingQPolicy if memory else QPolicy
            return kind(system, learner.trainer.average.arrays(), network.actions.loads, memory=memory)

        with plain_torch(gradients=False):
            random = np.random.default_rng(training_seed(seed, "network"))
            learner = Learner(network, self.trace ** (1 / slowness(system)), random)
            experience = Experience(system, Encoder(system, memory), network.actions, envs, seed)
            for done in range(1, rounds + 1):
                left = 1 - (done - 1) / rounds
                experience.collect(learner.outputs, self.exploration * (0.5 + left))
                learning_rate = self.learning_rate * min(left, done / 5)
                learner.learn(experience, batch_size, learning_rate, averaging=min(1.0, 15 / done))
                checkpoints.reach(done * envs * ROUND, snapshot)
        return checkpoints.best()


def _default_steps(system: BaseSystem, heads: int) -> int:
    if heads > 1:
        return int(min(10_000_000 / math.sqrt(heads), 300_000_000 / heads))
    return 2_000_000 if is_small_table(system) else 6_000_000


def _default_batch_size(steps: int, heads: int) -> int:
    """Large batches cost less per step, while they fit the cache; but a short training needs its updates."""
    return int(np.clip(math.sqrt(steps) / 3, 32, np.clip(4096 // heads, 32, 1024)))
