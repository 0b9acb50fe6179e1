"""When simulated systems were down, and the estimates that are made from such records."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import Evaluation
from maintgym.engine.actions import checked_batch
from maintgym.engine.frame import FRAME, NEARLY, advance
from maintgym.engine.jit import kernel, record
from maintgym.engine.rollout import Act
from maintgym.engine.simulator import Simulator
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats

MAX_EPISODES = 2_000_000


class Estimate(NamedTuple):
    """A simulated mean and its standard error: two numbers, or two arrays."""

    value: Any
    stderr: Any

    @classmethod
    def of_share(cls, share: Any, count: Any) -> "Estimate":
        """The share of `count` independent trials."""
        return cls(share, np.sqrt(share * (1 - share) / count))

    @classmethod
    def of_mean(cls, values: Floats) -> "Estimate":
        """The mean of independent values."""
        return cls(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))


def availability_of(evaluation: Evaluation) -> Estimate:
    """The share of the time up, with the standard error of a ratio."""
    up, time = evaluation.totals["uptime"], evaluation.totals["duration"]
    share = evaluation.availability
    return Estimate(share, Estimate.of_mean((up - share * time) / time.mean()).stderr)


class Outages(NamedTuple):
    """A row for each step that had a failure or time down: its episode, and from when to when it was down.

    Attributes:
        ends: For each episode, the time up to which it was followed.
    """

    episodes: NDArray[np.int64]
    starts: Floats
    stops: Floats
    ends: Floats


def batches(
    system: BaseSystem, episodes: int, seed: int, progress: Progress | None, size: int | None = None
) -> Iterator[Simulator]:
    """Simulators of at most `size` rows that between them have begun the first episodes of a seed."""
    size = size or int(np.clip(2**20 // system.layout.size, 16, 4096))
    for first in range(0, episodes, size):
        numbers = np.arange(first, min(first + size, episodes))
        simulator = Simulator(system, len(numbers), timing=True, threads=1)
        simulator.begin(seed % 2**64, numbers)
        yield simulator
        if progress:
            progress((numbers[-1] + 1) / episodes)


@kernel
def _advance(frames: int, rows: NDArray[np.int64]) -> None:
    for row in rows:
        advance(record(FRAME, frames, row))


def record_outages(simulator: Simulator, act: Act, until: float) -> Outages:
    """Follow a simulator's episodes until they end or are past a time. Time down is the last part of its step."""
    frames = simulator.frames
    rows = np.arange(simulator.size)
    found = []
    while rows.size:
        actions = act(simulator.observations[rows], frames["time"][rows], rows)
        simulator.actions[rows] = checked_batch(simulator.system, actions, len(rows))
        _advance(simulator.address, rows)
        now = frames["time"][rows]
        down = frames["duration"][rows] - frames["uptime"][rows]
        ended = frames["terminated"][rows]
        hit = (down > 0) | (frames["failures"][rows] > 0)
        # No step follows the last one, so nothing mends what is down at its end.
        stops = np.where(ended & (down > 0), np.inf, now)
        found.append((frames["episode"][rows[hit]], (now - down)[hit], stops[hit]))
        rows = rows[~ended & (now * NEARLY <= until)]
    episodes, starts, stops = map(np.concatenate, zip(*found, strict=True))
    return Outages(episodes, starts, stops, frames["time"].copy())
