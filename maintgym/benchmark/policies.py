"""What a policy is, and how any kind of one is asked for actions."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from maintgym.engine.actions import MAX_JOINT_ACTIONS, as_actions, from_joint, whole_numbers
from maintgym.engine.rollout import Act, PolicyKernel
from maintgym.envs.interface import joint_masks
from maintgym.errors import InputError
from maintgym.files import PathLike
from maintgym.model import BaseSystem


class Policy(Protocol):
    """Maps a batch of observations to a batch of actions, or of joint action numbers.

    A plain function is one, and so is a Stable-Baselines3 model. A function with a parameter named `time`
    also gets each episode's clock, which a calendar needs where there is no horizon.
    """

    def __call__(self, observations: NDArray[np.float32], /) -> ArrayLike: ...


class TrainedPolicy(ABC):
    """A policy for one system that can be saved as plain numbers.

    A subclass sets `kind`, under which it is listed in the entry-point group `maintgym.policies`.

    Attributes:
        info: What the agent found, as JSON data. It is saved too. The benchmark reads the keys `optimum` with
            `optimum_error`, `bound` (a lower bound on the optimum), and `curve` (pairs of env steps and cost).
    """

    kind: ClassVar[str]

    def __init__(self, system: BaseSystem, info: Mapping[str, Any] | None = None) -> None:
        self.system, self.info = system, dict(info or {})

    def __call__(self, observations: ArrayLike, time: ArrayLike | None = None) -> NDArray[np.int64]:
        """The action for one observation, or the actions for a batch. `time` is `info["time"]`."""
        actions = self.act(*self._checked(observations, time))
        return actions if np.ndim(observations) == 2 else actions[0]

    def _checked(
        self, observations: ArrayLike, time: ArrayLike | None
    ) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """A user's observations as a batch within its space, and the clock of each."""
        given, size = np.asarray(observations, dtype=np.float32), self.system.layout.size
        if given.ndim not in (1, 2) or given.shape[-1] != size or not np.isfinite(given).all():
            raise InputError(
                f"an observation of {self.system.name} is {size} finite numbers; these have shape {given.shape}"
            )
        batch = np.ascontiguousarray(np.clip(np.atleast_2d(given), self.system.layout.low, 1.0))
        clock = self._clock(batch) if time is None else np.asarray(time, float)
        if clock.shape not in ((), (1,), (len(batch),)) or not np.all(np.isfinite(clock) & (clock >= 0)):
            raise InputError(f"time is a finite number of at least 0, or one for each observation, not {time!r:.80}")
        return batch, np.broadcast_to(self._clock(batch) if time is None else np.asarray(time, float), len(batch))

    def _clock(self, observations: NDArray[np.float32]) -> NDArray[np.float64]:
        system = self.system
        if system.horizon:
            time = (1 - observations[:, system.layout.start("time_left")].astype(float)) * system.horizon
            return np.rint(time / system.interval) * system.interval if system.even_steps else time
        if self.needs_time:
            raise InputError("this policy follows a calendar and there is no horizon: call it with time=info['time']")
        return np.zeros(len(observations))

    @property
    def needs_time(self) -> bool:
        """Whether `act` reads its `time`."""
        return False

    @property
    def compiled(self) -> PolicyKernel | None:
        """The same policy as a compiled stage, with which whole episodes run in one call."""
        return None

    @abstractmethod
    def act(self, observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        """The actions, a row each, for a checked batch of observations made at these times."""

    @abstractmethod
    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """All that `from_arrays` needs besides the system and `info`."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        """The policy again. The arrays come from a user's file: raise a ValueError unless they fit the system."""

    def save(self, path: PathLike) -> None:
        """Write a policy file, which `maintgym.load_policy` reads."""
        from maintgym.benchmark.policy_files import save_policy

        save_policy(self, path)


def check_same_system(trained_on: BaseSystem, system: BaseSystem) -> None:
    """Refuse a system whose dynamics or costs differ from those that a policy was made for."""
    if trained_on.fingerprint != system.fingerprint:
        old, new = trained_on.model_dump(by_alias=True), system.model_dump(by_alias=True)
        labels = ("name", "description", "source", "source_policy")
        changed = [key for key in new if old.get(key) != new[key] and key not in labels]
        raise InputError(
            f"the policy was made for another system, '{trained_on.name}', which differs from this '{system.name}' "
            f"in: {', '.join(changed[:6])}; train one for this system"
        )


def check_made_for(policy: Any, system: BaseSystem) -> None:
    """Refuse a trained policy of another system. A function or a model does not say what it was made for."""
    if isinstance(policy, TrainedPolicy):
        check_same_system(policy.system, system)


def as_act(system: BaseSystem, policy: Any) -> Act:
    """Any policy as a function from observations and clocks to actions of the right shape."""
    if isinstance(policy, TrainedPolicy):
        return lambda observations, time: as_actions(system, policy.act(observations, time), (len(observations),))
    ask = _ask_model(system, policy) if hasattr(policy, "predict") else _ask_function(policy)
    can_be_joint = len(system.layout.choices) > 1 and system.layout.joint_actions <= MAX_JOINT_ACTIONS

    def act(observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        count = len(observations)
        if can_be_joint and count == len(system.layout.choices):
            # One action for the whole batch would pass for joint numbers, so ask about one row more.
            return act(np.vstack([observations, observations[:1]]), np.append(time, time[0]))[:count]
        actions = whole_numbers(ask(observations, time))
        if can_be_joint and actions.shape == (count,):
            return from_joint(system, actions, (count,))
        return as_actions(system, actions, (count,))

    return act


def _ask_function(policy: Any) -> Act:
    if not callable(policy):
        raise InputError(
            f"a policy is a function of observations or a Stable-Baselines3 model, not {policy!r:.80}; "
            "maintgym.train(system, agent) and maintgym.load_policy(path) give one"
        )
    try:
        takes_time = "time" in inspect.signature(policy).parameters
    except ValueError:  # Some built-in functions have no signature.
        takes_time = False
    return lambda observations, time: policy(observations, time=time) if takes_time else policy(observations)


def _ask_model(system: BaseSystem, model: Any) -> Act:
    masked = "action_masks" in inspect.signature(model.predict).parameters
    joint = isinstance(getattr(model, "action_space", None), spaces.Discrete)

    def ask(observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        if not masked:
            return model.predict(observations, deterministic=True)[0]
        masks = system.action_masks(observations)
        return model.predict(
            observations, deterministic=True, action_masks=joint_masks(system, masks) if joint else masks
        )[0]

    return ask
