"""The exact optimum of a random-threshold system.

With a renewed margin, what a visit finds says nothing about later periods, so the best policy is a schedule.
It is found by backward induction over the periods of one cycle, on a grid of ages.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from maintgym.analysis.reliability.cycles import period_means, schedule_cost
from maintgym.benchmark import TrainedPolicy
from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import Exponential, Gamma, RandomThresholdSystem
from maintgym.model.features import check_supported
from maintgym.model.numerics import Floats

MAX_ENTRIES = 3_000_000

_POINTS_PER_PERIOD = 48

# What one length of period takes for each pair of a count of periods and an age, in the unit of `work.py`.
_WORK_PER_PAIR = 1500
_NUMBERS_PER_PAIR = 250
_INTEGRATING = 3e8  # A damage whose Laplace transform has no formula.


def _ages(system: RandomThresholdSystem, points: int) -> Floats:
    return np.linspace(0, system.max_periods * max(system.lengths), points)


class SchedulePolicy(TrainedPolicy):
    """The cheapest action by a table of costs to go: (periods, age, joint action)."""

    kind = "schedule"
    system: RandomThresholdSystem

    def __init__(self, system: RandomThresholdSystem, table: Floats, info: Any = None) -> None:
        super().__init__(system, info)
        self._table = table

    def _values(self, periods: NDArray[np.int64], ages: Floats) -> Floats:
        points = self._table.shape[1]
        place = np.minimum(ages / _ages(self.system, points)[1], points - 1)
        below = np.minimum(place.astype(np.int64), points - 2)
        share = (place - below)[:, None]
        values = (1 - share) * self._table[periods, below] + share * self._table[periods, below + 1]
        options = len(self.system.lengths)
        values[periods == 0, options:] = values[periods == self.system.max_periods, :options] = np.inf
        return values

    def action_values(self, observations: NDArray[np.float32], time: Any = None) -> Floats:
        """The cost to go of each joint action, in money; in the long run, relative to a replacement."""
        seen = np.atleast_2d(observations)
        return self._values(self.system.periods_of(seen), self.system.ages_of(seen))

    def act(self, observations: NDArray[np.float32], time: NDArray[np.float64]) -> NDArray[np.int64]:
        return self.best_actions(observations, time)

    def best_actions(self, observations: NDArray[np.float32], time: Floats) -> NDArray[np.int64]:
        """An action of least cost to go for each row of a batch of observations."""
        best = [self.action_values(batch).argmin(axis=1) for batch in self._batches(observations)]
        return self.system.layout.decode(np.concatenate(best))

    def cost_to_go(self, observations: NDArray[np.float32], time: Floats, actions: NDArray[np.int64]) -> Floats:
        """The cost to go of one action for each row of a batch of observations."""
        batches = zip(self._batches(observations), self._batches(self.system.layout.encode(actions)), strict=True)
        return np.concatenate([self.action_values(seen)[np.arange(len(seen)), joint] for seen, joint in batches])

    def _batches(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        """Runs of rows whose values of all actions fit the processor's cache."""
        return np.array_split(rows, 1 + len(rows) * self.system.layout.joint_actions // 2**18)

    def schedule(self) -> list[float]:
        """The lengths of the first cycle's periods."""
        lengths: list[float] = []
        while True:
            best = int(self._values(np.array([len(lengths)]), np.array([sum(lengths)])).argmin())
            if best >= len(self.system.lengths):
                return lengths
            lengths.append(self.system.lengths[best])

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"table": self._table}

    @classmethod
    def from_arrays(cls, system: Any, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        table = np.asarray(arrays["table"], dtype=float)
        check_supported(system, {"random-threshold", "intervals", "shocks"}, "a schedule")
        fits = table.ndim == 3 and table.shape[1] > 1
        if not fits or table.shape[::2] != (system.max_periods + 1, system.layout.joint_actions):
            raise ValueError("its table does not fit the system")
        if not np.isfinite(table).all():
            raise ValueError("its table holds numbers that are not finite")
        return cls(system, table, info)


def _induct(system: RandomThresholdSystem, ages: Floats, running: Floats) -> tuple[float, Floats]:
    """The optimum and the costs to go, from each period's mean cost: (lifts, age, length)."""
    lengths = np.array(system.lengths)
    discounted = system.discount < 1

    def step(job: Any, costs: Floats, start: Any, later: Floats, rate: float) -> Floats:
        time = lengths + (job.duration if job else 0.0)
        onward = system.discount ** (time / system.interval) * np.interp(start + lengths, ages, later)
        return (job.cost if job else 0.0) + costs - rate * time + onward

    def table_for(unknown: float) -> Floats:
        """The unknown is a replacement's discounted cost to go, or else the cost per unit time."""
        rate, renewal = (0.0, unknown) if discounted else (unknown, 0.0)
        table = np.zeros((len(running) + 1, len(ages), 2, len(lengths)))
        later = np.full(len(ages), renewal)
        for periods in range(len(running) - 1, 0, -1):
            table[periods, :, 0] = step(system.maintenance, running[periods], ages[:, None], later, rate)
            later = np.minimum(table[periods, :, 0].min(axis=1), renewal)
        table[0, :, 0] = step(None, running[0, 0], 0.0, later, rate)
        table[:, :, 1] = step(system.replacement, running[0, 0], 0.0, later, rate)
        return table

    # Replacing after every period bounds the unknown.
    time = lengths[0] + system.replacement.duration
    per = 1 - system.discount ** (time / system.interval) if discounted else time
    most = 1.01 * (system.replacement.cost + running[0, 0, 0]) / per + 1e-9
    found = optimize.brentq(lambda x: table_for(x)[0, 0, 1].min() - x * discounted, -1e-9, most)
    table = table_for(found)
    return (float(table[0, 0, 0].min()) if discounted else found), table.reshape(*table.shape[:2], -1)


def solve(system: RandomThresholdSystem, agent: Any, progress: Progress) -> SchedulePolicy:
    """The optimal policy. `info["schedule"]` holds the lengths of its periods."""
    if system.horizon:
        raise UnsupportedError("the best schedule can be found only for continuing tasks: remove the 'horizon'")
    if system.threshold != "renewed":
        raise UnsupportedError("a fixed threshold is hidden state, which the optimum would have to infer")
    ages = _ages(system, system.max_periods * _POINTS_PER_PERIOD + 1)
    depth = system.max_periods
    if depth * len(ages) * len(system.lengths) > MAX_ENTRIES:
        raise UnsupportedError(
            f"the table would have more than the limit of {MAX_ENTRIES:,} entries: "
            "lower 'max_periods' or give fewer 'intervals'"
        )
    pairs = depth * len(ages)
    agent.check_memory(system, 8 * pairs * (_NUMBERS_PER_PAIR + 6 * len(system.lengths)))
    integrated = system.shocks and not isinstance(system.shocks.damage, Exponential | Gamma)
    agent.check_effort(system, len(system.lengths) * (pairs * _WORK_PER_PAIR + _INTEGRATING * bool(integrated)))
    running = np.zeros((depth, len(ages), len(system.lengths)))
    for index, length in enumerate(system.lengths):
        running[..., index] = period_means(system, ages, np.arange(depth)[:, None], length).cost(system)
        progress((index + 1) / len(system.lengths))
    optimum, table = _induct(system, ages, running)
    error = abs(optimum - _induct(system, ages[::2], running[:, ::2])[0])
    policy = SchedulePolicy(system, table)
    schedule = policy.schedule()
    if len(schedule) == depth:
        raise UnsupportedError(f"the best cycle has at least {depth} periods: raise 'max_periods'")
    if system.discount == 1:
        optimum = schedule_cost(system, schedule).cost
    policy.info.update(optimum=optimum, optimum_error=error, exact=False, schedule=schedule)
    return policy
