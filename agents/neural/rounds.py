"""Runs the vector env in rounds of a few steps, and computes the returns of a round."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import training_seed
from maintgym.engine.api import slowness, training_discount, training_limit
from maintgym.envs.vector import MaintenanceVectorEnv
from maintgym.model import BaseSystem

from .inputs import Encoder, Floats

LIFE_STEPS = 25
"""About a life, in units of the system's slowness. Slow envs are spread over this, and not over a whole episode."""

ONE_FORGETS_IN = 8
"""One env in so many hides its memory, so that the network also learns what to do when it is asked without one."""

# The share of the way that the mean value moves to 0 in a round.
_LEVEL_STEP = 0.1


class Rounds:
    """The envs of a training, and the outcome of their last round, with one row per step and one column per env.

    Attributes:
        length: The steps that each env takes in a round.
        observations: What the envs show now.
        costs: In units of the env's `cost_scale`.
        spans: The steps' durations, in intervals.
        goes_on: False where the episode terminated. After a truncation the next step shows its last observation.
        real: False for a step that only reset its env.
    """

    def __init__(self, system: BaseSystem, encoder: Encoder, envs: int, length: int, seed: int) -> None:
        self.length = length
        self.random = np.random.default_rng(training_seed(seed, "exploration"))
        self.env: Any = MaintenanceVectorEnv(system, envs, threads=1, max_episode_steps=training_limit(system))
        self.observations, _ = self.env.reset(seed=training_seed(seed))
        self.costs, self.spans = np.empty((2, length, envs), dtype=np.float32)
        self.goes_on, self.real = np.empty((2, length, envs), dtype=bool)
        self._system = system
        self._encoder = encoder
        self._discount = training_discount(system)
        self._remembers = np.arange(envs)[:, None] % ONE_FORGETS_IN > 0

    def begin(self, *, reset: bool) -> None:
        """Start the training. `reset` is needed if the env has taken trial steps."""
        if reset:
            self.observations, _ = self.env.reset()
        envs, system = self.env.num_envs, self._system
        self._ended = np.zeros(envs, dtype=bool)
        self._steps = 0
        spread = system.steps if slowness(system) == 1 else LIFE_STEPS * slowness(system)
        self._start_at = self.random.permutation(envs) * spread / envs
        if memory := self._encoder.memory:
            self._summary = memory.start(self.observations)

    def inputs(self) -> Floats:
        """The network's inputs now."""
        memory = self._encoder.memory
        return self._encoder(self.observations, memory.inputs(self._summary) * self._remembers if memory else None)

    def step(self, actions: NDArray[np.int64]) -> None:
        """Take the round's next step."""
        step = self._steps % self.length
        self.observations, rewards, terminated, truncated, info = self.env.step(actions)
        if memory := self._encoder.memory:
            self._summary = memory.advance(self._summary, actions, self.observations, is_first=self._ended)
        self.costs[step], self.spans[step] = -rewards, info["duration"] / self._system.interval
        self.goes_on[step], self.real[step] = ~terminated, ~self._ended
        self._ended = terminated | truncated
        self._steps += 1

    def restart_some(self) -> None:
        """Before a round, spread the envs over an episode, and under a discount favour its start, as the score does."""
        restart = (self._start_at <= self._steps) & (self._start_at > self._steps - self.length)
        restart |= self.random.random(len(restart)) > self._system.discount ** (self.length / 4)
        if restart.any():
            self.observations, _ = self.env.reset(options={"reset_mask": restart})
            self._ended = self._ended & ~restart
            if memory := self._encoder.memory:
                self._summary = memory.restart(self._summary, self.observations, restart)

    def lambda_errors(self, taken: Floats, best: Floats, trace: float) -> Floats:
        """By how much each step's lambda return exceeds its estimate. For state values this is the GAE.

        The returns are *relative* costs to go: each step's cost counts less a cost rate times the step's discounted
        length. No policy changes the sum of those lengths, so the best one stays the same; but values stay small
        under any horizon or discount, and finite in the long run, where this is relative value iteration.
        Where a policy can end an episode early, it does change that sum, so there the rate is 0.

        Args:
            taken: The estimated cost to go of each step's action.
            best: That of each step's state, with one more row for where the round ends.
            trace: The lambda.
        """
        real, lengths = self.real, self.spans
        kept = self._discount**lengths
        if self._discount < 1:
            lengths = np.expm1(lengths * math.log(self._discount)) / (self._discount - 1)
        kept = kept * self.goes_on
        errors = self.costs + kept * best[1:] - taken
        if (length := lengths[real].sum()) > 0 and not self._system.may_end_early:
            errors -= lengths * ((errors + _LEVEL_STEP * best[:-1])[real].sum() / length)
        errors *= real
        for step in reversed(range(self.length - 1)):
            errors[step] += trace * kept[step] * real[step] * errors[step + 1]
        return errors
