"""The native vector env behind Stable-Baselines3's own `VecEnv` interface."""

import copy
import time
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from gymnasium.wrappers import TimeLimit
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from maintgym.catalog import SystemLike
from maintgym.envs.time_limits import NO_LIMIT
from maintgym.envs.training import env_seed, is_training_seed, moved
from maintgym.envs.vector import MaintenanceVectorEnv, infos_by_env
from maintgym.errors import InputError

# The methods of SB3's `Monitor`, and the attribute that each returns.
_MONITOR_METHODS = {
    "get_episode_rewards": "episode_returns",
    "get_episode_lengths": "episode_lengths",
    "get_episode_times": "episode_times",
    "get_total_steps": "total_steps",
}


def _shapes(options: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    """The shape of each reset option. Envs whose options agree in these can be reset in one call."""
    return {key: np.array(value, dtype=object).shape for key, value in options.items()}


class _Monitors:
    """The statistics that a `Monitor` around each env would keep, under its names."""

    def __init__(self, size: int) -> None:
        self.episode_returns: list[list[float]] = [[] for _ in range(size)]
        self.episode_lengths: list[list[int]] = [[] for _ in range(size)]
        self.episode_times: list[list[float]] = [[] for _ in range(size)]
        self._size, self._steps, self._start = size, 0, time.time()
        self._returns, self._first_steps = np.zeros(size), np.zeros(size, dtype=int)

    @property
    def total_steps(self) -> list[int]:
        return [self._steps] * self._size

    def restart(self, rows: Any) -> None:
        self._returns[rows], self._first_steps[rows] = 0.0, self._steps

    def add_step(self, rewards: NDArray[np.float64]) -> None:
        self._returns += rewards
        self._steps += 1

    def end_episode(self, row: int) -> dict[str, float]:
        """Record a row's episode, and return the `episode` entry of its `info`."""
        total, length = self._returns.item(row), self._steps - self._first_steps.item(row)
        seconds = time.time() - self._start
        self.episode_returns[row].append(total)
        self.episode_lengths[row].append(length)
        self.episode_times[row].append(seconds)
        self.restart(row)
        return {"r": round(total, 6), "l": length, "t": round(seconds, 6)}


class SB3VecEnv(VecEnv):
    """Behaves as SB3's `make_vec_env` of the single env does: a `DummyVecEnv` with a `Monitor` around each env.

    Each `info` holds the step's `cost`; with `full_info=True` it has all the single env's keys, which is slower.
    """

    def __init__(self, system: SystemLike, num_envs: int = 1, *, full_info: bool = False, **options: Any) -> None:
        if options.get("vector_reward") or "autoreset_mode" in options:
            raise InputError("Stable-Baselines3 takes neither vector_reward nor another autoreset_mode")
        self.env = MaintenanceVectorEnv(system, num_envs, autoreset_mode="SameStep", **options)
        self._keys = None if full_info else ["cost", *["action_mask"] * self.env.masks_in_info]
        self._monitors = _Monitors(num_envs)
        self._trains = False
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self.metadata = {key: value for key, value in self.env.metadata.items() if key != "autoreset_mode"}

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed the next reset. After a training seed, small seeds are moved away from the reported scenarios.

        A model that is given a seed of its own seeds its env with it, which would undo the training seed.
        """
        self._trains = self._trains or is_training_seed(seed)
        return super().seed(moved(seed) if self._trains else seed)

    def reset(self) -> NDArray[np.float32]:
        self._options = [options or {} for options in self._options]
        shapes = _shapes(self._options[0])
        if all(_shapes(options) == shapes for options in self._options):
            together = {key: [options[key] for options in self._options] for key in self._options[0]}
            observations, info = self.env.reset(seed=self._seeds, options=together)
        else:
            for row, (seed, options) in enumerate(zip(self._seeds, self._options, strict=True)):
                self.env._begin(np.array([row]), [env_seed(seed)], options)
            observations, info = self.env._after_reset(np.ones(self.num_envs, dtype=bool))
        self.reset_infos = infos_by_env(info, self._keys)
        self._reset_seeds()
        self._reset_options()
        self._monitors.restart(slice(None))
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self.actions = actions

    def step_wait(self) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.bool_], list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.env.step(self.actions)
        if self._keys == ["cost"]:
            infos = [{"cost": cost, "TimeLimit.truncated": False} for cost in info["cost"].tolist()]
        else:
            infos = [own | {"TimeLimit.truncated": False} for own in infos_by_env(info, self._keys)]
        self._monitors.add_step(rewards)
        ended = terminated | truncated
        if "final_obs" in info:
            rows = np.flatnonzero(ended)
            starts = infos_by_env(self.env._after_reset(ended)[1], self._keys, rows)
            for row, start in zip(rows.tolist(), starts, strict=True):
                last = infos[row]
                last["TimeLimit.truncated"] = not terminated[row]
                last["terminal_observation"] = info["final_obs"][row]
                last["episode"] = self._monitors.end_episode(row)
                if "action_mask" in last:
                    last["action_mask"] = info["final_info"]["action_mask"][row]
                self.reset_infos[row] = start
        return observations, rewards.astype(np.float32), ended, infos

    def _rows(self, indices: Any) -> list[int]:
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        rows = self._rows(indices)
        if attr_name in _MONITOR_METHODS or attr_name == "reset":
            return [partial(self._call_one, row, attr_name) for row in rows]
        if attr_name in _MONITOR_METHODS.values():
            values = getattr(self._monitors, attr_name)
            return [values[row] for row in rows]
        return self.env._sub_envs.get(rows, attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name in _MONITOR_METHODS.values():
            raise InputError(f"'{attr_name}' is a record of the episodes so far, and cannot be set")
        rows = self._rows(indices)
        self.env._sub_envs.set(rows, attr_name, [value] * len(rows))
        self.render_mode = self.env.render_mode

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name in _MONITOR_METHODS:
            return self.get_attr(_MONITOR_METHODS[method_name], indices)
        rows = self._rows(indices)
        results = self.env._sub_envs.call(rows, method_name, *method_args, **method_kwargs)
        if method_name == "reset":
            self._monitors.restart(rows)
        return results

    def _call_one(self, row: int, name: str, /, *args: Any, **kwargs: Any) -> Any:
        return self.env_method(name, *args, indices=row, **kwargs)[0]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        wrappers = [Monitor] if self.env.max_episode_steps in (None, NO_LIMIT) else [Monitor, TimeLimit]
        return [any(issubclass(wrapper, wrapper_class) for wrapper in wrappers) for _ in self._rows(indices)]

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        if self.render_mode != "rgb_array":
            warnings.warn(f"images need render_mode='rgb_array', not {self.render_mode!r}", stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        self.env.close()

    def __copy__(self) -> Self:
        return copy.deepcopy(self)
