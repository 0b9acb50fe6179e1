"""A chain of stages in continuous time: its generator, and its moves over any span of time."""

import math

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

_TERMS = 10
_SMALL = 0.125
"""The series is summed over a span in which the fastest stage is left this often. Its error is then under 1e-16."""

_KNOTS = 96
"""With more distinct spans than this, the probabilities are interpolated between so many."""

_TINY = 1e-300


def generator(mean_times: Floats, skip: float = 0.0) -> Floats:
    """The rates of the moves between stages. The last stage is failed, and has no mean time.

    A unit that leaves a stage goes to the next one. With the probability `skip` it passes that at once, and so on.
    """
    size = len(mean_times) + 1
    passed = np.arange(size) - np.arange(size)[:, None] - 1
    shares = np.where(passed >= 0, skip ** np.maximum(passed, 0), 0.0)
    shares[:, :-1] *= 1 - skip
    return (shares - np.eye(size)) * np.append(1 / mean_times, 0.0)[:, None]


def moves(rates: Floats, spans: Floats) -> Floats:
    """The matrix exponential `exp(rates * span)` for each span.

    It is found by uniformisation and squaring. No term is negative, so a rare move keeps its relative precision,
    and all spans are done at once. `scipy.linalg.expm` promises neither.
    """
    fastest = -rates.diagonal().min()
    squarings = max(0, math.ceil(math.log2(max(fastest * spans.max(), _TINY) / _SMALL)))
    jump = np.eye(len(rates)) + rates / fastest
    powers = [np.eye(len(rates))]
    for term in range(1, len(rates) + _TERMS):
        powers.append(powers[-1] @ jump / term)
    events = fastest * spans[:, None] / 2.0**squarings
    weights = np.exp(-events) * events ** np.arange(len(powers))
    matrices = (weights @ np.reshape(powers, (len(powers), -1))).reshape(len(spans), *rates.shape)
    for _ in range(squarings):
        matrices = matrices @ matrices
    return np.asarray(matrices / matrices.sum(axis=2, keepdims=True))


def log_probabilities(rates: Floats, before: NDArray[np.int64], after: NDArray[np.int64], spans: Floats) -> Floats:
    """The logarithm of the probability of each move."""
    distinct = np.unique(spans[: 20 * _KNOTS])
    if len(distinct) <= _KNOTS:
        which = np.minimum(np.searchsorted(distinct, spans), len(distinct) - 1)
        if (distinct[which] == spans).all():
            return np.log(np.maximum(moves(rates, distinct), _TINY))[which, before, after]

    # Lagrange's cubic through the four nearest knots, which are evenly spaced in the logarithm of the span.
    logs = np.log(spans)
    step = max(np.ptp(logs), 1e-6) / (_KNOTS - 1)
    knots = np.log(np.maximum(moves(rates, np.exp(logs.min() + step * np.arange(_KNOTS))), _TINY))
    place = (logs - logs.min()) / step
    first = np.clip(place.astype(int) - 1, 0, _KNOTS - 4)
    x = place - first
    a, b, c, d = (knots[first + offset, before, after] for offset in range(4))
    return np.asarray((x - 1) * (x - 2) * (d * x - a * (x - 3)) / 6 + x * (x - 3) * (b * (x - 2) - c * (x - 1)) / 2)
