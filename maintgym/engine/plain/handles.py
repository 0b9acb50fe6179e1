"""Handles: the Numba types of `self`, `rng` and records. Each is an address with attributes and methods.

A handle costs nothing at run time, and no function that gets one can reach the address inside it.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload_method, register_model

from maintgym.engine.compiling import internals
from maintgym.engine.compiling.compiler import HELPER
from maintgym.engine.compiling.digest import Digest
from maintgym.engine.jit import OPTIONS

_OVERLOAD = {**HELPER, **internals.pipeline_option()}
INLINE = {**OPTIONS, **_OVERLOAD, "forceinline": True}

# What a handle does is written in overloads, which a digest cannot follow. So their files count as a whole.
_FILES = ("handles", "parameters", "records", "rng", "whole")
_SOURCES = tuple(Path(__file__).with_stem(name).read_bytes() for name in _FILES)
_VERSION = Digest(lambda: _SOURCES).name

_known: dict[str, "Handle"] = {}


class Handle(types.Type):
    """The type of a handle.

    Attributes:
        content: What it holds: an address, and at least one float.
        digest_as: All that the machine code of its attributes and methods depends on.
    """

    def __init__(self, name: str, floats: int) -> None:
        super().__init__(name)
        self.content = types.Tuple([types.int64, *[types.float64] * max(floats, 1)])
        self.digest_as: tuple[Any, ...] = (name,)


def handle_type(label: str, depends_on: Any, define: Callable[[type[Handle]], None], floats: int = 0) -> Handle:
    """The handle type whose code depends on exactly these values. If it is new, `define` gives it its members."""
    values = (_VERSION, floats, depends_on)
    digest = Digest(lambda: values)
    name = f"{label}_{digest.name[-32:]}"
    if name not in _known:
        own_class = type(label, (Handle,), {})
        register_model(own_class)(_Model)
        define(own_class)
        _known[name] = own_class(name, floats)
        if not digest.complete:  # Then neither is the digest of any code that uses it.
            _known[name].digest_as += (object(),)
    return _known[name]


class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Handle) -> None:
        super().__init__(manager, kind, [(f"item{index}", item) for index, item in enumerate(kind.content)])


def add_method(owner: type[Handle], name: str, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let Numba compile a plain function as a method of a handle."""
    overload_method(owner, name, jit_options=options | _OVERLOAD)(functools.wraps(function)(lambda *_, **__: function))


@intrinsic
def _wrap(_: Any, kind: Any, content: Any) -> Any:
    handle = kind.instance_type
    return handle(kind, handle.content), lambda context, builder, signature, arguments: arguments[1]


@intrinsic
def _unwrap(_: Any, handle: Any) -> Any:
    return handle.content(handle), lambda context, builder, signature, arguments: arguments[0]


@intrinsic
def _read_only(_: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, signature, arguments: arguments[0]


@intrinsic
def _on_stack(_: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            space = builder.alloca(ir.ArrayType(ir.IntType(64), kind.dtype.size // 8 + 1))
        return builder.ptrtoint(space, ir.IntType(64))

    return types.int64(kind), generate


@intrinsic
def _address_of(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], ir.IntType(64))

    return types.int64(value), generate


wrap: Callable[[Handle, tuple[Any, ...]], Any] = _wrap
"""`wrap(TYPE, (address, 0.0))` makes a handle."""

unwrap: Callable[[Any], tuple[Any, ...]] = _unwrap
"""The content of a handle."""

read_only: Callable[[Any], Any] = _read_only
"""The same array, for an array that does not own its memory, with a type that forbids writing."""

on_stack: Callable[[Any], int] = _on_stack
"""The address of room for one record of this type. It is not cleared, and lasts until the function returns."""

address_of: Callable[[Any], int] = _address_of
"""The address of a record."""
