"""The catalogue's Gymnasium ids, and envs for any other system."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from maintgym import catalog
from maintgym.catalog import SystemLike

if TYPE_CHECKING:
    from maintgym.envs.parallel import ParallelMaintenanceEnv
    from maintgym.envs.sb3 import SB3VecEnv
    from maintgym.model import BaseSystem

# The env does what Gymnasium's default wrappers would (it ends its episodes, and checks the order of calls
# and every action), and they would take longer than the step itself.
_SPEC: dict[str, Any] = {
    "entry_point": "maintgym.envs.single:MaintenanceEnv",
    "vector_entry_point": "maintgym.envs.vector:MaintenanceVectorEnv",
    "order_enforce": False,
    "disable_env_checker": True,
}


def register_catalogue() -> None:
    """Register `maintgym/<Name>-v0` for every built-in system."""
    for name in catalog.names():
        if catalog.env_id(name) not in gym.registry:
            gym.register(catalog.env_id(name), kwargs={"system": name}, **_SPEC)


def _warn_of_short_episodes(description: "BaseSystem", options: dict[str, Any]) -> None:
    """Warn if the default time limit would hide the end of a life from a learner. A limit that was chosen is kept."""
    from maintgym.engine.window import life_of, training_limit

    if description.terminates or description.truncation or options.get("max_episode_steps"):
        return
    if _spec(description).id != catalog.env_id("Custom"):  # The catalogue's limits are long enough.
        return
    limit = training_limit(description)
    if limit and 2 * life_of(description).time > description.episode_time:
        warnings.warn(
            f"{description.name} lasts about {life_of(description).time:.3g} units of time, but its episodes are "
            f"truncated after {description.episode_time:g}, so a learner will seldom see it wear out. "
            f"Give the env max_episode_steps={limit}.",
            stacklevel=3,
        )


def _own_envs(system: "BaseSystem") -> Any:
    """The module that makes a system's envs, if they have spaces of their own."""
    from maintgym.model.families import own_envs_of

    return own_envs_of(system)


def _spec(description: "BaseSystem") -> EnvSpec:
    built_in = description.name in catalog.names() and description == catalog.load(description.name)
    if built_in:
        return gym.spec(catalog.env_id(description.name))
    return EnvSpec(catalog.env_id("Custom"), kwargs={"system": description}, **_SPEC)


def make(system: SystemLike, **options: Any) -> gym.Env[Any, Any]:
    """An env for a catalogue name, a path or a description. The options are those of `MaintenanceEnv`."""
    description = catalog.load(system)
    if own := _own_envs(description):
        return own.make(description, **options)
    _warn_of_short_episodes(description, options)
    return gym.make(_spec(description), **options)


def make_vec(system: SystemLike, num_envs: int = 1, **options: Any) -> gym.vector.VectorEnv:
    """The native vector env. The options are those of `MaintenanceVectorEnv`."""
    description = catalog.load(system)
    if own := _own_envs(description):
        return own.make_vec(description, num_envs, **options)
    _warn_of_short_episodes(description, options)
    return gym.make_vec(_spec(description), num_envs=num_envs, **options)


def make_sb3(system: SystemLike, num_envs: int = 1, **options: Any) -> "SB3VecEnv":
    """The native vector env as a Stable-Baselines3 `VecEnv`."""
    from maintgym.envs.sb3 import SB3VecEnv

    description = catalog.load(system)
    if own := _own_envs(description):
        return own.make_sb3(description, num_envs, **options)
    _warn_of_short_episodes(description, options)
    envs = SB3VecEnv(description, num_envs, **options)
    spec = _spec(description)
    env_options = {name: value for name, value in options.items() if name != "full_info"}
    envs.env.spec = dataclasses.replace(spec, kwargs=spec.kwargs | env_options)
    return envs


def make_parallel(system: SystemLike, **options: Any) -> "ParallelMaintenanceEnv":
    """A PettingZoo parallel env with one agent per component. It needs the `multiagent` extra."""
    from maintgym.envs.parallel import ParallelMaintenanceEnv

    description = catalog.load(system)
    if own := _own_envs(description):
        return own.make_parallel(description, **options)
    _warn_of_short_episodes(description, options)
    return ParallelMaintenanceEnv(description, **options)
