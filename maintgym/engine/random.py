"""Keyed random streams.

Every number is a hash (SplitMix64) of seed, episode, step, purpose, component and its place in that stream.
A stage calls `seek` and then draws. What one stream uses up never shifts another, so two policies meet the same
wear and shocks, and nothing depends on batches or threads.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.jit import Record, inline, kernel, out_of_line

_NEXT = np.uint64(0x9E3779B97F4A7C15)
_STEP = np.uint64(0xD1342543DE82EF95)
_STREAM = np.uint64(0xDA942042E4DD58B5)
_COMPONENT_BITS, _PURPOSE_BITS = 20, 5
_LAYERS = 256


@inline
def _mix(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def episode_key(seed: Any, episode: int) -> Any:
    """The key of one episode of a seed."""
    return _mix(_mix(seed * _NEXT + _STREAM) + np.uint64(episode) * _NEXT)


@inline
def step_key(key: Any, step: int) -> Any:
    """The key of one step of an episode. Its start is step -1."""
    return _mix(key + np.uint64(step + 2) * _STEP)


@inline
def stream_of(key: Any, purpose: int, component: int, event: int) -> Any:
    """The start of a stream of the step with this key: purpose below 32, component below 2 ** 20, any event number."""
    return key + np.uint64((((event << _COMPONENT_BITS) + component) << _PURPOSE_BITS) + purpose) * _STREAM


@inline
def seek(f: Record, purpose: int, component: int, event: int) -> None:
    """Go to the start of a stream of this step."""
    f.stream = stream_of(f.key, purpose, component, event)


@inline
def after_one_draw(stream: Any) -> Any:
    """The place in a stream after one `uniform`."""
    return stream + _NEXT


@inline
def next_bits(stream: Any) -> Any:
    """The bits of the next draw from this place in a stream."""
    return _mix(stream + _NEXT)


@inline
def _bits(f: Record) -> Any:
    f.stream += _NEXT
    return _mix(f.stream)


@inline
def fraction(bits: Any) -> float:
    """The uniform number that these bits stand for."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def uniform(f: Record) -> float:
    """A uniform number strictly between 0 and 1."""
    return fraction(_bits(f))


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The widths and heights of layers of equal area under a falling density (Marsaglia and Tsang, 2000)."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_NORMAL_EDGE, _EXPONENTIAL_EDGE = 3.6541528853610088, 7.69711747013105
_NORMAL_X, _NORMAL_Y = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_EDGE / math.sqrt(2)),
)
_EXPONENTIAL_X, _EXPONENTIAL_Y = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_EDGE, math.exp(-_EXPONENTIAL_EDGE)
)


@inline
def normal_height(layer: Any, u: float) -> float:
    """The height at the share `u` of a layer under the normal density."""
    low, high = _NORMAL_Y[layer], _NORMAL_Y[layer + np.uint64(1)]
    return low + u * (high - low)


@kernel
def _normal_at_edge(f: Record, layer: Any, x: float) -> float:
    """The result for a point that is not surely under the density, or NaN if the point is rejected."""
    out_of_line()
    if layer == 0:
        while True:
            beyond = -math.log(uniform(f)) / _NORMAL_EDGE
            if -2 * math.log(uniform(f)) > beyond * beyond:
                return math.copysign(_NORMAL_EDGE + beyond, x)
    return x if normal_height(layer, uniform(f)) < math.exp(-x * x / 2) else math.nan


@inline
def normal_point(bits: Any) -> tuple[Any, float, bool]:
    """A layer, a point in it, and whether that point is surely under the density."""
    layer = bits & np.uint64(_LAYERS - 1)
    x = (np.int64(bits) >> 11) * 2.0**-52 * _NORMAL_X[layer]
    return layer, x, abs(x) < _NORMAL_X[layer + np.uint64(1)]


@inline
def normal(f: Record) -> float:
    """A standard normal number, by the ziggurat method."""
    while True:
        layer, x, is_inside = normal_point(_bits(f))
        if is_inside:
            return x
        x = _normal_at_edge(f, layer, x)
        if x == x:
            return x


