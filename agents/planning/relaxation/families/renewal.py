"""The least cost rate of a unit whose every replacement starts afresh, and what that rate implies for other scores."""

import math
from functools import cache
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats, Integers

from ....exact.agent import OVERRUN, WORK, rounded_up

_TOLERANCE = 2e-4
_MOST_LEFT = 0.02
_USUAL_TRIALS = 12


class Cycle(Protocol):
    """The life of one unit, in which each unit of time earns a `rate`."""

    most_sweeps: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its values."""

    def sweep(self, values: Floats, rate: float) -> tuple[Floats, float]:
        """One Bellman update of the net costs to go, and the net cost of a whole life with its replacement."""


def least_rate(system: BaseSystem, cycle: Cycle, most: float, progress: Progress) -> float:
    """The highest rate, up to `most`, at which no policy makes a profit on a life. No policy's cost rate is below it.

    What value iteration has left is taken off, so the result holds however few the sweeps.
    """
    best, start, trials = 0.0, np.full(cycle.shape, 2 * system.cost_scale), 0
    shortest = min(system.timing.step_lengths)

    @cache
    def net_cost(rate: float) -> float:
        nonlocal best, start, trials
        progress(min(trials / _USUAL_TRIALS, 1.0))
        trials += 1
        values, cost, left = start, 0.0, math.inf
        for _ in range(cycle.most_sweeps):
            before = values
            values, cost = cycle.sweep(before, rate)
            if cost < 0:
                return cost
            if (left := float(np.abs(values - before).max()) / shortest) <= _TOLERANCE * rate:
                break
        if rate - left > best:
            best, start = rate - left, values
        return cost if left <= _MOST_LEFT * rate else -cost

    low = high = min(most, system.cost_scale / system.interval)
    while high > 0 and net_cost(high) >= 0 and high < most:
        low, high = high, min(2 * high, most)
    while low > 1e-9 * high and net_cost(low) < 0:
        low, high = low / 2, low
    if low < high and best > 0:
        brentq(net_cost, low, high, xtol=_TOLERANCE * low, disp=False)
    return best


def least_rate_on_grids(system: BaseSystem, coarse: Cycle, fine: Cycle, most: float, progress: Progress) -> float:
    """The `least_rate` on the finer of two grids, less their difference."""
    rough = least_rate(system, coarse, most, lambda share: progress(share / 3))
    rate = least_rate(system, fine, most, lambda share: progress((1 + 2 * share) / 3))
    return max(rate - abs(rate - rough), 0.0)


def check_size(system: BaseSystem, work: float, numbers: float, effort: float, memory: float) -> None:
    """Refuse a bound that takes this much work and holds this many numbers, if that is too much."""
    if (needed := 8 * numbers / 2**30) > memory:
        raise UnsupportedError(
            f"a bound for {system.name} takes {rounded_up(needed)} GiB, and the setting 'memory' allows {memory:g}"
        )
    if work > OVERRUN * WORK * max(effort, 1):
        enough = rounded_up(work / WORK / OVERRUN)
        raise UnsupportedError(f"a bound for {system.name} takes effort = {enough}, not {effort:g}")


def as_score(system: BaseSystem, rate: float, replacement: float) -> float:
    """The bound on the system's own score, if no cost rate is below `rate` and no replacement above `replacement`.

    One more replacement completes the present life, so the steps that start by a time t cost at least
    `rate * t - replacement`. The step that the horizon may cut short is left out.
    """
    if system.criterion == "long-run" or rate == 0:
        return rate
    start, end = replacement / rate, (system.horizon or math.inf) - max(system.timing.step_lengths)
    if end <= start:
        raise UnsupportedError(
            f"the horizon of {system.name} is too short for a bound from its long-run cost: that bound would be 0"
        )
    decay = -math.log(system.discount) / system.interval
    return rate * ((math.exp(-decay * start) - math.exp(-decay * end)) / decay if decay else end - start)


def neighbours(nodes: Floats, points: Floats) -> tuple[Integers, Floats]:
    """For linear interpolation: the node below each point, and the weight of the next. Points beyond are clipped."""
    below = np.clip(np.searchsorted(nodes, points, side="right") - 1, 0, len(nodes) - 2)
    return below, np.clip((points - nodes[below]) / (nodes[below + 1] - nodes[below]), 0.0, 1.0)
