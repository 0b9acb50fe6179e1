"""The compiled loop of Q-learning. It uses the observation, the costs, the duration and the end flags, no more.

The table is Q(s, a, k) = price(s, a) + W(afterstate(s, a), k), where the level k counts the steps that are left. In a
plain table each pair is its own afterstate, every price is 0, and there is one level.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from maintgym.engine.api import FRAME, Record, advance, begin, fields, inline, kernel, pointer, record, seek, uniform

from .bins import row_of, set_action

_F = np.float64
_widened: Callable[[Any], Any] = np.int64  # `record` needs an index of 64 bits.

PAIR = fields(afterstate=np.int32, visits=np.uint32, price=_F)
"""A row with a joint action. A masked one has an infinite price."""

STATISTICS = fields(bonus=_F, variance=_F, visits=_F)
"""Of an afterstate: what exploration takes off its value, the variance of that value, and the number of its updates."""

STEP = fields(row=np.int64, action=np.int64, after=np.int64, cost=_F, price=_F, duration=_F)

REMEMBERED = fields(afterstate=np.int32, after=np.int32, cost=_F, discount=_F, length=_F)
"""A step as a replay needs it: its cost without the price, and its discounted length."""

LONGEST_TRAJECTORY = 64

UNSEEN_COST = 3.0
"""A value is doubted as if its next TD error could be this many times the root mean square of all."""

LEARNER = fields(
    # Addresses.
    axes=np.int64,
    actions=np.int64,
    pairs=np.int64,
    statistics=np.int64,
    values=np.int64,  # W, by afterstate and level.
    row_values=np.int64,  # V, by row: 0 for no step left, and then the least Q of each level.
    refreshed_at=np.int64,  # The step at which each row's V was last computed.
    rates=np.int64,  # The running cost rate of each level.
    trajectory=np.int64,
    remembered=np.int64,  # Room for all the steps of one call.
    # Sizes.
    axis_count=np.int64,
    action_count=np.int64,
    levels=np.int64,
    horizon=np.int64,  # In steps, if the levels count them; else 0.
    # Settings.
    epsilon=_F,
    optimism=_F,
    step_size=_F,  # 0 for the falling one.
    forgetting=_F,
    decay=_F,  # The logarithm of the discount per unit time.
    leaving=_F,  # The last level stands for many steps. This is the probability that a step is the last of them.
    rate_step=_F,  # 0 if costs do not count from the running cost rate.
    patience=_F,  # V may be this share of the training old.
    has_prices=np.bool_,
    # Kept from one call to the next.
    square_error=_F,
    done=np.int64,
)

_EXPLORATION = 31  # A random stream that no family uses.
_AVERAGING_RATE = 1e-5


@inline
def _explore(f: Record, learner: Record, row: int) -> int:
    """The action with the least optimistic value, or with probability epsilon any one that is not masked."""
    first = row * learner.action_count
    seek(f, _EXPLORATION, 0, 0)
    if uniform(f) < learner.epsilon:
        while True:
            action = int(uniform(f) * learner.action_count)
            if record(PAIR, learner.pairs, first + action).price < math.inf:
                return action
    level = min(max(learner.horizon - f.step, 1), learner.levels) - 1
    values, best, least = pointer(_F, learner.values), 0, math.inf
    for action in range(learner.action_count):
        pair = record(PAIR, learner.pairs, first + action)
        bonus = record(STATISTICS, learner.statistics, _widened(pair.afterstate)).bonus
        value = pair.price + values[pair.afterstate * learner.levels + level] - bonus
        if value < least:
            best, least = action, value
    return best


@inline
def _refresh(learner: Record, row: int) -> None:
    """V(s, k) = min over a of Q(s, a, k), unless it was computed a short while ago."""
    refreshed_at, levels = pointer(np.int64, learner.refreshed_at), learner.levels
    if learner.done - refreshed_at[row] < learner.patience * learner.done:
        return
    refreshed_at[row] = learner.done
    least = pointer(_F, learner.row_values + 8 * (row * (levels + 1) + 1))
    for level in range(levels):
        least[level] = math.inf
    for action in range(learner.action_count):
        pair = record(PAIR, learner.pairs, row * learner.action_count + action)
        price, values = pair.price, pointer(_F, learner.values + 8 * levels * pair.afterstate)
        for level in range(levels):
            value = price + values[level]
            least[level] = value if value < least[level] else least[level]


@inline
def _update(learner: Record, step: Record, remembered: Record) -> None:
    """W(k) += step size * (cost - rate(k) * duration + discount * V(s', k - 1) - W(k)), at every level k."""
    learner.done += 1
    pair = record(PAIR, learner.pairs, step.row * learner.action_count + step.action)
    pair.visits += 1
    pair.price += (step.price - pair.price) / pair.visits

    after, discount, length = max(step.after, 0), 1.0, step.duration
    if learner.decay:
        discount = math.exp(learner.decay * step.duration)
        length = (discount - 1) / learner.decay
    if step.after < 0:
        discount = 0.0
    else:
        _refresh(learner, after)

    statistics = record(STATISTICS, learner.statistics, _widened(pair.afterstate))
    step_size = learner.step_size or learner.forgetting / (learner.forgetting + statistics.visits)
    levels, cost, rate_step, leaving = learner.levels, step.cost - step.price, learner.rate_step, learner.leaving
    values, rates = pointer(_F, learner.values + 8 * levels * pair.afterstate), pointer(_F, learner.rates)
    ahead = pointer(_F, learner.row_values + 8 * after * (levels + 1))
    remembered.afterstate, remembered.after = pair.afterstate, after
    remembered.cost, remembered.discount, remembered.length = cost, discount, length
    td_error = 0.0
    for level in range(levels):
        next_value = ahead[level] if level < levels - 1 else leaving * ahead[level] + (1 - leaving) * ahead[levels]
        target = cost + next_value * discount - rates[level] * length
        rates[level] += rate_step * target  # This keeps the mean of the values at 0.
        td_error = target - values[level]
        values[level] += td_error * step_size

    square = td_error * td_error
    learner.square_error += _AVERAGING_RATE * (square - learner.square_error)
    statistics.visits += 1
    if learner.step_size:
        statistics.variance = learner.square_error / statistics.visits
    else:
        statistics.variance = (1 - step_size) ** 2 * statistics.variance + step_size**2 * square
    unseen = learner.square_error * (UNSEEN_COST / statistics.visits) ** 2
    statistics.bonus = learner.optimism * math.sqrt(statistics.variance + unseen)


@kernel
def learn(frame: int, settings: int, steps: int) -> None:
    """Take this many steps. An episode is learned from its last step to its first, so a cost soon reaches its cause."""
    f, learner = record(FRAME, frame, 0), record(LEARNER, settings, 0)
    row, length = row_of(f, learner.axes, learner.axis_count), 0
    for left in range(steps - 1, -1, -1):
        step = record(STEP, learner.trajectory, length)
        step.row, step.action = row, _explore(f, learner, row)
        set_action(f, learner.actions, step.action)
        advance(f)
        row, length = row_of(f, learner.axes, learner.axis_count), length + 1
        # With levels, the last step of an episode also stands for earlier ones, which have a future.
        step.after = -1 if f.terminated and not learner.horizon else row
        step.cost, step.duration = f.cost, f.duration
        step.price = f.cost - f.failure_cost - f.downtime_cost if learner.has_prices else 0.0
        if f.terminated or f.truncated or length == LONGEST_TRAJECTORY or left == 0:
            for index in range(length - 1, -1, -1):
                _update(
                    learner,
                    record(STEP, learner.trajectory, index),
                    record(REMEMBERED, learner.remembered, left + index),
                )
            length = 0
        if f.terminated or f.truncated:
            begin(f, f.episode + 1)
            row = row_of(f, learner.axes, learner.axis_count)
