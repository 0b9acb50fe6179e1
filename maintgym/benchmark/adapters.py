"""From any kind of policy to an actor, and from a library's model to a policy that can be saved."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any

import numpy as np

from maintgym import catalog
from maintgym.benchmark.actors import Actor, MemorylessActor, OwnSpacesActor, View
from maintgym.benchmark.callables import FunctionActor, PredictActor, parameters_of
from maintgym.benchmark.decentralised import Decentralised, DecentralisedActor
from maintgym.benchmark.policies import TrainedPolicy, check_made_for
from maintgym.benchmark.seeding import seeded, training_seed
from maintgym.catalog import SystemLike
from maintgym.engine.rollout import PolicyKernel, run_out
from maintgym.engine.simulator import Simulator
from maintgym.engine.window import Window
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.families import own_envs_of

if TYPE_CHECKING:
    import gymnasium as gym
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecEnv

_TRIAL_EPISODES, _TRIAL_STEPS = 64, 20


class ScoreWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it.

    The same texts are kept in `Evaluation.warnings`.

    Examples:
        To stop at any doubtful score, turn the warning into an error:

        >>> import warnings
        >>> import maintgym
        >>> from maintgym.benchmark import ScoreWarning
        >>> with warnings.catch_warnings(action="error", category=ScoreWarning):
        ...     result = maintgym.evaluate("TwoOfThree", lambda seen: 2 * (seen[:, :3] > 0.7), episodes=200)
        >>> result.warnings
        ()
    """


@cache
def _sb3_adapter() -> Any:
    """The module that understands Stable-Baselines3's models. It needs torch, so it lives with the agents."""
    return entry_points(group="maintgym.adapters")["stable-baselines3"].load()


def _is_sb3(policy: Any) -> bool:
    is_theirs = any(parent.__module__.startswith("stable_baselines3.") for parent in type(policy).__mro__)
    return is_theirs and hasattr(policy, "predict")


def from_sb3(
    system: SystemLike,
    model: "BaseAlgorithm | BasePolicy",
    env: "VecEnv | gym.Env[Any, Any] | None" = None,
    *,
    deterministic: bool = True,
) -> TrainedPolicy:
    """Turn a Stable-Baselines3 or sb3-contrib model into a policy that can be saved without pickles.

    Args:
        system: The system that the policy is for.
        model: The model, such as a `PPO` or a `RecurrentPPO`.
        env: The env with the wrappers that the model was trained behind. By default it is the model's own.
        deterministic: Whether the policy takes the most likely action, or samples one.

    Returns:
        The policy. If the model has parts that cannot be stored as arrays, it still acts, and `save` says why not.

    Raises:
        InputError: `model` is not a Stable-Baselines3 model, or does not fit the system.
        UnsupportedError: The system comes from `from_gymnasium`. Score such a model as it is.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> import maintgym
        >>> from maintgym.benchmark import from_sb3
        >>> envs = maintgym.make_sb3("TwoOfThree", num_envs=4)
        >>> model = PPO("MlpPolicy", envs, device="cpu")  # Train it with model.learn(...).
        >>> policy = from_sb3("TwoOfThree", model)
        >>> policy(envs.reset()).shape
        (4, 3)
    """
    if not _is_sb3(model):
        raise InputError(f"from_sb3 takes a Stable-Baselines3 model, not {model!r:.80}")
    system = catalog.load(system)
    if own_envs_of(system):
        raise UnsupportedError(
            f"{system.name} is a Gymnasium env, so from_sb3 is not needed: give the model itself to `evaluate`, and "
            "save it with its own method `save`"
        )
    return _sb3_adapter().make_policy(system, model, env, deterministic)


def as_trained(system: BaseSystem, policy: Any) -> Any:
    """A library's model as a `TrainedPolicy`. Any other policy is returned as it is."""
    return from_sb3(system, policy) if _is_sb3(policy) and not own_envs_of(system) else policy


def as_actor(
    system: BaseSystem, policy: Any, *, deterministic: bool | None = None, allow_changed_system: bool = False
) -> Actor:
    """The actor for any kind of policy, or an `InputError` that says why it does not fit the system.

    The options are those of `evaluate`.
    """
    check_made_for(policy, system, allow_changed_system=allow_changed_system)
    if deterministic not in (None, True, False):
        raise InputError(f"deterministic should be True or False, not {deterministic!r:.80}")
    deterministic = None if deterministic is None else bool(deterministic)

    def make(view: View, one: Any) -> Actor:
        if isinstance(one, Actor):
            return one
        if (envs := own_envs_of(system)) and not isinstance(one, TrainedPolicy):
            return OwnSpacesActor(view, envs.Scorer(system, one, deterministic))
        if view.agent is not None and isinstance(one, TrainedPolicy | Decentralised):
            raise InputError(
                f"the policy that was given for {view.name} is a policy for a whole system: score it without "
                "Decentralised"
            )
        if isinstance(one, Decentralised):
            return DecentralisedActor(view, one, make)
        if _is_sb3(one):
            return _sb3_adapter().make_actor(view, one, deterministic is not False, allow_changed_system)
        if isinstance(one, TrainedPolicy) and (own := one._own_actor(view, deterministic)):
            return own
        if _predicts(one):
            return PredictActor(view, one, deterministic is not False)
        return _function_actor(view, one, deterministic)

    return make(View.whole(system), policy)


