"""The last layer of PPO's actor, and the distribution of actions that it gives."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.distributions import CategoricalDistribution
from torch import Tensor
from torch.nn.functional import one_hot

from maintgym.model.layout import Layout

# A joint action's own term is multiplied by this, so that it moves more slowly than the shared terms.
_OWN_TERM = 0.5
_FORBIDDEN = -1e8
# No option has a log probability below this, which keeps slow subnormal numbers out of the gradient.
_LEAST_LOG_PROBABILITY = -30.0


class ActionLayer(torch.nn.Module):
    """A linear layer that gives the logits.

    The logit of a joint action is a sum of terms: one for each of its options, one for doing any work at all, and
    one of its own. So what is learned about replacing a component holds for every joint action that replaces it.

    Args:
        layout: The system's layout.
        width: The number of inputs.
        joint: Whether there is a logit for each joint action. Otherwise there is one for each option of each entry.
        odds: The odds with which a component gets any work in a step, before the training.
    """

    def __init__(self, layout: Layout, width: int, *, joint: bool, odds: float) -> None:
        super().__init__()
        options = layout.options.tolist()
        first_logits = [torch.zeros(count) for count in options]
        for logits, choice in zip(first_logits, layout.choices, strict=True):
            if choice.per_component:
                logits[1:] = math.log(odds / max(len(logits) - 1, 1))
        self._terms = _terms_of_joint_actions(layout) if joint else None
        size = sum(options) if self._terms is None else self._terms.shape[1]
        self.weight = torch.nn.Parameter(torch.zeros(size, width))
        self.bias = torch.nn.Parameter(torch.cat([*first_logits, torch.zeros(size - sum(options))]))

    def as_linear(self) -> tuple[Tensor, Tensor]:
        """The weight and the bias of the plain linear layer that gives the same logits."""
        if self._terms is None:
            return self.weight, self.bias
        return self._terms @ self.weight, self._terms @ self.bias

    def forward(self, hidden: Tensor) -> Tensor:
        """The logits by (env, logit). In memory the envs run fastest, which suits `Categoricals`."""
        weight, bias = self.as_linear()
        return torch.addmm(bias[:, None], weight, hidden.T).T


def _joint_actions(options: Sequence[int]) -> tuple[Tensor, Tensor]:
    """All joint actions in the order of their numbers; and a row for each, with a 1 for each of its options."""
    actions = torch.tensor(list(np.ndindex(*options)))
    return actions, torch.cat([one_hot(entry, count) for entry, count in zip(actions.T, options, strict=True)], dim=1)


def _terms_of_joint_actions(layout: Layout) -> Tensor:
    """A row for each joint action, with the factor of each term in its logit."""
    actions, has_option = _joint_actions(layout.options.tolist())
    any_work = actions[:, [choice.per_component for choice in layout.choices]].any(dim=1, keepdim=True)
    return torch.cat([has_option, any_work, _OWN_TERM * torch.eye(len(actions))], dim=1)


class Categoricals(CategoricalDistribution):
    """An independent categorical distribution for each action entry, with masks.

    It computes what the distributions of Stable-Baselines3 and sb3-contrib do, but for all entries at once. Its arrays
    are by (option, entry, env), since sums over a short last axis are slow.

    Args:
        options: The number of options of each entry.
        random: The generator of the samples.
        prior: The logits of the distribution toward which the entropy bonus pulls. By default it is uniform.

    Attributes:
        prior_weight: The factor of the prior's logits. At 0 the prior is uniform, and the bonus is the plain entropy.
    """

    def __init__(self, options: Sequence[int], random: np.random.Generator, prior: Tensor | None = None) -> None:
        super().__init__(sum(options))
        counts = torch.tensor(options)
        numbers = torch.arange(max(options))[:, None]
        self._columns = counts.cumsum(0) - counts + numbers * (numbers < counts)
        self._padding = None if len(set(options)) == 1 else _FORBIDDEN * (numbers >= counts)[..., None]
        self._random = random
        self.prior_weight = 1.0
        self._log_prior: Tensor | float = 0.0
        if prior is not None:
            self._log_prior = self.proba_distribution(prior[None])._logs

    def proba_distribution(self, action_logits: Tensor) -> Self:
        self._logits = action_logits.T
        self._normalised: Tensor | None = None
        return self

    def apply_masking(self, masks: NDArray[Any] | Tensor | None) -> None:
        """Give no probability to the options that these flat masks forbid."""
        if masks is not None:
            allowed = torch.as_tensor(masks).reshape(self._logits.shape[1], -1).T.float()
            self._logits = self._penalised(_FORBIDDEN * (1 - allowed))
            self._normalised = None

    def _penalised(self, penalties: Tensor) -> Tensor:
        return self._logits + penalties

    @property
    def _logs(self) -> Tensor:
        """The log probabilities."""
        if self._normalised is None:
            if self._padding is None:
                logits = self._logits.reshape(*self._columns.T.shape, -1).transpose(0, 1)
            else:
                logits = self._logits[self._columns] + self._padding
            self._normalised = logits.log_softmax(dim=0).clamp(min=_LEAST_LOG_PROBABILITY)
        return self._normalised

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._logs.gather(0, actions.long().T[None])[0].sum(dim=0)

    def entropy(self) -> Tensor:
        """The entropy. With a prior, it is minus the Kullback-Leibler divergence from it, plus a constant."""
        return (self._logs.exp() * (self.prior_weight * self._log_prior - self._logs)).sum(dim=(0, 1))

    def sample(self) -> Tensor:
        logs = self._logs.detach()
        sums = logs.exp().numpy()
        sums *= logs.numpy() > _LEAST_LOG_PROBABILITY
        for option in range(1, len(sums)):  # This is several times faster than `cumsum` on the first axis.
            sums[option] += sums[option - 1]
        draws = (1 - self._random.random(sums.shape[1:], np.float32)) * sums[-1]
        return torch.from_numpy((sums < draws).sum(axis=0, dtype=np.int32).T).long()

    def mode(self) -> Tensor:
        return self._logs.argmax(dim=0).T


class JointCategorical(Categoricals):
    """One categorical distribution over the joint actions. Its actions and masks still have a part for each entry."""

    def __init__(self, options: Sequence[int], random: np.random.Generator, prior: Tensor | None = None) -> None:
        super().__init__([math.prod(options)], random, prior)
        self._actions, has_option = _joint_actions(options)
        self._has_option = has_option.float()
        self._place_values = torch.tensor([math.prod(options[entry + 1 :]) for entry in range(len(options))])

    def _penalised(self, penalties: Tensor) -> Tensor:
        return torch.addmm(self._logits, self._has_option, penalties)

    def log_prob(self, actions: Tensor) -> Tensor:
        return super().log_prob((actions.long() @ self._place_values)[:, None])

    def sample(self) -> Tensor:
        return self._actions[super().sample()[:, 0]]

    def mode(self) -> Tensor:
        return self._actions[super().mode()[:, 0]]
