"""A log of the actions that a policy asked for, from which its episodes can be run again without the policy.

The seed fixes all wear and shocks, so the actions are all that has to be kept. They take little room.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.actions import checked_batch
from maintgym.engine.frame import FRAME, action_is_valid, advance, begin
from maintgym.engine.jit import call, kernel, pointer, record
from maintgym.engine.rollout import PolicyKernel
from maintgym.engine.simulator import Simulator
from maintgym.model import BaseSystem

MAX_LOGGED_STEPS = 5_000_000
"""A log that would be longer keeps fewer episodes, but no fewer than `_FEWEST_EPISODES`."""

_FEWEST_EPISODES = 8
_STEPS_TO_JOIN = 1024
_ROWS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class ActionLog:
    """The actions that were asked for in the first episodes of a seed.

    Attributes:
        lengths: The number of steps of each episode, any warm-up included.
        actions: A row for each step, one episode after another.
    """

    seed: int
    lengths: NDArray[np.int64]
    actions: NDArray[np.unsignedinteger]

    @property
    def episodes(self) -> int:
        """The number of episodes."""
        return len(self.lengths)

    def to_bytes(self) -> bytes:
        """The log, compressed."""
        content = io.BytesIO()
        np.savez_compressed(content, seed=np.uint64(self.seed), lengths=self.lengths, actions=self.actions)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "ActionLog":
        """The log that `to_bytes` wrote."""
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return cls(int(arrays["seed"]), arrays["lengths"], arrays["actions"])


def _smallest_type(system: BaseSystem) -> np.dtype:
    return np.min_scalar_type(system.layout.options.max(initial=1))


def _one_frame(system: BaseSystem, seed: int) -> Simulator:
    simulator = Simulator(system, 1, threads=1)
    simulator.book_at_once()
    simulator.frames["seed"] = seed
    return simulator


class ActionRecorder:
    """Collects the log of the first `episodes` episodes of a seed, which run side by side in one or more batches."""

    def __init__(self, system: BaseSystem, seed: int, episodes: int) -> None:
        self._system = system
        self._seed = seed
        self._episodes = episodes
        # A row holds the episode's number, and then its action.
        self._joined: list[NDArray[np.int32]] = []
        self._recent: list[NDArray[np.int32]] = []
        self._count = 0

    def add(self, episodes: NDArray[np.int64], actions: NDArray[np.int64]) -> None:
        """Note the next action of each of these episodes."""
        wanted = episodes < self._episodes
        if wanted.any():
            self._recent.append(np.column_stack([episodes[wanted], actions[wanted]]).astype(np.int32))
            self._count += len(self._recent[-1])
        if len(self._recent) >= _STEPS_TO_JOIN:  # A million small arrays would take far more room than their content.
            self._joined.append(np.concatenate(self._recent))
            self._recent.clear()
        if self._count > MAX_LOGGED_STEPS and self._episodes > _FEWEST_EPISODES:
            self._episodes = max(self._episodes // 2, _FEWEST_EPISODES)
            self._joined = [rows[rows[:, 0] < self._episodes] for rows in (*self._joined, *self._recent)]
            self._recent.clear()
            self._count = sum(map(len, self._joined))

    def log(self) -> ActionLog:
        """All that was noted."""
        rows = np.concatenate([*self._joined, *self._recent])
        actions = rows[:, 1:].astype(_smallest_type(self._system))
        return ActionLog(self._seed, np.bincount(rows[:, 0]), actions[np.argsort(rows[:, 0], kind="stable")])


def log_compiled(system: BaseSystem, policy: PolicyKernel, seed: int, ends: NDArray[np.float64]) -> ActionLog:
    """The log of episodes that a compiled policy has been scored on, given the time at which each ended."""
    simulator = _one_frame(system, seed)
    simulator.frames["policy"] = policy.params
    ends = ends[: max(_FEWEST_EPISODES, int(MAX_LOGGED_STEPS * system.interval / max(ends.mean(), system.interval)))]
    limits = np.full(len(ends), np.inf) if system.terminates else np.array(ends)
    lengths = np.zeros(len(ends), np.int64)
    room = int(ends.sum() / system.interval) + 2 * len(ends)
    while True:
        actions = np.empty((room, len(system.layout.choices)), np.uint32)
        if _log(simulator.address, policy.stage.address, limits, lengths, actions):
            return ActionLog(seed, lengths, actions[: lengths.sum()].astype(_smallest_type(system)))
        room *= 2  # The steps were shorter than the usual interval.


class Steps(NamedTuple):
    """The steps of some whole episodes, a row each, one episode after another.

    Attributes:
        episodes: The number of the episode.
        observations: What the policy saw.
        time: When it saw that.
        actions: What the system carried out, which may differ from what was asked for.
        ends: When the step ended.
        next_observations: What was seen then.
        costs: What it cost.
        replaced: Whether it replaced anything, be it automatically.
    """

    episodes: NDArray[np.int64]
    observations: NDArray[np.float32]
    time: NDArray[np.float64]
    actions: NDArray[np.int64]
    ends: NDArray[np.float64]
    next_observations: NDArray[np.float32]
    costs: NDArray[np.float64]
    replaced: NDArray[np.bool_]


def replay(system: BaseSystem, log: ActionLog) -> Iterator[Steps]:
    """Run the episodes of a log again, some at a time."""
    simulator = _one_frame(system, log.seed)
    bounds = np.cumsum([0, *log.lengths])
    size = max(1, _ROWS_AT_ONCE // int(log.lengths.max()))
    for first in range(0, log.episodes, size):
        last = min(first + size, log.episodes)
        count = int(bounds[last] - bounds[first])
        steps = Steps(
            episodes=np.repeat(np.arange(first, last), log.lengths[first:last]),
            observations=np.empty((count, system.layout.size), np.float32),
            time=np.empty(count),
            actions=checked_batch(system, log.actions[bounds[first] : bounds[last]].astype(np.int64), count),
            ends=np.empty(count),
            next_observations=np.empty((count, system.layout.size), np.float32),
            costs=np.empty(count),
            replaced=np.empty(count, np.bool_),
        )
        _replay(simulator.address, *steps)
        yield steps


@kernel
def _log(
    frame: int, policy: int, limits: NDArray[np.float64], lengths: NDArray[np.int64], actions: NDArray[np.uint32]
) -> bool:
    """Fill the lengths and the actions, and say whether those had room."""
    f, row = record(FRAME, frame, 0), 0
    for episode in range(len(limits)):
        begin(f, episode)
        while not f.terminated and f.time < limits[episode]:
            if row == len(actions):
                return False
            call(policy, f)
            for entry in range(f.action_size):
                actions[row, entry] = pointer(np.int64, f.action)[entry]
            row += 1
            if not action_is_valid(f):  # It is in the log, and `replay` refuses it.
                f.step += 1
                break
            advance(f)
        lengths[episode] = f.step
    return True


@kernel
def _replay(
    frame: int,
    episodes: NDArray[np.int64],
    observations: NDArray[np.float32],
    time: NDArray[np.float64],
    actions: NDArray[np.int64],
    ends: NDArray[np.float64],
    next_observations: NDArray[np.float32],
    costs: NDArray[np.float64],
    replaced: NDArray[np.bool_],
) -> None:
    f = record(FRAME, frame, 0)
    observation, action = pointer(np.float32, f.observation), pointer(np.int64, f.action)
    for row in range(len(episodes)):
        if row == 0 or episodes[row] != episodes[row - 1]:
            begin(f, episodes[row])
        for entry in range(f.observation_size):
            observations[row, entry] = observation[entry]
        for entry in range(f.action_size):
            action[entry] = actions[row, entry]
        time[row] = f.time
        advance(f)
        for entry in range(f.action_size):
            actions[row, entry] = action[entry]
        for entry in range(f.observation_size):
            next_observations[row, entry] = observation[entry]
        ends[row] = f.time
        costs[row] = f.cost
        replaced[row] = f.replacements > 0
