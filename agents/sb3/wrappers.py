"""Reads from a model's env what its wrappers do, and which system and scenarios lie beneath them."""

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

# They change neither observations nor actions. By name, since that is all that a subprocess can safely be asked.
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
_MEND = "score a function or a `predict` method that does the same and then asks the model"


@dataclass
class Wrapping:
    """What was found in an env.

    Attributes:
        steps: What happens to an observation on its way to the model, in order.
        has_vec_normalize: Whether there is a `VecNormalize`, even one that only scales the rewards.
        system: The system beneath the wrappers, if it can be seen.
        warnings: What could not be checked.
    """

    steps: list[Step] = field(default_factory=list)
    has_vec_normalize: bool = False
    system: BaseSystem | None = None
    warnings: list[str] = field(default_factory=list)

    def doubt(self, name: str) -> None:
        """Note a wrapper that may or may not matter."""
        if name not in _HARMLESS:
            self.warnings.append(
                f"The model's env has the wrapper {name}, which is left out of the score. That is right only if it "
                f"changes no observation, action or mask; then give from_sb3 an env without it. Otherwise, {_MEND}."
            )


def read_wrapping(env: Any, *, whole_system: bool) -> Wrapping:
    """Go through a `VecEnv` or a Gymnasium env from the outside in, and refuse a wrapper that cannot be reproduced.

    Beneath the vector wrappers of one agent's model lies some library's bridge to PettingZoo, which is not read.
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
            "The model's env is closed or is not one of maintgym's, so what it did to observations and actions cannot "
            "be seen. Apart from VecNormalize and VecFrameStack, it is taken to have done nothing. To confirm that, "
            "give from_sb3 an env that is made with maintgym.make_sb3."
        )
    return found


def env_seeds(env: Any) -> list[int]:
    """The seeds that a `VecEnv`'s envs were last reset with, as far as they can be seen."""
    env = getattr(env, "unwrapped", None)
    if not (isinstance(env, vec_env.VecEnv) and _can_be_asked(env) and env.has_attr("np_random_seed")):
        return []
    return [int(seed) for seed in env.get_attr("np_random_seed") if seed is not None]


def _can_be_asked(env: Any) -> bool:
    if isinstance(env, vec_env.SubprocVecEnv):
        return not env.closed and not env.waiting
    return not isinstance(env, vec_env.VecEnvWrapper)


def _read_vector_wrapper(wrapper: Any, found: Wrapping) -> None:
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
        found.doubt(type(wrapper).__name__)


def _read_single_envs(envs: list[Any], found: Wrapping) -> None:
    steps = [_single_steps(env, found) for env in envs]
    if any(other != steps[0] for other in steps):
        raise InputError(
            "the model's envs differ in their wrappers or in the statistics of their NormalizeObservation: "
            "choose one with maintgym.benchmark.from_sb3(system, model, env=...), or train behind VecNormalize"
        )
    found.steps[:0] = steps[0]
    found.warnings = list(dict.fromkeys(found.warnings))
    if isinstance(envs[0].unwrapped, MaintenanceEnv):
        found.system = envs[0].unwrapped.system


def _single_steps(env: Any, found: Wrapping) -> list[Step]:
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
            pass  # The steps keep observations flat, and an actor reads joint numbers.
        elif isinstance(env, _CHANGING) or (env.observation_space, env.action_space) != (
            inner.observation_space,
            inner.action_space,
        ):
            raise _not_reproducible(kind.__name__)
        elif not isinstance(env, gym.RewardWrapper):
            found.doubt(kind.__name__)
        env = inner
    return steps


def _numbers_joint_actions(wrapper: Any) -> bool:
    """Whether a wrapper turns one number into an action exactly as `joint_actions=True` does."""
    outer = wrapper.action_space
    inner = wrapper.env.action_space
    if not isinstance(wrapper, gym.ActionWrapper) or not isinstance(inner, gym.spaces.MultiDiscrete):
        return False
    options = inner.nvec.tolist()
    if outer != gym.spaces.Discrete(min(math.prod(options), 2**62)):
        return False
    return all(np.array_equal(wrapper.action(number), action) for number, action in enumerate(np.ndindex(*options)))


def _read_subprocess(env: Any, found: Wrapping) -> None:
    # A Gymnasium env prints as <Outer<Inner<Env<id>>>>.
    names = re.findall(r"<(\w+)", env.env_method("__str__", indices=[0])[0])
    names = names[: names.index("MaintenanceEnv")] if "MaintenanceEnv" in names else names
    unknown = [name for name in names if name not in _HARMLESS]
    if any(env.env_is_wrapped(kind, [0])[0] for kind in _CHANGING):
        raise InputError(
            f"the model's env changes observations or actions in a subprocess ({', '.join(unknown)}), where that "
            "cannot be read: give maintgym.benchmark.from_sb3 an env with the same wrappers in this process"
        )
    for name in unknown:
        found.doubt(name)


def _normalise(wrapper: Any, clip: float | None) -> Normalise:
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
        f"the model's env changes observations or actions with {name}, which maintgym cannot reproduce: {_MEND}"
    )
