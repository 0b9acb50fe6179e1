"""Any system as the kind of task that Stable-Baselines3 solves: one with a fixed discount per step."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper

from maintgym.benchmark.agents import training_seed
from maintgym.engine.api import slowness, training_limit
from maintgym.envs.sb3 import SB3VecEnv
from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats

LONGEST_DISCOUNT = 0.98
"""Per step, where the system's own would let values grow without bound or take too long to settle.

Where a life takes many steps, it is spread over several of them.
"""

# The share of the way that the cost rate moves, per vector step, to that step's own.
_RATE_STEP = 0.01


class DiscountedTask(VecEnvWrapper):
    """Encodes the observations, and rewards a step with what it saves against the running cost rate.

    Without that, a fixed discount per step would favour short steps, which put off the costs to come. Where the
    system discounts by time and steps are uneven, the learner is told that the episode has ended, with the
    probability that makes up the difference.

    Attributes:
        discount: The discount per step that the learner should use.
    """

    def __init__(self, system: BaseSystem, envs: int, seed: int, *, joint: bool) -> None:
        self._uneven = not system.even_steps
        venv = SB3VecEnv(
            system,
            envs,
            joint_actions=joint,
            full_info=self._uneven,
            threads=1,
            max_episode_steps=training_limit(system),
        )
        self._encode = Encoder(system)
        super().__init__(venv, spaces.Box(-4.0, 3.0, (self._encode.size,), np.float32))
        self._system = system
        self._seed = training_seed(seed)
        self._random = np.random.default_rng(training_seed(seed, "endings"))
        self._steps = 0
        self._reward = 0.0
        self._length = 0.0
        longest = LONGEST_DISCOUNT ** (1 / slowness(system))
        self.discount = system.discount if system.discount < 1 else longest
        if self._uneven:
            self.discount = max(self.discount, longest)

    def reset(self) -> Floats:
        self.venv.seed(self._seed)  # The model's own seed has only 32 bits, too few to keep clear of others.
        return self._encode(np.asarray(self.venv.reset()))

    def step_wait(self) -> Any:
        system = self._system
        observations, rewards, ended, infos = self.venv.step_wait()
        for row in np.flatnonzero(ended):
            if infos[row]["TimeLimit.truncated"]:
                last = infos[row]["terminal_observation"]
                infos[row]["terminal_observation"] = self._encode(last[None])[0]
            else:
                del infos[row]["terminal_observation"]
        lengths = np.ones(len(rewards))
        if self._uneven:
            lengths = np.array([info["duration"] for info in infos]) / system.interval
            if system.discount < 1:
                kept = system.discount**lengths
                lengths = (1 - kept) / (1 - system.discount)
                ended = ended | (self._random.random(len(kept)) > kept / self.discount)
        if system.may_end_early:  # A saving against the rate would hide what it is worth to go on.
            return self._encode(np.asarray(observations)), rewards, ended, infos
        self._steps += 1
        share = max(_RATE_STEP, 1 / self._steps)
        self._reward += share * (float(rewards.mean()) - self._reward)
        self._length += share * (float(lengths.mean()) - self._length)
        saved = rewards - lengths * self._reward / (self._length or 1.0)
        return self._encode(np.asarray(observations)), saved.astype(np.float32), ended, infos
