"""Inspects a model's env, to find out what its wrappers do, which system it simulates and which seeds it used."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common import vec_env

from maintgym.envs.single import MaintenanceEnv
from maintgym.errors import InputError
from maintgym.model import BaseSystem

from .preprocessing import Normalise, Stack, Step

# These wrappers change neither observations nor actions. They are listed by name, because the name is all that can
# safely be read from an env in a subprocess.
_HARMLESS = frozenset(
    [
        "Autoreset",
        "ClipReward",
        "HumanRendering",
        "Monitor",
        "NormalizeReward",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "RecordEpisodeStatistics",
        "RecordVideo",
        "RenderCollection",
        "TimeLimit",
        "TransformReward",
        "VecCheckNan",
        "VecMonitor",
        "VecVideoRecorder",
    ]
)
_CHANGING = (gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.FrameStackObservation)
_USE_A_FUNCTION = (
    "write a function or a `predict` method that makes the same changes and calls the model, and evaluate that"
)


@dataclass
class Wrapping:
    """What is known about the wrappers of an env, and about the system inside them.

    Attributes:
        steps: The changes that are made to an observation before the model gets it, in their order.
        has_vec_normalize: Whether there is a `VecNormalize`, even one that only scales the rewards.
        system: The system that the env simulates, or None if it cannot be read.
        warnings: A message for each thing that could not be checked.
    """

    steps: list[Step] = field(default_factory=list)
    has_vec_normalize: bool = False
    system: BaseSystem | None = None
    warnings: list[str] = field(default_factory=list)

    def warn_if_unknown(self, name: str) -> None:
        """Add a warning about the wrapper of this name, unless it is known to be harmless."""
        if name not in _HARMLESS:
            self.warnings.append(
                f"The model's env has the wrapper {name}, which the evaluation leaves out. The score is right only if "
                "this wrapper changes no observation, action or mask. In that case, give from_sb3 an env without the "
                f"wrapper, and this warning will stop. Otherwise, {_USE_A_FUNCTION}."
            )


def read_wrapping(env: Any, *, whole_system: bool) -> Wrapping:
    """Read the wrappers of an env, from the outermost to the innermost.

    Args:
        env: A Stable-Baselines3 `VecEnv` or a Gymnasium env.
        whole_system: Whether the model acts for the whole system. If it acts for one agent, only the vector wrappers
            are read, because the env inside them is another library's adapter for PettingZoo.

    Raises:
        InputError: A wrapper changes the observations or the actions in a way that cannot be reproduced.
    """
    if not isinstance(env, vec_env.VecEnv | gym.Env):
        raise InputError(f"env should be a Stable-Baselines3 VecEnv or a Gymnasium env, not {env!r:.80}")
    found = Wrapping()
    while isinstance(env, vec_env.VecEnvWrapper) and isinstance(env.venv, vec_env.VecEnv):
        _read_vector_wrapper(env, found)
        env = env.venv
    if not whole_system:
        return found
    if isinstance(env, gym.Env):
        _read_single_envs([env], found)
    elif isinstance(env, vec_env.DummyVecEnv):
        _read_single_envs(env.envs, found)
    elif _can_be_asked(env) and env.has_attr("system"):
        found.system = env.get_attr("system", [0])[0]
        if isinstance(env, vec_env.SubprocVecEnv):
            _read_subprocess(env, found)
    if not isinstance(found.system, BaseSystem):
        found.system = None
        found.warnings.append(
            "The model's env is closed or is not one of maintgym's, so maintgym cannot see whether it changed the "
            "observations or the actions. The evaluation assumes that only VecNormalize and VecFrameStack changed "
            "them. If that is right, give from_sb3 an env from maintgym.make_sb3, and this warning will stop."
        )
    return found


def env_seeds(env: Any) -> list[int]:
    """Return the seeds with which the envs of a `VecEnv` were last reset, or none if they cannot be read."""
    env = getattr(env, "unwrapped", None)
    if not (isinstance(env, vec_env.VecEnv) and _can_be_asked(env) and env.has_attr("np_random_seed")):
        return []
    return [int(seed) for seed in env.get_attr("np_random_seed") if seed is not None]


def _can_be_asked(env: Any) -> bool:
    """Return whether it is safe to read attributes from the envs of this `VecEnv`."""
    if isinstance(env, vec_env.SubprocVecEnv):
        return not env.closed and not env.waiting
    return not isinstance(env, vec_env.VecEnvWrapper)


def _read_vector_wrapper(wrapper: Any, found: Wrapping) -> None:
    """Add to `found` what one wrapper of a `VecEnv` does."""
    inner = wrapper.venv
    if isinstance(wrapper, vec_env.VecNormalize):
        found.has_vec_normalize = True
        if wrapper.norm_obs:
            found.steps.insert(0, _normalise(wrapper, wrapper.clip_obs))
    elif isinstance(wrapper, vec_env.VecFrameStack):
        if len(inner.observation_space.shape or ()) != 1:
            raise _not_reproducible(type(wrapper).__name__)
        found.steps.insert(0, Stack(count=int(wrapper.stacked_obs.n_stack), padding="zero"))
    elif (wrapper.observation_space, wrapper.action_space) != (inner.observation_space, inner.action_space):
        raise _not_reproducible(type(wrapper).__name__)
    if type(wrapper) not in (vec_env.VecNormalize, vec_env.VecFrameStack):  # A subclass may do more.
        found.warn_if_unknown(type(wrapper).__name__)


def _read_single_envs(envs: list[Any], found: Wrapping) -> None:
    """Add to `found` what the wrappers of these Gymnasium envs do, which must be the same for all of them."""
    steps = [_single_steps(env, found) for env in envs]
    if any(other != steps[0] for other in steps):
        raise InputError(
            "the model's envs differ in their wrappers or in the statistics of their NormalizeObservation. Choose one "
            "of the envs with maintgym.benchmark.from_sb3(system, model, env=...), or train with VecNormalize, which "
            "keeps the same statistics for all envs."
        )
    found.steps[:0] = steps[0]
    found.warnings = list(dict.fromkeys(found.warnings))
    if isinstance(envs[0].unwrapped, MaintenanceEnv):
        found.system = envs[0].unwrapped.system


def _single_steps(env: Any, found: Wrapping) -> list[Step]:
    """Return the changes that the wrappers of one Gymnasium env make to an observation, in their order."""
    steps: list[Step] = []
    while isinstance(env, gym.Wrapper):
        kind = type(env)
        inner = env.env
        wrapper: Any = env
        if kind is gym.wrappers.NormalizeObservation:
            steps.insert(0, _normalise(wrapper, None))
        elif kind is gym.wrappers.FrameStackObservation and wrapper.padding_type in ("zero", "reset"):
            if wrapper.padding_type == "zero" and np.any(wrapper.padding_value):
                raise _not_reproducible(kind.__name__)
            steps.insert(0, Stack(count=int(wrapper.stack_size), padding=wrapper.padding_type))
        elif kind is gym.wrappers.FlattenObservation or _numbers_joint_actions(env):
            pass  # Our observations are always flat, and the actor decodes the numbers of joint actions itself.
        elif isinstance(env, _CHANGING) or (env.observation_space, env.action_space) != (
            inner.observation_space,
            inner.action_space,
        ):
            raise _not_reproducible(kind.__name__)
        elif not isinstance(env, gym.RewardWrapper):
            found.warn_if_unknown(kind.__name__)
        env = inner
    return steps


def _numbers_joint_actions(wrapper: Any) -> bool:
    """Return whether a wrapper turns one number into an action exactly as `joint_actions=True` does."""
    outer = wrapper.action_space
    inner = wrapper.env.action_space
    if not isinstance(wrapper, gym.ActionWrapper) or not isinstance(inner, gym.spaces.MultiDiscrete):
        return False
    options = inner.nvec.tolist()
    if outer != gym.spaces.Discrete(min(math.prod(options), 2**62)):
        return False
    return all(np.array_equal(wrapper.action(number), action) for number, action in enumerate(np.ndindex(*options)))


def _read_subprocess(env: Any, found: Wrapping) -> None:
    """Check the wrappers of a `SubprocVecEnv`'s first env, of which only the names and the classes can be read."""
    # A Gymnasium env prints as <Outer<Inner<Env<id>>>>.
    names = re.findall(r"<(\w+)", env.env_method("__str__", indices=[0])[0])
    names = names[: names.index("MaintenanceEnv")] if "MaintenanceEnv" in names else names
    unknown = [name for name in names if name not in _HARMLESS]
    if any(env.env_is_wrapped(kind, [0])[0] for kind in _CHANGING):
        raise InputError(
            f"the model's env changes observations or actions in a subprocess ({', '.join(unknown)}), where "
            "maintgym cannot read the wrappers. Make an env with the same wrappers in this process, and give it to "
            "maintgym.benchmark.from_sb3."
        )
    for name in unknown:
        found.warn_if_unknown(name)


def _normalise(wrapper: Any, clip: float | None) -> Normalise:
    """Copy the statistics of a wrapper that normalises observations."""
    statistics = wrapper.obs_rms
    if isinstance(statistics, dict):
        raise _not_reproducible(f"{type(wrapper).__name__} over a dict of observations")
    return Normalise(
        mean=statistics.mean.ravel().tolist(),
        variance=statistics.var.ravel().tolist(),
        epsilon=float(wrapper.epsilon),
        clip=None if clip is None or math.isinf(clip) else float(clip),
        precision=statistics.mean.dtype.name,
    )


def _not_reproducible(name: str) -> InputError:
    return InputError(
        f"the model's env changes observations or actions with {name}, which maintgym cannot reproduce. "
        f"Instead, {_USE_A_FUNCTION}."
    )
