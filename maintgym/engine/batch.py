"""Stepping a batch of frames on several threads.

A small system's batch takes a few hundred microseconds, and waking a thread through Python takes a good
part of that. So the caller posts each step on a board and starts on it at once. Threads claim blocks of rows,
their own first, and a worker watches the board for a moment before it goes back to sleep. The caller waits only
for blocks that were claimed, so a worker that is late or busy costs time and nothing else.
"""

import os
from queue import SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine import failures
from maintgym.engine.frame import FRAME, LEDGER_SIZE, try_to_advance, try_to_begin
from maintgym.engine.jit import (
    atomic_add,
    atomic_max,
    atomic_read,
    compile_for,
    inline,
    kernel,
    no_overlap,
    pointer,
    prefetch,
    record,
)
from maintgym.engine.threads import hand_over

NEXT_STEP, SAME_STEP, NEVER = range(3)
"""When an episode that has ended is replaced by the next."""

# The board's entries. The counters that threads fight over stand a cache line apart.
_FRAMES, _ROWS, _THREADS, _AUTORESET, _ACTIONS, _OBSERVATIONS, _LEDGER, _ENDED, _FINAL, _FAILED_ROW = range(10)
_BOARD, _SCRATCH, _SCRATCH_BYTES, _BLOCKS_PER_THREAD = range(10, 14)
_POSTED, _FINISHED, _CLAIMS = 24, 40, 56

# A batch does not fit into the processor's cache, so each row asks for the next one's action and observation.
_CACHE_LINE, _MOST_PREFETCHED = 64, 1024

# Small blocks share the work evenly, but random numbers are drawn ahead within a block only.
_MOST_BLOCKS_PER_THREAD = 32
_LEAST_BLOCK_WORK = 800  # Observation entries.

_LOOKS = 500_000  # About 0.2 ms.


