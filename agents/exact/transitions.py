"""How one component moves over a span, given the number of shocks in it."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from maintgym.model import laws
from maintgym.model.increments import fails_on_touch, increment_cdf, untouched_probability
from maintgym.model.numerics import Floats
from maintgym.model.wear import WearProcess

from .axes import Axis
from .conditions import Flags, Pace, Stages, WearLevels
from .lives import Ages

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(16)
_TAIL_CELLS = 64
_MEAN_JUMP_WITHIN = 1e-4


class Transitions:
    """Distributions by (shock count, age, row). Where shocks can be fatal, that case comes after the `counts`."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self._wear = _ContinuousWear(axis) if isinstance(axis.conditions, WearLevels) else None

    def transitions(self, duration: float, counts: int, pace: Pace) -> Floats:
        """The distribution of the next state."""
        axis, conditions = self._axis, self._axis.conditions
        working, from_failed = len(conditions.wear), conditions.moves_from_failed()
        result = self._for_each_case(axis.standing_still, counts)
        for rows, own in self._running(pace):
            moved = self._with_shock_loads(self._moves(duration, counts, own), counts)
            before = axis.row_conditions[rows]
            result[:, :, rows, : conditions.size] = before[:, :working] @ moved + before[:, working:] @ from_failed
        return result

    def survival(self, time: float, counts: int, pace: Pace) -> Floats:
        """The probabilities of working and of having failed at a time inside a step. Stages move only at its end."""
        axis, conditions = self._axis, self._axis.conditions
        working = self._for_each_case(1 - axis.row_failed, counts)
        for rows, own in self._running(pace):
            if self._wear:
                lasts = self._wear.means(time, own.clock, counts, by_node=False)
            elif isinstance(conditions, Ages):
                lasts = conditions.lasts(own.clock * time)[None, None, :, None]
            else:
                lasts = np.ones((1, 1, len(conditions.wear), 1))
            before = axis.row_conditions[rows, : len(conditions.wear)]
            working[:, :, rows] = self._with_shock_loads(lasts, counts)[..., 0] @ before.T
        return np.stack([working, 1 - working], axis=-1)

    def minimal_repairs(self, duration: float, system_ages: Floats, pace: Pace) -> Floats:
        """By system age and row, the mean number of failures of a life that are mended at once."""
        axis, conditions = self._axis, self._axis.conditions
        assert isinstance(conditions, Ages)
        repairs = np.zeros((len(system_ages), axis.rows))
        for rows, own in self._running(pace):
            repairs[:, rows] = conditions.minimal_repairs(duration, own, system_ages) @ axis.row_conditions[rows].T
        return repairs

    def _running(self, pace: Pace) -> Iterator[tuple[Flags, Pace]]:
        """The rows that wear, by the pace that they have with their action's speed."""
        axis = self._axis
        for speed in () if pace.waits else np.unique(axis.speeds[~axis.paused]).tolist():
            yield ~axis.paused & (axis.speeds == speed), pace._replace(speed=speed * pace.speed)

    def _moves(self, duration: float, counts: int, pace: Pace) -> Floats:
        """From each working node, the probability of each node but the last, if no shock's load breaks it."""
        conditions = self._axis.conditions
        if isinstance(conditions, Stages):
            return conditions.moves(self._axis.ages, pace)[None]
        if isinstance(conditions, Ages):
            return conditions.moves(pace.clock * duration)[None, None]
        assert self._wear
        return self._wear.means(duration, pace.clock, counts, by_node=True)

    def _for_each_case(self, by_row: Floats, counts: int) -> Floats:
        shocks = self._axis.system.shocks
        cases = counts + bool(shocks and shocks.fatal), len(self._axis.ages)
        return np.broadcast_to(by_row, (*cases, *by_row.shape)).copy()

    def _with_shock_loads(self, outcomes: Floats, counts: int) -> Floats:
        """Let the shocks' loads break the component, and add a last outcome, failed, which takes what is left."""
        component = self._axis.component
        intact = 1.0 if component.wear.includes_shocks else 1 - laws.break_chance(component)
        moved = self._for_each_case(np.zeros((outcomes.shape[2], outcomes.shape[3] + 1)), counts)
        moved[:counts, ..., :-1] = outcomes * intact ** np.arange(counts)[:, None, None, None]
        moved[..., -1] = 1 - moved.sum(axis=-1)
        return moved