def _predicts(policy: Any) -> bool:
    """Whether a policy is to be asked through `predict`. A trained policy is only if it has a memory there."""
    if not isinstance(policy, TrainedPolicy):
        return hasattr(policy, "predict")
    return type(policy).predict is not TrainedPolicy.predict and "state" in parameters_of(policy.predict)


def _function_actor(view: View, policy: Any, deterministic: bool | None) -> Actor:
    if not callable(policy):
        hint = "maintgym.train(system, agent) and maintgym.load_policy(path) give one"
        if isinstance(policy, dict):
            hint = "give a policy for each agent as maintgym.benchmark.Decentralised(policies)"
        raise InputError(
            "a policy should be a function of observations, an object with `predict`, or a Stable-Baselines3 model, "
            f"not {policy!r:.80}; {hint}"
        )
    if deterministic is False:
        raise InputError(
            "this policy has no distribution to sample actions from. Sampling needs a Stable-Baselines3 model, or a "
            "`predict` method with a parameter named `deterministic`"
        )
    if not isinstance(policy, TrainedPolicy):
        return FunctionActor(view, policy)
    act = _act_on_changed_system(policy, view.system) if _sees_otherwise(policy, view.system) else policy.act
    if policy.compiled or type(policy).act.__module__.startswith("maintgym_agents."):  # Known to keep no memory.
        return MemorylessActor(view, act)
    return FunctionActor(view, lambda observations, time: act(observations, time))


def _sees_otherwise(policy: TrainedPolicy, system: BaseSystem) -> bool:
    """Whether a changed system can show a policy a time or an observation that its own system never has."""
    own, layout = policy.system, system.layout
    if own is system:
        return False
    same_range = np.array_equal(own.layout.low, layout.low) and np.array_equal(own.layout.high, layout.high)
    return own.horizon != system.horizon or not same_range


def _act_on_changed_system(policy: TrainedPolicy, system: BaseSystem) -> Callable[..., Any]:
    """Call the policy as a user's loop does, which keeps each observation within the range that the policy knows.

    Under another horizon, only a calendar gets the real clock. Any other policy reads the share of the time left.
    With the real clock, a solver's policy would spend all the time beyond its own horizon as if in its last step.
    """
    if policy.needs_time or policy.system.horizon == system.horizon:
        return policy
    return lambda observations, time: policy(observations)


def compiled_form(system: BaseSystem, policy: Any) -> PolicyKernel | None:
    """The compiled stage that acts on this system as the policy's actor does, if there is one."""
    return policy.compiled if isinstance(policy, TrainedPolicy) and not _sees_otherwise(policy, system) else None


def seeded_for_actions(seed: int) -> AbstractContextManager[None]:
    """The block in which an actor runs, so that a policy which draws from the global generators is repeatable."""
    return seeded(training_seed(seed, "actions"))


def warn_about(actor: Actor, seed: int) -> tuple[str, ...]:
    """Issue an actor's warnings, as from the line that called the caller, and return them."""
    found = tuple(actor.warnings(seed))
    for warning in found:
        warnings.warn(warning, ScoreWarning, stacklevel=3)
    return found


def actor_without_memory(system: BaseSystem, policy: Any, user: str) -> Actor:
    """The actor for a `user` that starts a policy in the middle of an episode, where a memory would be missing."""
    actor = as_actor(system, policy)
    seed = training_seed(0, "trial")
    if isinstance(policy, TrainedPolicy) and policy._can_forget:
        return MemorylessActor(actor.view, policy.act)
    with seeded_for_actions(seed):
        if actor.remembers:
            raise UnsupportedError(
                f"{user} starts from one observation, without the history that a policy with memory needs: use a "
                "policy without memory"
            )
        if not isinstance(actor, MemorylessActor):  # A short trial shows a memory that is not declared.
            simulator = Simulator(system, _TRIAL_EPISODES, threads=1)
            simulator.begin(seed, np.arange(_TRIAL_EPISODES))
            run_out(
                simulator, actor.start(seed, range(_TRIAL_EPISODES)), Window(0.0, _TRIAL_STEPS * system.interval, 0.0)
            )
    for warning in actor.warnings(seed):
        warnings.warn(f"{user} needs a policy without memory. {warning}", ScoreWarning, stacklevel=2)
    return actor
