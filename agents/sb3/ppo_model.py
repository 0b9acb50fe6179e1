"""Builds Stable-Baselines3's PPO for a system, and the callback that sets its units and its entropy bonus."""

import math
from importlib.util import find_spec
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import BaseCallback

from maintgym.benchmark.agents import training_seed
from maintgym.engine.api import slowness
from maintgym.model import BaseSystem

from ..neural.inputs import Floats
from .actor import ActionLayer, Categoricals, JointCategorical
from .task import RolloutTask

MINIBATCHES = 2
"""A rollout has this many minibatches. Short rollouts carry values back in time faster than long ones."""

_UPDATES = 1000
_SMALLEST_BATCH = 64
_LARGEST_BATCH = 4096
_MOST_BATCH_ENTRIES = 2**16  # A larger batch of observations would not stay in the processor's cache.
_MOST_STEPS_PER_BATCH = 16

# The odds with which an untrained component gets any work in a step. With even odds it would never be seen worn.
_FIRST_ODDS = 0.1
# For this share of the training, the entropy bonus pulls toward those odds. If it did so to the end, the policy would
# do too little work.
_PRIOR_SHARE = 0.6
# After each rollout, a unit moves this share of the way to the standard deviation in that rollout.
_UNIT_STEP = 0.1
_LEAST_UNIT = 1e-9


def batch_shape(system: BaseSystem, steps: int) -> tuple[int, int]:
    """The number of envs, and how many steps of each a minibatch holds.

    Many envs are fastest. There are fewer where each needs many steps to live through a long life or horizon.
    """
    largest = np.clip(_MOST_BATCH_ENTRIES // system.layout.size, _SMALLEST_BATCH, _LARGEST_BATCH)
    size = int(np.clip(steps // _UPDATES, _SMALLEST_BATCH, largest))
    for_horizon = math.ceil(3 * system.steps * size / steps) if system.terminates else 1
    each = min(max(slowness(system), for_horizon), _MOST_STEPS_PER_BATCH)
    return size // each, each


def build_ppo(system: BaseSystem, task: RolloutTask, seed: int, *, joint: bool, **settings: Any) -> Any:
    """`PPO` or `MaskablePPO` with these settings, and with our last layer and first weights."""
    algorithm: Any = sb3.PPO
    if find_spec("sb3_contrib") and _has_masks(system):
        from sb3_contrib import MaskablePPO

        algorithm = MaskablePPO
    # Clipping a gradient, or normalising each minibatch on its own, would shrink just those with a rare failure.
    model = algorithm(
        "MlpPolicy",
        task,
        gamma=task.discount,
        n_epochs=1,
        normalize_advantage=False,
        max_grad_norm=math.inf,
        seed=training_seed(seed, "network") % 2**32,
        **settings,
    )
    policy = model.policy
    layout = system.layout
    width = policy.mlp_extractor.latent_dim_pi
    policy.action_net = ActionLayer(layout, width, joint=joint, odds=_FIRST_ODDS / slowness(system))
    distribution = JointCategorical if joint else Categoricals
    # A plain entropy bonus pulls toward equal probabilities, which means work on most components in every step. The
    # policy may then never learn what to do beside a failed component, nor that leaving it failed can be best.
    first_logits = policy.action_net.as_linear()[1].detach().clone()
    random = np.random.default_rng(training_seed(seed, "exploration"))
    policy.action_dist = distribution(layout.options.tolist(), random, prior=first_logits)
    # With few inputs, orthogonal first weights are so small that the network starts as a nearly linear function.
    for first in (policy.mlp_extractor.policy_net[0], policy.mlp_extractor.value_net[0]):
        torch.nn.init.kaiming_normal_(first.weight)
        torch.nn.init.normal_(first.bias, std=0.5)
    torch.nn.init.zeros_(policy.value_net.weight)
    policy.optimizer = torch.optim.Adam(policy.parameters(), betas=(0.9, 0.99), fused=True)

    @torch.no_grad()
    def value_of(inputs: Floats) -> Any:
        return policy.predict_values(torch.from_numpy(inputs)).numpy()[:, 0]

    task.value_of = value_of
    return model


class Rescaling(BaseCallback):
    """Before each update, sets the units of the advantages and of the values, and the weights of the entropy bonus.

    Both units follow a running standard deviation, since costs can fall a hundredfold during a training.

    Args:
        task: The model's env.
        steps: The budget of the training.
        entropy: The first weight of the entropy bonus.
    """

    model: Any

    def __init__(self, task: RolloutTask, steps: int, entropy: float) -> None:
        super().__init__()
        self._task = task
        self._steps = steps
        self._entropy = entropy
        self._rollouts = 0
        self._advantage_unit = 0.0

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self._rollouts += 1
        share = max(_UNIT_STEP, 1 / self._rollouts)
        self._scale_advantages(share)
        self._scale_values(share)
        done = self.model.num_timesteps / self._steps
        self.model.ent_coef = self._entropy * max(1 - done, 0.0) ** 2
        self.model.policy.action_dist.prior_weight = max(1 - done / _PRIOR_SHARE, 0.0)

    def _scale_advantages(self, share: float) -> None:
        advantages = self.model.rollout_buffer.advantages
        advantages -= advantages.mean()
        self._advantage_unit += share * (float(advantages.std()) * self._task.unit - self._advantage_unit)
        advantages *= self._task.unit / max(self._advantage_unit, _LEAST_UNIT)

    @torch.no_grad()
    def _scale_values(self, share: float) -> None:
        """Change the unit of the rewards, and the critic with it, so that its values mean the same (PopArt)."""
        returns = self.model.rollout_buffer.returns
        old = self._task.unit
        self._task.unit = max(old + share * (float(returns.std()) * old - old), _LEAST_UNIT)
        returns *= old / self._task.unit
        for weight in self.model.policy.value_net.parameters():
            weight *= old / self._task.unit


def _has_masks(system: BaseSystem) -> bool:
    """Whether access is restricted, or anything is masked when all that is observed is at its least or its most."""
    if system.layout.has_own_units:  # A researcher's masks can depend on anything, so many observations are tried.
        shares = np.random.default_rng(0).random((256, system.layout.size), np.float32)
        return not system.action_masks(system.layout.from_shares(np.concatenate([shares, shares.round()]))).all()
    if not {"environment", "restricted-actions"}.isdisjoint(system.features):
        return True
    extremes = np.repeat(np.array([[0], [1]], dtype=np.float32), system.layout.size, axis=1)
    return not system.action_masks(extremes).all()
