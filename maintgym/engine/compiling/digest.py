"""A digest of a function and of everything that Numba would build into its machine code."""

import builtins
import enum
import functools
import hashlib
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from maintgym.engine.compiling import internals
from maintgym.engine.compiling.bytecode import Read, parse

UNDEFINED = object()
"""The value of a name that does not exist."""

# Their contents are fixed by the versions of Python, NumPy, Numba and llvmlite, which are part of the cache's key.
_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "random", "typing", "numpy", "numba", "llvmlite"}
_PLAIN_TYPES = {type(None), type(...), bool, int, float, complex, str, bytes}


def is_own_module(value: Any) -> bool:
    """Whether this is a module whose attributes somebody may edit, and not one of the fixed libraries."""
    return isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES


def getter(function: FunctionType, read: Read) -> Callable[[], Any]:
    """A function that returns the present value of a global or closure variable, or `UNDEFINED`."""
    if not read.in_closure:
        return functools.partial(function.__globals__.get, read.name, getattr(builtins, read.name, UNDEFINED))
    cell = (function.__closure__ or ())[function.__code__.co_freevars.index(read.name)]

    def contents() -> Any:
        try:
            return cell.cell_contents
        except ValueError:  # The enclosing function has not set the variable yet.
            return UNDEFINED

    return contents


class Digest:
    """The digest of a plain or jitted function as it is now.

    It covers the instructions, the default arguments, and the value of every global variable, closure variable
    and module attribute that they read. Jitted functions and intrinsics among those are covered in the same way.
    It leaves out file names, line numbers, comments and docstrings.

    Attributes:
        name: The function's name followed by the digest. Equal names mean equal machine code.
        complete: False if the function reads an object whose content cannot be digested. Such an object counts
            by its identity, so the name then means nothing to another process.
    """

    def __init__(self, function: Any) -> None:
        self.complete = True
        self._lines: list[str] = []
        self._visited: dict[int, int] = {}
        self._variables: dict[tuple[int, str], tuple[Callable[[], Any], Any]] = {}
        self._arrays: list[tuple[Any, tuple[Any, ...]]] = []
        if isinstance(function, FunctionType):
            self._add_function(function)
        else:
            self._add(function)
        digest = hashlib.sha256("\n".join(self._lines).encode(errors="backslashreplace")).hexdigest()
        readable = "".join(letter for letter in function.__name__ if letter.isascii() and letter.isidentifier())
        self.name = f"{readable[:40]}_{digest[:32]}"
        self._lines.clear()

    def is_current(self) -> bool:
        """Whether nothing that the function reads has changed since. This takes a few microseconds."""
        for get, value in self._variables.values():
            if get() is not value:
                return False
        return all(_array_content(array) == content for array, content in self._arrays)

    def _watch(self, owner: Any, name: str, get: Callable[[], Any] | None = None) -> Any:
        """The value of a variable (by default an attribute of `owner`), which `is_current` will look at again."""
        get = get or functools.partial(getattr, owner, name, UNDEFINED)
        value = get()
        self._variables[id(owner), name] = (get, value)
        return value

    def _add_function(self, function: FunctionType) -> None:
        bytecode = parse(self._watch(function, "__code__"))
        self._lines.append(bytecode.text)
        self.complete &= not bytecode.imports
        self._add(self._watch(function, "__defaults__"))
        self._add(tuple((function.__kwdefaults__ or {}).items()))
        for read in bytecode.reads:
            scope = function if read.in_closure else function.__globals__
            value = self._watch(scope, read.name, getter(function, read))
            for attribute in read.attributes:
                if not is_own_module(value):
                    break
                value = self._watch(value, attribute)
            self._add(value)

    def _add(self, value: Any) -> None:
        if (text := _describe_constant(value)) is not None:
            self._lines.append(text)
        elif isinstance(value, tuple):
            self._lines.append(f"tuple {len(value)} {getattr(value, '_fields', '')}")
            for item in value:
                self._add(item)
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = _array_content(value)
            if isinstance(value, np.ndarray | np.void):  # These can change in place.
                self._arrays.append((value, content))
            layout = f"{type(value).__name__} {value.shape} {value.flags.c_contiguous} {value.flags.f_contiguous}"
            self._lines.append(f"{layout} {value.dtype!r} {hashlib.sha256(content[-1]).hexdigest()}")
        elif isinstance(value, enum.Enum):
            self._add((type(value), value.name))
        elif isinstance(value, enum.EnumType):
            members: Any = value.__members__
            self._add(("enum", issubclass(value, int), *((name, member.value) for name, member in members.items())))
        elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self._add(("named tuple", value._fields, value.__new__.__defaults__))
        elif isinstance(value, type) and issubclass(value, Exception):  # Compiled code holds only its name.
            self._lines.append(f"exception {value.__module__}.{value.__qualname__}")
        elif isinstance(value, numba.types.Type) and hasattr(value, "digest_as"):  # A type of our own.
            self._add(value.digest_as)
        elif id(value) in self._visited:
            self._lines.append(f"again {self._visited[id(value)]}")
        else:
            self._visited[id(value)] = len(self._visited)
            self._add_object(value)

    def _add_object(self, value: Any) -> None:
        if decorated := internals.undecorate(value):
            options = {key: sorted(item) if isinstance(item, set) else item for key, item in decorated.options.items()}
            self._lines.append(f"decorated {decorated.is_intrinsic} {sorted(options.items())} {decorated.signatures}")
            self._add_function(decorated.function)
            return
        self.complete = False
        self._lines.append(f"object {id(value)}")
        if is_own_module(value):  # It is passed on as a whole, so any of its constants may be read.
            for name, item in list(vars(value).items()):
                if type(item) in _PLAIN_TYPES or isinstance(item, tuple | np.ndarray | np.generic):
                    self._add(self._watch(value, name))


def _array_content(array: Any) -> tuple[Any, ...]:
    return array.shape, array.dtype, array.tobytes()


@functools.cache
def _describe_dtype(dtype: np.dtype, aligned: bool) -> str:
    """The representation of a record type is slow to make. Equality ignores alignment, so that is passed too."""
    return repr(dtype)


def _describe_constant(value: Any) -> str | None:
    """A full description of a value that cannot change and has no parts to follow, or else None."""
    if type(value) in _PLAIN_TYPES:
        return repr(value)
    if value is UNDEFINED:
        return "undefined"
    if isinstance(value, np.dtype):
        return _describe_dtype(value, value.isalignedstruct)
    if isinstance(value, numba.types.Number | numba.types.Boolean | numba.types.Array | numba.types.Record):
        return f"type {value}"
    if isinstance(value, ModuleType):
        return None if is_own_module(value) else f"library {value.__name__}"
    module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
    if isinstance(module, str) and module.partition(".")[0] in _LIBRARIES:
        name = getattr(value, "__name__", "")
        if getattr(sys.modules.get(module), name, None) is value:
            return f"library {module}.{name}"
    return None