class BatchStepper:
    """Steps these frames."""

    def __init__(self, frames: NDArray[Any], scratch: int, threads: int) -> None:
        self.scratch = np.zeros((threads, scratch // 8 + 1024))  # Pages apart, out of the prefetchers' reach.
        self._board = np.zeros(_CLAIMS + threads * _MOST_BLOCKS_PER_THREAD, np.int64)
        work = int(frames["observation_size"].sum()) // threads
        self._board[_BLOCKS_PER_THREAD] = max(1, min(work // _LEAST_BLOCK_WORK, _MOST_BLOCKS_PER_THREAD))
        self._board[[_FRAMES, _ROWS, _THREADS]] = frames.ctypes.data, len(frames), threads
        self._board[[_SCRATCH, _SCRATCH_BYTES]] = self.scratch.ctypes.data, self.scratch.strides[0]
        self._board[_BOARD] = self._board.ctypes.data
        self._helpers = [(self._board, self.scratch, thread) for thread in range(1, threads)]
        if threads > 1:  # Compile here: a worker that held Numba's lock during a fork would hang the child.
            compile_for(_help, self._helpers[0])
        self._awake: dict[int, SimpleQueue[Any]] = {}  # A worker's queue is empty until it has gone to sleep.
        self._process = os.getpid()
        self._frames = frames

    def step(self, autoreset: int, actions: NDArray[np.int64], *outputs: NDArray[Any]) -> None:
        """Step with these checked actions, and fill the observations, ledgers, end flags and final observations."""
        if self._helpers and self._process != os.getpid():
            self._awake, self._process = {}, os.getpid()
        for index, arguments in enumerate(self._helpers):
            if index not in self._awake or not self._awake[index].empty():
                self._awake[index] = hand_over(_help, [arguments], len(self._helpers))
        failed_row = _lead(self._board, autoreset, actions, *outputs)
        if failed_row >= 0:
            raise self._error_in(failed_row)

    def _error_in(self, row: int) -> BaseException:
        """The exception of a row's stage. Some rows have not taken this step, so all need a reset."""
        frames = self._frames
        failed = np.flatnonzero(frames["failed"] == failures.FAILED).tolist()
        errors = {index: failures.take(int(frames["self"][index])) for index in failed}
        frames["failed"] = failures.REPORTED
        frames["terminated"] = frames["truncated"] = False
        return errors.get(row) or failures.BrokenEpisodeError()


@inline
def _copy_ledger(source: Any, target: Any) -> None:
    no_overlap()
    for index in range(LEDGER_SIZE):
        target[index] = source[index]


@kernel
def _step_rows(board: Any, first: int, last: int, scratch: int) -> None:
    ledger, ended = board[_LEDGER], pointer(np.uint8, board[_ENDED])
    frames, rows, autoreset = board[_FRAMES], board[_ROWS], board[_AUTORESET]
    head = record(FRAME, frames, first)
    width, taken, actions = head.action_size, pointer(np.int64, head.action), pointer(np.int64, board[_ACTIONS])
    for index in range((last - first) * width):  # By the thread that steps them, so that they stay in its cache.
        taken[index] = actions[first * width + index]
    size = 4 * head.observation_size
    lines = min(size, _MOST_PREFETCHED) // _CACHE_LINE
    for row in range(first, last):
        f = record(FRAME, frames, row)
        own, place = f.observation, row * size
        for line in range(lines):
            prefetch(board[_OBSERVATIONS] + place + size + line * _CACHE_LINE)
            prefetch(f.action + 8 * width + line * _CACHE_LINE)
        f.observation, f.scratch = board[_OBSERVATIONS] + place, scratch
        f.following = last - row - 1
        if autoreset == NEXT_STEP and (f.terminated or f.truncated):
            try_to_begin(f, f.episode + 1)
        else:
            try_to_advance(f)
        _copy_ledger(pointer(np.float64, f.self), pointer(np.float64, ledger + 8 * LEDGER_SIZE * row))
        ended[row], ended[rows + row] = f.terminated, f.truncated
        if autoreset == SAME_STEP and (f.terminated or f.truncated) and not f.failed:
            for index in range(f.observation_size):
                pointer(np.float32, board[_FINAL] + place)[index] = pointer(np.float32, f.observation)[index]
            try_to_begin(f, f.episode + 1)
        f.observation, f.following = own, 0
        if f.failed:
            board[_FAILED_ROW] = row
            return


@inline
def _entry(board: Any, index: int) -> int:
    return board[_BOARD] + 8 * index


@kernel
def _take_blocks(board: Any, thread: int, posted: int) -> None:
    """Step the unclaimed blocks of one posting: this thread's own in order, then the others' from their ends."""
    share = board[_BLOCKS_PER_THREAD]
    blocks, own = board[_THREADS] * share, thread * share
    finished = 0
    for turn in range(blocks):
        block = own + turn if turn < share else (own + blocks + share - 1 - turn) % blocks
        claim = _entry(board, _CLAIMS + block)
        if atomic_read(claim) < posted and atomic_max(claim, posted) < posted:
            first, last = block * board[_ROWS] // blocks, (block + 1) * board[_ROWS] // blocks
            if board[_FAILED_ROW] < 0:
                _step_rows(board, first, last, board[_SCRATCH] + thread * board[_SCRATCH_BYTES])
            finished += 1
    atomic_add(_entry(board, _FINISHED), finished)


@kernel
def _lead(
    entries: NDArray[np.int64],
    autoreset: int,
    actions: NDArray[np.int64],
    observations: NDArray[np.float32],
    ledger: NDArray[np.float64],
    ended: NDArray[np.bool_],
    final: NDArray[np.float32],
) -> int:
    """Post a step, help with it and wait for it. Returns a row in which a stage failed, or -1."""
    board = pointer(np.int64, entries.ctypes.data)
    board[_FAILED_ROW] = -1
    board[_AUTORESET], board[_OBSERVATIONS], board[_LEDGER] = (autoreset, observations.ctypes.data, ledger.ctypes.data)
    board[_ACTIONS], board[_ENDED], board[_FINAL] = actions.ctypes.data, ended.ctypes.data, final.ctypes.data
    posted = atomic_add(_entry(board, _POSTED), 1) + 1
    _take_blocks(board, 0, posted)
    while atomic_read(_entry(board, _FINISHED)) < posted * board[_THREADS] * board[_BLOCKS_PER_THREAD]:
        pass
    return board[_FAILED_ROW]


@kernel
def _help(entries: NDArray[np.int64], scratch: NDArray[np.float64], thread: int) -> None:
    """Take blocks until no step has been posted for a while. Holding `scratch` keeps it alive meanwhile."""
    board, served, looks = pointer(np.int64, entries.ctypes.data), 0, 0
    while looks < _LOOKS:
        posted = atomic_read(_entry(board, _POSTED))
        if posted > served:
            _take_blocks(board, thread, posted)
            served, looks = posted, 0
        looks += 1
