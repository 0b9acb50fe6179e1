"""Runs the vector env in rounds, explores, and holds a round's steps for replay."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from maintgym.benchmark.agents import training_seed
from maintgym.engine.api import slowness, training_limit
from maintgym.envs.vector import MaintenanceVectorEnv
from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from .actions import OPTIONS, VISIT, FactoredActions, ListedActions
from .capacity import measure_loads
from .limits import has_varying_limits, read_loads

ROUND = 8
"""The steps that each env takes between two bouts of learning."""

# The probabilities per step that an option is tried however bad it looks, and that a fleet gets no visit however good.
_BLIND_TRIES, _SKIPPED_VISITS = 0.03, 0.1
# About a life, in units of the system's slowness. Slow envs are spread over this, and not over a whole episode.
_LIFE_STEPS = 25


class Experience:
    """The last round, as arrays with one row per step and one column per env.

    Attributes:
        inputs: The encoded observations, with one more row for where the round ends.
        taken: The terms of the actions taken, likewise.
        greedy: The terms of the actions that looked cheapest, likewise.
        costs: In units of the env's `cost_scale`.
        spans: The steps' durations, in intervals.
        goes_on: False where the episode terminated. After a truncation the next row holds its last observation.
        may_end_early: Whether the length of an episode can depend on the policy.
        real: False for a step that only reset its env.
    """

    def __init__(self, system: BaseSystem, actions: FactoredActions, envs: int, seed: int) -> None:
        self._system = system
        self._actions = actions
        self._random = np.random.default_rng(training_seed(seed, "exploration"))
        self._env: Any = MaintenanceVectorEnv(system, envs, threads=1, max_episode_steps=training_limit(system))
        self._slowness = slowness(system)
        self.may_end_early = system.may_end_early
        self._observations, _ = self._env.reset(seed=training_seed(seed))
        self._by_component = actions.components > 0 and not isinstance(actions, ListedActions)
        if self._by_component and not has_varying_limits(system):
            actions.loads = measure_loads(self._env, actions.components, self._random)
            self._observations, _ = self._env.reset()
        self._ended = np.zeros(envs, dtype=bool)
        self._steps = 0
        spread = system.steps if self._slowness == 1 else _LIFE_STEPS * self._slowness
        self._start_at = self._random.permutation(envs) * spread / envs

        self._encode = Encoder(system)
        self.inputs = np.empty((ROUND + 1, envs, self._encode.size), dtype=np.float32)
        self.taken, self.greedy = np.zeros((2, ROUND + 1, envs, actions.size), dtype=np.float32)
        self.costs, self.spans = np.empty((2, ROUND, envs), dtype=np.float32)
        self.goes_on, self.real = np.empty((2, ROUND, envs), dtype=bool)
        self._noise = self._draw_noise(16 * envs)
        # Bold envs try things; careful ones reach the worn states that any needless repair would prevent.
        self._boldness = np.geomspace(0.25, 2, envs, dtype=np.float32)[:, None]

    def _draw_noise(self, rows: int) -> Floats:
        """Noise on advantages. With these tails, an option is tried in inverse proportion to the square of
        its disadvantage. The number of samples that rule it out falls in the same way.
        """
        options = self._actions.options
        noise = np.zeros((rows, self._actions.size), dtype=np.float32)
        drawn = noise[:, VISIT : options.stop]
        drawn[:] = self._random.standard_t(2, drawn.shape)
        noise[:, options] /= math.sqrt(len(self._system.layout.choices))
        if self._by_component:
            self._vary_visits(noise)
        drawn[self._random.random(drawn.shape) < _BLIND_TRIES / (drawn.shape[1] * self._slowness)] = -1e4
        return noise

    def _vary_visits(self, noise: Floats) -> None:
        """Make the amount of work vary. Independent noise on many components would always find some to treat, and
        the price of work cannot be learned from steps that all have the same amount of it.
        """
        count = self._actions.components
        options = len(self._actions.loads)
        own = noise[:, OPTIONS : OPTIONS + count * options]
        shared = self._random.standard_t(2, (len(noise), options)) / math.sqrt(count)
        own[:] = own / count**0.25 + np.tile(shared / 2, count)
        noise[self._random.random(len(noise)) < _SKIPPED_VISITS, VISIT] = 1e4

    def collect(self, outputs_of: Callable[[Floats], Floats], exploration: float) -> None:
        """Play a round, with noise of this size on the advantages."""
        self._restart_some()
        actions = self._actions
        envs = self._env.num_envs
        noise_size = np.float32(exploration / math.sqrt(self._slowness)) * self._boldness
        for step in range(ROUND + 1):
            self.inputs[step] = self._encode(self._observations)
            loads = read_loads(self._system, self._observations) if self._by_component else None
            advantages = actions.advantages(outputs_of(self.inputs[step]), self._env.action_masks())
            _, self.greedy[step] = actions.choose(advantages, loads)
            if step == ROUND:
                break
            first = self._random.integers(len(self._noise) - envs)
            advantages += noise_size * self._noise[first : first + envs]
            chosen, self.taken[step] = actions.choose(advantages, loads)
            self._observations, rewards, terminated, truncated, info = self._env.step(chosen)
            self.costs[step], self.spans[step] = -rewards, info["duration"] / self._system.interval
            self.goes_on[step], self.real[step] = ~terminated, ~self._ended
            self._ended = terminated | truncated
        self._steps += ROUND

    def _restart_some(self) -> None:
        """Spread the envs over the episode's length, and under a discount favour its start, as the score does."""
        restart = (self._start_at <= self._steps) & (self._start_at > self._steps - ROUND)
        restart |= self._random.random(len(restart)) > self._system.discount ** (ROUND / 4)
        if restart.any():
            self._observations, _ = self._env.reset(options={"reset_mask": restart})
            self._ended = self._ended & ~restart
