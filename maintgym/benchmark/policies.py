"""What a policy is, and how any kind of one is asked for actions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.benchmark.actors import Actor, View
from maintgym.benchmark.policy_writing import policy_to_bytes
from maintgym.engine.rollout import PolicyKernel
from maintgym.errors import InputError
from maintgym.files import PathLike, write_atomically
from maintgym.model import BaseSystem
from maintgym.model.base import fold_keys
from maintgym.model.base_system import LABELS

_Family = TypeVar("_Family", bound=BaseSystem)


class Policy(Protocol):
    """A function from a batch of observations to a batch of actions.

    Any plain function of this form is a policy. If it has a parameter named `time`, it also gets the clock of each
    episode, which a calendar needs where there is no horizon. If it has one named `action_masks`, it gets the masks.
    Wherever a policy is accepted, so is a `PolicyWithMemory`, a `Decentralised` policy or a Stable-Baselines3 model.

    Examples:
        >>> import maintgym
        >>> def every_fifth_step(observations, time):
        ...     return [[2, 2, 2] if now % 5 == 4 else [0, 0, 0] for now in time]
        >>> maintgym.evaluate("TwoOfThree", every_fifth_step, episodes=20).breakdown["setup"]
        800.0
    """

    def __call__(self, observations: NDArray[np.float32], /) -> ArrayLike:
        """Choose the actions of one step for a batch of episodes.

        Args:
            observations: A row for each episode, with the shape `(batch, system.layout.size)`.

        Returns:
            Whole numbers with the shape `(batch, len(system.layout.choices))`, or the numbers of joint actions with the
                shape `(batch,)`.
        """


class PolicyWithMemory(Protocol):
    """A policy whose actions depend on earlier steps. The protocol is that of Stable-Baselines3's models.

    Examples:
        This policy counts the steps, and replaces all pumps in every fifth one:

        >>> import numpy as np
        >>> import maintgym
        >>> class Counter:
        ...     def predict(self, observations, state):
        ...         steps = 1 if state is None else state + 1
        ...         return np.full((len(observations), 3), 2 if steps % 5 == 0 else 0), steps
        >>> maintgym.evaluate("TwoOfThree", Counter(), episodes=20).breakdown["setup"]
        800.0
    """

    def predict(self, observations: NDArray[np.float32], /, state: Any) -> tuple[ArrayLike, Any]:
        """Choose one step's actions for a batch of episodes. Row i is the same episode at every step.

        It also gets `episode_start`, `deterministic`, `time` and `action_masks`, if it has parameters of these names.

        Args:
            observations: A row for each episode. The row of one that has ended repeats its last observation.
            state: None at the first step, and then whatever the step before returned.

        Returns:
            The actions, a row each, and the memory to hand to the next step.
        """


class HasPredict(Protocol):
    """An object that is asked for its actions through `predict`, such as a Stable-Baselines3 model."""

    @property
    def predict(self) -> Callable[..., object]:
        """The method that takes observations. What else it gets depends on the names of its parameters."""


SinglePolicy = Callable[..., object] | HasPredict
"""A function such as a `Policy` or a `TrainedPolicy`, or an object with `predict` such as a `PolicyWithMemory`."""


class TrainedPolicy(ABC):
    """A policy for one system that can be saved as plain numbers. Every built-in agent returns one.

    A subclass of your own defines `act`, `to_arrays` and `from_arrays`, and sets `kind`.

    Args:
        system: The description of the system that the policy is for.
        info: What the agent found.

    Attributes:
        kind: The name under which the class is listed in the entry-point group `maintgym.policies`.
        system: The description of the system that the policy is for.
        info: What the agent found, as JSON data. It is saved too. The benchmark reads the keys `optimum` with
            `optimum_error`, `bound` (a lower bound on the optimum), and `curve` (pairs of env steps and cost).

    Examples:
        >>> import maintgym
        >>> policy = maintgym.train("TwoOfThree", "run-to-failure", tune=False)
        >>> policy([1.0, 0.2, 0.3, 1, 0, 0, 0.5])  # The first pump has failed, and half of the time is left.
        array([2, 0, 0])
    """

    kind: ClassVar[str]
    _can_forget: ClassVar[bool] = False  # Whether it has a memory, but `act` does without it and warns.

    def __init__(self, system: BaseSystem, info: Mapping[str, Any] | None = None) -> None:
        self.system = system
        self.info = dict(info or {})

    def __call__(self, observations: ArrayLike, time: ArrayLike | None = None) -> NDArray[np.int64]:
        """Choose the action for one observation, or the actions for a batch.

        Args:
            observations: An array with the shape `(system.layout.size,)` or `(batch, system.layout.size)`.
            time: The env's `info["time"]`, as one number or one for each observation. Only a policy that follows a
                calendar needs it, and only if the system has no horizon.

        Returns:
            Whole numbers with the shape `(entries,)` or `(batch, entries)`, for the entries of `system.layout.choices`.

        Raises:
            InputError: The observations have a wrong shape or are not finite, or `time` is needed and missing.
        """
        actions = self.act(*self._checked(observations, time))
        return actions if np.ndim(observations) == 2 else actions[0]

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool | None = None,
        *,
        time: ArrayLike | None = None,
    ) -> tuple[NDArray[np.int64], Any]:
        """Act as a Stable-Baselines3 model does, so that tools such as its `evaluate_policy` take this policy.

        Args:
            observation: One observation, or a batch.
            state: What the last call returned, or None at first.
            episode_start: For each observation, whether it is the first of its episode.
            deterministic: Whether to take the most likely action. It matters only to a policy that can sample.
            time: `info["time"]`. A calendar without a horizon needs it, unless the steps are of equal length and
                `state` and `episode_start` are given, from which they are counted.

        Returns:
            The action or actions, and the state for the next call, which is None if nothing must be remembered.
        """
        system = self.system
        counts_steps = time is None and self.needs_time and not system.horizon and system.even_steps
        if not counts_steps or (state is None and episode_start is None):
            return self(observation, time), None
        steps = np.zeros(len(np.atleast_2d(np.asarray(observation)))) if state is None else state[0]
        steps = steps if episode_start is None else np.where(episode_start, 0, steps)
        return self(observation, steps * system.interval), (steps + 1,)

    def _own_actor(self, view: View, deterministic: bool | None) -> Actor | None:
        """The actor of a policy that remembers or samples, for which `act` is not enough."""
        return None

    def _checked(
        self, observations: ArrayLike, time: ArrayLike | None
    ) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """A user's observations as a batch within its space, and the clock of each."""
        given = np.asarray(observations, dtype=np.float32)
        size = self.system.layout.size
        if given.ndim not in (1, 2) or given.shape[-1] != size or not np.isfinite(given).all():
            raise InputError(
                f"an observation of {self.system.name} should be {size} finite numbers, but the array that was given "
                f"has the shape {given.shape} or holds NaN or infinity"
            )
        batch = np.ascontiguousarray(np.clip(np.atleast_2d(given), self.system.layout.low, self.system.layout.high))
        clock = self._clock(batch) if time is None else np.asarray(time, float)
        if clock.shape not in ((), (1,), (len(batch),)) or not np.all(np.isfinite(clock) & (clock >= 0)):
            raise InputError(
                "time should be a finite number of at least 0, or one such number for each observation, not "
                f"{time!r:.80}"
            )
        return batch, np.broadcast_to(clock, len(batch))

    def _clock(self, observations: NDArray[np.float32]) -> NDArray[np.float64]:
        system = self.system
        if system.horizon:
            time = (1 - observations[:, system.layout.start("time_left")].astype(float)) * system.horizon
            return np.rint(time / system.interval) * system.interval if system.even_steps else time
        if self.needs_time:
            raise InputError(
                "this policy follows a calendar, but without a horizon the observation does not show the time: call "
                "the policy with time=info['time']"
            )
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
        """Choose the actions for a batch of observations that has been checked.

        Args:
            observations: An array with the shape `(batch, system.layout.size)`.
            time: The clock of each episode, with the shape `(batch,)`.

        Returns:
            The actions, with the shape `(batch, len(system.layout.choices))`.
        """

    @abstractmethod
    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Return the arrays by name that `from_arrays` needs besides the system and `info`."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        """Build the policy again from the parts of its file.

        Args:
            system: The description of the system.
            arrays: What `to_arrays` returned. They come from a user's file, so they must be checked.
            info: The `info` that was saved.

        Returns:
            The policy.

        Raises:
            ValueError: The arrays do not fit the system.
        """

    def save(self, path: PathLike) -> None:
        """Write a policy file, which `maintgym.load_policy` reads.

        Args:
            path: The file to write, such as `"policy.zip"`. An existing file is replaced.
        """
        write_atomically(path, policy_to_bytes(self))


def stored_system(system: BaseSystem, family: type[_Family]) -> _Family:
    """The system of a policy file, for a kind of policy that exists for one family only."""
    if not isinstance(system, family):
        raise ValueError(f"this kind of policy does not fit a system of the {system.family} family")
    return system


def check_same_system(trained_on: BaseSystem, system: BaseSystem) -> None:
    """Refuse a system whose dynamics or costs differ from those that a policy was made for."""
    if trained_on.fingerprint != system.fingerprint:
        old, new = (fold_keys(one._own_keys() or one.model_dump(by_alias=True)) for one in (trained_on, system))
        changed = [key for key in new if old.get(key) != new[key] and key not in (*LABELS, "stored")]
        changed = changed or ["its code or its data"]
        raise InputError(
            f"the policy was made for another system, '{trained_on.name}', which differs from this '{system.name}' in: "
            f"{', '.join(changed[:6])}. Train a policy for this system, or score this one anyway with `evaluate` and "
            "allow_changed_system=True (--allow-changed-system)"
        )


def check_same_spaces(trained_on: BaseSystem, system: BaseSystem) -> None:
    """Refuse a system whose observations or actions differ in form from those that a policy was made for."""

    def observations(one: BaseSystem) -> str:
        return ", ".join(
            f"{len(block.levels)} {block.name}" + (f" from {block.low:g}" if block.low and not block.usual else "")
            for block in one.layout.blocks
        )

    def actions(one: BaseSystem) -> str:
        runs = [(options, len(list(run))) for options, run in groupby(one.layout.options.tolist())]
        return ", ".join(f"{count} with {options} options" for options, count in runs)

    for name, describe in (("observation", observations), ("action", actions)):
        if describe(trained_on) != describe(system):
            raise InputError(
                f"the policy was made for '{trained_on.name}', whose {name} has other entries "
                f"({describe(trained_on)}) than that of this '{system.name}' ({describe(system)})"
            )


def check_made_for(policy: Any, system: BaseSystem, *, allow_changed_system: bool = False) -> None:
    """Refuse a trained policy of another system, or if changes are allowed, of one with other spaces."""
    if isinstance(policy, TrainedPolicy):
        check = check_same_spaces if allow_changed_system else check_same_system
        check(policy.system, system)
