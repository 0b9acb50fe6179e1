"""The native vector env behind Stable-Baselines3's own `VecEnv` interface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv

from maintgym.catalog import SystemLike
from maintgym.envs.vector import MaintenanceVectorEnv
from maintgym.errors import InputError


class SB3VecEnv(VecEnv):
    """Resets in the same step, and fills `terminal_observation`, `TimeLimit.truncated` and `episode`.

    Each `info` holds the step's `cost`; with `full_info=True` it has all the single env's keys, which is slower.
    """

    def __init__(self, system: SystemLike, num_envs: int = 1, *, full_info: bool = False, **options: Any) -> None:
        if options.get("vector_reward") or "autoreset_mode" in options:
            raise InputError("Stable-Baselines3 takes neither vector_reward nor another autoreset_mode")
        self.env = MaintenanceVectorEnv(system, num_envs, autoreset_mode="SameStep", **options)
        self._full_info = full_info
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, dtype=int)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> NDArray[np.float32]:
        if any(options.keys() != self._options[0].keys() for options in self._options):
            raise InputError("every env needs the same keys in its reset options")
        options = {key: [options[key] for options in self._options] for key in self._options[0]}
        seeds: Any = None if self._seeds[0] is None else self._seeds
        observations, _ = self.env.reset(seed=seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.bool_], list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos = [
            {"cost": cost, "TimeLimit.truncated": cut}
            for cost, cut in zip(info["cost"].tolist(), truncated.tolist(), strict=True)
        ]
        for key in info if self._full_info else ():
            if not key.startswith(("_", "final_")):
                for one, value in zip(infos, info[key], strict=True):
                    one[key] = value
        self._returns += rewards
        self._lengths += 1
        ended = terminated | truncated
        for row in np.flatnonzero(ended):
            infos[row]["terminal_observation"] = info["final_obs"][row]
            infos[row]["episode"] = {"r": self._returns[row], "l": self._lengths[row]}
        self._returns[ended], self._lengths[ended] = 0, 0
        return observations, rewards.astype(np.float32), ended, infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(list(self._get_indices(indices))) != self.num_envs:
            raise InputError("the envs share their attributes, so one can be set only for all of them")
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise InputError(f"only 'action_masks' and 'render' can be called per env, not '{method_name}'")
        results = getattr(self.env, method_name)(*method_args, **method_kwargs)
        return [None if results is None else results[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        return self.env.render() or [None] * self.num_envs

    def close(self) -> None:
        self.env.close()
