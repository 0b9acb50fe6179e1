"""How one component moves over a span, given the number of shocks in it."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from maintgym.model import laws
from maintgym.model.increments import fails_on_touch, increment_cdf, untouched_probability
from maintgym.model.numerics import Floats
from maintgym.model.wear import WearProcess

from .axes import Axis

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(16)


class Transitions:
    """Distributions by (shock count, age, row). Where shocks can be fatal, that case comes after the `counts`."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self._damaged = cache(self._after_damage)

    def transitions(self, duration: float, speed: float, counts: int) -> Floats:
        """The distribution of the next state."""
        axis = self._axis
        if axis.component.stages:
            matrix = laws.stage_matrix(axis.system, axis.component)[:-1, :-1]
            return self._by_row(np.broadcast_to(matrix, (counts, 1, *matrix.shape)), axis.row_distributions)
        return self._by_row(self._means(duration, speed, counts, by_node=True), axis.row_distributions)

    def survival(self, time: float, speed: float, counts: int) -> Floats:
        """The probabilities of working and of having failed at a time inside a step. Stages move only at its end."""
        axis = self._axis
        failed = self._axis.row_distributions[:, -1]
        if axis.component.stages:
            working = np.ones((counts, 1, axis.states - 1, 1))
        else:
            working = self._means(time, speed, counts, by_node=False)
        return self._by_row(working, np.column_stack([1 - failed, failed]))

    def _by_row(self, working: Floats, standing: Floats) -> Floats:
        """Add the shocks' loads, the failed state and the rows. Paused rows stay as they are `standing`."""
        axis = self._axis
        component = self._axis.component
        shocks = self._axis.system.shocks
        counts, ages, nodes, outcomes = working.shape
        intact = 1.0 if component.wear.includes_shocks else 1 - laws.break_chance(component)
        moved = np.zeros((counts + bool(shocks and shocks.fatal), ages, nodes + 1, outcomes + 1))
        moved[:counts, :, :-1, :-1] = working * intact ** np.arange(counts)[:, None, None, None]
        moved[..., -1] = 1 - moved.sum(axis=-1)
        return np.where(axis.paused[:, None], standing, axis.row_distributions @ moved)

    def _means(self, duration: float, speed: float, counts: int, by_node: bool) -> Floats:
        """From each node, the probability of staying below the limit, in all or shared out between the nodes."""
        axis = self._axis
        wear = self._axis.component.wear
        shocks = self._axis.system.shocks
        assert isinstance(wear, WearProcess)
        if shocks and shocks.worn:
            functions = self._functions(by_node)
            return np.array([[_switching(axis, age, duration, functions)[axis.places] for age in axis.ages]])
        damaged = [self._damaged(count if axis.component.shock_damage else 0, by_node) for count in range(counts)]
        means = np.empty((counts, len(axis.ages), len(axis.wear), damaged[0].shape[1]))
        for index, age in enumerate(axis.ages):
            span = speed * ((age + duration) ** wear.power - age**wear.power)
            ends = self._ends(wear, span, len(damaged[0]))
            means[:, index] = [ends @ functions for functions in damaged]
        return means

    def _ends(self, process: WearProcess, span: float, points: int) -> Floats:
        """From each node, the probability that wear alone ends a span at each of so many points of the lattice."""
        axis = self._axis
        lattice = self._axis.lattice
        reach = len(lattice) - 1
        increments = (lattice[1] - lattice[0]) * (np.arange(-reach, points) + 0.5)
        if process.depends_on_wear():
            windows = sliding_window_view(increments, points)[reach - axis.places]
            from_nodes = (partial(increment_cdf, process, span=span, wear=level) for level in axis.wear)
            cdf = np.array(list(map(_cell_means, from_nodes, windows)))
            ends = np.diff(cdf, prepend=0.0)
        else:  # One distribution serves every node.
            cdf = _cell_means(partial(increment_cdf, process, span=span), increments)
            ends = sliding_window_view(np.diff(cdf, prepend=0.0), points)[reach - axis.places]
            ends[:, 0] = cdf[reach - axis.places]
        if fails_on_touch(process):
            ends[:, : reach + 1] *= untouched_probability(process, lattice[-1], axis.wear[:, None], lattice, span)
        return ends

    def _functions(self, by_node: bool) -> Floats:
        return self._axis.basis if by_node else np.ones((len(self._axis.lattice), 1))

    def _after_damage(self, count: int, by_node: bool) -> Floats:
        """The mean of the functions after this many shocks' damage, from each point of the lattice.

        Negative damage can bring back wear that lies over the limit, so for it the lattice goes on.
        """
        axis = self._axis
        damage = self._axis.component.shock_damage
        margin = len(axis.lattice) // 8 if getattr(damage, "allow_negative", False) else 0
        if count == 0:
            functions = np.pad(self._functions(by_node), ((0, margin), (0, 0)))
            functions[len(axis.lattice) - 1] /= 2  # Half of the last cell lies over the limit.
            return functions
        assert damage
        before = np.pad(self._damaged(count - 1, by_node).T, ((0, 0), (margin, 0)), mode="edge")
        edges = (axis.lattice[1] - axis.lattice[0]) * (np.arange(before.shape[1]) - margin + 0.5)
        return _shifted(before, _cell_means(partial(laws.amount_cdf, damage), edges))[
            :, : len(axis.lattice) + margin
        ].T.copy()


