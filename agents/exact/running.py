"""The Bellman update's expectation: the cost of a step and the value after it, from each row of the grid."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from maintgym.model import System, laws
from maintgym.model.consistency import MAX_SHOCKS
from maintgym.model.numerics import Floats, quadrature

from .axes import CUBIC, Axis
from .grid import FIRST, Grid
from .interpolation import along, between, reshaped_along
from .transitions import Transitions

_TAIL = 1e-6

Distribution = Callable[[Transitions, float, float, int], Floats]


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


class StepExpectation:
    """Given the number of shocks the components are independent, so a mean is a mixture of one product per axis."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._system = grid.system
        self._decay = math.log(grid.system.discount) / grid.system.interval
        self._transitions = {axis: Transitions(axis) for axis in grid.axes}
        self._matrices: dict[tuple[float, float], list[Floats]] = {}
        self._shocks: dict[float, tuple[Floats, int]] = {}
        self._outages = {0.0: np.zeros((1 + (grid.system.failures == "announced"), *[1] * (len(grid.rows) - 1)))}

    def run(self, values: Floats | None, duration: float, rate: float = 0.0) -> Floats:
        """By order and row, the cost of a step less `rate` per unit time, plus the discounted `values` after it.

        Without values, the end of the system's life cuts the step short.
        """
        grid = self._grid
        costs = self._system.costs
        discount = math.exp(self._decay * duration)
        length: Floats | float = duration
        if values is None:
            ahead = costs.system_failure * self._down_at(duration) if duration else np.zeros(1)
        else:
            values = self._replace_failed(values) if self._system.corrective == "automatic" else values
            ahead = self._expect(discount * values + self._closing_costs, duration)
        if self._system.failures == "announced" and values is not None:
            lost, sooner = self._outage(duration) * (1 - self._starts_down)
            length = duration - lost
            # All states that are down are worth the same here, and the last one is such a state.
            ahead += sooner * reshaped_along(values.reshape(len(values), -1)[:, -1], 0, values.ndim)
            ahead += costs.downtime * duration * self._starts_down
        elif costs.downtime:
            ahead = ahead + costs.downtime * self._outage(duration)[0]
        ahead = np.broadcast_to(ahead - rate * length if rate else ahead, grid.rows)
        if (spares := self._system.spares) is None:
            return ahead[None]
        following, prices = grid.store.ordering
        holding = spares.holding_cost * reshaped_along(grid.store.stock, 0, ahead.ndim) * length
        return ahead[following] + holding + prices.reshape(*prices.shape, *[1] * (ahead.ndim - 1))

    @cached_property
    def _closing_costs(self) -> Floats:
        """What a whole step pays for the state in which it ends."""
        grid = self._grid
        system = self._system
        costs = system.costs.inspection + system.costs.system_failure * grid.down
        if system.corrective != "automatic":
            return costs
        prices = [system.replacement_cost(unit) for unit in system.units]
        if system.maintenance == "system":
            return costs + (system.costs.setup + prices[0]) * (grid.broken > 0)
        for unit, axis in enumerate(grid.axes):
            costs = costs + prices[unit] * reshaped_along(axis.failed, unit, len(prices))
        return costs + system.costs.setup * (grid.broken > 0)

    def _replace_failed(self, values: Floats) -> Floats:
        grid = self._grid
        all_new = values[:, :1]
        for number, axis in enumerate(grid.axes, FIRST):
            new = axis.at_age_zero(axis.new)[None]
            all_new = along(new, all_new, number)
            if self._system.maintenance != "system":
                values = np.where(reshaped_along(axis.failed, number, values.ndim), along(new, values, number), values)
        least = 1 if self._system.maintenance == "system" else len(grid.axes)
        return np.where(grid.broken >= least, all_new, values)

    @cached_property
    def _speeds(self) -> list[tuple[float, NDArray[np.bool_] | None]]:
        """How fast the wear runs, and in which rows. The first speed holds in all the others."""
        axes = self._grid.axes
        sharing = self._system.load_sharing
        if not sharing:
            return [(1.0, None)]
        broken = self._grid.count([np.tile(axis.row_distributions[:, -1] > 0, len(axis.ages)) for axis in axes])
        return [((len(axes) / (len(axes) - count)) ** sharing, broken == count) for count in range(len(axes))]

    def _distributions(self, distribution: Distribution, duration: float, speed: float) -> list[Floats]:
        if duration not in self._shocks:
            self._shocks[duration] = shock_probabilities(self._grid, duration)
        counts = self._shocks[duration][1]
        found = {
            axis: distribution(transitions, duration, speed, counts) for axis, transitions in self._transitions.items()
        }
        return [found[axis] for axis in self._grid.axes]

    def _mix(self, duration: float, terms: Callable[[float], Iterator[Floats]]) -> Floats:
        """Weigh the `terms` of each speed, one per number of shocks, by their probabilities."""
        result = np.zeros(1)
        for speed, rows in self._speeds:
            total = None
            for count, term in enumerate(terms(speed)):
                term = term * reshaped_along(self._shocks[duration][0][count], 1, term.ndim)
                total = term if total is None else np.add(total, term, out=total)
            assert total is not None
            result = total if rows is None or speed == 1 else np.where(rows, total, result)
        return result

    def _expect(self, values: Floats, duration: float) -> Floats:
        grid = self._grid
        if len(grid.ages) > 1:
            values = along(between(grid.ages, grid.ages + duration, CUBIC), values, 1)
        older = [between(axis.ages, axis.ages + duration, CUBIC) if len(axis.ages) > 1 else None for axis in grid.axes]

        def terms(speed: float) -> Iterator[Floats]:
            if (duration, speed) not in self._matrices:
                self._matrices[duration, speed] = self._distributions(Transitions.transitions, duration, speed)
            for matrices in zip(*self._matrices[duration, speed], strict=True):
                term = values
                for unit, matrix in enumerate(matrices):
                    term = move(grid.axes[unit], matrix, older[unit], term, FIRST + unit)
                yield term

        return self._mix(duration, terms)

    def _down_at(self, time: float) -> Floats:
        """The probability of being down at a time in the step."""

        def terms(speed: float) -> Iterator[Floats]:
            for matrices in zip(*self._distributions(Transitions.survival, time, speed), strict=True):
                term = self._grid.down_patterns[None, None].astype(float)
                for number, matrix in reversed(list(enumerate(matrices, FIRST))):
                    failed = matrix[..., -1].reshape(-1, 1)
                    term = along(np.hstack([1 - failed, failed]), term, number)
                yield term

        return self._mix(time, terms)

    @cached_property
    def _starts_down(self) -> Floats:
        term = self._grid.down.astype(float)
        for unit, axis in enumerate(self._grid.axes):
            term = along(np.tile(axis.row_distributions, (len(axis.ages), 1, 1)), term, unit)
        return term

    def _outage(self, duration: float) -> Floats:
        """The mean time down; and, for announced failures, the weight that the next step gains by coming sooner."""
        if duration not in self._outages:
            start = max(known for known in self._outages if known < duration)
            count = outage_points(self._system, start, duration)
            total = self._outages[start]
            for time, weight in zip(*quadrature(start, duration, count), strict=True):
                weights = weight * np.array([1, -self._decay * math.exp(self._decay * time)])
                total = total + reshaped_along(weights[: len(total)], 0, total.ndim) * self._down_at(time)
            self._outages[duration] = total
        return self._outages[duration]


def move(axis: Axis, matrices: Floats, older: Floats | None, values: Floats, number: int) -> Floats:
    """Apply one component's transitions, and let it grow `older` unless it is paused."""
    if older is None:
        return along(matrices, values, number)
    by_age = values.reshape(math.prod(values.shape[:number]), len(older), -1)
    moved = along(matrices, along(older, by_age, 1).reshape(values.shape), number)
    if not axis.paused.any():
        return moved
    paused = reshaped_along(np.tile(axis.paused, len(older)), number, values.ndim)
    return np.where(paused, along(matrices, values, number), moved)
