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
    mean_cost=_F,
    mean_duration=_F,
)

_STEP = fields(row=np.int64, action=np.int64, after=np.int64, cost=_F, duration=_F)

_LONGEST_TRAJECTORY = 64
_EXPLORATION = 31  # A random stream that no family uses.
_AVERAGING_RATE = 1e-5


@inline
def _cheapest_action(table: Table, row: int) -> int:
    best, least = 0, table[row, 0]
    for action in range(1, table.shape[1]):
        value = table[row, action]
        best, least = (action, value) if value < least else (best, least)
    return best


@inline
def _explore(f: Record, learner: Record, optimistic: Table, row: int) -> int:
    """The action with the least optimistic value, or with probability epsilon any one that is not masked."""
    seek(f, _EXPLORATION, 0, 0)
    if uniform(f) < learner.epsilon:
        while True:
            action = int(uniform(f) * optimistic.shape[1])
            if optimistic[row, action] < math.inf:
                return action
    return _cheapest_action(optimistic, row)


@inline
def _update(learner: Record, step: Record, values: Table, optimistic: Table, visits: NDArray[np.uint32]) -> None:
    row, action = step.row, step.action
    next_value = 0.0 if step.after < 0 else values[step.after, _cheapest_action(values, step.after)]
    target = step.cost + (next_value * math.exp(learner.decay * step.duration) if learner.decay else next_value)
    if learner.centred:
        target -= learner.mean_cost / learner.mean_duration * step.duration
        if action == _cheapest_action(values, row):
            learner.mean_cost += _AVERAGING_RATE * (step.cost + next_value - values[row, action] - learner.mean_cost)
            learner.mean_duration += _AVERAGING_RATE * (step.duration - learner.mean_duration)
    td_error = target - values[row, action]
    learner.square_error += _AVERAGING_RATE * (td_error * td_error - learner.square_error)
    values[row, action] += td_error * (
        learner.step_size or learner.forgetting / (learner.forgetting + visits[row, action])
    )
    visits[row, action] += 1
    optimistic[row, action] = values[row, action] - learner.optimism * math.sqrt(
        learner.square_error / visits[row, action]
    )


@kernel
def learn(frame: int, settings: int, values: Table, optimistic: Table, visits: NDArray[np.uint32], steps: int) -> None:
    """Take this many steps.

    `values` are the costs to go, infinite where masked. `optimistic` holds them less an exploration bonus.
    The steps of an episode are learned from last to first, so that a cost reaches its causes at once.
    """
    f, learner = record(FRAME, frame, 0), record(LEARNER, settings, 0)
    row, trajectory, length = row_of(f, learner.axes, learner.axis_count), np.empty(_LONGEST_TRAJECTORY, _STEP), 0
    for left in range(steps - 1, -1, -1):
        step = trajectory[length]
        step.row, step.action = row, _explore(f, learner, optimistic, row)
        set_action(f, learner.actions, step.action)
        advance(f)
        row, length = row_of(f, learner.axes, learner.axis_count), length + 1
        step.after, step.cost, step.duration = -1 if f.terminated else row, f.cost, f.duration
        if f.terminated or f.truncated or length == _LONGEST_TRAJECTORY or left == 0:
            for index in range(length - 1, -1, -1):
                _update(learner, trajectory[index], values, optimistic, visits)
            length = 0
        if f.terminated or f.truncated:
            begin(f, f.episode + 1)
            row = row_of(f, learner.axes, learner.axis_count)
