"""The `sb3-dqn` and `ppo` agents."""

import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import stable_baselines3 as sb3
import torch
from pydantic import Field
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.logger import Logger

from maintgym.benchmark.agents import BaseAgent, Progress, training_seed
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.engine.api import slowness
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base import Count, NonNegative, Positive, Probability
from maintgym.model.features import MODEL_FREE

from ..neural.checkpoints import Checkpoints
from ..neural.inputs import is_small_table
from ..neural.isolation import plain_torch
from .policy import SB3Policy, linear_layers
from .ppo_model import MINIBATCHES, Rescaling, batch_shape, build_ppo
from .task import ReplayTask, RolloutTask

MOST_DQN_ACTIONS = 1024
_MOST_JOINT_PPO_ACTIONS = 128
_WARM_UP_ROLLOUTS = 5
# An earlier checkpoint must save this share of the cost, since few scenarios can hide its rare failures.
_CLEAR_SAVING = 0.05
# Entries that are drawn independently get less of the entropy bonus, or some component would get work in every step.
_ENTRY_ENTROPY_SHARE = 0.1


class _Setup(NamedTuple):
    """A model that is ready to learn, with its callbacks and a function that copies its present policy."""

    model: Any
    callbacks: list[BaseCallback]
    snapshot: Callable[[], SB3Policy]


class _SB3Agent(BaseAgent):
    """Trains a model without changing the state of the caller's process, and keeps the layers that choose actions."""

    supports = MODEL_FREE

    seconds: ClassVar[float] = 30
    _scoring_effort: ClassVar[float]

    steps: Count | None = None

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        steps = self.steps or self._default_steps(system)
        checkpoints = Checkpoints(system, seed, steps, progress, effort=self._scoring_effort)
        with plain_torch(gradients=True):
            model, callbacks, snapshot = self._set_up(system, steps, seed)
            model.set_logger(Logger(None, []))  # The default one leaves a folder behind.

            def after_step(*_: Any) -> bool:
                if model.num_timesteps < steps:  # The last checkpoint waits for the last update.
                    checkpoints.reach(model.num_timesteps, snapshot)
                return True

            model.learn(steps, callback=[*callbacks, ConvertCallback(after_step)], log_interval=None)
            checkpoints.reach(model.num_timesteps, snapshot)
        return checkpoints.best(_CLEAR_SAVING)

    def _default_steps(self, system: BaseSystem) -> int:
        raise NotImplementedError

    def _set_up(self, system: BaseSystem, steps: int, seed: int) -> _Setup:
        raise NotImplementedError


def _network(width: int) -> dict[str, Any]:
    return {"net_arch": [width] * 2, "activation_fn": torch.nn.SiLU, "optimizer_kwargs": {"fused": True}}


