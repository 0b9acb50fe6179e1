"""The compiled loop of Q-learning. It uses the observation, the cost, the duration and the end flags, no more."""

import math

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import FRAME, Record, advance, begin, fields, inline, kernel, record, seek, uniform

from .bins import row_of, set_action

_F = np.float64
Table = NDArray[np.float64]

LEARNER = fields(
    axes=np.int64,
    axis_count=np.int64,
    actions=np.int64,
    epsilon=_F,
    optimism=_F,
    step_size=_F,  # 0 for the falling one.
    forgetting=_F,
    decay=_F,  # The logarithm of the discount per unit time.
    centred=np.bool_,
    # Running means, kept from one call to the next.
    square_error=_F,
    gain=_F,
    gain_time=_F,
)

_STEP = fields(row=np.int64, action=np.int64, after=np.int64, cost=_F, duration=_F)

_LONGEST_TRAIL = 64
_EXPLORATION = 31  # A random stream that no family uses.
_MEMORY = 1e-5


@inline
def _least(table: Table, row: int) -> int:
    best, least = 0, table[row, 0]
    for action in range(1, table.shape[1]):
        value = table[row, action]
        best, least = (action, value) if value < least else (best, least)
    return best


@inline
def _explore(f: Record, learner: Record, hopes: Table, row: int) -> int:
    """The most hopeful action, or with probability epsilon any one that is not masked."""
    seek(f, _EXPLORATION, 0, 0)
    if uniform(f) < learner.epsilon:
        while True:
            action = int(uniform(f) * hopes.shape[1])
            if hopes[row, action] < math.inf:
                return action
    return _least(hopes, row)


@inline
def _update(learner: Record, step: Record, values: Table, hopes: Table, visits: NDArray[np.uint32]) -> None:
    row, action = step.row, step.action
    ahead = 0.0 if step.after < 0 else values[step.after, _least(values, step.after)]
    target = step.cost + (ahead * math.exp(learner.decay * step.duration) if learner.decay else ahead)
    if learner.centred:
        target -= learner.gain / learner.gain_time * step.duration
        if action == _least(values, row):
            learner.gain += _MEMORY * (step.cost + ahead - values[row, action] - learner.gain)
            learner.gain_time += _MEMORY * (step.duration - learner.gain_time)
    error = target - values[row, action]
    learner.square_error += _MEMORY * (error * error - learner.square_error)
    values[row, action] += error * (
        learner.step_size or learner.forgetting / (learner.forgetting + visits[row, action])
    )
    visits[row, action] += 1
    hopes[row, action] = values[row, action] - learner.optimism * math.sqrt(learner.square_error / visits[row, action])


@kernel
def learn(frame: int, settings: int, values: Table, hopes: Table, visits: NDArray[np.uint32], steps: int) -> None:
    """Take this many steps. `values` are costs to go, and infinite where masked; `hopes` are less a bonus.

    The steps of an episode are learned from last to first, so that a cost reaches its causes at once.
    """
    f, learner = record(FRAME, frame, 0), record(LEARNER, settings, 0)
    row, trail, length = row_of(f, learner.axes, learner.axis_count), np.empty(_LONGEST_TRAIL, _STEP), 0
    for left in range(steps - 1, -1, -1):
        step = trail[length]
        step.row, step.action = row, _explore(f, learner, hopes, row)
        set_action(f, learner.actions, step.action)
        advance(f)
        row, length = row_of(f, learner.axes, learner.axis_count), length + 1
        step.after, step.cost, step.duration = -1 if f.terminated else row, f.cost, f.duration
        if f.terminated or f.truncated or length == _LONGEST_TRAIL or left == 0:
            for index in range(length - 1, -1, -1):
                _update(learner, trail[index], values, hopes, visits)
            length = 0
        if f.terminated or f.truncated:
            begin(f, f.episode + 1)
            row = row_of(f, learner.axes, learner.axis_count)
