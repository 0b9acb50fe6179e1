"""Means over the wear and the shocks of one step, from each row of the grid."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from scipy import special

from maintgym.model import System, laws
from maintgym.model.consistency import MAX_SHOCKS
from maintgym.model.numerics import Floats, quadrature

from .axes import Axis
from .conditions import Pace
from .coupling import Means
from .grid import Grid
from .interpolation import CUBIC, along, between, reshaped_along
from .transitions import Transitions

_TAIL = 1e-6


def shock_probabilities(grid: Grid, duration: float) -> tuple[Floats, int]:
    """By system age, the probabilities of 0, 1, ... shocks and then of a fatal one; and how many counts there are."""
    shocks = grid.system.shocks
    if shocks is None:
        return np.ones((1, 1)), 1
    means = np.array([0.0 if shocks.worn else shocks.expected(age, duration) for age in grid.ages.tolist()])
    survives = np.exp(-shocks.fatal * means)
    entries = [entry for entry in grid.system.components if not entry.wear.includes_shocks]
    felt = any(entry.shock_damage or entry.shock_load for entry in entries)
    means = np.minimum(means * (1 - shocks.fatal), MAX_SHOCKS) * felt
    most = means[survives > _TAIL].max(initial=0.0)
    counts = np.arange(len(laws.shock_counts(most, _TAIL * min(most, 1))))[:, None]
    probabilities = np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))
    probabilities[-1] += 1 - probabilities.sum(axis=0)
    rows = [probabilities * survives]
    if shocks.fatal:
        rows.append(1 - survives)
    return np.vstack(rows), len(counts)


def outage_points(system: System, start: float, end: float) -> int:
    """The number of quadrature points for the time down between two times in a step."""
    return min(3 + math.ceil(13 * (end - start) / min(end, system.interval)), 32)


class Expectation:
    """Given the number of shocks the components are independent, so a mean is a mixture of one product per axis.

    It holds for one `speed` of the environment.
    """

    def __init__(self, grid: Grid, coupling: Means, transitions: dict[Axis, Transitions], speed: float) -> None:
        self._grid = grid
        self._system = grid.system
        self._coupling = coupling
        self._transitions = transitions
        self._speed = speed
        self._matrices: dict[float, dict[Axis, list[Floats]]] = {}
        self._older: dict[float, dict[Axis, Floats]] = {}
        self._shocks: dict[float, tuple[Floats, int]] = {}
        self._repairs: dict[float, Floats] = {}
        self._outages = {0.0: np.zeros((1 + (grid.system.failures == "announced"), *[1] * (len(grid.rows) - 1)))}

    def _by_pace(self, axis: Axis, compute: Callable[[Pace], Floats]) -> list[Floats]:
        """A result for each pace of one kind of component. Between many speeds of a clock it is interpolated."""
        paces = [pace._replace(speed=self._speed * pace.speed) for pace in self._coupling.paces[axis]]
        clocks = np.array([pace.clock for pace in paces if not pace.waits])
        if axis.component.stages or len(clocks) <= max(axis.levels, len(self._grid.axes)) or not self._speed:
            return [compute(pace) for pace in paces]
        nodes = np.linspace(clocks.min(), clocks.max(), axis.levels)
        at_nodes = np.array([compute(Pace(clock)) for clock in nodes.tolist()])
        results = iter(np.tensordot(between(nodes, clocks, CUBIC), at_nodes, 1))
        return [compute(pace) if pace.waits else next(results) for pace in paces]

    def _distributions(self, method: Callable[..., Floats], duration: float) -> dict[Axis, list[Floats]]:
        if duration not in self._shocks:
            self._shocks[duration] = shock_probabilities(self._grid, duration)
        counts = self._shocks[duration][1]
        each = self._transitions.items()
        return {axis: self._by_pace(axis, partial(method, own, duration, counts)) for axis, own in each}

    def _mix(self, duration: float, values: Floats, move: Callable[[int, int, int, Floats, int], Floats]) -> Floats:
        """Weigh the means for each number of shocks, which `move` takes first, by their probabilities."""
        total = None
        values = values.astype(self._coupling.number_type, copy=False)
        for count, probabilities in enumerate(self._shocks[duration][0].astype(values.dtype)):
            term = self._coupling.mean(values, partial(move, count)) * reshaped_along(probabilities, 1, values.ndim)
            total = term if total is None else np.add(total, term, out=total)
        assert total is not None
        return total

    def after(self, values: Floats, duration: float) -> Floats:
        """The mean of the values of the states at the end of a step."""
        grid, paces = self._grid, self._coupling.paces
        if len(grid.ages) > 1:
            values = along(between(grid.ages, grid.ages + duration, CUBIC), values, 1)
        if duration not in self._matrices:
            self._matrices[duration] = self._distributions(Transitions.transitions, duration)
            aged = (axis for axis in paces if len(axis.ages) > 1)
            self._older[duration] = {axis: between(axis.ages, axis.ages + duration, CUBIC) for axis in aged}
        matrices, older = self._matrices[duration], self._older[duration]

        def one_axis(count: int, unit: int, pace: int, term: Floats, place: int) -> Floats:
            axis = grid.axes[unit]
            ageing = None if paces[axis][pace].waits else older.get(axis)
            return move(axis, matrices[axis][pace][count], ageing, term, place)

        return self._mix(duration, values, one_axis)

    def of_failures(self, pattern: Floats, time: float, with_work: bool = False) -> Floats:
        """The mean, at a time in the step, of a function with one axis of (working, failed) for each component.

        `with_work` counts a component that is out of service as failed.
        """
        survival = self._distributions(Transitions.survival, time)

        def one_axis(count: int, unit: int, pace: int, term: Floats, place: int) -> Floats:
            axis = self._grid.axes[unit]
            matrix = survival[axis][pace][count]
            if with_work:
                matrix = np.where(axis.out_of_service[:, None], [0.0, 1.0], matrix)
            return along(matrix.reshape(-1, 2), term, place)

        return self._mix(time, pattern[None, None].astype(float), one_axis)

    @cached_property
    def _outage_pattern(self) -> Floats:
        """What is integrated over a step: the rate of downtime costs; for announced failures, being down."""
        grid = self._grid
        if self._system.failures == "announced":
            return grid.down_patterns.astype(float)
        own = grid.total([np.array([0.0, unit.downtime_cost]) for unit in self._system.units])
        return self._system.costs.downtime * grid.down_patterns + own

    def outage(self, duration: float) -> Floats:
        """The mean cost of downtime, as an array of one entry.

        For announced failures: the time that the step loses, and the weight that the next one gains by coming sooner.
        """
        if duration not in self._outages:
            start = max(known for known in self._outages if known < duration)
            total = self._outages[start]
            for time, weights in self._outage_rule(start, duration):
                rate = self.of_failures(self._outage_pattern, time, with_work=True)
                total = total + reshaped_along(weights[: len(total)], 0, total.ndim) * rate
            self._outages[duration] = total
        return self._outages[duration]

    def _outage_rule(self, start: float, end: float) -> Iterator[tuple[float, Floats]]:
        decay = math.log(self._system.discount) / self._system.interval
        for time, weight in zip(*quadrature(start, end, outage_points(self._system, start, end)), strict=True):
            yield time, weight * np.array([1, -decay * math.exp(decay * time)])

    def minimal_repair_cost(self, duration: float) -> Floats:
        """The mean cost of the failures that are mended at once."""
        if duration not in self._repairs:
            total = np.zeros(1)
            for unit, axis in enumerate(self._grid.axes):
                if price := axis.component.minimal_repair_cost:
                    counts = partial(self._transitions[axis].minimal_repairs, duration, self._grid.ages)
                    total = total + price * self._coupling.by_row(unit, np.array(self._by_pace(axis, counts)))
            self._repairs[duration] = total
        return self._repairs[duration]


def move(axis: Axis, matrices: Floats, older: Floats | None, values: Floats, place: int) -> Floats:
    """Apply one component's transitions, and let it grow `older` unless it is paused."""
    if older is None:
        return along(matrices, values, place)
    by_age = values.reshape(math.prod(values.shape[:place]), len(older), -1)
    moved = along(matrices, along(older, by_age, 1).reshape(values.shape), place)
    if not axis.paused.any():
        return moved
    paused = reshaped_along(np.tile(axis.paused, len(older)), place, values.ndim)
    return np.where(paused, along(matrices, values, place), moved)
