"""The small compiled calls through which Python starts, steps and observes episodes. `batch.py` steps many at once."""

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import FRAME, action_is_valid, advance, begin, observe
from maintgym.engine.jit import kernel, record

_MOST_TRIES = 100_000


@kernel
def begin_rows(frames: int, rows: NDArray[np.int64]) -> None:
    """Start the episode whose number each of these frames holds."""
    for index in range(rows.size):
        f = record(FRAME, frames, rows[index])
        begin(f, f.episode)


@kernel
def outlive_clocks(frames: int, rows: NDArray[np.int64]) -> None:
    """Draw random lives again until they reach beyond the clock, leaving the episode's other numbers as they are."""
    for row in rows:
        f = record(FRAME, frames, row)
        seed, time, step, key = f.seed, f.time, f.step, f.episode_key
        for _ in range(_MOST_TRIES):
            if f.horizon > time:
                break
            f.seed = f.episode_key
            begin(f, f.episode)
        f.seed, f.time, f.step, f.episode_key = seed, time, step, key
        f.horizon = max(f.horizon, time)


@kernel
def observe_rows(frames: int, count: int) -> None:
    """Write the observations of the first `count` frames."""
    for row in range(count):
        observe(record(FRAME, frames, row))


@kernel
def step_one(frame: int) -> int:
    """Step one frame with its own action. Returns 1 if it terminated, 2 if truncated, and -1 for a bad action."""
    f = record(FRAME, frame, 0)
    if not action_is_valid(f):
        return -1
    advance(f)
    return 1 if f.terminated else 2 if f.truncated else 0


@kernel
def next_episode(frame: int) -> None:
    """Start one frame's next episode."""
    f = record(FRAME, frame, 0)
    begin(f, f.episode + 1)
