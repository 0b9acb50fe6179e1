"""A record at an address, as a researcher's function sees it: fields by name, and array fields as arrays.

Numba's own records copy an array into a field without looking at its shape. These check it, and they refuse
a fraction for a field of whole numbers.
"""

import ctypes
import functools
import math
from typing import Any

import numba
import numpy as np
from numba.extending import lower_setattr_generic, overload_attribute

from maintgym.engine.jit import pointer
from maintgym.engine.plain.handles import INLINE, Handle, handle_type, read_only, unwrap
from maintgym.engine.plain.whole import WholeArray, refuse_fractions, require_whole
from maintgym.errors import suggest


def add_attribute(owner: type[Handle], name: str, get: Any) -> None:
    """Give a handle an attribute that is computed by a plain function of it."""
    get.__qualname__ = f"get_{name.encode().hex()}"  # The linker tells functions apart by their names.
    overload_attribute(owner, name, jit_options=INLINE)(lambda handle: get)


def field_reader(dtype: np.dtype, offset: int, *, writable: bool = False) -> Any:
    """The function that reads a number, or views an array, at an offset from a handle's address."""
    shape, kind = dtype.shape, dtype.base.type
    if not shape:
        return lambda handle: pointer(kind, unwrap(handle)[0] + offset)[0]
    if writable:
        return lambda handle: numba.carray(pointer(kind, unwrap(handle)[0] + offset), shape)
    return lambda handle: read_only(numba.carray(pointer(kind, unwrap(handle)[0] + offset), shape))


def _field_writer(dtype: np.dtype, offset: int, given: Any) -> Any:
    """The function that writes a value of Numba's type `given` to a field."""
    shape, kind, size, is_whole = dtype.shape, dtype.base.type, math.prod(dtype.shape), dtype.base.kind in "iu"

    def write_number(handle: Any, value: Any) -> None:
        if is_whole:
            require_whole(value)
        for index in range(size):
            pointer(kind, unwrap(handle)[0] + offset)[index] = value

    def write_array(handle: Any, value: Any) -> None:
        if value.shape != shape:
            raise ValueError("the shapes differ")  # Plain Python then broadcasts, or explains.
        if is_whole:
            require_whole(value)
        target = pointer(kind, unwrap(handle)[0] + offset)
        for index in range(value.size):
            target[index] = value.flat[index]

    write = write_array if shape and isinstance(given, numba.types.Array) else write_number
    write.__qualname__ = f"set_{offset}"
    return write


def _members(dtype: np.dtype) -> dict[str, tuple[np.dtype, int]]:
    return {name: (field[0], field[1]) for name, field in (dtype.fields or {}).items()}


def record_type(dtype: np.dtype, writable: bool) -> Handle:
    """The handle type of a record, for compiled code."""
    members = _members(dtype)

    def write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> Any:
        return context.compile_internal(builder, _field_writer(*members[name], signature.args[1]), signature, arguments)

    def define(handle: type[Handle]) -> None:
        for name, member in members.items():
            add_attribute(handle, name, field_reader(*member, writable=writable))
        if writable:
            lower_setattr_generic(handle)(write)

    return handle_type("Record", (dtype, writable), define)


def array_at(dtype: np.dtype, address: int) -> np.ndarray:
    """An array of the one record at an address."""
    memory: Any = (ctypes.c_char * dtype.itemsize).from_address(address)
    return np.ndarray(1, dtype, memory)


class PlainRecord:
    """A record for plain Python. A subclass has a property for each field."""

    __slots__ = ("_row",)
    _row: Any

    def __init__(self, array: np.ndarray) -> None:
        object.__setattr__(self, "_row", array[0])

    def __setattr__(self, name: str, value: Any) -> None:
        if not hasattr(type(self), name):
            self.__getattr__(name)
        object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise AttributeError(f"there is no '{name}' here; {suggest(name, self._row.dtype.names)}")

    def __repr__(self) -> str:
        return ", ".join(f"{name}={np.asarray(self._row[name]).tolist()}" for name in self._row.dtype.names)


def _plain_field(name: str, dtype: np.dtype, writable: bool) -> property:
    is_whole = dtype.base.kind in "iu"

    def get_number(record: PlainRecord) -> Any:
        return record._row[name].item()

    def get_array(record: PlainRecord) -> Any:
        array = record._row[name]
        array.flags.writeable = writable
        if is_whole and writable:
            array = array.view(WholeArray)
            array.name = name
        return array

    def write(record: PlainRecord, value: Any) -> None:
        if not writable:
            raise AttributeError(f"'{name}' can only be read here")
        if is_whole:
            refuse_fractions(name, value)
        record._row[name] = value

    return property(get_array if dtype.shape else get_number, write)


@functools.cache
def plain_record_class(dtype: np.dtype, writable: bool) -> type[PlainRecord]:
    """The class that shows a record of this type to plain Python."""
    members = {name: _plain_field(name, member[0], writable) for name, member in _members(dtype).items()}
    return type("Record", (PlainRecord,), {"__slots__": (), **members})
