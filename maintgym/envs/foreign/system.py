"""`from_gymnasium`, and the system that it returns."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from maintgym.envs.foreign.episodes import as_row
from maintgym.envs.foreign.flattening import MASK
from maintgym.envs.foreign.trial import Trial, run_trial
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.layout import Layout
from maintgym.model.sending import reduce_with_code
from maintgym.model.stored import ALIVE, keys_with_summary


class GymnasiumSystem(BaseSystem):
    """A system that is a Gymnasium env. A step takes one unit of time, and the score is an episode's total cost."""

    family: str = "gymnasium"
    make_env: Callable[[], Any] = Field(exclude=True)

    @model_validator(mode="after")
    def _keeps_its_own_clock(self) -> Self:
        if self.horizon or self.truncation or self.interval != 1:
            raise ValueError("a Gymnasium env ends its own episodes: wrap it in gymnasium.wrappers.TimeLimit")
        return self

    @model_validator(mode="after")
    def _episodes_end(self) -> Self:
        return self  # The trial sees to that.

    @cached_property
    def trial(self) -> Trial:
        """What a short trial of the env has shown."""
        return run_trial(self.make_env)

    @property
    def layout(self) -> Layout:
        return self.trial.layout

    @property
    def cost_scale(self) -> float:
        return self.trial.cost_scale

    @property
    def terminates(self) -> bool:
        return True

    @property
    def may_end_early(self) -> bool:
        return self.trial.may_end_early

    @property
    def episode_time(self) -> float:
        return float(self.trial.steps)

    @property
    def _has_masks(self) -> bool:
        layout = self.layout
        return MASK in layout and len(layout.levels[layout[MASK]]) == int(layout.options.sum())

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        if not self._has_masks:
            return super().action_masks(observations)
        masks, options = np.asarray(observations)[:, self.layout[MASK]] > 0.5, self.layout.options
        any_allowed = np.logical_or.reduceat(masks, np.cumsum(options) - options, axis=1)
        return masks | np.repeat(~any_allowed, options, axis=1)  # Where nothing is allowed, any request stands.

    def flat_observation(self, observation: Any, action_mask: Any = None) -> NDArray[np.float32]:
        """One of the env's observations, with its mask if it has masks, as the row that our agents' policies take."""
        return self.trial.flattening.row(observation, as_row(action_mask)).astype(np.float32)

    def env_action(self, action: ArrayLike) -> Any:
        """The env's own action for one that a policy of our agents has given."""
        self.check_flat_view()
        return self.trial.flattening.action(np.atleast_1d(action))

    def check_flat_view(self) -> None:
        """Refuse an env whose spaces our own agents cannot use."""
        if reason := self.trial.flattening.refusal:
            raise UnsupportedError(
                f"maintgym's agents cannot run {self.name}, as {reason}; a policy or an agent of your own can"
            )

    def replace(self, **changes: Any) -> Self:
        changed = super().replace(**changes)
        if changed.make_env is self.make_env:
            vars(changed)["trial"] = self.trial
        return changed

    def _essence(self) -> dict[str, Any]:
        return {**super()._essence(), "env": self.trial.digest}

    def _own_keys(self) -> dict[str, Any]:
        ALIVE[self.fingerprint] = self
        return keys_with_summary(self, self.model_dump(mode="json"), has_masks=self._has_masks)

    def why_no_availability(self) -> str:
        return "" if self.trial.has_uptime else 'its env does not give info["uptime"]'

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_with_code(self, {"trial": self.trial})  # A worker must use the same scales.


def from_gymnasium(
    make_env: Callable[[], gym.Env[Any, Any]], *, name: str | None = None, discount: float = 1.0
) -> GymnasiumSystem:
    """Turn any Gymnasium env into a system, so that it can be scored and benchmarked.

    The cost of a step is `info["cost"]`, or else minus the reward. The score is the mean cost of an episode. Scenario k
    starts with `reset(seed=1_000_000 * seed + k)`, and runs until the env terminates or is truncated.

    Args:
        make_env: A function without arguments that returns a new env at each call, wrappers included.
        name: What results call the system. By default it is named after the env.
        discount: The weight of a cost one step later.

    Returns:
        The system, for `evaluate`, `train`, `bench` and `make`.

    Raises:
        InputError: `make_env` is not a function that makes an env, or the env fails a short trial.

    Examples:
        >>> import gymnasium as gym
        >>> import maintgym
        >>> system = maintgym.from_gymnasium(lambda: gym.make("CartPole-v1"), name="Pole")
        >>> system.name, system.criterion
        ('Pole', 'total')
    """
    if isinstance(make_env, gym.Env | str) or not callable(make_env):
        raise InputError(
            "from_gymnasium takes a function that makes a new env, as in from_gymnasium(lambda: gym.make(...)), "
            f"not {make_env!r:.80}"
        )
    trial = run_trial(make_env)
    for doubt in trial.doubts:
        warnings.warn(doubt, stacklevel=2)
    system = GymnasiumSystem(make_env=make_env, name=name or trial.name, discount=discount)
    vars(system)["trial"] = trial
    ALIVE[system.fingerprint] = system
    return system
