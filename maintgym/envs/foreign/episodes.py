"""Running one Gymnasium env: which seed a scenario has, and what a step has cost."""

import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from maintgym.envs.interface import EnvCore
from maintgym.envs.training import FIRST_TRAINING_SEED
from maintgym.errors import InputError
from maintgym.model.base_system import MAX_STEPS
from maintgym.model.declarations import COST_KEYS

_RUNNING = COST_KEYS.index("running_cost")


def scenario_seed(seed: int, episode: int) -> int:
    """The seed that the env is reset with. It has 32 bits, as older envs need, and those of training are apart."""
    if seed < FIRST_TRAINING_SEED:
        return (seed * 1_000_000 + episode) % 2**31
    return 2**31 + int.from_bytes(hashlib.sha256(f"{seed} {episode}".encode()).digest()[:4]) // 2


def new_env(make_env: Callable[[], Any]) -> gym.Env[Any, Any]:
    """What the researcher's function returns, if that is a single env."""
    env = make_env()
    if not isinstance(env, gym.Env):
        raise InputError(f"the function should return one Gymnasium env (not a vector env), but gave {env!r:.80}")
    return env


def as_row(mask: Any) -> NDArray[np.float64] | None:
    """A mask, or a tuple with one for each entry of an action, as a row of 0 and 1."""
    if mask is None or isinstance(mask, Mapping):
        return None
    parts = mask if isinstance(mask, tuple) else (mask,)
    return np.concatenate([np.asarray(part, bool).ravel() for part in parts]).astype(float)


class Episode:
    """An env, and what its last step gave.

    Attributes:
        cost: `info["cost"]`, or else minus the reward.
        terminated: Whether the env has terminated.
        ended: Whether it has terminated or has been truncated.
    """

    def __init__(self, env: gym.Env[Any, Any], most_steps: int = MAX_STEPS) -> None:
        self.env, self._most_steps = env, most_steps

    def start(self, seed: int, episode: int) -> None:
        """Start a scenario."""
        self.observation, self.info = self.env.reset(seed=scenario_seed(seed, episode))
        self.steps, self.cost, self.terminated, self.ended = 0, 0.0, False, False

    def step(self, action: Any) -> None:
        """Take one of the env's own actions."""
        reward: Any
        self.observation, reward, terminated, truncated, self.info = self.env.step(action)
        cost = self.info["cost"] if "cost" in self.info else np.negative(reward, dtype=float)
        if not isinstance(cost, float) and np.size(cost) != 1:
            raise InputError(f'the reward, or info["cost"], should be one number, not {cost!r:.80}')
        self.cost = cost if isinstance(cost, float) else float(np.asarray(cost).item())
        if not math.isfinite(self.cost):
            raise InputError(f"the env gave a cost of {self.cost} in step {self.steps}")
        self.steps += 1
        self.terminated, self.ended = bool(terminated), bool(terminated or truncated)
        if self.steps >= self._most_steps and not self.ended:
            raise InputError(
                f"an episode has not ended after {self.steps:,} steps: wrap the env in gymnasium.wrappers.TimeLimit"
            )

    def action_mask(self) -> NDArray[np.float64] | None:
        """The env's mask as one row, from a method `action_masks` or from `info["action_mask"]`, if it has one.

        The method of one of our own envs does not count: it would give away what a wrapper hides.
        """
        env = self.env
        method = env.get_wrapper_attr("action_masks") if env.has_wrapper_attr("action_masks") else None
        if method is None or isinstance(getattr(method, "__self__", None), EnvCore):
            return as_row(self.info.get("action_mask"))
        return as_row(method())

    def cost_parts(self) -> list[float]:
        """The cost by `COST_KEYS`. It is all running cost, unless `info` has our parts and they add up to it."""
        if COST_KEYS[0] in self.info:
            parts = [float(self.info.get(key, 0.0)) for key in COST_KEYS]
            if math.isclose(sum(parts), self.cost, rel_tol=1e-14):
                return parts
        parts = [0.0] * len(COST_KEYS)
        parts[_RUNNING] = self.cost
        return parts

    def record(self) -> list[float]:
        """The share of the step that the system was up, and its failures, replacements and shocks.

        The first two are NaN if the env does not report them.
        """
        info = self.info
        uptime = info.get("uptime", math.nan) / (info.get("duration") or 1.0)
        return [uptime, info.get("failures", math.nan), info.get("replacements", 0.0), info.get("shocks", 0.0)]
