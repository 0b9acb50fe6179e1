"""Explores, and holds a round's steps for replay."""

import math
from collections.abc import Callable

import numpy as np

from maintgym.engine.api import slowness
from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from ..neural.rounds import Rounds
from .actions import OPTIONS, VISIT, FactoredActions, ListedActions
from .capacity import measure_loads
from .limits import has_varying_limits, read_loads

ROUND = 8
"""The steps that each env takes between two bouts of learning."""

# The probabilities per step that an option is tried however bad it looks, and that a fleet gets no visit however good.
_BLIND_TRIES, _SKIPPED_VISITS = 0.03, 0.1


class Experience:
    """The last round, as arrays with one row per step and one column per env.

    Attributes:
        inputs: The encoded observations, with one more row for where the round ends.
        taken: The terms of the actions taken, likewise.
        greedy: The terms of the actions that looked cheapest, likewise.
        rounds: The envs, and the costs of the steps.
    """

    def __init__(self, system: BaseSystem, encoder: Encoder, actions: FactoredActions, envs: int, seed: int) -> None:
        self._system = system
        self._actions = actions
        self.rounds = Rounds(system, encoder, envs, ROUND, seed)
        self._random = self.rounds.random
        self._slowness = slowness(system)
        self._by_component = actions.components > 0 and not isinstance(actions, ListedActions)
        needs_trial = self._by_component and not has_varying_limits(system)
        if needs_trial:
            actions.loads = measure_loads(self.rounds.env, actions.components, self._random)
        self.rounds.begin(reset=needs_trial)

        self.inputs = np.empty((ROUND + 1, envs, encoder.size), dtype=np.float32)
        self.taken, self.greedy = np.zeros((2, ROUND + 1, envs, actions.size), dtype=np.float32)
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
        actions, rounds = self._actions, self.rounds
        rounds.restart_some()
        envs = rounds.env.num_envs
        noise_size = np.float32(exploration / math.sqrt(self._slowness)) * self._boldness
        for step in range(ROUND + 1):
            self.inputs[step] = rounds.inputs()
            loads = read_loads(self._system, rounds.observations) if self._by_component else None
            advantages = actions.advantages(outputs_of(self.inputs[step]), rounds.env.action_masks())
            _, self.greedy[step] = actions.choose(advantages, loads)
            if step == ROUND:
                break
            first = self._random.integers(len(self._noise) - envs)
            advantages += noise_size * self._noise[first : first + envs]
            chosen, self.taken[step] = actions.choose(advantages, loads)
            rounds.step(chosen)
