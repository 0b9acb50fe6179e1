"""Any system as the kind of task that Stable-Baselines3 solves: one with a fixed discount per step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from maintgym.benchmark.agents import training_seed
from maintgym.engine.api import slowness, training_limit
from maintgym.envs.sb3 import SB3VecEnv
from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from ..neural.rounds import LIFE_STEPS

# After each vector step, the running cost rate moves this share of the way to the rate of that step.
_RATE_STEP = 0.01
# Under a discount, episodes are cut once in so many steps. Their mean length is then so many times 1 / (1 - discount).
_CUT_EVERY = 8
_DISCOUNTED_LENGTHS = 4


class _Step(NamedTuple):
    """The outcome of a vector step.

    Attributes:
        observations: What the envs show now. An env whose episode has ended shows the start of its next one.
        following: The observations that followed the step in the same episode.
        discounts: The discount that is right for each step's duration.
    """

    observations: Floats
    following: Floats
    rewards: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]
    discounts: NDArray[np.float64] | float


class _Task(SB3VecEnv):
    """Encodes the observations, and rewards a step with what it saves against the running cost rate.

    Without that rate, a fixed discount per step would favour short steps, because they put off the costs to come.
    A task keeps no statistics of episodes, since a dictionary for each env and step takes longer than the step.

    Attributes:
        discount: The discount per step that the learner should use.
    """

    _usual_discount: float
    """The discount per step of a system that has none. Where a life takes many steps, it is spread over several."""

    def __init__(self, system: BaseSystem, envs: int, seed: int, *, joint: bool) -> None:
        super().__init__(system, envs, joint_actions=joint, threads=1, max_episode_steps=training_limit(system))
        self._encode = Encoder(system)
        self.observation_space = spaces.Box(-4.0, 3.0, (self._encode.size,), np.float32)
        self._system = system
        self._seed = training_seed(seed)
        self._random = np.random.default_rng(training_seed(seed, "endings"))
        self._steps = 0
        self._reward = 0.0
        self._length = 0.0
        usual = self._usual_discount ** (1 / slowness(system))
        self.discount = system.discount if system.discount < 1 else usual
        self._discount_varies = system.discount < 1 and not system.even_steps
        if self._discount_varies:
            # A task can only lower the learner's discount for a step, so it starts from that of the shortest step.
            shortest = min(system.timing.step_lengths) / system.interval
            self.discount = max(self.discount, system.discount**shortest, usual)

    def reset(self) -> Floats:
        # The model's own seed has only 32 bits, which are too few to keep clear of the reported scenarios.
        return self._encode(self.env.reset(seed=self._seed)[0])

    def _take_step(self) -> _Step:
        system = self._system
        observations, rewards, terminated, truncated, info = self.env.step(self.actions)
        self._steps += 1
        following = observations
        if "final_obs" in info:
            following = np.where(info["_final_obs"][:, None], info["final_obs"], observations)
        lengths = np.ones(len(rewards)) if system.even_steps else info["duration"] / system.interval
        discounts = self.discount
        if self._discount_varies:
            discounts = system.discount**lengths
            lengths = (1 - discounts) / (1 - system.discount)
        if not system.may_end_early:  # If it may, a saving against the rate would hide what it is worth to go on.
            share = max(_RATE_STEP, 1 / self._steps)
            self._reward += share * (float(rewards.mean()) - self._reward)
            self._length += share * (float(lengths.mean()) - self._length)
            rewards = rewards - lengths * self._reward / (self._length or 1.0)
        return _Step(observations, following, rewards, terminated, truncated & ~terminated, discounts)


class ReplayTask(_Task):
    """The task for DQN, which stores its steps, so that a reward cannot hold an estimate of the future.

    Where the system discounts by time and steps are uneven, the learner is told that the episode has ended, with the
    probability that makes up the difference between the two discounts.
    """

    _usual_discount = 0.98

    def step_wait(self) -> Any:
        step = self._take_step()
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        rows = np.flatnonzero(step.truncated)
        if len(rows):
            for row, last in zip(rows, self._encode(step.following[rows]), strict=True):
                infos[row] = {"TimeLimit.truncated": True, "terminal_observation": last}
        ended = step.terminated | step.truncated
        if self._discount_varies:
            ended |= self._random.random(self.num_envs) > step.discounts / self.discount
        return self._encode(step.observations), step.rewards.astype(np.float32), ended, infos


class RolloutTask(_Task):
    """The task for PPO, in which the critic's values make up for truncation and for uneven steps.

    Stable-Baselines3 also adds the value of the last state to the reward of a truncated step, but one env at a time.

    Attributes:
        unit: The rewards are divided by this.
        value_of: The critic, which takes rows of inputs. It must be set before the first step.
    """

    _usual_discount = 0.99

    value_of: Callable[[Floats], Floats]

    def __init__(self, system: BaseSystem, envs: int, seed: int) -> None:
        super().__init__(system, envs, seed, joint=False)
        self.unit = 1.0
        spread = system.steps if slowness(system) == 1 else LIFE_STEPS * slowness(system)
        self._first_cuts = self._random.permutation(envs) * spread // envs

    def step_wait(self) -> Any:
        step = self._take_step()
        observations = step.observations
        ended = step.terminated | step.truncated
        cut = self._cuts() & ~ended
        # The learner itself adds the discounted value of the next state, except where it is told that an episode ends.
        missing = step.discounts * ~step.terminated - self.discount * ~(ended | cut)
        rewards = (step.rewards / self.unit).astype(np.float32)
        rows = np.flatnonzero(missing)
        if len(rows):
            rewards[rows] += missing[rows] * self.value_of(self._encode(step.following[rows]))
        if cut.any():
            observations, _ = self.env.reset(options={"reset_mask": cut})
        return self._encode(observations), rewards, ended | cut, [{}] * self.num_envs

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "action_masks" or super().has_attr(attr_name)  # The base class would ask every env.

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name == "action_masks" and indices is None:
            # `MaskablePPO` stacks this list and then reshapes it. With a row for each env, that is slower than a step.
            return [self.env.action_masks()]
        return super().env_method(method_name, *method_args, indices=indices, **method_kwargs)

    def _cuts(self) -> NDArray[np.bool_]:
        """The envs that start again now.

        Each is cut once, so that a rollout holds all times of an episode. Under a discount they are also cut at
        random, so that the start of an episode counts most, as it does in the score.
        """
        cuts: NDArray[np.bool_] = self._first_cuts == self._steps
        if self._system.discount < 1 and self._steps % _CUT_EVERY == 0:
            cuts |= self._random.random(self.num_envs) > self._system.discount ** (_CUT_EVERY / _DISCOUNTED_LENGTHS)
        return cuts
