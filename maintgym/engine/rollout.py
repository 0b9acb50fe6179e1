"""Whole episodes under a policy, with their scores. A compiled policy never returns to Python."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.actions import checked_batch
from maintgym.engine.families import program_of
from maintgym.engine.frame import (
    COST_FIELDS,
    FRAME,
    LEDGER_SIZE,
    NEARLY,
    Stage,
    action_is_valid,
    advance,
    begin,
    run_stage,
)
from maintgym.engine.jit import Record, inline, kernel, pointer, record
from maintgym.engine.program import Memory
from maintgym.engine.random import seek, step_key, uniform
from maintgym.engine.simulator import Simulator
from maintgym.engine.threads import run_together, thread_count
from maintgym.engine.window import Window, scenario_steps, scoring_window
from maintgym.errors import InputError
from maintgym.model import BaseSystem

Act = Callable[[NDArray[np.float32], NDArray[np.float64], NDArray[np.int64]], NDArray[np.int64]]
"""Gives the actions of the episodes that are still running, from their observations, clocks and rows in the batch."""

PARTS = 4
"""An episode's totals are those of `LEDGER`, then its cost in so many parts of a long-run window, then their times."""

_TOTALS = LEDGER_SIZE + 2 * PARTS


class PolicyKernel(Memory):
    """A compiled policy: a stage that reads `f.observation`, `f.time` and its parameters at `f.policy`,
    and writes all of `f.action`. Build it, then set `params` to an address from `keep` or `keep_record`.
    """

    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self.stage = stage
        self.params = 0

    def act(
        self, system: BaseSystem, observations: NDArray[np.float32], time: NDArray[np.float64]
    ) -> NDArray[np.int64]:
        """The actions for a batch of observations, one row each, made at these times."""
        observations = np.ascontiguousarray(observations, dtype=np.float32)
        if observations.shape[1:] != (system.layout.size,) or np.shape(time) != observations.shape[:1]:
            raise InputError(f"each observation of {system.name} needs {system.layout.size} entries and one time")
        actions = np.zeros((len(observations), len(system.layout.choices)), np.int64)
        frame = np.zeros(1, FRAME)
        frame["policy"], frame["action_size"], frame["observation_size"] = (
            self.params,
            actions.shape[1],
            system.layout.size,
        )
        _act(frame.ctypes.data, self.stage.address, observations, np.array(time, dtype=float), actions)
        return actions


@inline
def _warm_up(f: Record, window: Window) -> float:
    if window.warm_up == 0:
        return 0.0
    f.key = step_key(f.episode_key, -2)
    seek(f, 0, 0, 0)
    return window.warm_up * (1 + uniform(f)) / 2


@inline
def _scored_step(f: Record, start: float, window: Window, totals: int) -> bool:
    """Take a step, add it to the totals if it begins within the window, and say whether to go on."""
    time = f.time
    advance(f)
    if time >= start:
        weight = math.exp(window.decay * (time - start)) if window.decay else 1.0
        ledger, total = pointer(np.float64, f.self), pointer(np.float64, totals)
        for index in range(COST_FIELDS):
            total[index] += weight * ledger[index]
        for index in range(COST_FIELDS, LEDGER_SIZE - 1):
            total[index] += ledger[index]
        total[LEDGER_SIZE - 1] = f.time
        if window.warm_up:
            part = min(int(PARTS * (time - start) / window.scored), PARTS - 1)
            total[LEDGER_SIZE + part] += f.cost
            total[LEDGER_SIZE + PARTS + part] += f.duration
    return not f.terminated and f.time < (start + window.scored) * NEARLY


@kernel
def _act(
    frame: int, policy: int, observations: NDArray[np.float32], time: NDArray[np.float64], actions: NDArray[np.int64]
) -> None:
    f = record(FRAME, frame, 0)
    for row in range(len(observations)):
        f.observation, f.action, f.time = observations[row].ctypes.data, actions[row].ctypes.data, time[row]
        run_stage(policy, f)


@kernel
def _run_compiled(frame: int, policy: int, first: int, window: Window, totals: NDArray[np.float64]) -> None:
    f = record(FRAME, frame, 0)
    for row in range(len(totals)):
        begin(f, first + row)
        start, going = _warm_up(f, window), True
        while going:
            run_stage(policy, f)
            if not action_is_valid(f):
                return
            going = _scored_step(f, start, window, totals[row].ctypes.data)


@kernel
def _step_rows(frames: int, rows: int, count: int, window: Window, starts: int, totals: int, width: int) -> int:
    """Step the rows whose numbers are at the address `rows`, keep there those that go on, and return how many do."""
    numbers, start, kept = pointer(np.int64, rows), pointer(np.float64, starts), 0
    for index in range(count):
        row = numbers[index]
        f = record(FRAME, frames, row)
        if start[row] < 0:
            start[row] = _warm_up(f, window)
        later = numbers[count - 1] - row
        f.following = later if later < 2 * (count - index) else 0  # It pays only while most of them still run.
        if _scored_step(f, start[row], window, totals + 8 * width * row):
            numbers[kept] = row
            kept += 1
        f.following = 0
    return kept


def run_compiled(
    system: BaseSystem, policy: PolicyKernel, seed: int, episodes: range, window: Window, *, timing: bool = False
) -> NDArray[np.float64]:
    """Each episode's scored totals (see `PARTS`) under a compiled policy."""
    totals = np.zeros((len(episodes), _TOTALS if window.warm_up else LEDGER_SIZE))
    work = int(len(episodes) * scenario_steps(system, window)) * system.layout.size
    threads = 1 if program_of(system, timing).in_python else thread_count()
    cuts = np.linspace(0, len(episodes), min(threads, 1 + work // 50_000, len(episodes)) + 1).astype(int)
    # A simulator each, so that no two threads write to one cache line.
    simulators = [Simulator(system, 1, timing=timing) for _ in cuts[1:]]
    calls = []
    for simulator, (first, last) in zip(simulators, pairwise(cuts.tolist()), strict=True):
        simulator.book_at_once()
        simulator.draw_ahead(whole_episodes=True)
        simulator.frames["seed"], simulator.frames["policy"] = seed, policy.params
        calls.append((simulator.address, policy.stage.address, episodes[first], window, totals[first:last]))
    run_together(_run_compiled, calls)
    for simulator in simulators:
        checked_batch(system, simulator.actions, 1)  # A bad action stopped its loop, and is still there.
    return totals


def run_out(simulator: Simulator, act: Act, window: Window | None = None) -> NDArray[np.float64]:
    """Run every episode of a simulator from where it stands to the end of its score, and return the totals.

    Without a warm-up, the window and the discount count from each episode's present time.
    """
    window = window or scoring_window(simulator.system)
    totals = np.zeros((simulator.size, _TOTALS if window.warm_up else LEDGER_SIZE))
    rows = np.arange(simulator.size, dtype=np.int64)
    clock = simulator.frames["time"]
    starts = np.full(simulator.size, -1.0) if window.warm_up else clock.copy()
    simulator.book_at_once()
    observations = simulator.observe()
    while rows.size:
        actions = act(observations, clock[rows], rows)
        simulator.actions[rows] = checked_batch(simulator.system, actions, len(rows))
        rows = rows.copy()  # The policy may have kept the old array.
        places = (starts.ctypes.data, totals.ctypes.data, totals.shape[1])
        rows = rows[: _step_rows(simulator.address, rows.ctypes.data, len(rows), window, *places)]
        observations = simulator.observations[rows]
    return totals
