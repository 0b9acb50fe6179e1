"""The few things asked of Numba: cached kernels, and memory and functions reached by address.

Passing arrays into a compiled call costs more than a small system's whole step, and passing functions
defeats the disk cache. So compiled code gets one record, and finds everything else through addresses in it.
Nothing checks these addresses or the indices used with them: whoever hands one out keeps its array alive.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from maintgym.engine.compiling.compiler import HELPER, OPTIONS, cached

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any
"""In compiled code, a reference to one element of a structured array."""


def fields(**kinds: Any) -> np.dtype:
    """A record type with these fields, in this order."""
    return np.dtype(list(kinds.items()), align=True)


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL."""
    return cached(numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function))


def compile_for(compiled: Any, arguments: tuple[Any, ...]) -> None:
    """Compile a kernel for arguments like these, without calling it."""
    compiled.compile(tuple(map(numba.typeof, arguments)))


def inline(function: Function) -> Function:
    """A small kernel that is copied into its callers. Only compiled code may call it."""
    return numba.njit(forceinline=True, **HELPER, **OPTIONS)(function)


@intrinsic
def _record(_: Any, kind: Any, address: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        offset = builder.mul(arguments[2], ir.Constant(ir.IntType(64), kind.dtype.size))
        start = builder.inttoptr(arguments[1], ir.IntType(8).as_pointer())
        return builder.bitcast(builder.gep(start, [offset]), context.get_value_type(kind.dtype))

    return kind.dtype(kind, types.int64, types.int64), generate


def offset_of(kind: np.dtype, name: str) -> int:
    """The byte offset of a field in a record type."""
    assert kind.fields is not None
    return int(kind.fields[name][1])


def record_behind(kind: np.dtype, *path: int, shift: int = 0) -> Callable[..., Record]:
    """A compiled function `find(f, index=0)` that gives an element of a structured array, starting from the frame.

    It reads an address at each byte offset of `path` in turn, and the array starts `shift` bytes after the last one.
    These addresses must not change while a stage runs, since the compiler reads each only once.
    """
    found = numba.from_dtype(kind)

    def find(_: Any, frame: Any, index: Any = None) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            whole, address = ir.IntType(64), ir.IntType(8).as_pointer()
            place = builder.bitcast(arguments[0], address)
            for offset in path:
                place = builder.load(builder.bitcast(builder.gep(place, [whole(offset)]), address.as_pointer()))
                place.set_metadata("invariant.load", builder.module.add_metadata([]))
            place = builder.gep(place, [whole(shift)])
            if index is not None:
                place = builder.gep(place, [builder.mul(arguments[1], whole(found.size))])
            return builder.bitcast(place, context.get_value_type(found))

        return found(frame, types.none if index is None else types.int64), generate

    return intrinsic(find)


@intrinsic
def _pointer(_: Any, kind: Any, address: Any) -> Any:
    result = types.CPointer(kind.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[1], context.get_value_type(result))

    return result(kind, types.int64), generate


@intrinsic
def _call(_: Any, address: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [arguments[1].type])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [arguments[1]])
        return context.get_dummy_value()

    return types.void(types.int64, argument), generate


@intrinsic
def _out_of_line(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.void(), generate


@intrinsic
def _no_overlap(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.void(), generate


@intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, flag = builder.inttoptr(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [place.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [place, flag(0), flag(3), flag(1)])  # Read data into the nearest cache.
        return context.get_dummy_value()

    return types.void(types.int64), generate


def _atomic(operation: str) -> Callable[[int, int], int]:
    def change(_: Any, address: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            target = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
            return builder.atomic_rmw(operation, target, arguments[1], "seq_cst")

        return types.int64(types.int64, types.int64), generate

    return intrinsic(change)


@intrinsic
def _atomic_read(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(arguments[0], ir.IntType(64).as_pointer()), "seq_cst", 8)

    return types.int64(types.int64), generate


record: Callable[[np.dtype, int, int], Record] = _record
"""`record(KIND, address, i)` is element i of the structured array at an address."""

pointer: Callable[[Any, int], Any] = _pointer
"""`pointer(kind, address)` can be indexed like the flat array of that NumPy type at an address.

It works only in compiled code, such as a `Stage`, and nothing checks its indices.

Examples:
    >>> import numba
    >>> import numpy as np
    >>> from maintgym_agents.rules import pointer
    >>> values = np.array([1.5, 2.5])
    >>> numba.njit(lambda address: pointer(np.float64, address)[1])(values.ctypes.data)
    2.5
"""

signed: Callable[[Any], Any] = np.int64
"""An address as an int64. An array gives its own unsigned, and adding an int to that would make a float."""

call: Callable[[int, Record], None] = _call
"""`call(address, frame)` runs the stage at an address."""

out_of_line: Callable[[], None] = _out_of_line
"""The kernel with this statement is never copied into its callers. That keeps a rare case from slowing down a loop."""

no_overlap: Callable[[], None] = _no_overlap
"""The function with this statement promises that nothing else reaches the memory behind each of its pointers."""

prefetch: Callable[[int], None] = _prefetch
"""Ask the processor to load the memory at an address into its cache. Any address is safe."""

atomic_add, atomic_max = _atomic("add"), _atomic("max")
"""Change the int64 at an address as one step, and return what it was."""

atomic_read: Callable[[int], int] = _atomic_read
"""The int64 at an address, as another thread may just have left it."""
