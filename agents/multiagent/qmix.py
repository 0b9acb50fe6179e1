"""QMIX (Rashid et al., 2018) and VDN (Sunehag et al., 2018)."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from maintgym.model import BaseSystem
from maintgym.model.base import AnyCase, NonNegative, Positive, Probability

from ..neural.inputs import Floats
from ..neural.rounds import Rounds
from ..neural.weights import Trainer, Weights
from .central import MonotonicMixer, SumMixer
from .team import Team, relative
from .training import TeamAgent, Training

# The probability per step that some option is tried however bad it looks.
_BLIND_TRIES = 0.03
_NOISE_STEPS = 16


class QMIX(TeamAgent):
    """Q-learning in which each agent has a utility of its own, and a mixer makes the team's cost to go from them.

    Attributes:
        mixer: `"qmix"` for a monotonic network that depends on the state, or `"vdn"` for the plain sum.
        learning_rate: The largest learning rate, from which it falls linearly to 0.
        trace: The lambda of the returns: 0 gives one-step targets.
        exploration: The noise on the utilities, as a share of the spread of the costs to go.
        steps: The budget in env steps. By default it depends on the number of agents.
        width: The units per hidden layer of an agent: by default 64, or 32 with more than five agents.
        batch_size: The steps per update. By default it grows with the budget.
        memory: Whether each agent gets a summary of its past readings and actions. By default it does where it sees
            only readings.
        view: `"local"` if each agent sees only what the PettingZoo env shows it, or `"global"` if each sees the whole
            observation. With a global view the agents can share visits, but the policy is not decentralised.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.multiagent import QMIX
        >>> agent = QMIX(mixer="vdn", steps=1_000_000)
        >>> agent.mixer, agent.trace
        ('vdn', 0.5)
    """

    _round: ClassVar[int] = 8
    _steps_per_batch: ClassVar[int] = 1
    _small_team_steps: ClassVar[int] = 10_000_000
    _agent_steps: ClassVar[int] = 15_000_000
    # The greedy actions change with the noise of the last updates, so the average has to be long.
    _averaged_part: ClassVar[int] = 3

    mixer: Annotated[Literal["qmix", "vdn"], AnyCase] = "qmix"
    learning_rate: Annotated[Positive, Field(le=0.1)] = 1e-2
    trace: Probability = 0.5
    exploration: Annotated[NonNegative, Field(le=10)] = 0.15

    def _training(self, system: BaseSystem, team: Team, rounds: Rounds, batch_size: int, seed: int) -> Training:
        return _QLearning(self, system, team, rounds, batch_size, seed)


class _QLearning(Training):
    """Double Q-learning of the mixed cost to go, from lambda returns."""

    def __init__(self, agent: QMIX, system: BaseSystem, team: Team, rounds: Rounds, batch_size: int, seed: int) -> None:
        super().__init__(system, team, rounds, batch_size, seed)
        self._mixer = MonotonicMixer(team) if agent.mixer == "qmix" else SumMixer(team)
        self.agents = Trainer(team.shapes | self._mixer.shapes, self.random)
        self._trace = agent.trace ** (1 / self.slowness)
        envs = rounds.env.num_envs
        # Bold envs try things; careful ones reach the worn states that any needless repair would prevent.
        self._noise_sizes = agent.exploration / math.sqrt(self.slowness) * np.geomspace(0.25, 2, envs, dtype=np.float32)
        self._noise = self._draw_noise(int(system.layout.options.max()), _NOISE_STEPS * envs)

    def _draw_noise(self, options: int, columns: int) -> Floats:
        """Heavy-tailed noise on the scores. A part is common to all agents, so that they also try working together."""
        agents, random = self.team.size, self.rounds.random
        noise = (random.standard_t(2, (options, agents, columns)) + random.standard_t(2, (options, 1, columns))) / 2
        noise /= agents**0.25
        noise[random.random(noise.shape) < _BLIND_TRIES / (options * agents * self.slowness)] = -1e4
        return noise.astype(np.float32)

    def _costs_to_go(self, weights: Weights, inputs: Tensor, actions: Tensor) -> Tensor:
        """For some actions by (action, agent, episode), their costs to go by (action, episode)."""
        scores = self.team.scores(weights, inputs)
        # Advantages count from the best option. Otherwise that of the usual option would take up the errors of the
        # state's value, which can be far larger than the differences between options.
        advantages = relative(scores)
        advantages = advantages.gather(0, actions) - advantages.min(dim=0, keepdim=True).values
        # Costs to go are learned in units of their spread, which grows with the root of the number of agents.
        utilities = scores[:1] / math.sqrt(self.team.size) + advantages
        return self._mixer(weights, inputs, utilities / math.sqrt(self.team.size))

    def play_and_learn(self, left: float, learning_rate: float) -> None:
        trainer, rounds = self.agents, self.rounds
        inputs, actions, values = self._play(self._noise_sizes * np.float32(0.5 + left))
        if rounds.real.sum() < 2:
            return
        taken, best = trainer.unit * values
        targets = taken[:-1] + rounds.lambda_errors(taken[:-1], best, self._trace)
        trainer.adapt_unit(float(targets[rounds.real].std()))
        for seen, chosen, wanted in self.batches(inputs, actions, torch.from_numpy(targets.ravel() / trainer.unit)):
            with torch.enable_grad():
                estimates = self._costs_to_go(trainer.leaves, seen, chosen.unsqueeze(0))[0]
            trainer.fit(estimates, wanted, learning_rate)

    def _play(self, noise_sizes: Floats) -> tuple[Tensor, Tensor, Floats]:
        """A round's inputs and actions, and the target network's values of the actions taken and of the greedy ones."""
        team, rounds, envs = self.team, self.rounds, len(noise_sizes)
        inputs, actions, values = [], [], []
        for step in range(rounds.length + 1):
            seen = self.scaling(rounds.inputs())
            scores = relative(team.scores(self.agents.online.named, seen)).numpy()
            scores += team.penalties(rounds.env.action_masks())
            first = rounds.random.integers(self._noise.shape[2] - envs)
            noisy = scores + noise_sizes * self._noise[..., first : first + envs]
            both = torch.from_numpy(np.stack([noisy.argmin(axis=0), scores.argmin(axis=0)]))
            values.append(self._costs_to_go(self.agents.target.named, seen, both).numpy())
            if step < rounds.length:
                inputs.append(seen)
                actions.append(both[0])
                rounds.step(both[0].numpy().T)
        return torch.cat(inputs, dim=1), torch.cat(actions, dim=1), np.stack(values, axis=1)