@kernel
def _exponential_at_edge(f: Record, layer: Any, x: float) -> float:
    """Like `_normal_at_edge`."""
    out_of_line()
    if layer == 0:
        return _EXPONENTIAL_EDGE - math.log(uniform(f))
    low, high = _EXPONENTIAL_Y[layer], _EXPONENTIAL_Y[layer + np.uint64(1)]
    return x if low + uniform(f) * (high - low) < math.exp(-x) else math.nan


@inline
def exponential_point(bits: Any) -> tuple[Any, float, bool]:
    """Like `normal_point`."""
    layer = bits & np.uint64(_LAYERS - 1)
    x = fraction(bits) * _EXPONENTIAL_X[layer]
    return layer, x, x < _EXPONENTIAL_X[layer + np.uint64(1)]


@inline
def exponential(f: Record) -> float:
    """An exponential number with mean 1, by the ziggurat method."""
    while True:
        layer, x, is_inside = exponential_point(_bits(f))
        if is_inside:
            return x
        x = _exponential_at_edge(f, layer, x)
        if x == x:
            return x


@inline
def surely_accepts(u: float, t: float, d: float) -> bool:
    """A quick test that implies Marsaglia and Tsang's test with logarithms, where `t` is their `c * x`.

    The right side of their test is -3 d times the integral of s^3 / (1 + s) from 0 to t, which is at least
    -0.75 d t^4 / min(1, 1 + t). Its left side, log u, is at most u - 1. The margin covers their rounding errors.
    """
    slack = 1 - u - 1e-10 * (1 + d)
    bound = 0.75 * d * (t * t) * (t * t)
    return (slack > bound) & (slack * (1 + t) > bound)


@inline
def passes_squeeze(u: float, x: float) -> bool:
    """Marsaglia and Tsang's own quick test."""
    return u < 1 - 0.0331 * (x * x) * (x * x)


@kernel
def _accepts(u: float, x: float, d: float, v: float) -> bool:
    """Marsaglia and Tsang's own two tests: their quick one, and the exact one."""
    out_of_line()
    return passes_squeeze(u, x) or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))


@inline
def large_gamma(f: Record, shape: float) -> float:
    """Marsaglia and Tsang's method, for a shape of at least 1."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(f)
        v = 1 + c * x
        if v > 0:
            v, u = v * v * v, uniform(f)
            if surely_accepts(u, c * x, d) or _accepts(u, x, d, v):
                return d * v


@inline
def gamma(f: Record, shape: float) -> float:
    """A gamma number with scale 1."""
    small = shape < 1
    x = large_gamma(f, shape + 1 if small else shape)
    return x * math.exp(-exponential(f) / shape) if small else x


@kernel
def beta(f: Record, first: float, second: float) -> float:
    """A beta number. It works in logarithms, because gamma numbers of a tiny shape underflow."""
    ratio = large_gamma(f, second + 1) / large_gamma(f, first + 1)
    return 1 / (1 + ratio * math.exp(exponential(f) / first - exponential(f) / second))


@inline
def inverse_gaussian_root(f: Record, mean: float, shape: float) -> float:
    """The smaller of the two numbers that Michael, Schucany and Haas's method chooses from."""
    half = mean * normal(f) ** 2 / (2 * shape)
    return mean / (1 + half + math.sqrt(half * (half + 2)))


@kernel
def inverse_gaussian(f: Record, mean: float, shape: float) -> float:
    """An inverse Gaussian number."""
    root = inverse_gaussian_root(f, mean, shape)
    return root if uniform(f) * (mean + root) <= mean else mean * mean / root


@inline
def pick(f: Record, cumulative: Any, first: int, count: int) -> int:
    """An index below `count`, by the cumulative probabilities that start at `cumulative[first]`."""
    u, index = uniform(f), 0
    while index < count - 1 and cumulative[first + index] < u:
        index += 1
    return index
