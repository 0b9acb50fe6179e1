"""The compiled function through which a stage calls a researcher's function.

It tries the compiled copy, if there is one. If that raises or gives NaN, or if there is none, it hands the same
arguments and the same random numbers to Python. So plain Python has the last word on what a function means.
Numba cannot loop over arguments of different types, so the function is written out for each signature.
"""

import functools
from collections.abc import Sequence
from types import CodeType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from maintgym.engine.failures import FAILED
from maintgym.engine.frame import FRAME
from maintgym.engine.jit import fields, inline, pointer, record, signed
from maintgym.engine.plain.draws import CURSOR, STREAM_TABLE, clear_streams
from maintgym.engine.plain.handles import Handle, address_of, on_stack, wrap
from maintgym.engine.plain.records import record_type
from maintgym.engine.plain.rng import RNG_TYPE

RNG = "rng"
"""Among a function's arguments: the random numbers. The stage does not pass it."""

_LARGEST_ON_STACK = 4096


class Changed(NamedTuple):
    """Among a function's arguments: a record that it may write to. A plain record type is read-only."""

    dtype: np.dtype


class Signature(NamedTuple):
    """What a function takes after `self`, what it returns, and which parameters the stage gives at each call."""

    arguments: tuple[Any, ...]
    returns: type | None
    varying: tuple[str, ...]

    @property
    def passed(self) -> list[Any]:
        """The kinds of the values that the stage passes."""
        return [float] * len(self.varying) + [kind for kind in self.arguments if kind is not RNG]

    @property
    def request(self) -> np.dtype:
        """The record in which a call reaches Python."""
        values = {f"value{index}": _stored_as(kind) for index, kind in enumerate(self.passed)}
        return fields(packed=np.int64, frame=np.int64, result=_stored_as(self.returns), **values)

    @property
    def compiled(self) -> tuple[Any, ...]:
        """Numba's types of the frame, the address of the parameters and the passed values."""
        kinds: list[Any] = [FRAME, np.int64, *map(_stored_as, self.passed)]
        return tuple(numba.from_dtype(np.dtype(kind)) for kind in kinds)


def _stored_as(kind: Any) -> Any:
    return np.float64 if kind is float else np.bool_ if kind is bool else np.int64


@inline
def copy_bytes(target: int, source: int, count: int) -> None:
    """Copy memory."""
    for index in range(count // 8):
        pointer(np.int64, target)[index] = pointer(np.int64, source)[index]
    for index in range(count // 8 * 8, count):
        pointer(np.uint8, target)[index] = pointer(np.uint8, source)[index]


@inline
def _address(spare: Any) -> int:
    """The address of an array."""
    return signed(spare.ctypes.data)


@intrinsic
def _call_python(_: Any, function: Any, argument: Any) -> Any:
    """Call the Python function with this `id` on an integer.

    The function keeps its own exceptions. Only Ctrl-C can come before it is ready to, and the frame that is still
    marked as failed then reports that. A `ctypes` callback would print a traceback as well.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        number = python.long_from_longlong(arguments[1])
        python.decref(python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), [number]))
        python.decref(number)
        python.err_clear()
        python.gil_release(lock)
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64), generate


def _attempt(signature: Signature, streams: bool, names: dict[str, Any]) -> list[str]:
    """The lines that try the compiled function, and that undo its changes if it fails."""
    varying = "".join(f"float(value{index}), " for index in range(len(signature.varying))) or "0.0"
    arguments, index = [f"wrap(SELF, (parameters, {varying}))"], len(signature.varying)
    before, after, undo = [], [], []
    for kind in signature.arguments:
        if kind is RNG:
            arguments.append("wrap(RNG_TYPE, (address_of(cursor), 0.0))")
            before += ["cursor = record(CURSOR, on_stack(CURSOR), 0)", "cursor.stream = cursor.key = f.stream"]
            before.append(f"cursor.table = {'on_stack(STREAM_TABLE)' if streams else 0}")
            after.append("f.stream = cursor.stream")
            if streams:  # The next call must not open the same streams.
                before.append("clear_streams(cursor.table)")
                after.append("f.stream += np.uint64(record(STREAM_TABLE, cursor.table, 0).count > 0)")
            continue
        value = f"value{index}"
        if isinstance(kind, type):
            arguments.append(f"{kind.__name__}({value})")
        else:
            writable = isinstance(kind, Changed)
            dtype = names[f"DTYPE{index}"] = kind.dtype if writable else kind
            names[f"RECORD{index}"] = record_type(dtype, writable)
            arguments.append(f"wrap(RECORD{index}, ({value}, 0.0))")
            if writable:
                small = dtype.itemsize <= _LARGEST_ON_STACK
                room = f"on_stack(DTYPE{index})" if small else f"np.empty({dtype.itemsize}, np.uint8)"
                spare = f"spare{index}" if small else f"_address(spare{index})"
                before += [f"spare{index} = {room}", f"copy_bytes({spare}, {value}, {dtype.itemsize})"]
                undo += [f"copy_bytes({value}, {spare}, {dtype.itemsize})", spare]  # Numba frees it after its last use.
        index += 1
    result = f"function({', '.join(arguments)})"
    if signature.returns is None:
        lines = [f"    {result}", "    done = True"]
    else:  # This refuses NaN, and a fraction where a whole number is due.
        lines = [f"    given = {result}", f"    result = {signature.returns.__name__}(given)"]
        lines.append("    done = result == given")
    succeed = ["if done:", *(f"    {line}" for line in after), "    return result"]
    return [*before, "done = False", "try:", *lines, "except Exception:", "    pass", *succeed, *undo]


@functools.cache
def _code(lines: Sequence[str]) -> CodeType:
    return compile("\n    ".join(lines), "<maintgym: a call of a plain function>", "exec")


def build_call(signature: Signature, function: Any = None, own: Handle | None = None, streams: bool = False) -> Any:
    """The jitted `call(f, parameters, *values)`.

    Args:
        signature: What the function takes and returns.
        function: Its jitted copy, or None to call only Python.
        own: The type of `self` in that copy.
        streams: Whether it may open named streams.
    """
    names = {**globals(), "function": function, "SELF": own, "REQUEST": signature.request}
    values = [f"value{index}" for index in range(len(signature.passed))]
    lines = [
        f"def call_plain({', '.join(['f', 'parameters', *values])}):",
        f"result = {None if signature.returns is None else signature.returns()!r}",
        "if f.failed:",
        "    return result",
        *(_attempt(signature, streams, names) if function else ()),
        "request = record(REQUEST, on_stack(REQUEST), 0)",
        "request.packed, request.frame, request.result = pointer(np.int64, parameters)[1], address_of(f), 0",
        *(f"request.{value} = {value}" for value in values),
        f"f.failed = {FAILED}",  # Python clears this when it has finished, so that no interrupt is lost.
        "_call_python(pointer(np.int64, parameters)[0], address_of(request))",
        "return None" if signature.returns is None else "return request.result",
    ]
    names.update(record=record, wrap=wrap, on_stack=on_stack, address_of=address_of, RNG_TYPE=RNG_TYPE)
    names.update(CURSOR=CURSOR, STREAM_TABLE=STREAM_TABLE, clear_streams=clear_streams)
    exec(_code(tuple(lines)), names)
    return inline(names["call_plain"])
