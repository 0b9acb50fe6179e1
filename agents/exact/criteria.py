"""Dynamic programming for each criterion: backward induction, and the fixed point of a continuing task."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import Progress
from maintgym.engine.api import slowness
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats, quadrature

from .reach import time_unit

MAX_SWEEPS = 5000
CUT_POINTS = 8
"""The quadrature points for the time at which a random life ends inside a step."""

_ANDERSON_MEMORY = 8
_MOST_PERIODS = 100
_NEARLY = 1 - 1e-9


class OutOfEffortError(UnsupportedError):
    """Value iteration needs more sweeps than the setting `effort` allows."""


class Model(Protocol):
    """A step in two halves. A *table* has the cost to go once the actions are done, for each plan."""

    system: BaseSystem
    shape: tuple[int, ...]
    durations: tuple[float, ...]

    def run(self, values: Floats | None, duration: float, rate: float = 0.0) -> Floats:
        """The table of a step less `rate` per unit time. Without values after it, the step is cut short."""

    def decide(self, table: Floats) -> Floats:
        """The value of each state."""

    def at_start(self, values: Floats) -> float:
        """The mean value at the start of an episode."""


@dataclass(frozen=True)
class Solution:
    """The least cost, how far the iteration may be from it, and the values and tables (one per time) behind it."""

    cost: float
    error: float
    sweeps: int
    values: Floats
    tables: NDArray[np.floating] | None


def calendar(system: BaseSystem) -> tuple[float, int]:
    """The spacing and the number of the times at which decisions can fall. A continuing task has just one."""
    if not system.terminates:
        return math.inf, 1
    unit = time_unit(system)
    if life := system.timing.random_life:
        return unit, math.ceil(life.scipy().isf(1e-7) / unit)
    return unit, math.ceil(system.episode_time / unit * _NEARLY) + system.timing.final_visit


def time_slots(system: BaseSystem, time: Floats) -> NDArray[np.int64]:
    """Which table holds at each time."""
    unit, count = calendar(system)
    slots = np.clip(np.rint(time / unit), 0, count - 1).astype(np.int64)
    if system.timing.final_visit:
        return np.where(time >= system.episode_time * (1 - 1e-7), count - 1, np.minimum(slots, count - 2))
    return slots


def backward_induction(model: Model, keep: type | None, progress: Progress) -> Solution:
    """Solve a task that ends. The tables are kept in the number type `keep`, if there is one."""
    system = model.system
    unit, count = calendar(system)
    life = system.timing.random_life
    final = system.timing.final_visit
    distribution = life and life.scipy()
    horizon = system.horizon or math.inf
    later: dict[int, Floats] = {}
    tables: NDArray[np.floating] | None = None
    nothing = np.zeros(model.shape)
    cut = {}

    def step(slot: int, length: float) -> Floats:
        time = slot * unit
        if (time + length) * _NEARLY > horizon:
            return model.run(None, 0.0 if final and slot == count - 1 else round(horizon - time, 12))
        whole = model.run(later.get(slot + round(length / unit), nothing), length)
        if not distribution:
            return whole
        ends, weights = quadrature(0, length, CUT_POINTS)
        if length not in cut:
            cut[length] = np.array([model.run(None, end) for end in ends])
        lasts = distribution.sf(time + length) / distribution.sf(time)
        weights = weights * distribution.pdf(time + ends) + 1e-300
        return lasts * whole + np.tensordot((1 - lasts) * weights / weights.sum(), cut[length], 1)

    for slot in reversed(range(count)):
        table = np.concatenate([step(slot, length) for length in model.durations])
        later[slot] = model.decide(table)
        later.pop(slot + round(max(model.durations) / unit), None)
        if keep:
            tables = np.empty((count, *table.shape), keep) if tables is None else tables
            tables[slot] = table
        progress(1 - slot / count)
    return Solution(model.at_start(later[0]), 0.0, count, later[0], tables)


def fixed_point(
    model: Model,
    keep: type | None,
    tolerance: float,
    guess: Floats | None = None,
    most_sweeps: float = math.inf,
    period: int = 1,
    progress: Progress = lambda share: None,
) -> Solution:
    """Solve a continuing task, by value iteration with Anderson's acceleration, to a relative `tolerance`.

    In the long run the values are relative, with their level set so that the start's is the cost of the longest
    step. The error is the usual bound from the largest change of any value. It gives up after `most_sweeps`.
    A task whose states recur only after multiples of a `period` is accelerated once in each period.
    The error falls about geometrically, so progress is the share of its digits that have gone.
    """
    system = model.system
    longest = max(model.durations)
    shortest = min(model.durations)
    long_run = system.criterion == "long-run"
    weight = shortest if long_run else 1 - system.discount ** (shortest / system.interval)
    values = np.zeros(model.shape) if guess is None else guess
    mixer = _Anderson(values.size, damping=0.7 if long_run else 1.0) if period == 1 else _Periodic(values.size, period)
    limit = MAX_SWEEPS * slowness(system) + _MOST_PERIODS * (period - 1)  # A sweep looks one step further ahead.
    largest = share = 0.0
    for sweep in range(1, limit + 1):
        rate = model.at_start(values) / longest if long_run else 0.0
        table = np.concatenate([model.run(values, length, rate) for length in model.durations])
        change = model.decide(table) - values
        cost = rate if long_run else model.at_start(values)
        error = float(np.abs(change).max()) / weight
        allowed = tolerance * abs(cost) + 1e-14 * (np.abs(values).max() + system.cost_scale) / weight
        if error <= allowed:
            return Solution(cost, error, sweep, values, table[None].astype(keep) if keep else None)
        if sweep >= most_sweeps:
            raise OutOfEffortError(
                f"value iteration on {system.name} has not settled in the {sweep:,} sweeps that 'effort' allows: "
                "raise it; 'relaxation' may give a lower bound"
            )
        largest = max(largest, error)
        share = max(share, math.log(largest / error) / math.log(largest / allowed))
        progress(share)
        values = mixer.next(values.ravel(), change.ravel()).reshape(model.shape)
    raise UnsupportedError(
        f"value iteration did not converge in {limit:,} sweeps. This can happen if the long-run cost depends on "
        "the starting state: give the system a 'horizon' or a 'discount'"
    )


class _Periodic:
    """Plain steps for one period, and then Anderson's step towards their mean.

    An error that goes round with the period never fades under plain steps, and damping would take of the order of
    period ** 2 sweeps. But its mean over a period is 0.
    """

    def __init__(self, size: int, period: int) -> None:
        self._period = period
        self._mixer = _Anderson(size, damping=1.0)
        self._count = 0
        self._first = self._total = np.empty(0)

    def next(self, values: Floats, change: Floats) -> Floats:
        if self._count == 0:
            self._first, self._total = values, np.zeros(len(values))
        target = values + change
        self._total += target - self._first
        self._count = (self._count + 1) % self._period
        return target if self._count else self._mixer.next(self._first, self._total / self._period)


class _Anderson:
    """Steps to the mix of the last few iterates whose change is least, and plain steps while that does not pay."""

    def __init__(self, size: int, damping: float) -> None:
        self._targets, self._changes = np.empty((2, _ANDERSON_MEMORY, size))
        self._products = np.zeros((_ANDERSON_MEMORY, _ANDERSON_MEMORY))
        self._damping = damping
        self._count = 0
        self._plain = 0
        self._patience = 2
        self._least = math.inf
        self._since = 0
        self._fallback = np.empty(0)

    def next(self, values: Floats, change: Floats) -> Floats:
        target = values + self._damping * change
        size = float(change @ change)
        if self._plain:
            self._plain -= 1
            return target
        self._since += 1
        if size < 0.99 * self._least:
            self._least = size
            self._since = 0
            self._fallback = target
        elif self._since > 2 * _ANDERSON_MEMORY or size > 1e4 * self._least:
            self._patience *= 2
            self._count, self._plain, self._least = 0, self._patience, math.inf
            return self._fallback
        slot = self._count % _ANDERSON_MEMORY
        self._count = self._count + 1
        used = min(self._count, _ANDERSON_MEMORY)
        self._targets[slot] = target
        self._changes[slot] = change
        self._products[slot, :used] = self._products[:used, slot] = self._changes[:used] @ change
        products = self._products[:used, :used]
        shares = np.linalg.solve(products + 1e-10 * np.diag(products.diagonal()), np.ones(used))
        return shares / shares.sum() @ self._targets[:used]