def _cell_means(cdf: Callable[[Floats], Floats], middles: Floats) -> Floats:
    """A distribution function's mean over each cell. On the lattice, this keeps the mean of even a tiny jump."""
    means = cdf(middles)
    rises = np.diff(means, prepend=0.0, append=means[-1]) > 0.02
    steep = rises[:-1] | rises[1:]
    if steep.any():
        means[steep] = cdf(middles[steep, None] + (middles[1] - middles[0]) * _GAUSS_POINTS / 2) @ _GAUSS_WEIGHTS / 2
    return means


def _shifted(functions: Floats, cdf: Floats) -> Floats:
    """The means of functions, which are 0 past their end, after a jump whose length in points has this `cdf`."""
    points = functions.shape[1]
    length = fft.next_fast_len(2 * points, real=True)
    kernel = fft.rfft(np.diff(cdf, prepend=0.0), length).conj()
    return fft.irfft(fft.rfft(functions, length) * kernel, length)[:, :points]


def splitting_pieces(rate: float, duration: float) -> int:
    """Into how many pieces `_switching` splits a span with at most this shock rate."""
    return 12 + math.ceil(10 * rate * duration)


def _switching(axis: Axis, age: float, duration: float, functions: Floats) -> Floats:
    """The means at each lattice point under a shock rate that depends on wear, by Strang's splitting."""
    component = axis.component
    lattice = axis.lattice
    shocks = axis.system.shocks
    wear = component.wear
    step = lattice[1] - lattice[0]
    assert shocks and shocks.worn and shocks.rate is not None and isinstance(wear, WearProcess)
    worn = np.clip((lattice - shocks.worn.above) / step + 0.5, 0, 1)
    rates = shocks.rate + (shocks.worn.rate - shocks.rate) * worn
    intact = (1 - shocks.fatal) * (1 - laws.break_chance(component))
    pieces = splitting_pieces(rates.max(), duration)
    edges = lattice - lattice[0] + step / 2
    inside = np.append(np.ones(len(lattice) - 1), 0.5)
    damage = _cell_means(partial(laws.amount_cdf, component.shock_damage), edges) if component.shock_damage else None
    increment = cache(lambda span: _cell_means(partial(increment_cdf, wear, span=span), edges))

    def change(values: Floats) -> Floats:
        hit = values if damage is None or intact == 0 else _shifted(values * inside, damage)
        return rates * duration / (2 * pieces) * (intact * hit - values)

    def shocked(values: Floats) -> Floats:
        return values + change(values + change(values) / 2)

    values = functions.T
    for span in np.diff(np.linspace(age, age + duration, pieces + 1) ** wear.power)[::-1]:
        values = shocked(_shifted(shocked(values) * inside, increment(float(f"{span:.10g}"))))
    return values.T
