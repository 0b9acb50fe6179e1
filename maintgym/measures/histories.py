"""When simulated systems were down, and the estimates that are made from such records."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import Evaluation
from maintgym.engine.actions import checked_batch
from maintgym.engine.frame import FRAME, NEARLY, advance
from maintgym.engine.jit import kernel, record
from maintgym.engine.rollout import Act
from maintgym.engine.simulator import Simulator
from maintgym.model import BaseSystem, System
from maintgym.model.numerics import Floats

MAX_EPISODES = 2_000_000


class Estimate(NamedTuple):
    """A simulated mean and its standard error: two numbers, or two arrays.

    Attributes:
        value: The estimate.
        stderr: Its standard error, with the same shape.
    """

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
        failures: When the system had failed by, or infinity if it was down only for work that takes time.
        ends: For each episode, the time up to which it was followed.
    """

    episodes: NDArray[np.int64]
    starts: Floats
    stops: Floats
    failures: Floats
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


def _has_work_in_progress(simulator: Simulator, rows: NDArray[np.int64], was_busy: NDArray[np.bool_]) -> Any:
    """Whether the step that was just taken had a component out of service."""
    durations = cast(System, simulator.system).tables.by_unit["duration"]
    entries = sum(choice.per_component for choice in simulator.system.layout.choices) or 1
    return was_busy | durations[np.arange(entries), simulator.actions[rows, :entries]].any(axis=1)


def record_outages(simulator: Simulator, act: Act, until: float) -> Outages:
    """Follow a simulator's episodes until they end or are past a time. Time down is the last part of its step.

    In a step with a component out of service, the time down does not show when a failure came. It counts from the end.
    """
    frames, layout = simulator.frames, simulator.system.layout
    takes_time = "durations" in simulator.system.features
    busy = layout["busy"] if takes_time and "busy" in layout else slice(0)
    rows = np.arange(simulator.size)
    found = []
    while rows.size:
        actions = act(simulator.observations[rows], frames["time"][rows], rows)
        simulator.actions[rows] = checked_batch(simulator.system, actions, len(rows))
        was_busy = np.asarray(simulator.observations[rows, busy].any(axis=1))
        _advance(simulator.address, rows)
        now = frames["time"][rows]
        down = frames["duration"][rows] - frames["uptime"][rows]
        ended = frames["terminated"][rows]
        hit = (down > 0) | (frames["failures"][rows] > 0)
        # No step follows the last one, so nothing repairs what is down at its end.
        stops = np.where(ended & (down > 0), np.inf, now)
        failed_at = now - down
        if takes_time:
            at_work = _has_work_in_progress(simulator, rows, was_busy)
            failed_at[at_work] = np.where(frames["failures"][rows] > 0, now, np.inf)[at_work]
        found.append((frames["episode"][rows[hit]], (now - down)[hit], stops[hit], failed_at[hit]))
        rows = rows[~ended & (now * NEARLY <= until)]
    episodes, starts, stops, failures = map(np.concatenate, zip(*found, strict=True))
    return Outages(episodes, starts, stops, failures, frames["time"].copy())