class SB3DQN(_SB3Agent):
    """Stable-Baselines3's DQN over joint actions, with tuned settings.

    Rewards stay in units of the largest cost of one step, where its Huber loss is still a squared error.

    Attributes:
        learning_rate: The first learning rate, from which it falls linearly to 0.
        return_steps: The n of the n-step returns: the number of real rewards in a target.
        steps: The budget in env steps. By default it depends on the system's size.
        width: The units in each of the two hidden layers.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.sb3 import SB3DQN
        >>> agent = SB3DQN(steps=200_000, return_steps=3)
        >>> agent.return_steps, agent.width
        (3, 64)
    """

    _scoring_effort: ClassVar[float] = 0.5

    width: Annotated[Count, Field(le=1024)] = 64
    learning_rate: Annotated[Positive, Field(le=0.1)] = 3e-3
    return_steps: Annotated[Count, Field(le=100)] = 1

    def _default_steps(self, system: BaseSystem) -> int:
        return 600_000 if is_small_table(system) else 1_200_000

    def _set_up(self, system: BaseSystem, steps: int, seed: int) -> _Setup:
        if system.layout.joint_actions > MOST_DQN_ACTIONS:
            raise UnsupportedError(
                f"sb3-dqn needs one output for each joint action, and {system.name} has more than the limit of "
                f"{MOST_DQN_ACTIONS:,}. Use the agent 'dqn' or 'ppo', which have outputs for each component."
            )
        envs = int(np.clip(steps // 8000, 8, 256))
        task = ReplayTask(system, envs, seed, joint=True)
        model = sb3.DQN(
            "MlpPolicy",
            task,
            gamma=task.discount,
            learning_rate=lambda left: self.learning_rate * max(left, 0.0),
            # A stored reward counts from the cost rate at that time, so old steps look too good. Few are kept.
            buffer_size=int(np.clip(steps // 10, 2000, 200_000)),
            learning_starts=min(steps // 100, 5000),
            batch_size=max(2 * envs, 64),
            train_freq=1,
            n_steps=self.return_steps,
            target_update_interval=25 * envs,
            exploration_fraction=0.2,
            exploration_final_eps=0.05,
            policy_kwargs=_network(self.width),
            seed=training_seed(seed, "network") % 2**32,
            device="cpu",
        )
        # Random first values would be far larger than the differences between actions, and stay on those seldom tried.
        for network in (model.q_net, model.q_net_target):
            for weight in linear_layers(network)[-1]:
                torch.nn.init.zeros_(weight)
        return _Setup(model, [], lambda: SB3Policy.from_layers(system, linear_layers(model.q_net), joint=True))


class PPO(_SB3Agent):
    """Stable-Baselines3's PPO, masked where the system has masks and sb3-contrib is installed.

    Attributes:
        learning_rate: The largest learning rate, from which it falls linearly to 0.
        steps: The budget in env steps. By default it depends on the system's size.
        width: The units in each of the two hidden layers.
        trace: The lambda of the generalised advantage estimate.
        entropy: The first weight of the entropy bonus. It falls with the square of the share of steps left.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.sb3 import PPO
        >>> agent = PPO(steps=200_000, entropy=0.05)
        >>> agent.entropy, agent.trace
        (0.05, 0.3)
    """

    _scoring_effort: ClassVar[float] = 0.15

    width: Annotated[Count, Field(le=1024)] = 32
    learning_rate: Annotated[Positive, Field(le=0.1)] = 1e-2
    trace: Probability = 0.3
    entropy: NonNegative = 0.35

    def _default_steps(self, system: BaseSystem) -> int:
        if is_small_table(system):
            return 4_000_000
        return int(np.clip(30_000_000 // len(system.layout.choices), 400_000, 6_000_000))

    def _set_up(self, system: BaseSystem, steps: int, seed: int) -> _Setup:
        # With one draw for all components, they can agree on a visit.
        joint = system.layout.joint_actions <= _MOST_JOINT_PPO_ACTIONS
        envs, steps_each = batch_shape(system, steps)
        rollout = MINIBATCHES * envs * steps_each
        rollouts = math.ceil(steps / rollout)

        def learning_rate(left: float) -> float:
            done = (1 - left) * steps / rollout
            return self.learning_rate * min(done / _WARM_UP_ROLLOUTS, 1 - (done - 1) / rollouts)

        task = RolloutTask(system, envs, seed)
        model = build_ppo(
            system,
            task,
            seed,
            joint=joint,
            learning_rate=learning_rate,
            n_steps=MINIBATCHES * steps_each,
            batch_size=envs * steps_each,
            gae_lambda=self.trace ** (1 / slowness(system)),
            policy_kwargs=_network(self.width),
            device="cpu",
        )
        entropy = self.entropy / slowness(system)
        if not joint:  # One entry's part in the advantage shrinks with the root of their number, and so must its bonus.
            entropy *= _ENTRY_ENTROPY_SHARE / math.sqrt(len(system.layout.choices))

        def snapshot() -> SB3Policy:
            layers = [*linear_layers(model.policy.mlp_extractor.policy_net), model.policy.action_net.as_linear()]
            return SB3Policy.from_layers(system, layers, joint)

        return _Setup(model, [Rescaling(task, steps, entropy)], snapshot)
