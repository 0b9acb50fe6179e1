"""How one component moves over a span, given the number of shocks in it."""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from maintgym.model import WienerWear, laws
from maintgym.model.laws import Floats
from maintgym.model.wear import ContinuousWear

from .axes import Axis


def transitions(axis: Axis, duration: float, speed: float, counts: int) -> Floats:
    """The law of the next state, by (shock count, age, row). After the `counts` comes a fatal shock."""
    if axis.component.stages:
        matrix = laws.stage_matrix(axis.system, axis.component)[:-1, :-1]
        working = np.broadcast_to(matrix, (counts, 1, *matrix.shape))
    else:
        working = _expectations(axis, duration, speed, counts, axis.basis)
    return _by_row(axis, working, axis.row_laws)


def survival(axis: Axis, time: float, speed: float, counts: int) -> Floats:
    """As `transitions`, but with just two outcomes at a time inside a step: working and failed."""
    if axis.component.stages:  # Stages move at the very end.
        working = np.ones((counts, 1, axis.states - 1, 1))
    else:
        working = _expectations(axis, time, speed, counts, np.ones((len(axis.lattice), 1)))
    failed = axis.row_laws[:, -1]
    return _by_row(axis, working, np.column_stack([1 - failed, failed]))


def _by_row(axis: Axis, working: Floats, standing: Floats) -> Floats:
    """Add the loads of the shocks, the failed state and the rows. Paused rows stay as they are `standing`."""
    component, shocks = axis.component, axis.system.shocks
    counts, ages, nodes, outcomes = working.shape
    intact = 1.0 if component.wear.process == "staged" else 1 - laws.break_chance(component)
    moved = np.zeros((counts + bool(shocks and shocks.fatal), ages, nodes + 1, outcomes + 1))
    moved[:counts, :, :-1, :-1] = working * intact ** np.arange(counts)[:, None, None, None]
    moved[..., -1] = 1 - moved.sum(axis=-1)
    return np.where(axis.paused[:, None], standing, axis.row_laws @ moved)


def _expectations(axis: Axis, duration: float, speed: float, counts: int, functions: Floats) -> Floats:
    """The mean of functions on the lattice over the paths that stay below the limit, by (count, age, node)."""
    wear, lattice, shocks = axis.component.wear, axis.lattice, axis.system.shocks
    assert isinstance(wear, ContinuousWear)
    reach, stride = len(lattice) - 1, (len(lattice) - 1) // (len(axis.wear) - 1)
    if shocks and shocks.worn:
        return np.array([[_switching(axis, age, duration, functions)[::stride] for age in axis.ages]])
    means = np.empty((counts, len(axis.ages), len(axis.wear), functions.shape[1]))
    for index, age in enumerate(axis.ages):
        span = speed * ((age + duration) ** wear.power - age**wear.power)
        gains = laws.total_gains(wear, axis.component.shock_damage, span, lattice[1] - lattice[0], reach)
        for count, masses in enumerate(itertools.islice(gains, counts)):
            ends = sliding_window_view(masses, reach + 1)[::-stride].copy()
            ends[:, 0] = np.cumsum(masses)[reach::-stride]
            ends[:, -1] /= 2  # Half of the last cell lies over the limit.
            if isinstance(wear, WienerWear):  # It may have touched the limit on the way.
                room = np.outer(lattice[-1] - axis.wear, lattice[-1] - lattice)
                ends *= -np.expm1(-2 * room / (wear.sigma**2 * span))
            means[count, index] = ends @ functions
    return means


def _switching(axis: Axis, age: float, duration: float, functions: Floats) -> Floats:
    """The means at each lattice point under a shock rate that depends on wear, by Strang's splitting."""
    component, lattice, shocks = axis.component, axis.lattice, axis.system.shocks
    wear, step = component.wear, lattice[1] - lattice[0]
    assert shocks and shocks.worn and shocks.rate is not None and isinstance(wear, ContinuousWear)
    worn = np.clip((lattice - shocks.worn.above) / step + 0.5, 0, 1)
    rates = shocks.rate + (shocks.worn.rate - shocks.rate) * worn
    intact = (1 - shocks.fatal) * (1 - laws.break_chance(component))
    pieces = 12 + math.ceil(10 * rates.max() * duration)
    edges, length = lattice - lattice[0] + step / 2, fft.next_fast_len(2 * len(lattice), real=True)

    def moved(values: Floats, cdf: Floats) -> Floats:
        kernel = fft.rfft(np.diff(cdf, prepend=0.0), length).conj()
        return fft.irfft(fft.rfft(values * inside, length) * kernel, length)[:, : len(lattice)]

    def change(values: Floats) -> Floats:
        hit = values if damage is None or intact == 0 else moved(values, damage)
        return rates * duration / (2 * pieces) * (intact * hit - values)

    def shocked(values: Floats) -> Floats:
        return values + change(values + change(values) / 2)

    inside = np.append(np.ones(len(lattice) - 1), 0.5)
    damage = laws.amount_cdf(component.shock_damage, edges) if component.shock_damage else None
    values = functions.T
    for span in np.diff(np.linspace(age, age + duration, pieces + 1) ** wear.power)[::-1]:
        values = shocked(moved(shocked(values), laws.gain_cdf(wear, edges, span)))
    return values.T
