"""Copulas whose parameters follow the recent points in the way of Andrew Patton's copula toolbox.

Each parameter is `link(intercept + persistence * its last value + response * signal)`, where the signal is a
mean over the last ten points. The first value is the constant copula's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from maintgym.analysis.copulas.formulas import Array

LAGS = 10
COEFFICIENTS = ("intercept", "persistence", "response")


class Dynamics(NamedTuple):
    """How a constant family's parameters move. `unlink` is the inverse of `link`."""

    base: str
    signal: Callable[[Array, Array], Array]
    link: Callable[[float], float]
    unlink: Callable[[float], float]

    def recent(self, u: Array, v: Array) -> Array:
        """For each point but the first, the mean signal of the points just before it."""
        sums = np.convolve(self.signal(u, v), np.ones(LAGS))[: len(u) - 1]
        return sums / np.minimum(np.arange(1, len(u)), LAGS)

    def path(self, first: float, coefficients: Array, recent: Array) -> Array:
        """One parameter's value at each point."""
        intercept, persistence, response = coefficients.tolist()
        values = [first]
        link = self.link
        for push in (intercept + response * recent).tolist():
            values.append(link(push + persistence * values[-1]))
        return np.array(values)


def _gap(u: Array, v: Array) -> Array:
    return np.abs(u - v)


def _between(base: str, signal: Callable[[Array, Array], Array], low: float, high: float) -> Dynamics:
    """A logistic link onto a range."""
    middle = (low + high) / 2
    half = (high - low) / 2
    return Dynamics(
        base,
        signal,
        lambda x: middle + half * math.tanh(x / 2),
        lambda value: 2 * math.atanh(min(max((value - middle) / half, -1 + 1e-9), 1 - 1e-9)),
    )


def _squared(base: str) -> Dynamics:
    return Dynamics(base, _gap, lambda x: min(1 + x * x, 500.0), lambda value: math.sqrt(value - 1))


DYNAMICS = {
    f"time-varying-{dynamics.base}": dynamics
    for dynamics in (
        _between("gaussian", lambda u, v: special.ndtri(u) * special.ndtri(v), -0.99999, 0.99999),
        _squared("gumbel"),
        _squared("rotated-gumbel"),
        _between("sjc", _gap, 1e-3, 0.999),
    )
}

TIME_VARYING = tuple(DYNAMICS)
"""The names of the families whose parameters change in time.

Examples:
    >>> from maintgym.analysis.copulas import TIME_VARYING
    >>> TIME_VARYING[:2]
    ('time-varying-gaussian', 'time-varying-gumbel')
"""
