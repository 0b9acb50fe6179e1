"""A lower bound for the defects family, in which each inspection sets all defects but the largest back to size 0.

That cannot cost more: a planner could keep the real sizes in mind, and replace whenever the real policy would.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammaln, xlogy

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model.defects import DefectSystem
from maintgym.model.increments import evaluate, increment_cdf
from maintgym.model.numerics import Floats, quadrature

from ..bound import Bound
from .renewal import as_score, check_size, least_rate_on_grids, neighbours

_LEVELS = 64
_MOST_COUNTED = 80  # Further defects are forgotten.
_MOST_AGES = 60
_ONSET_POINTS, _DOWNTIME_POINTS = 16, 5
_CERTAIN = 21.0  # A cumulative hazard that one unit in a billion outlives.


class _Step(NamedTuple):
    """A step of one length from one age. An *edge* is the upper end of a level of size.

    Attributes:
        cost: That of the inspection and the time down, by (count, level).
        unshocked: By level, the probability of no fatal shock.
        onsets: By (number, edge), the probability of so many new defects, all below the edge.
        any_onsets: By edge, the probability that all new defects are below it.
    """

    cost: Floats
    unshocked: Floats
    onsets: Floats
    any_onsets: Floats


class LargestDefect:
    """Values by (age, number of defects, size of the largest, rounded down) at an inspection."""

    most_sweeps = 100

    def __init__(self, system: DefectSystem, ages: Floats) -> None:
        self._system, self._ages = system, ages
        self._counts = np.arange(min(system.capacity, _MOST_COUNTED) + 1)[:, None]
        self.shape = (len(ages), len(self._counts), _LEVELS)
        sizes = np.linspace(0, system.limit, _LEVELS + 1)
        self._sizes, self._edges = sizes[:-1], sizes[1:]
        self._lengths = system.timing.step_lengths
        room = self._edges[:, None] - self._sizes
        self._largest = [increment_cdf(system.growth, np.maximum(room, 0), span) * (room > 0) for span in self._lengths]
        self._steps = [[self._step(age, length) for length in self._lengths] for age in ages.tolist()]
        self._later_ages = neighbours(ages, ages[:, None] + self._lengths)

    def _new_below(self, sizes: Floats, age: float, span: float) -> tuple[Floats, float]:
        """The mean number of the defects that start in a span and are below each size at its end, and of all."""
        onsets, counts = self._system.onset_nodes(age, age + span, _ONSET_POINTS)
        return evaluate(self._system.growth, "cdf", sizes[:, None], 0.0, age + span - onsets) @ counts, counts.sum()

    def _unshocked(self, age: float, span: float) -> Floats:
        shocks = self._system.shocks
        if shocks is None:
            return np.ones(_LEVELS)
        expected = np.full(_LEVELS, shocks.expected(age, span))
        if shocks.worn:  # The higher rate counts only from the first inspection that finds the unit worn.
            worn = shocks.worn.rate * span
            expected = np.where(self._sizes > shocks.worn.above, worn, np.minimum(expected, worn))
        return np.exp(-shocks.fatal * expected)

    def _old_below(self, largest: Floats, other: Floats) -> Floats:
        """By count, the probability that all old defects are below a size, from that of the largest and of another."""
        return np.where(self._counts > 0, largest * other ** np.maximum(self._counts - 1, 0), 1.0)

    def _step(self, age: float, length: float) -> _Step:
        system = self._system
        cost = np.full(self.shape[1:], system.costs.inspection)
        for time, weight in zip(*quadrature(0, length, _DOWNTIME_POINTS), strict=True):
            old = increment_cdf(system.growth, system.limit - self._sizes, time)
            below, total = self._new_below(self._edges[-1:], age, time)
            works = self._old_below(old, old[:1]) * np.exp(below - total) * self._unshocked(age, time)
            cost += system.costs.downtime * weight * (1 - works)
        below, total = self._new_below(self._edges, age, length)
        onsets = np.exp(xlogy(self._counts, below) - total - gammaln(self._counts + 1))
        return _Step(cost, self._unshocked(age, length), onsets, np.exp(below - total))

    def _running(self, values: Floats, age: int, choice: int) -> Floats:
        """The cost of a step and the mean value after it, by summing over the edges by parts."""
        step, largest = self._steps[age][choice], self._largest[choice]
        corrective = self._system.costs.corrective
        below, share = (part[age, choice] for part in self._later_ages)
        drops = -np.diff((1 - share) * values[below] + share * values[below + 1], append=corrective)
        padded = np.vstack([drops - drops[-1], np.zeros((len(drops) - 1, _LEVELS))])
        after_onsets = np.einsum("cen,ne->ce", sliding_window_view(padded, len(drops), axis=0), step.onsets)
        after_onsets += step.any_onsets * drops[-1]
        ahead = (self._old_below(np.ones(1), largest[:, 0]) * after_onsets) @ largest
        ahead[0] = after_onsets[0].sum()
        return step.cost + corrective + step.unshocked * ahead

    def sweep(self, values: Floats, rate: float) -> tuple[Floats, float]:
        """See `Cycle`. It goes from the greatest age down, so that one sweep nearly settles the values."""
        values, costs = values.copy(), self._system.costs
        for age in reversed(range(len(self._ages))):
            by_length = [self._running(values, age, choice) - rate * span for choice, span in enumerate(self._lengths)]
            running = np.min(by_length, axis=0)
            # The planner may replace a unit that works where the real one has failed, at the real price.
            values[age] = np.minimum(running, min(costs.preventive, costs.corrective))
            if age == len(self._ages) - 1:  # No real unit gets this old, so its life may as well end.
                values[age] = min(costs.preventive, costs.corrective)
        return values, float(running[0, 0])


def _greatest_age(system: DefectSystem) -> float:
    shocks = system.shocks if system.shocks and not system.shocks.worn else None
    age = min(system.timing.step_lengths)
    while system.expected_failures(age) + (shocks.fatal * shocks.expected(0, age) if shocks else 0) < _CERTAIN:
        age *= 1.1
        if age > 1e4 * max(system.timing.step_lengths):
            raise UnsupportedError(f"a unit of {system.name} can last too many steps for a bound")
    return age


def from_largest_defect(system: DefectSystem, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound on the finer of two grids of ages, less their difference."""
    if system.growth.depends_on_wear():
        raise UnsupportedError(f"the growth of a defect of {system.name} depends on its size, so there is no bound")
    lengths, greatest = system.timing.step_lengths, _greatest_age(system)
    spacing = max(min(lengths), greatest / _MOST_AGES)
    count = int(greatest / spacing) + 2
    steps = 3 * count * len(lengths)
    check_size(system, 5e6 * steps * spacing / min(lengths), 2 * steps * _MOST_COUNTED * _LEVELS, effort, memory)
    coarse, fine = (LargestDefect(system, np.linspace(0, count * spacing, count * parts + 1)) for parts in (1, 2))
    rate = least_rate_on_grids(system, coarse, fine, np.inf, progress)
    replacement = max(system.costs.preventive, system.costs.corrective)
    return Bound(as_score(system, rate, replacement), "only the largest defect keeps its size", proven=False)
