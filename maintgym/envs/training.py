"""Keeps an agent in training away from the scenarios on which results are reported.

Reported scenarios come from small seeds, and libraries reseed their envs with small seeds of their own. So while
an agent is trained, an env adds a large constant to any seed that is not a training seed already.
"""

import multiprocessing
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any

import numpy as np

FIRST_TRAINING_SEED = 2**60
"""No seed from here on is moved. Those of `training_seed` lie just above it."""

_SHIFT = 2**61
_TRAININGS = "maintgym_trainings"

_lock = threading.Lock()
_in_agent = ContextVar("in_agent", default=False)


def _inherited_settings() -> dict[str, Any]:
    """The settings that `multiprocessing` hands to every child process, such as the workers of a vector env.

    An environment variable would not do: a fork server keeps those of the moment at which it was started.
    """
    return multiprocessing.current_process()._config  # type: ignore[attr-defined]


@contextmanager
def training_scenarios() -> Iterator[None]:
    """Within this block, the envs of this process and of the processes that it starts move small seeds."""
    settings, token = _inherited_settings(), _in_agent.set(True)
    with _lock:
        settings[_TRAININGS] = settings.get(_TRAININGS, 0) + 1
    try:
        yield
    finally:
        _in_agent.reset(token)
        with _lock:
            settings[_TRAININGS] -= 1


def is_training_seed(seed: Any) -> bool:
    """Whether a seed comes from `training_seed` or from `moved`."""
    return isinstance(seed, Integral) and FIRST_TRAINING_SEED <= int(seed) < _SHIFT + FIRST_TRAINING_SEED


def moved(seed: Any) -> Any:
    """A small seed, or each in a list, as a training seed. Anything else is returned as it is."""
    if isinstance(seed, Sequence | np.ndarray) and np.ndim(seed) == 1:
        return [moved(one) for one in seed]
    if isinstance(seed, Integral) and not isinstance(seed, bool) and 0 <= int(seed) < FIRST_TRAINING_SEED:
        return int(seed) + _SHIFT
    return seed


def env_seed(seed: Any) -> Any:
    """The seed, or list of seeds, that an env's `reset` should use in place of the one that it was given."""
    return moved(seed) if seed is not None and _inherited_settings().get(_TRAININGS) else seed


def scoring_seed(seed: int) -> int:
    """The seed that a score should use. It is moved only if the agent itself asks, never in another thread."""
    return moved(seed % 2**64) if _in_agent.get() else seed % 2**64
