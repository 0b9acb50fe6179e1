"""The envs of a system that was made from a Gymnasium env. They have that env's own spaces and rewards."""

from typing import Any

import gymnasium as gym

from maintgym.envs.foreign.episodes import new_env, scenario_seed
from maintgym.envs.foreign.scoring import Scorer  # noqa: F401 - the registry of families finds it here
from maintgym.envs.foreign.system import GymnasiumSystem
from maintgym.envs.training import FIRST_TRAINING_SEED, env_seed
from maintgym.errors import InputError, UnsupportedError


class TrainingSeeds(gym.Wrapper[Any, Any, Any, Any]):
    """Changes nothing but this: an agent that is being trained does not meet the scenarios that are reported."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        seed = env_seed(seed)
        if seed is not None and seed >= FIRST_TRAINING_SEED:
            seed = scenario_seed(seed, 0)
        return self.env.reset(seed=seed, options=options)


def make(system: GymnasiumSystem, **options: Any) -> gym.Env[Any, Any]:
    """The researcher's env."""
    system.check_code()
    if options:
        raise InputError(f"{system.name} is a Gymnasium env: set '{next(iter(options))}' in the function that makes it")
    return TrainingSeeds(new_env(system.make_env))


def make_vec(system: GymnasiumSystem, num_envs: int, **options: Any) -> gym.vector.VectorEnv:
    """Gymnasium's `SyncVectorEnv` of such envs."""
    mode = {"autoreset_mode": options.pop("autoreset_mode")} if "autoreset_mode" in options else {}
    return gym.vector.SyncVectorEnv([lambda: make(system, **options)] * num_envs, **mode)


def make_sb3(system: GymnasiumSystem, num_envs: int, **options: Any) -> Any:
    """Stable-Baselines3's `DummyVecEnv` of such envs, with a `Monitor` around each."""
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv([lambda: Monitor(make(system, **options))] * num_envs)


def make_parallel(system: GymnasiumSystem, **options: Any) -> Any:
    """There is none."""
    raise UnsupportedError(f"{system.name} is a Gymnasium env, which does not name its agents")
