"""The law of a component's wear over a span, from distribution functions.

Nothing here samples, so the solvers and formulas built on it check the simulator by an independent route.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, special

from maintgym.model.distributions import Law, Normal
from maintgym.model.numerics import Floats
from maintgym.model.parts import Component
from maintgym.model.system import System
from maintgym.model.wear import ContinuousWear, GammaWear, MarkovWear, StagedWear, WienerWear

# Sums of wear and damage are convolved on a lattice with about this many points up to the limit.
LATTICE = 4096


def gain_cdf(wear: ContinuousWear, gain: Floats, span: float, size: float | None = None) -> Floats:
    """The chance of gaining at most `gain` while the process's clock advances by `span`."""
    size, other = wear.parameters[0] if size is None else size, wear.parameters[1]
    if span <= 0:
        return (gain >= 0).astype(float)
    if isinstance(wear, WienerWear):
        return special.ndtr((gain - size * span) / (other * np.sqrt(span)))
    if isinstance(wear, GammaWear):
        return special.gammainc(other * span, np.maximum(gain, 0) / size)
    mean, shape, positive = size * span, other * span**2, np.maximum(gain, 1e-200)
    root = np.sqrt(shape / positive)
    mirrored = np.exp(2 * shape / mean + special.log_ndtr(-root * (positive / mean + 1)))
    return special.ndtr(root * (positive / mean - 1)) + mirrored


def amount_cdf(law: Law, amount: Floats) -> Floats:
    """The distribution function of a damage or an initial wear, in which a negative normal may count as 0."""
    chances = law.scipy().cdf(amount)
    return np.where(amount < 0, 0.0, chances) if isinstance(law, Normal) and not law.allow_negative else chances


def break_chance(component: Component) -> float:
    """The chance that one shock's load exceeds the component's strength."""
    load, strength = component.shock_load, component.strength
    if load is None or strength is None:
        return 0.0
    if isinstance(load, Normal):  # The usual case, without the slow import of scipy.stats.
        return float(special.ndtr((load.mean - strength) / load.sd))
    return float(load.scipy().sf(strength))


def shock_counts(mean: float, tail: float = 1e-12) -> Floats:
    """The Poisson chances of 0, 1, 2, ... shocks, up to a negligible tail."""
    counts = np.arange(int(mean + 10 * np.sqrt(mean) + 20))
    chances = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return chances[: 1 + np.count_nonzero(special.pdtrc(counts, mean) > tail)]


def total_gains(
    wear: ContinuousWear, damage: Law | None, span: float, step: float, reach: int, size: float | None = None
) -> Iterator[Floats]:
    """The law of wear plus damage after 0, 1, 2, ... shocks, on the points `step * (-reach ... reach)`.

    What lies above the lattice is left out.
    """
    edges = step * (np.arange(-reach, reach + 1) + 0.5)
    masses = np.diff(gain_cdf(wear, edges, span, size), prepend=0.0)
    length = fft.next_fast_len(4 * reach + 1, real=True)
    jump = None if damage is None else fft.rfft(np.diff(amount_cdf(damage, edges), prepend=0.0), length)
    while True:
        yield masses
        if jump is not None:
            masses = np.maximum(fft.irfft(fft.rfft(masses, length) * jump, length)[reach : 3 * reach + 1], 0.0)


def stage_matrix(system: System, component: Component) -> Floats:
    """One interval's transition matrix of stage wear. That of staged wear includes the shocks."""
    wear = component.wear
    if isinstance(wear, MarkovWear):
        return np.array(wear.matrix)
    assert isinstance(wear, StagedWear)
    edges, reach = np.array((0.0, *wear.edges)), 4 * LATTICE
    step = 2 * edges[-1] / reach
    gains = total_gains(
        GammaWear(shape=wear.shape, scale=wear.size), component.shock_damage, system.interval, step, reach
    )
    counts = shock_counts(system.shocks.expected(0, system.interval) if system.shocks else 0.0)
    intact = 1 - break_chance(component)
    shocked = sum(chance * intact**count * bool(count) * next(gains) for count, chance in enumerate(counts))
    cdf, gaps = np.cumsum(shocked), edges[None, 1:] - edges[:, None]
    points = step * (np.arange(-reach, reach + 1) + 0.5)
    # Without a shock the density may be infinite at 0, which no lattice follows: that term is exact.
    shape, room = wear.shape * system.interval, np.maximum(gaps, 0) / wear.size
    calm = counts[0] * special.gammainc(shape, room)
    integral = wear.size * (room * calm - counts[0] * shape * special.gammainc(shape + 1, room))
    integral += np.interp(gaps, points + step / 2, step * np.cumsum(cdf))
    # below[s, e]: the chance of ending below edge e, from new (s = 0) or from a level uniform in band s.
    below = np.vstack(
        [calm[0] + np.interp(edges[1:], points, cdf), -np.diff(integral, axis=0) / np.diff(edges)[:, None]]
    )
    matrix = np.zeros((wear.stages, wear.stages))
    matrix[:-1, 1:] = np.maximum(np.diff(below, axis=1, prepend=0.0, append=1.0), 0.0)
    matrix[-1, -1] = 1.0
    return matrix / matrix.sum(axis=1, keepdims=True)
