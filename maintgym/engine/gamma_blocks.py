"""The numbers of `random.gamma`, many at a time.

Marsaglia and Tsang's method repeats an attempt until one is accepted. Here each round makes one attempt in every stream
that still lacks its number. A round has no branch, so it runs on the processor's vector instructions. It only decides
what is sure despite rounding, and leaves all else to `random.large_gamma`. The numbers are thus the same, bit for bit.
"""

import math
from typing import Any

import numpy as np

from maintgym.engine.jit import Record, inline, kernel, no_overlap, out_of_line, pointer
from maintgym.engine.marks import LANES, list_below
from maintgym.engine.random import (
    after_one_draw,
    exponential,
    exponential_point,
    fraction,
    large_gamma,
    next_bits,
    normal_height,
    normal_point,
    passes_squeeze,
    surely_accepts,
)

_MARGIN = 1e-8
"""More than ten times the error of `rough_log`."""

_TINY = 1e-300
"""Less than any number from an accepted attempt."""

_ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_OF_TWO = math.log(2)


def workspace_size(count: int) -> int:
    """How many 8-byte numbers `gamma_block` needs for its own use, with a block of this size."""
    return 4 * (count + LANES)


@inline
def rough_log(x: float) -> float:
    """The logarithm of a positive number to within 1e-9. Unlike `math.log`, it runs on vector instructions."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # It lies between the roots of 1/2 and of 2.
    z = (mantissa - 1) / (mantissa + 1)
    w = z * z
    return exponent * _LOG_OF_TWO + z * (2 + w * (2 / 3 + w * (2 / 5 + w * (2 / 7 + w * (2 / 9)))))


@inline
def _quick_round(streams: Any, shapes: Any, values: Any, count: int) -> None:
    """Write the numbers that need no logarithm, and move their streams on. The other values become 0."""
    no_overlap()
    for index in range(count):
        stream, shape = streams[index], shapes[index]
        d = (shape + 1 if shape < 1 else shape) - 1 / 3
        _, x, is_inside = normal_point(next_bits(stream))
        t = 1 / math.sqrt(9 * d) * x
        v, second = 1 + t, after_one_draw(stream)
        accepted = is_inside & surely_accepts(fraction(next_bits(second)), t, d)
        values[index] = d * (v * v * v) if accepted else 0.0
        streams[index] = after_one_draw(second) if accepted else stream


@inline
def _full_round(streams: Any, shapes: Any, values: Any, count: int) -> None:
    """Like `_quick_round`, but with logarithms. A stream also moves on if its attempt is surely rejected."""
    no_overlap()
    for index in range(count):
        start, shape = streams[index], shapes[index]
        d = (shape + 1 if shape < 1 else shape) - 1 / 3
        layer, x, is_inside = normal_point(next_bits(start))
        stream = after_one_draw(start)
        # A point at the edge of its layer takes one more draw. The tail, in layer 0, is left undecided.
        above = rough_log(normal_height(layer, fraction(next_bits(stream)))) + x * x / 2
        is_normal = is_inside | (above < -_MARGIN)
        is_sure = is_inside | ((layer != 0) & (abs(above) > _MARGIN))
        stream = stream if is_inside else after_one_draw(stream)
        v = 1 + 1 / math.sqrt(9 * d) * x
        is_tested = is_normal & (v > 0)
        v, u = v * v * v, fraction(next_bits(stream))
        excess = rough_log(u) - x * x / 2 - d * (1 - v + rough_log(v))
        is_sure &= (abs(excess) > _MARGIN * (1 + d)) | (not is_tested)
        stream = after_one_draw(stream) if is_tested else stream
        values[index] = d * v if is_sure & is_tested & ((excess < 0) | passes_squeeze(u, x)) else 0.0
        streams[index] = stream if is_sure else start


@inline
def quick_exponentials(streams: Any, values: Any, count: int) -> None:
    """Write what `exponential` gives at these places in the streams, or 0 in the rare case that one draw is too few."""
    no_overlap()
    for index in range(count):
        _, x, is_inside = exponential_point(next_bits(streams[index]))
        values[index] = x if is_inside else 0.0


@kernel
def gamma_block(f: Record, streams: Any, shapes: Any, values: Any, count: int, workspace: int) -> None:
    """Write to `values` what `gamma` gives at these places in the streams, with these shapes.

    All three are pointers, and `streams` is overwritten. `workspace` is the address of `workspace_size(count)` numbers.
    """
    out_of_line()
    size = 8 * (count + LANES)
    places, some_streams = pointer(np.int64, workspace), pointer(np.uint64, workspace + size)
    some_shapes, some_values = pointer(np.float64, workspace + 2 * size), pointer(np.float64, workspace + 3 * size)
    _quick_round(streams, shapes, values, count)
    left = list_below(values, _TINY, count, places)  # About one number in twenty is still missing.
    while left:
        whole_vectors = (left + LANES - 1) & -LANES
        for number in range(whole_vectors):
            index = places[min(number, left - 1)]
            some_streams[number], some_shapes[number] = streams[index], shapes[index]
        _full_round(some_streams, some_shapes, some_values, whole_vectors)
        tried, left = left, 0
        for number in range(tried):
            index, stream, value = places[number], some_streams[number], some_values[number]
            if stream == streams[index]:  # The round could not decide.
                f.stream, shape = stream, shapes[index]
                value = large_gamma(f, shape + 1 if shape < 1 else shape)
                stream = f.stream
            streams[index], values[index], places[left] = stream, value, index
            left += value == 0
    small = list_below(shapes, 1.0, count, places)  # These need one more factor.
    for number in range(small):
        some_streams[number] = streams[places[number]]
    quick_exponentials(some_streams, some_values, small)
    for number in range(small):
        index, x = places[number], some_values[number]
        if x == 0:
            f.stream = streams[index]
            x = exponential(f)
        values[index] *= math.exp(-x / shapes[index])
