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
    """Make a Gymnasium env for a system.

    An observation is a float32 array of shape `(system.layout.size,)`. An action has one whole number for each of
    `system.layout.choices`, and 0 usually means to do nothing. The reward is `-cost / cost_scale`, and `info["cost"]`
    is the cost of the step in money. A system from `from_gymnasium` keeps the spaces of its own env.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        **options: The arguments of `MaintenanceEnv`: `joint_actions`, `cost_scale`, `vector_reward`, `timing`,
            `masks_in_info`, `max_episode_steps` and `render_mode`. They are passed through `gymnasium.make`.

    Returns:
        The env. Call `reset` before the first step.

    Raises:
        InputError: The system cannot be loaded, or an option has a wrong value.

    Examples:
        >>> import maintgym
        >>> env = maintgym.make("TwoOfThree")
        >>> observation, info = env.reset(seed=0)
        >>> observation.shape, env.action_space
        ((7,), MultiDiscrete([3 3 3]))
        >>> observation, reward, terminated, truncated, info = env.step([2, 0, 0])  # Replace the first pump.
        >>> info["preventive_cost"], info["setup_cost"]
        (60.0, 80.0)
    """
    description = catalog.load(system)
    if own := _own_envs(description):
        return own.make(description, **options)
    _warn_of_short_episodes(description, options)
    return gym.make(_spec(description), **options)


def make_vec(system: SystemLike, num_envs: int = 1, **options: Any) -> gym.vector.VectorEnv:
    """Make a Gymnasium vector env, which steps many copies of a system in one compiled call.

    Observations have the shape `(num_envs, system.layout.size)`, and actions `(num_envs, len(system.layout.choices))`.
    Rewards, the two end flags and the costs in `info` have the shape `(num_envs,)`. After `reset(seed=s)`, copy i has
    the seed s + i.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        num_envs: The number of copies.
        **options: The options of `make`, and also `autoreset_mode` (`"NextStep"`, `"SameStep"` or `"Disabled"`) and
            `threads`. They are passed through `gymnasium.make_vec`.

    Returns:
        The vector env. It gives the same results as a `SyncVectorEnv` of single envs.

    Raises:
        InputError: The system cannot be loaded, or an option has a wrong value.

    Examples:
        >>> import numpy as np
        >>> import maintgym
        >>> envs = maintgym.make_vec("TwoOfThree", num_envs=4)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(np.zeros((4, 3), dtype=int))
        >>> observations.shape, rewards.shape
        ((4, 7), (4,))
    """
    description = catalog.load(system)
    if own := _own_envs(description):
        return own.make_vec(description, num_envs, **options)
    _warn_of_short_episodes(description, options)
    return gym.make_vec(_spec(description), num_envs=num_envs, **options)


def make_sb3(system: SystemLike, num_envs: int = 1, **options: Any) -> "SB3VecEnv":
    """Make a vector env with the interface of Stable-Baselines3.

    It behaves as a `DummyVecEnv` with a `Monitor` around each env does, but steps all copies in one compiled call.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        num_envs: The number of copies.
        **options: The options of `make_vec`, except `vector_reward` and `autoreset_mode`. With `full_info=True`, each
            `info` has all the keys of the single env and not only `cost`, which is slower.

    Returns:
        A `VecEnv`, whose observations have the shape `(num_envs, system.layout.size)`.

    Raises:
        InputError: The system cannot be loaded, or an option has a wrong value.

    Examples:
        >>> import maintgym
        >>> envs = maintgym.make_sb3("TwoOfThree", num_envs=4)
        >>> envs.reset().shape
        (4, 7)
    """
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
    """Make a PettingZoo parallel env with one agent for each component. It needs the `multiagent` extra.

    All agents get the same reward. Each sees the entries of its own component and those of the whole system, such as
    the time left. A choice that belongs to no component, such as the order of spares, has an agent of its own.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        **options: The options of `make`, except `joint_actions`. With `state="true"`, the method `state()` also gives
            what is hidden from the agents.

    Returns:
        The env. Its observations, actions and rewards are dicts by the names of the agents.

    Raises:
        InputError: The system cannot be loaded, or an option has a wrong value.

    Examples:
        >>> import maintgym
        >>> env = maintgym.make_parallel("TwoOfThree")
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents
        ['pump-a', 'pump-b', 'pump-c']
        >>> observations["pump-a"].shape, env.action_space("pump-a")
        ((3,), Discrete(3))
    """
    from maintgym.envs.parallel import ParallelMaintenanceEnv

    description = catalog.load(system)
    if own := _own_envs(description):
        return own.make_parallel(description, **options)
    _warn_of_short_episodes(description, options)
    return ParallelMaintenanceEnv(description, **options)
