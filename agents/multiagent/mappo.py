"""MAPPO (Yu et al., 2022): PPO with an actor for each agent and one central critic."""

import math
from typing import Annotated, ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from maintgym.model import BaseSystem
from maintgym.model.base import NonNegative, Positive, Probability
from maintgym.model.parts import Count

from ..neural.inputs import Floats
from ..neural.rounds import Rounds
from ..neural.weights import Trainer, Weights
from .central import Critic
from .team import Team, relative
from .training import TeamAgent, Training

_CLIP = 0.2
# The odds with which an untrained component gets any work in a step. With even odds it would never be seen worn.
_FIRST_ODDS = 0.25
# The share of the way that the unit of the advantages moves to their spread in a round.
_UNIT_STEP = 0.1
# No option is rarer than e to the minus this, which keeps subnormal numbers out of the gradient.
_RAREST = 30.0


class MAPPO(TeamAgent):
    """PPO in which each agent has an actor that sees its own observation, and one critic sees the whole.

    Attributes:
        learning_rate: The largest learning rate, from which it falls linearly to 0.
        trace: The lambda of the generalised advantage estimate.
        entropy: The first weight of the entropy bonus, from which it falls linearly to 0.
        epochs: How often each step is learned from.
        steps: The budget in env steps. By default it depends on the number of agents.
        width: The units per hidden layer of an actor: by default 64, or 32 with more than five agents.
        batch_size: The steps per update. By default it grows with the budget.
        memory: Whether each agent gets a summary of its past readings and actions. By default it does where it sees
            only readings.
        view: `"local"` if each agent sees only what the PettingZoo env shows it, or `"global"` if each sees the whole
            observation. With a global view the agents can share visits, but the policy is not decentralised.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.multiagent import MAPPO
        >>> agent = MAPPO(steps=1_000_000, epochs=4)
        >>> agent.epochs, agent.entropy
        (4, 0.03)
    """

    _round: ClassVar[int] = 8
    _steps_per_batch: ClassVar[int] = 2
    _small_team_steps: ClassVar[int] = 6_000_000
    _agent_steps: ClassVar[int] = 10_000_000

    learning_rate: Annotated[Positive, Field(le=0.1)] = 2e-3
    trace: Probability = 0.7
    entropy: Annotated[NonNegative, Field(le=10)] = 0.03
    epochs: Annotated[Count, Field(le=100)] = 2

    def _training(self, system: BaseSystem, team: Team, rounds: Rounds, batch_size: int, seed: int) -> Training:
        return _PolicyOptimisation(self, system, team, rounds, batch_size, seed)


class _PolicyOptimisation(Training):
    """Clipped policy gradients, with a ratio for each agent and one advantage for all. A score is minus a logit."""

    def __init__(
        self, agent: MAPPO, system: BaseSystem, team: Team, rounds: Rounds, batch_size: int, seed: int
    ) -> None:
        super().__init__(system, team, rounds, batch_size, seed)
        self._agent = agent
        self._critic = Critic(team)
        self._values = Trainer(self._critic.shapes, self.random)
        self.agents = Trainer(team.shapes, self.random)
        if len(team.kinds):
            first_scores = self.agents.online.named["output_components_bias"]
            first_scores[1:] = math.log(max(len(first_scores) - 1, 1) * self.slowness / _FIRST_ODDS)
        self._trace = agent.trace ** (1 / self.slowness)
        self._advantage_unit = 0.0

    def _log_probabilities(self, weights: Weights, inputs: Tensor, penalties: Tensor) -> Tensor:
        logits = -(relative(self.team.scores(weights, inputs)) + penalties)
        return logits.log_softmax(dim=0).clamp(min=-_RAREST)

    def play_and_learn(self, left: float, learning_rate: float) -> None:
        rounds, critic = self.rounds, self._values
        steps, values = self._play()
        if rounds.real.sum() < 2:
            return
        errors = rounds.lambda_errors(values[:-1], values, self._trace)
        targets = values[:-1] + errors
        critic.adapt_unit(float(targets[rounds.real].std()))
        # A running unit, since one for each round would shrink just those rounds in which a rare failure comes.
        spread, unit = float(errors[rounds.real].std()), self._advantage_unit
        self._advantage_unit = max(unit + _UNIT_STEP * (spread - unit) if unit else spread, 1e-9)
        excess = (errors - errors[rounds.real].mean()) / self._advantage_unit
        steps += [torch.from_numpy(array.ravel()) for array in (excess, targets / critic.unit)]
        for _ in range(self._agent.epochs):
            for inputs, *batch, wanted in self.batches(*steps):
                with torch.enable_grad():
                    loss = self._loss(self._agent.entropy * left / self.slowness, inputs, *batch)
                    estimates = self._critic(critic.leaves, inputs)
                self.agents.descend(loss, None, learning_rate)
                critic.fit(estimates, wanted, learning_rate)

    def _loss(
        self, entropy: float, inputs: Tensor, penalties: Tensor, actions: Tensor, before: Tensor, excess: Tensor
    ) -> Tensor:
        """The clipped objective in costs. `before` has the actions' old log probabilities, `excess` their advantage."""
        logs = self._log_probabilities(self.agents.leaves, inputs, penalties)
        ratios = (logs.gather(0, actions)[0] - before).exp()
        costs = torch.maximum(ratios * excess, ratios.clamp(1 - _CLIP, 1 + _CLIP) * excess)
        # An agent's part in the advantage shrinks with the root of the team's size, and so must its bonus.
        return (costs + entropy / math.sqrt(self.team.size) * (logs.exp() * logs).sum(dim=0)).mean()

    def _play(self) -> tuple[list[Tensor], Floats]:
        """A round's inputs, penalties, actions and log probabilities; and the values, with those where it ends."""
        rounds, steps, values = self.rounds, [], []
        for step in range(rounds.length + 1):
            inputs = self.scaling(rounds.inputs())
            values.append(self._critic(self._values.online.named, inputs).numpy())
            if step < rounds.length:
                penalties = torch.from_numpy(self.team.penalties(rounds.env.action_masks()))
                logs = self._log_probabilities(self.agents.online.named, inputs, penalties)
                drawn = (logs - penalties).numpy() + rounds.random.gumbel(size=logs.shape)
                actions = torch.from_numpy(drawn.argmax(axis=0)[None])
                steps.append((inputs, penalties, actions, logs.gather(0, actions)[0]))
                rounds.step(actions[0].numpy().T)
        return [torch.cat(parts, dim=-1) for parts in zip(*steps, strict=True)], self._values.unit * np.stack(values)
