"""The continuous wear processes: an increment, the bridge inside it, and the time at which it passes a level.

Spans are on the process's own clock. `size` and `other` are a description's `parameters`.
"""

import math

from maintgym.engine.jit import Record, inline, kernel
from maintgym.engine.random import beta, gamma, inverse_gaussian, inverse_gaussian_root, normal, uniform

PROCESSES = ("gamma", "wiener", "inverse-gaussian")
GAMMA, WIENER, INVERSE_GAUSSIAN, STAGES = range(len(PROCESSES) + 1)

# A passage is placed uniformly within the last of these halves, 1 / 65,536 of the span.
_HALVINGS = 16


@inline
def increment(f: Record, process: int, size: float, other: float, span: float) -> float:
    """The wear gained over a span."""
    if process == GAMMA:
        return size * gamma(f, other * span)
    if process == WIENER:
        return size * span + other * math.sqrt(span) * normal(f)
    return inverse_gaussian(f, size * span, other * span * span)


@kernel
def split(f: Record, process: int, other: float, gain: float, first: float, rest: float) -> float:
    """How much of the `gain` over two spans falls in the `first`. Stages move at the very end."""
    if rest <= 0:
        return gain
    if first <= 0 or process == STAGES:
        return 0.0
    if process == GAMMA:
        return gain * beta(f, other * first, other * rest)
    if process == WIENER:
        return (gain * first + other * math.sqrt(first * rest * (first + rest)) * normal(f)) / (first + rest)
    if gain <= 0:
        return 0.0
    # The inverse Gaussian bridge of Ribeiro and Webber (2003), in the ratio of the two parts.
    mean = rest / first
    ratio = inverse_gaussian_root(f, mean, other * rest * rest / gain)
    if uniform(f) * (1 + mean) * (mean + ratio) > mean * (1 + ratio):
        ratio = mean * mean / ratio
    return gain / (1 + ratio)


@kernel
def passage(f: Record, process: int, other: float, headroom: float, gain: float, span: float) -> float:
    """When within a span the wear first rose by `headroom`, given its `gain` over the span. Infinite if never."""
    if headroom <= 0:
        return 0.0
    if process == WIENER and span > 0:
        variance, short = other * other * span, headroom - gain
        if short > 0 and uniform(f) > math.exp(-2 * headroom * short / variance):
            return math.inf
        odds = inverse_gaussian(f, headroom / max(abs(short), 1e-12 * headroom), headroom * headroom / variance)
        return span * odds / (1 + odds)
    if gain < headroom:
        return math.inf
    if process == STAGES:
        return span
    start = 0.0
    for _ in range(_HALVINGS):
        span /= 2
        early = split(f, process, other, gain, span, span)
        if early >= headroom:
            gain = early
        else:
            start, headroom, gain = start + span, headroom - early, gain - early
    return start + span * uniform(f)
