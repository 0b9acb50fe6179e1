"""Finding the time limit that Gymnasium puts around an env.

`gym.make(id, max_episode_steps=n)` wraps the env in a `TimeLimit` and tells the env nothing. But ours must know: a
longer limit has to replace a continuing task's own, and the last step has to report the costs that were held back.
Gymnasium has no hook for this, so these functions look at the env's callers.
"""

import inspect
from collections.abc import Iterator
from types import FrameType

import gymnasium as gym
from gymnasium.wrappers import TimeLimit

NO_LIMIT = -1
"""Gymnasium's value of `max_episode_steps` for an episode that is never truncated."""


def _calls() -> Iterator[FrameType]:
    """The calls that led to this module, innermost first."""
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals is not globals():
            yield frame
        frame = frame.f_back


def limit_given_to_make(env: object) -> int | None:
    """From an env's constructor: the `max_episode_steps` of the `gym.make` that is making it, if there is one."""
    for call in _calls():
        if call.f_code is gym.make.__code__:
            limit = call.f_locals["max_episode_steps"]
            return call.f_locals["env_spec"].max_episode_steps if limit is None else limit
        if call.f_code.co_name != "__init__" or call.f_locals.get("self") is not env:
            break
    return None


def limits_of_wrappers(env: object) -> list[int]:
    """From an env's `reset`: the limits of the `TimeLimit` wrappers through which it is being reset."""
    wrappers = [call.f_locals["self"] for call in _calls() if call.f_code is TimeLimit.reset.__code__]
    return [wrapper._max_episode_steps for wrapper in wrappers if wrapper.unwrapped is env]
