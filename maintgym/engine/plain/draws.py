"""The single draws behind `rng`, with NumPy's parameters and NumPy's checks.

Each takes a cursor, which is the place in one keyed stream, and two numbers. A test such as `not x >= 0` also
refuses NaN.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from maintgym.engine import random
from maintgym.engine.frame import FRAME
from maintgym.engine.jit import Record, fields, inline, kernel, record

CURSOR = fields(stream=np.uint64, key=np.uint64, table=np.int64)
"""The place in a stream, the key from which its named streams derive, and the address of the open streams."""

_SLOTS = 4096
STREAM_TABLE = fields(count=np.int64, used=(np.uint64, _SLOTS // 64), cursors=(CURSOR, _SLOTS))
"""The named streams that one call has opened, as a hash table. `used` has a bit for each slot."""

# Above this, counts are halved by order statistics (Knuth, The Art of Computer Programming, section 3.4.1).
_FEW = 30
_LARGEST_COUNT = 2.0**62

_FRAME_TYPE = numba.from_dtype(FRAME)
_STREAM_OFFSET = _FRAME_TYPE.offset("stream")


@intrinsic
def _as_frame(_: Any, cursor: Any) -> Any:
    """A frame whose field `stream` is this cursor's. It has no other field, and the samplers in `random` use none.

    Numba would compile each sampler a second time for a second type of record.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(arguments[0], ir.IntType(8).as_pointer())
        moved = builder.gep(start, [ir.Constant(ir.IntType(64), -_STREAM_OFFSET)])
        return builder.bitcast(moved, context.get_value_type(_FRAME_TYPE))

    return _FRAME_TYPE(cursor), generate


@inline
def uniform(cursor: Record, low: float, high: float) -> float:
    if not 0 <= high - low < math.inf:
        raise ValueError("rng.uniform needs finite limits with low <= high")
    return low + (high - low) * random.uniform(_as_frame(cursor))


@inline
def normal(cursor: Record, loc: float, scale: float) -> float:
    if not scale >= 0:
        raise ValueError("rng.normal needs scale >= 0")
    return loc + scale * random.normal(_as_frame(cursor))


@inline
def lognormal(cursor: Record, mean: float, sigma: float) -> float:
    if not sigma >= 0:
        raise ValueError("rng.lognormal needs sigma >= 0")
    return math.exp(mean + sigma * random.normal(_as_frame(cursor)))


@inline
def exponential(cursor: Record, scale: float, _: float) -> float:
    if not scale >= 0:
        raise ValueError("rng.exponential needs scale >= 0")
    return scale * random.exponential(_as_frame(cursor))


@inline
def weibull(cursor: Record, a: float, _: float) -> float:
    if not a > 0:
        raise ValueError("rng.weibull needs a shape a > 0")
    return random.exponential(_as_frame(cursor)) ** (1 / a)


@inline
def gamma(cursor: Record, shape: float, scale: float) -> float:
    if not ((shape >= 0) & (scale >= 0)):
        raise ValueError("rng.gamma needs shape >= 0 and scale >= 0")
    return scale * random.gamma(_as_frame(cursor), shape)


@inline
def beta(cursor: Record, a: float, b: float) -> float:
    if not ((a > 0) & (b > 0)):
        raise ValueError("rng.beta needs a > 0 and b > 0")
    return random.beta(_as_frame(cursor), a, b)


@inline
def wald(cursor: Record, mean: float, scale: float) -> float:
    if not ((mean > 0) & (scale > 0)):
        raise ValueError("rng.wald needs mean > 0 and scale > 0")
    return random.inverse_gaussian(_as_frame(cursor), mean, scale)


@inline
def integers(cursor: Record, low: float, high: float) -> int:
    if not -_LARGEST_COUNT <= low < high <= _LARGEST_COUNT or low != math.floor(low) or high != math.floor(high):
        raise ValueError("rng.integers needs whole numbers with low < high, of at most 2 ** 62")
    return int(low) + int(random.uniform(_as_frame(cursor)) * (high - low))