class _ContinuousWear:
    """The sum of a component's increment of wear and its shocks' damage."""

    def __init__(self, axis: Axis) -> None:
        assert isinstance(axis.conditions, WearLevels)
        self._levels = axis.conditions
        self._ages = axis.ages
        self._damaged = cache(self._after_damage)

    def means(self, duration: float, speed: float, counts: int, by_node: bool) -> Floats:
        """From each node, the probability of staying below the limit, in all or shared out between the nodes."""
        levels = self._levels
        wear = self._levels.component.wear
        shocks = self._levels.system.shocks
        assert isinstance(wear, WearProcess)
        if shocks and shocks.worn:
            functions = self._functions(by_node)
            by_age = [_switching(levels, age, duration, functions, speed)[levels.places] for age in self._ages]
            return np.array([by_age])
        damaged = [self._damaged(count if levels.component.shock_damage else 0, by_node) for count in range(counts)]
        means = np.empty((counts, len(self._ages), len(levels.wear), damaged[0].shape[1]))
        for index, age in enumerate(self._ages):
            span = speed * ((age + duration) ** wear.power - age**wear.power)
            ends = self._ends(wear, span, len(damaged[0]))
            means[:, index] = [ends @ functions for functions in damaged]
        return means

    def _ends(self, process: WearProcess, span: float, points: int) -> Floats:
        """From each node, the probability that wear alone ends a span at each of so many points of the lattice."""
        levels = self._levels
        lattice = self._levels.lattice
        reach = len(lattice) - 1
        increments = (lattice[1] - lattice[0]) * (np.arange(-reach, points) + 0.5)
        if process.depends_on_wear():
            windows = sliding_window_view(increments, points)[reach - levels.places]
            from_nodes = (partial(increment_cdf, process, span=span, wear=level) for level in levels.wear)
            cdf = np.array(list(map(_cell_means, from_nodes, windows)))
            ends = np.diff(cdf, prepend=0.0)
        else:  # One distribution serves every node.
            cdf = _cell_means(partial(increment_cdf, process, span=span), increments)
            ends = sliding_window_view(np.diff(cdf, prepend=0.0), points)[reach - levels.places]
            ends[:, 0] = cdf[reach - levels.places]
        if fails_on_touch(process) and span > 0:
            ends[:, : reach + 1] *= untouched_probability(process, lattice[-1], levels.wear[:, None], lattice, span)
        return ends

    def _functions(self, by_node: bool) -> Floats:
        return self._levels.basis if by_node else np.ones((len(self._levels.lattice), 1))

    def _after_damage(self, count: int, by_node: bool) -> Floats:
        """The mean of the functions after this many shocks' damage, from each point of the lattice.

        Negative damage can bring back wear that lies over the limit, so for it the lattice goes on.
        """
        levels = self._levels
        damage = self._levels.component.shock_damage
        margin = len(levels.lattice) // 8 if getattr(damage, "allow_negative", False) else 0
        if count == 0:
            functions = np.pad(self._functions(by_node), ((0, margin), (0, 0)))
            functions[len(levels.lattice) - 1] /= 2  # Half of the last cell lies over the limit.
            return functions
        assert damage
        before = np.pad(self._damaged(count - 1, by_node).T, ((0, 0), (margin, 0)), mode="edge")
        edges = (levels.lattice[1] - levels.lattice[0]) * (np.arange(before.shape[1]) - margin + 0.5)
        return _shifted(before, _cell_means(partial(laws.amount_cdf, damage), edges))[
            :, : len(levels.lattice) + margin
        ].T.copy()


def _cell_means(cdf: Callable[[Floats], Floats], middles: Floats) -> Floats:
    """A distribution function's mean over each cell. On the lattice, this keeps the mean of even a tiny jump."""
    means = cdf(middles)
    rises = np.diff(means, prepend=0.0, append=means[-1])
    steep = np.maximum(rises[:-1], rises[1:]) > 0.02
    if rises.max() > 0.5:
        # Most jumps are smaller than a cell. The mean jump then comes from a thin tail, which is strongly curved
        # although it rises little, and an error in it adds up over the many steps of a life.
        tail = slice(rises.argmax(), None)
        midpoint_error = abs(np.diff(rises)[tail][~steep[tail]].sum()) / 24
        if midpoint_error > _MEAN_JUMP_WITHIN * (1 - means[tail]).sum():
            steep[tail][:_TAIL_CELLS] = True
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


def _switching(levels: WearLevels, age: float, duration: float, functions: Floats, speed: float) -> Floats:
    """The means at each lattice point under a shock rate that depends on wear, by Strang's splitting."""
    component = levels.component
    lattice = levels.lattice
    shocks = levels.system.shocks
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
    for span in speed * np.diff(np.linspace(age, age + duration, pieces + 1) ** wear.power)[::-1]:
        values = shocked(_shifted(shocked(values) * inside, increment(float(f"{span:.10g}"))))
    return values.T
