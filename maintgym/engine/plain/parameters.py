"""`self` in a researcher's function: the parameters, as data at an address, and the methods that it calls.

Only the kinds of the parameters and the shapes of arrays are built into machine code. New values compile nothing.
"""

import functools
import inspect
from collections.abc import Iterable, Sequence
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from pydantic import BaseModel

from maintgym.engine.compiling.compiler import freeze
from maintgym.engine.jit import pointer
from maintgym.engine.plain.handles import INLINE, Handle, add_method, handle_type, read_only, unwrap, wrap
from maintgym.engine.plain.helpers import Jitter, options_for, uses_of_self
from maintgym.engine.plain.records import add_attribute, field_reader

_MISSING = object()


class CannotCompile(Exception):
    """The function reads something that compiled code cannot hold. The message says what."""


class Member(NamedTuple):
    """How compiled code finds one attribute of `self`.

    Attributes:
        kind: "number", "array", "constant", "object", "method" or "function".
        detail: For these kinds in turn: the NumPy type; that and the shape; the value; the object's own members;
            and the plain function.
    """

    name: str
    kind: str
    detail: Any


Members = tuple[Member, ...]


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(isinstance(item, int | float) or _is_constant(item) for item in value)
    return value is None or isinstance(value, str)


def _data_member(name: str, value: Any, uses: Iterable[tuple[str, ...]]) -> Member | None:
    if isinstance(value, bool | np.bool_):
        return Member(name, "number", np.dtype(bool))
    if isinstance(value, int | np.integer) and abs(int(value)) < 2**63:
        return Member(name, "number", np.dtype(np.int64))
    if isinstance(value, float | np.floating):
        return Member(name, "number", np.dtype(float))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim and value.dtype.isnative:
        return Member(name, "array", (value.dtype, value.shape))
    if _is_constant(value):
        return Member(name, "constant", value)
    if isinstance(value, BaseModel):
        return Member(name, "object", members_of(value, uses))
    return None


def members_of(seen: Any, uses: Iterable[tuple[str, ...]], varying: Sequence[str] = ()) -> Members:
    """The members of an object that these chains of attributes need, with all that its methods need in turn."""
    chains: dict[str, list[tuple[str, ...]]] = {}
    code: dict[str, Member] = {}
    waiting, passed_on = list(uses), False
    while waiting:
        chain = waiting.pop()
        if not chain:
            passed_on = True
            continue
        name, static = chain[0], inspect.getattr_static(seen, chain[0], None)
        if isinstance(static, staticmethod):
            code[name] = Member(name, "function", static.__func__)
        elif isinstance(static, FunctionType) and name not in getattr(seen, "__dict__", ()):
            if name not in code:
                code[name] = Member(name, "method", static)
                waiting += uses_of_self(static.__code__)
        elif name in varying:
            continue
        elif varying and isinstance(inspect.getattr_static(type(seen), name, 0), property | functools.cached_property):
            raise CannotCompile(f"self.{name} is a property, but {varying[0]} varies; write it as a method")
        else:
            chains.setdefault(name, []).append(chain[1:])
    found = dict(code)
    for name, rest in chains.items():
        value = getattr(seen, name, _MISSING)
        if value is _MISSING:
            raise CannotCompile(f"there is no self.{name}")
        if (member := _data_member(name, value, rest)) is None:
            raise CannotCompile(f"self.{name} is a {type(value).__name__}, not a number, a text or an array")
        found[name] = member
    if passed_on:  # Any field may be read.
        for name in getattr(type(seen), "model_fields", None) or getattr(seen, "__dict__", ()):
            member = _data_member(name, getattr(seen, name), [()])
            if member and not isinstance(member.detail, str):  # A label would make a new type of each name.
                found.setdefault(name, member)
    return tuple(found[name] for name in sorted(found) if name not in varying)


def pack_members(members: Members, seen: Any, kept: list[Any], head: Sequence[int] = (0, 0)) -> int:
    """The address of a word for each member, after the two words of `head`. `kept` keeps the memory alive."""
    words = np.zeros(len(head) + len(members), np.int64)
    words[: len(head)] = head
    for index, (name, kind, detail) in enumerate(members, start=len(head)):
        if kind == "number":
            words[index : index + 1].view(detail)[0] = getattr(seen, name)
        elif kind == "array":
            kept.append(np.ascontiguousarray(getattr(seen, name)))
            words[index] = kept[-1].ctypes.data
        elif kind == "object":
            words[index] = pack_members(detail, getattr(seen, name), kept)
    kept.append(words)
    return words.ctypes.data


def _reader(kind: str, detail: Any, word: int) -> Any:
    """The function that reads a member from a handle."""
    if kind == "number":
        return field_reader(detail, 8 * word)
    if kind == "constant":
        return lambda handle: detail
    if kind == "varying":
        return lambda handle: unwrap(handle)[detail]
    if kind == "object":
        return lambda handle: wrap(detail, (pointer(np.int64, unwrap(handle)[0])[word], 0.0))
    item, shape = detail[0].type, detail[1]
    return lambda handle: read_only(numba.carray(pointer(item, pointer(np.int64, unwrap(handle)[0])[word]), shape))


def _without_self(function: Any) -> Any:
    def call(self: Any, *arguments: Any) -> Any:
        return function(*arguments)

    call.__qualname__ = f"call_{function.__qualname__}"
    return call


def parameters_type(members: Members, jitter: Jitter, varying: Sequence[str] = ()) -> Handle:
    """The handle type of `self`. The values of the `varying` names travel in the handle itself."""
    resolved: list[tuple[str, str, Any]] = []
    for name, kind, detail in members:
        if kind in ("method", "function"):
            detail = jitter.jit(detail)
        elif kind == "object":
            detail = parameters_type(detail, jitter)
        resolved.append((name, kind, detail))
    resolved += [(name, "varying", index) for index, name in enumerate(varying, start=1)]

    def define(handle: type[Handle]) -> None:
        for word, (name, kind, detail) in enumerate(resolved, start=2):
            if kind == "method":
                add_method(handle, name, freeze(detail).py_func, options_for(detail.py_func))
            elif kind == "function":
                add_method(handle, name, _without_self(freeze(detail)), INLINE)
            else:
                add_attribute(handle, name, _reader(kind, detail, word))

    return handle_type("Parameters", tuple(resolved), define, len(varying))
