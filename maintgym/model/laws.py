"""The distribution of a component's wear over a span, from distribution functions.

Nothing here samples, so the solvers and formulas built on it check the simulator by an independent route.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from maintgym.model.distributions import Law, Normal
from maintgym.model.increments import increment_cdf
from maintgym.model.numerics import Floats
from maintgym.model.wear import StageWear, WearProcess

if TYPE_CHECKING:
    from maintgym.model.component import Component
    from maintgym.model.system import System

# Sums of wear and damage are convolved on a lattice with about this many points up to the limit.
LATTICE = 4096


def amount_cdf(distribution: Law, amount: Floats) -> Floats:
    """The distribution function of a damage or an initial wear, in which a negative normal may count as 0."""
    probabilities = distribution.scipy().cdf(amount)
    return (
        np.where(amount < 0, 0.0, probabilities)
        if isinstance(distribution, Normal) and not distribution.allow_negative
        else probabilities
    )


def break_chance(component: "Component") -> float:
    """The probability that one shock's load exceeds the component's strength."""
    load, strength = component.shock_load, component.strength
    if load is None or strength is None:
        return 0.0
    if isinstance(load, Normal):  # The usual case, without the slow import of SciPy.
        return math.erfc((strength - load.mean) / load.sd * math.sqrt(0.5)) / 2
    return float(load.scipy().sf(strength))


def shock_counts(mean: float, tail: float = 1e-12) -> Floats:
    """The Poisson probabilities of 0, 1, 2, ... shocks, up to a negligible tail."""
    from scipy import special

    counts = np.arange(int(mean + 10 * np.sqrt(mean) + 20))
    probabilities = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return probabilities[: 1 + np.count_nonzero(special.pdtrc(counts, mean) > tail)]


def total_increments(
    process: WearProcess, damage: Law | None, span: float, step: float, reach: int, wear: float = 0.0
) -> Iterator[Floats]:
    """The distribution of increment plus damage after 0, 1, 2, ... shocks, on the points `step * (-reach ... reach)`.

    The span starts at the level `wear`. What lies above the lattice is left out.
    """
    from scipy import fft

    edges = step * (np.arange(-reach, reach + 1) + 0.5)
    masses = np.diff(increment_cdf(process, edges, span, wear=wear), prepend=0.0)
    length = fft.next_fast_len(4 * reach + 1, real=True)
    jump = None if damage is None else fft.rfft(np.diff(amount_cdf(damage, edges), prepend=0.0), length)
    while True:
        yield masses
        if jump is not None:
            masses = np.maximum(fft.irfft(fft.rfft(masses, length) * jump, length)[reach : 3 * reach + 1], 0.0)


def stage_matrix(system: "System", component: "Component") -> Floats:
    """One interval's transition matrix of stage wear, at age 0. That of staged wear includes the shocks."""
    assert isinstance(component.wear, StageWear)
    return component.wear.transition_matrix(system, component)
