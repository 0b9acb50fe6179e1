"""Checks that a user's Stable-Baselines3 model fits a system, and prepares it to be run and stored.

`maintgym` finds this module through the entry-point group `maintgym.adapters`, since it may not import torch.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from maintgym.benchmark.actors import Actor, View
from maintgym.benchmark.policies import check_same_spaces
from maintgym.envs.training import is_training_seed
from maintgym.errors import InputError
from maintgym.model import BaseSystem

from .model import LiveNetwork, Model, Setup
from .model_policy import ModelPolicy
from .network import NotPlainError, PlainNetwork, plain_network
from .preprocessing import Normalise
from .wrappers import Wrapping, env_seeds, read_wrapping

_OTHER_SYSTEM = "The model was probably trained on another system."
_GIVE_THE_ENV = (
    "Load the model together with the env and the wrappers that were used in its training, for example with "
    "PPO.load(path, env=VecNormalize.load(statistics_path, maintgym.make_sb3(system)))."
)


def make_policy(system: BaseSystem, model: Any, env: Any, deterministic: bool) -> ModelPolicy:
    """Make the policy that `from_sb3` returns.

    The caller has named the system, so there is no warning if the model was trained with other dynamics or costs.
    """
    adapted = _adapt(View.whole(system), model, env, allow_changed_system=False, warn_if_changed=False)
    return ModelPolicy(system, adapted, bool(deterministic), {"algorithm": type(model).__name__})


def make_actor(view: View, model: Any, deterministic: bool, allow_changed_system: bool) -> Actor:
    """Make the actor for a model that is evaluated directly, without `from_sb3`."""
    return _adapt(
        view, model, None, allow_changed_system=allow_changed_system, warn_if_changed=not allow_changed_system
    ).actor(view, deterministic)


def _adapt(view: View, model: Any, env: Any, *, allow_changed_system: bool, warn_if_changed: bool) -> Model:
    """Check the model against the system, and join it with what the wrappers of its env do to the observations."""
    own_env = getattr(model, "env", None)
    env = own_env if env is None else env
    wrapping = Wrapping() if env is None else read_wrapping(env, whole_system=view.agent is None)
    warnings = wrapping.warnings
    same_system = view.agent is None and not allow_changed_system
    if wrapping.system is not None:
        check_same_spaces(wrapping.system, view.system)
        same_system = wrapping.system.fingerprint == view.system.fingerprint
        if warn_if_changed and not same_system:
            warnings.append(
                f"The model's env simulates '{wrapping.system.name}', whose dynamics or costs differ from those of "
                f"'{view.system.name}', on which it is now evaluated. If you intend this, pass "
                "allow_changed_system=True."
            )
    _check_actions(view, model.action_space)
    warnings += _normalisation_warnings(model, wrapping)
    setup = Setup(
        steps=tuple(wrapping.steps),
        joint=isinstance(model.action_space, spaces.Discrete),
        exploration=float(model.exploration_rate) if hasattr(model, "exploration_rate") else None,
        seeds=_small_seeds(model, own_env) if view.agent is None else (),
        warnings=tuple(warnings),
    )
    size = _check_observations(view, model, setup, same_system=same_system)
    try:
        return Model(setup, _plain_copy(model, setup.options(view), size))
    except NotPlainError as error:
        return Model(setup, LiveNetwork(model, str(error)))


def _plain_copy(model: Any, options: tuple[int, ...], size: int) -> PlainNetwork:
    """Copy the model's network into arrays, or raise `NotPlainError` if the copy might act differently."""
    policy = getattr(model, "policy", model)
    for part in (model, policy):
        if not getattr(part.predict, "__module__", "").startswith(("stable_baselines3.", "sb3_contrib.")):
            raise NotPlainError(f"its {type(part).__name__} has a `predict` method of its own")
    if isinstance(model.action_space, spaces.MultiBinary):
        raise NotPlainError("its action space is MultiBinary, and not the system's MultiDiscrete")
    return plain_network(policy, options, size)


def _check_actions(view: View, space: Any) -> None:
    """Refuse a model whose action space is not that of the system."""
    options = view.options.tolist()
    if isinstance(space, spaces.Discrete):
        fits = space.n == math.prod(options) and space.start == 0
    elif isinstance(space, spaces.MultiDiscrete):
        fits = space.nvec.tolist() == options and not space.start.any()
    else:
        fits = isinstance(space, spaces.MultiBinary) and space.shape == (len(options),) and set(options) == {2}
    if not fits:
        raise InputError(
            f"the model's actions are {space!s:.80}, but those of {view.name} are "
            f"{spaces.MultiDiscrete(options)!s:.80}, or one number for each joint action. {_OTHER_SYSTEM}"
        )


