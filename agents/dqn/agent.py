"""The `dqn` agent: its settings and its schedule."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from maintgym.benchmark.agents import BaseAgent, Progress, training_seed
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.engine.api import slowness
from maintgym.errors import InputError
from maintgym.model import BaseSystem
from maintgym.model.base import NonNegative, Positive, Probability
from maintgym.model.features import MODEL_FREE
from maintgym.model.parts import Count

from ..neural.checkpoints import Checkpoints
from ..neural.inputs import Encoder, is_small_table
from ..neural.memory import Memory
from .actions import ListedActions, count_components
from .branches import Branches, can_branch
from .capacity import measure_loads
from .experience import Experience
from .layers import one_thread
from .learner import Learner
from .limits import has_varying_limits
from .network import build_network, shares_weights
from .policy import MOST_UNITS, QPolicy, RememberingQPolicy
from .ramps import choose_ramps

_LONGEST_ROUND = 8
# The rounds in which the learning rate rises, and the share of the training in which the units follow the costs.
_WARM_UP, _ADAPTING = 5, 0.2
# The policy is an average over about one part in so many of the rounds so far.
_AVERAGED_PART = 5
# The steps that score the checkpoints, per step of training; and what an earlier one must save to be returned.
_SCORING_EFFORT, _CLEAR_SAVING = 0.03, 0.2


class DQN(BaseAgent):
    """A dueling DQN that compares actions under the same random numbers. A fleet gets a head per component.

    Attributes:
        steps: The budget in env steps, in which every branch counts. By default it depends on the system.
        width: The units per hidden layer: by default 32, or 16 with a head per component.
        batch_size: The states per update. By default it grows with the budget.
        learning_rate: The largest learning rate, from which it falls linearly to 0. A slow system gets less.
        trace: The lambda of the returns: 0 gives one-step targets.
        exploration: How far from the cheapest action its rivals are sought, as a share of a usual advantage.
        memory: Whether the network gets a summary of past readings and actions. By default it does where it sees only
            readings.
        branches: How many actions are tried in each state, on copies of the episode: by default 3, or 2 with a head
            per component. With 1, nothing is copied, and it learns from plain episodes, as it must in a Gymnasium env.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.dqn import DQN
        >>> agent = DQN(steps=500_000, width=128)
        >>> agent.steps, agent.learning_rate
        (500000, 0.012)
    """

    supports = MODEL_FREE

    seconds: ClassVar[float] = 20

    steps: Count | None = None
    width: Annotated[Count, Field(le=MOST_UNITS)] | None = None
    batch_size: Annotated[Count, Field(ge=8, le=8192)] | None = None
    learning_rate: Annotated[Positive, Field(le=0.1)] = 0.012
    trace: Probability = 0.5
    exploration: Annotated[NonNegative, Field(le=10)] = 0.15
    memory: bool | None = None
    branches: Annotated[Count, Field(le=16)] | None = None

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        heads = count_components(system.layout) if shares_weights(system) else 1
        memory = Memory.for_system(system, self.memory)
        encoder = Encoder(system, memory, roots=True)
        ramps = choose_ramps(system.layout, shared=heads > 1)
        steps = self.steps or _default_steps(system, heads)
        width = self.width or (16 if heads > 1 else 32)
        stretch = _stretch(system)
        batch_size = self.batch_size or _default_batch_size(steps / math.sqrt(stretch), heads)
        # Errors add up over the many steps of a slow life.
        learning_rate = self.learning_rate / slowness(system) ** (1 / 3)
        episodes, length = (batch_size, 4) if heads > 1 else (2 * batch_size, 2)
        length = min(length * stretch, _LONGEST_ROUND)
        branches = Branches(system, encoder, episodes, self._branch_count(system, heads), seed)
        steps_per_round = length * episodes * branches.count
        rounds = math.ceil(steps / steps_per_round)
        checkpoints = Checkpoints(system, seed, steps, progress, _SCORING_EFFORT)

        random = np.random.default_rng(training_seed(seed, "network"))
        learner = Learner(lambda: build_network(system, encoder, width, shared=heads > 1, ramps=ramps), random)
        actions = learner.target.actions
        if actions.components and not isinstance(actions, ListedActions) and not has_varying_limits(system):
            actions.loads = measure_loads(system, actions.components, seed)
        experience = Experience(system, branches, learner, self.trace, random)

        def snapshot() -> QPolicy:
            kind = RememberingQPolicy if memory else QPolicy
            return kind(system, learner.average.arrays() | {"ramps": ramps}, actions.loads, memory=memory)

        with one_thread():
            for done in range(1, rounds + 1):
                left = 1 - (done - 1) / rounds
                learner.learn(
                    experience.collect(length, self.exploration * (0.5 + left)),
                    batch_size,
                    learning_rate * min(left, done / _WARM_UP),
                    averaging=min(1.0, _AVERAGED_PART / done),
                    adapts_units=left > 1 - _ADAPTING,
                )
                checkpoints.reach(done * steps_per_round, snapshot)
        return checkpoints.best(_CLEAR_SAVING)

    def _branch_count(self, system: BaseSystem, heads: int) -> int:
        if can_branch(system):
            return min(self.branches or (2 if heads > 1 else 3), system.layout.joint_actions)
        if self.branches not in (None, 1):
            raise InputError(f"the running episodes of {system.name} cannot be copied, so 'branches' can only be 1")
        return 1


def _default_steps(system: BaseSystem, heads: int) -> int:
    factor = 2 if "spares" in system.features else 1  # The effect of an order comes many steps later.
    if heads > 1:
        return int(min(factor * 20_000_000 / math.sqrt(heads), 300_000_000 / heads))
    if "belief" in system.layout:
        return 14_000_000
    return factor * (6_000_000 if is_small_table(system) else 9_000_000)


def _default_batch_size(steps: float, heads: int) -> int:
    """Large batches cost less per step, while they fit the cache; but a short training needs its updates."""
    return int(np.clip(math.sqrt(steps) / 5, 16, np.clip(4096 // heads, 32, 1024)))


def _stretch(system: BaseSystem) -> int:
    """How much slower or longer than usual the system is. It then gets fewer episodes, which each go further."""
    return max(system.steps // 100, 1) if system.terminates else slowness(system)
