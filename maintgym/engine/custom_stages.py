"""The stages of a custom system. Each is made from the jitted calls of the methods that it needs.

A state and an observation are rows of eight-byte words, which are floats or integers. The observation is put
together in the frame's scratch space, and is then written out as float32.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import COSTS, FRAME, Stage, run_stage, time_left
from maintgym.engine.jit import Record, fields, inline, kernel, pointer, record
from maintgym.engine.plain.handles import on_stack
from maintgym.engine.random import seek
from maintgym.engine.tabular import cut_at_horizon
from maintgym.model.declarations import STEP_KEYS
from maintgym.model.variables import Variables

FULL_INFO = fields(**dict.fromkeys((*STEP_KEYS, "cost", "time"), np.float64))
"""The `info` that `step` gets."""

RUN = fields(first=np.int64, end=np.int64, low=np.float64, high=np.float64, whole=np.bool_)
"""Neighbouring words of one type and with the same bounds."""

SYSTEM = fields(
    interval=np.float64,
    even_steps=np.bool_,
    may_end_early=np.bool_,
    state_size=np.int64,
    seen_size=np.int64,
    state_run_count=np.int64,
    seen_run_count=np.int64,
    # Addresses. The first four are those of the methods' parameters.
    start=np.int64,
    step=np.int64,
    observe=np.int64,
    allows=np.int64,
    first_state=np.int64,
    sources=np.int64,  # For each word of the observation, the word of the state that it shows, or -1.
    state_runs=np.int64,
    seen_runs=np.int64,
)

_INFO_WORDS, _COST_COUNT, _STEP_WORDS = FULL_INFO.itemsize // 8, len(COSTS), len(STEP_KEYS)
_LARGEST = float(np.finfo(float).max)


def runs_of(variables: Variables) -> NDArray[Any]:
    """The runs of some variables."""
    low, high = variables.low.clip(-_LARGEST, _LARGEST), variables.high.clip(-_LARGEST, _LARGEST)
    differs = (low[1:] != low[:-1]) | (high[1:] != high[:-1]) | (variables.whole[1:] != variables.whole[:-1])
    firsts = np.flatnonzero(np.concatenate([[True], differs]))
    runs = np.zeros(len(firsts), RUN)
    runs["first"], runs["end"] = firsts, [*firsts[1:], variables.size]
    runs["low"], runs["high"], runs["whole"] = low[firsts], high[firsts], variables.whole[firsts]
    return runs


@inline
def _within_bounds(address: int, runs: int, count: int) -> bool:
    valid = True
    for index in range(count):
        run = record(RUN, runs, index)
        low, high = run.low, run.high
        if run.whole:
            for word in range(run.first, run.end):
                valid &= low <= float(pointer(np.int64, address)[word]) <= high
        else:
            for word in range(run.first, run.end):
                valid &= low <= pointer(np.float64, address)[word] <= high
    return valid


@kernel
def state_is_valid(parameters: int, address: int) -> bool:
    """Whether every number of a state is finite and within its bounds."""
    system = record(SYSTEM, parameters, 0)
    return _within_bounds(address, system.state_runs, system.state_run_count)


@kernel
def observation_is_valid(parameters: int, address: int) -> bool:
    """Whether every number of an observation is within its bounds."""
    system = record(SYSTEM, parameters, 0)
    return _within_bounds(address, system.seen_runs, system.seen_run_count)


@kernel
def step_is_valid(parameters: int, state: int, report: int, usual_duration: float) -> bool:
    """Whether a step has left a valid state and report. `Declarations.complaint_about_step` says why not."""
    system, info, words = record(SYSTEM, parameters, 0), record(FULL_INFO, report, 0), pointer(np.float64, report)
    valid = state_is_valid(parameters, state)
    for word in range(_INFO_WORDS):
        valid &= math.isfinite(words[word])
    for word in range(_COST_COUNT, _STEP_WORDS):
        valid &= words[word] >= 0
    valid &= info.duration > 0 and (info.duration == usual_duration or not system.even_steps)
    valid &= info.downtime <= max(info.duration, system.interval) * (1 + 1e-9)
    return valid and (system.may_end_early or not info.terminated)


@inline
def no_call(f: Record, *_: int) -> None:
    """Stands for a method that the system does not have."""


def starting(start: Any) -> Stage:
    """The stage that starts an episode."""

    def stage(f: Record) -> None:
        system = record(SYSTEM, f.params, 0)
        for word in range(system.state_size):
            pointer(np.int64, f.state)[word] = pointer(np.int64, system.first_state)[word]
        seek(f, 0, 0, 0)
        start(f, system.start, f.state, f.params, f.state)

    return Stage(stage)


def stepping(step: Any) -> Stage:
    """The stage that takes a step."""

    def stage(f: Record) -> None:
        system, address = record(SYSTEM, f.params, 0), on_stack(FULL_INFO)
        for word in range(_INFO_WORDS):
            pointer(np.float64, address)[word] = 0.0
        info, left = record(FULL_INFO, address, 0), f.horizon - f.time
        info.time = f.time
        info.duration = left if left < system.interval * (1 - 1e-9) else system.interval
        if not f.terminated:  # A loop that measures lives goes on after the end.
            seek(f, 0, 0, 0)
            step(f, system.step, f.state, f.action, address, f.params, f.state, address)
        f.inspection_cost, f.preventive_cost = info.inspection_cost, info.preventive_cost
        f.corrective_cost, f.setup_cost = info.corrective_cost, info.setup_cost
        f.failure_cost, f.downtime_cost = info.failure_cost, info.downtime_cost
        f.running_cost, f.spares_cost = info.running_cost + info.cost, info.spares_cost
        f.duration, f.uptime = info.duration, max(info.duration - info.downtime, 0.0)
        f.failures, f.replacements, f.shocks = info.failures, info.replacements, info.shocks
        f.terminated |= info.terminated > 0
        cut_at_horizon(f)

    return Stage(stage)


def reading(observe: Any) -> Any:
    """The jitted function that puts the observation of the present state into the scratch space."""

    @inline
    def read(f: Record) -> None:
        system = record(SYSTEM, f.params, 0)
        for word in range(system.seen_size):
            source = pointer(np.int64, system.sources)[word]
            pointer(np.int64, f.scratch)[word] = pointer(np.int64, f.state)[source] if source >= 0 else 0
        observe(f, system.observe, f.state, f.scratch, f.params, f.scratch)

    return read


def observing(read: Any) -> Stage:
    """The stage that writes the observation."""

    def stage(f: Record) -> None:
        system, observation = record(SYSTEM, f.params, 0), pointer(np.float32, f.observation)
        read(f)
        for index in range(system.seen_run_count):
            run = record(RUN, system.seen_runs, index)
            for word in range(run.first, run.end):
                if run.whole:
                    observation[word] = pointer(np.int64, f.scratch)[word]
                else:
                    observation[word] = pointer(np.float64, f.scratch)[word]
        if f.observation_size > system.seen_size:
            observation[system.seen_size] = time_left(f)

    return Stage(stage)


def overruling(read: Any, allows: Any) -> Stage:
    """The stage that replaces each option that is not allowed by the first one that is."""

    def stage(f: Record) -> None:
        system, action, values = (
            record(SYSTEM, f.params, 0),
            pointer(np.int64, f.action),
            pointer(np.float64, f.scratch),
        )
        read(f)
        for index in range(system.seen_run_count):
            run = record(RUN, system.seen_runs, index)
            if not run.whole:
                for word in range(run.first, run.end):
                    values[word] = np.float32(values[word])  # The masks are computed from these rounded values.
        for entry in range(f.action_size):
            for option in range(-1, pointer(np.int64, f.options)[entry]):  # -1 stands for the one that was asked for.
                if allows(f, system.allows, f.scratch, entry, action[entry] if option < 0 else option):
                    if option >= 0:
                        action[entry] = option
                        f.refused += 1
                    break

    return Stage(stage)


def masking(allows: Any) -> Stage:
    """A stage that writes the masks of the observation in the scratch space to where the action would be."""

    def stage(f: Record) -> None:
        system, place = record(SYSTEM, f.params, 0), 0
        for entry in range(f.action_size):
            for option in range(pointer(np.int64, f.options)[entry]):
                pointer(np.uint8, f.action)[place] = allows(f, system.allows, f.scratch, entry, option)
                place += 1

    return Stage(stage)


@kernel
def fill_masks(frame: int, stage: int, observations: int, size: int, masks: NDArray[np.bool_]) -> None:
    """Run a masking stage for each of the records at `observations`, which take `size` bytes each."""
    f = record(FRAME, frame, 0)
    for row in range(len(masks)):
        f.scratch, f.action = observations + row * size, masks[row].ctypes.data
        run_stage(stage, f)
