"""The `sb3-dqn` and `ppo` agents."""

from importlib.util import find_spec
from typing import Annotated, Any, ClassVar

import numpy as np
import stable_baselines3 as sb3
import torch
from pydantic import Field
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from maintgym.benchmark.agents import BaseAgent, Progress, training_seed
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base import NonNegative, Positive, Probability
from maintgym.model.features import MODEL_FREE
from maintgym.model.parts import Count

from ..neural.checkpoints import Checkpoints
from ..neural.inputs import is_small_table
from ..neural.isolation import plain_torch
from .policy import SB3Policy
from .task import DiscountedTask

MOST_DQN_ACTIONS = 1024
_MOST_JOINT_PPO_ACTIONS = 128


class _SB3Agent(BaseAgent):
    """Trains a model without a trace in the caller's process, and keeps its acting layers."""

    supports = MODEL_FREE

    seconds: ClassVar[float] = 30

    steps: Count | None = None
    width: Annotated[Count, Field(le=1024)] = 64
    learning_rate: Annotated[Positive, Field(le=0.1)] = 3e-3

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        joint = self._uses_joint_actions(system)
        steps = self.steps or _default_steps(system)
        envs = int(np.clip(steps // 8000, 8, 256))
        checkpoints = Checkpoints(system, seed, steps, progress, effort=0.5)
        with plain_torch(gradients=True):
            model = self._build(
                system,
                DiscountedTask(system, envs, seed, joint=joint),
                steps,
                learning_rate=lambda left: self.learning_rate * max(left, 0.0),
                policy_kwargs={
                    "net_arch": [self.width] * 2,
                    "activation_fn": torch.nn.SiLU,
                    "optimizer_kwargs": {"fused": True},
                },
                seed=training_seed(seed, "network") % 2**32,
                device="cpu",
            )
            model.set_logger(Logger(None, []))  # The default one leaves a folder behind.

            def snapshot() -> SB3Policy:
                return SB3Policy.from_modules(system, self._acting_modules(model.policy), joint)

            def after_step(*_: Any) -> bool:
                if model.num_timesteps < steps:  # The last mark waits for the last update.
                    checkpoints.reach(model.num_timesteps, snapshot)
                return True

            model.learn(steps, callback=after_step, log_interval=None)
            checkpoints.reach(model.num_timesteps, snapshot)
        return checkpoints.best()

    def _uses_joint_actions(self, system: BaseSystem) -> bool:
        raise NotImplementedError

    def _build(self, system: BaseSystem, task: DiscountedTask, steps: int, **common: Any) -> Any:
        raise NotImplementedError

    def _acting_modules(self, policy: Any) -> list[torch.nn.Module]:
        raise NotImplementedError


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

    return_steps: Annotated[Count, Field(le=100)] = 1

    def _uses_joint_actions(self, system: BaseSystem) -> bool:
        if system.layout.joint_actions > MOST_DQN_ACTIONS:
            raise UnsupportedError(
                f"sb3-dqn needs an output per joint action, and {system.name} has more than its limit of "
                f"{MOST_DQN_ACTIONS:,}: use the agent 'dqn' (a head per component) or 'ppo'"
            )
        return True

    def _build(self, system: BaseSystem, task: DiscountedTask, steps: int, **common: Any) -> Any:
        envs = task.num_envs
        model = sb3.DQN(
            "MlpPolicy",
            task,
            gamma=task.discount,
            # Short, since a stored reward counts from the cost rate of its day, which flatters early actions.
            buffer_size=int(np.clip(steps // 10, 2000, 200_000)),
            learning_starts=min(steps // 100, 5000),
            batch_size=max(2 * envs, 64),
            train_freq=1,
            n_steps=self.return_steps,
            target_update_interval=25 * envs,
            exploration_fraction=0.2,
            exploration_final_eps=0.05,
            **common,
        )
        # Random first values would dwarf the differences between actions, and linger on those seldom tried.
        for network in (model.q_net, model.q_net_target):
            for weight in network.q_net[-1].parameters():
                torch.nn.init.zeros_(weight)
        return model

    def _acting_modules(self, policy: Any) -> list[torch.nn.Module]:
        return list(policy.q_net.q_net)


class PPO(_SB3Agent):
    """Stable-Baselines3's PPO, masked where the system has masks and sb3-contrib is installed.

    Attributes:
        learning_rate: The first learning rate, from which it falls linearly to 0.
        steps: The budget in env steps. By default it depends on the system's size.
        width: The units in each of the two hidden layers.
        trace: The lambda of the advantage estimates.
        entropy: The weight of the entropy bonus, which keeps it from settling early.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.sb3 import PPO
        >>> agent = PPO(steps=200_000, entropy=0.01)
        >>> agent.entropy, agent.trace
        (0.01, 0.7)
    """

    trace: Probability = 0.7
    entropy: NonNegative = 0.02

    def _uses_joint_actions(self, system: BaseSystem) -> bool:
        # One draw for all components lets them agree on a visit.
        return system.layout.joint_actions <= _MOST_JOINT_PPO_ACTIONS

    def _build(self, system: BaseSystem, task: DiscountedTask, steps: int, **common: Any) -> Any:
        algorithm: Any = sb3.PPO
        if find_spec("sb3_contrib") and _has_masks(system):
            from sb3_contrib import MaskablePPO

            algorithm = MaskablePPO
        return algorithm(
            "MlpPolicy",
            VecNormalize(task, norm_obs=False, clip_reward=np.inf, gamma=task.discount),
            gamma=task.discount,
            n_steps=32,
            # Advantages are normalised per batch, which in a small one would cap a rare large cost.
            batch_size=task.num_envs * next(size for size in (4, 8, 16, 32) if size * task.num_envs >= 256),
            n_epochs=2,
            gae_lambda=self.trace,
            ent_coef=self.entropy,
            **common,
        )

    def _acting_modules(self, policy: Any) -> list[torch.nn.Module]:
        return [*policy.mlp_extractor.policy_net, policy.action_net]


def _default_steps(system: BaseSystem) -> int:
    # Stable-Baselines3 loops over the action entries in Python, so a step of a large fleet is dear.
    return 600_000 if is_small_table(system) else 1_200_000 // (1 + len(system.layout.choices) // 50)


def _has_masks(system: BaseSystem) -> bool:
    """Whether access is restricted, or anything is masked when all that is observed is at its least or its most."""
    if system.layout.has_own_units:  # A researcher's masks can depend on anything, so many observations are tried.
        shares = np.random.default_rng(0).random((256, system.layout.size), np.float32)
        return not system.action_masks(system.layout.from_shares(np.concatenate([shares, shares.round()]))).all()
    if not {"environment", "restricted-actions"}.isdisjoint(system.features):
        return True
    extremes = np.repeat(np.array([[0], [1]], dtype=np.float32), system.layout.size, axis=1)
    return not system.action_masks(extremes).all()