def _check_observations(view: View, model: Any, setup: Setup, *, same_system: bool) -> int:
    """Check that the system gives the observations that the model was trained on, and return the number of inputs."""
    space = model.observation_space
    own_size = len(view.entries)
    if not isinstance(space, spaces.Box):
        raise InputError(f"the model takes {type(space).__name__} observations, but those of {view.name} are a Box")
    try:
        size = setup.input_size(own_size)
    except ValueError as error:
        raise InputError(f"the model does not fit {view.name}: {error}") from None
    taken = math.prod(space.shape)
    if taken != size:
        cause = _OTHER_SYSTEM
        if taken % size == 0:
            cause = f"The model may have been trained on stacks of {taken // size} observations. {_GIVE_THE_ENV}"
        raise InputError(f"the model takes {taken} observation entries, but {view.name} gives {size}. {cause}")
    last = getattr(model, "_last_obs", None)  # Stable-Baselines3 keeps this in a saved model too.
    is_raw = not any(isinstance(step, Normalise) for step in setup.steps)
    if is_raw and isinstance(last, np.ndarray) and not _can_occur(view, last.reshape(-1, own_size), same_system):
        raise InputError(
            f"the last observation of the model's training cannot occur in {view.name}. So the model was trained on "
            f"another system, or on changed observations such as those of VecNormalize. {_GIVE_THE_ENV}"
        )
    return size


def _can_occur(view: View, observations: Any, same_system: bool) -> bool:
    """Return whether every entry is within its bounds, and every discrete entry has one of its possible values."""
    layout = view.system.layout
    tolerance = 1e-3
    low = layout.low[view.entries]
    high = layout.high[view.entries]
    if np.any(observations < low - tolerance) or np.any(observations > high + tolerance):
        return False
    gaps = np.zeros(layout.size)
    for block in layout.blocks:
        # A failure flag has the same values in every system, but the number of wear stages can differ. The time is
        # not checked, because models are often trained with another horizon.
        if (block.name == "failed" and not block.usual) or (same_system and block.name != "time_left"):
            gaps[layout[block.name]] = np.maximum(np.array(block.levels) - 1, 0)
    start, length = (values[view.entries] for values in layout.scaling)
    levels = (observations - start) / length * gaps[view.entries]
    return bool(np.all(np.abs(levels - np.rint(levels)) < tolerance))


def _normalisation_warnings(model: Any, wrapping: Wrapping) -> list[str]:
    """Return a warning if the model was trained with a `VecNormalize` that its env no longer has.

    Raises:
        InputError: The env normalises the observations with statistics that were never updated.
    """
    if not getattr(model, "num_timesteps", 0):
        return []
    for step in wrapping.steps:
        if isinstance(step, Normalise) and not any(step.mean) and set(step.variance) == {1.0}:
            raise InputError(
                "the model's env normalises the observations with new statistics, and not with those of the training. "
                f"{_GIVE_THE_ENV}"
            )
    # An on-policy algorithm sets this attribute only if its env has a VecNormalize.
    had_one = isinstance(model, OnPolicyAlgorithm) and model._last_original_obs is not None
    if had_one and not wrapping.has_vec_normalize:
        return [
            "The model was trained with VecNormalize, but its env does not have that wrapper now. The score is wrong, "
            f"unless the wrapper only scaled the rewards. {_GIVE_THE_ENV}"
        ]
    return []


def _small_seeds(model: Any, env: Any) -> tuple[int, ...]:
    """Return the seeds that the model seems to have been trained with, unless they are reserved for training.

    An evaluation with such a seed would use scenarios that the model has already seen.
    """
    seeds = env_seeds(env)
    is_closed = env is not None and not seeds
    if not getattr(model, "num_timesteps", 0) or is_closed or any(map(is_training_seed, seeds)):
        return ()
    if model.seed is not None:  # The library gives env i the seed `model.seed + i`.
        seeds += range(model.seed, model.seed + model.n_envs)
    return tuple(sorted({int(seed) for seed in seeds if 0 <= seed < 2**32}))