@inline
def geometric(cursor: Record, p: float, _: float) -> int:
    if not 0 < p <= 1:
        raise ValueError("rng.geometric needs 0 < p <= 1")
    return 1 + int(min(random.exponential(_as_frame(cursor)) / -math.log1p(-p), _LARGEST_COUNT))


@kernel
def binomial(cursor: Record, n: float, p: float) -> int:
    if not (0 <= p <= 1 and 0 <= n <= _LARGEST_COUNT) or n != math.floor(n):
        raise ValueError("rng.binomial needs a whole number n >= 0, and 0 <= p <= 1")
    count, trials = 0, int(n)
    while trials > _FEW:
        rank = 1 + trials // 2
        middle = random.beta(_as_frame(cursor), float(rank), float(trials + 1 - rank))
        if middle >= p:
            trials, p = rank - 1, p / middle
        else:
            count, trials, p = count + rank, trials - rank, (p - middle) / (1 - middle)
    for _ in range(trials):
        count += random.uniform(_as_frame(cursor)) < p
    return count


@kernel
def poisson(cursor: Record, lam: float, _: float) -> int:
    if not 0 <= lam <= _LARGEST_COUNT:
        raise ValueError("rng.poisson needs a finite lam >= 0")
    count = 0
    while lam > _FEW:
        events = int(0.875 * lam)
        time = random.gamma(_as_frame(cursor), float(events))
        if time >= lam:
            return count + binomial(cursor, events - 1.0, lam / time)
        count, lam = count + events, lam - time
    left, events, probability = random.uniform(_as_frame(cursor)), 0, math.exp(-lam)
    while left > probability > 0:
        left -= probability
        events += 1
        probability *= lam / events
    return count + events


@kernel
def weighted_index(cursor: Record, count: int, p: Any) -> int:
    """An index below `count`, drawn with these probabilities."""
    if len(p) != count:
        raise ValueError("rng.choice needs as many probabilities as there are choices")
    left, total, chosen = random.uniform(_as_frame(cursor)), 0.0, -1
    for index in range(count):
        if not p[index] >= 0:
            raise ValueError("rng.choice needs probabilities >= 0")
        if p[index] > 0 and total <= left:
            chosen = index
        total += p[index]
    if not abs(total - 1) <= 1e-6:
        raise ValueError("the probabilities given to rng.choice do not sum to 1")
    return chosen


@kernel
def stream_key(parent: Any, label: int, number: int) -> Any:
    """The key of a named stream."""
    return random.episode_key(random.episode_key(parent, label), number)


@inline
def clear_streams(address: int) -> None:
    """Mark every slot of a table of streams as free."""
    table = record(STREAM_TABLE, address, 0)
    table.count = 0
    for word in range(_SLOTS // 64):
        table.used[word] = 0


_FIRST_CURSOR = STREAM_TABLE.fields["cursors"][1]  # type: ignore[index]
_CURSOR_BYTES = CURSOR.itemsize


@inline
def open_stream(parent: Record, label: int, number: int) -> int:
    """The address of a named stream's cursor. A stream that is open already goes on where it stopped."""
    if parent.table == 0:
        raise ValueError("no room was made for named streams")
    table, key = record(STREAM_TABLE, parent.table, 0), stream_key(parent.key, label, number)
    slot = np.int64(key) & (_SLOTS - 1)
    while True:
        address, bit = parent.table + _FIRST_CURSOR + slot * _CURSOR_BYTES, np.uint64(1) << np.uint64(slot & 63)
        cursor = record(CURSOR, address, 0)
        if not table.used[slot >> 6] & bit:
            break
        if cursor.key == key:
            return address
        slot = (slot + 1) & (_SLOTS - 1)
    if table.count >= _SLOTS * 3 // 4:
        raise ValueError("too many named streams for compiled code")  # Plain Python then takes over.
    table.count += 1
    table.used[slot >> 6] |= bit
    cursor.stream, cursor.key, cursor.table = key, key, parent.table
    return address
