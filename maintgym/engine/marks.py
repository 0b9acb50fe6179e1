"""Finding the few entries of an array that need work.

A branch for each entry would often be mispredicted. So vector instructions first mark the entries of a window, with one
bit each, and a loop then visits only those.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from maintgym.engine.jit import inline

LANES = 8
"""The most numbers in one vector instruction."""

WINDOW = 56
"""The entries that one number marks. They fill whole vectors, and leave out the sign bit."""


@intrinsic
def _mark_vector(_: Any, values: Any, first: Any, bound: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(arguments[2].type, LANES)
        place = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), kind.as_pointer())
        bounds = kind(ir.Undefined)
        for lane in range(LANES):
            bounds = builder.insert_element(bounds, arguments[2], ir.IntType(32)(lane))
        compare = builder.fcmp_ordered if isinstance(values.dtype, types.Float) else builder.icmp_signed
        marks = builder.bitcast(compare("<", builder.load(place, align=8), bounds), ir.IntType(LANES))
        return builder.zext(marks, ir.IntType(64))

    return types.int64(values, types.int64, values.dtype), generate


@intrinsic
def _first_marked(_: Any, marks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


first_marked: Callable[[int], int] = _first_marked
"""The place in its window of the first marked entry. `marks &= marks - 1` then removes that mark."""


@inline
def mark_all(first: int, count: int) -> int:
    """The marks of all entries in the window that starts at `first`, in an array with `count` entries."""
    return (1 << min(count - first, WINDOW)) - 1


@inline
def mark_below(values: Any, bound: Any, first: int, count: int) -> int:
    """The marks of those entries in that window that are below `bound`. `values` points to int64 or float64."""
    marks, index = 0, min(count, first + WINDOW)
    while index & (LANES - 1):
        index -= 1
        marks = 2 * marks + (values[index] < bound)
    while index > first:
        index -= LANES
        marks = (marks << LANES) | _mark_vector(values, index, bound)
    return marks


@inline
def list_below(values: Any, bound: Any, count: int, places: Any) -> int:
    """Write the indices of the values below `bound` to `places`, and return how many they are."""
    first = found = 0
    while first < count:
        marks = mark_below(values, bound, first, count)
        while marks:
            places[found] = first + first_marked(marks)
            marks &= marks - 1
            found += 1
        first += WINDOW
    return found
