"""Giving Numba a researcher's function together with the plain functions that it calls."""

import builtins
import dis
import functools
import random
import sys
from collections.abc import Callable, Sequence
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from maintgym.engine.compiling.bytecode import Read, parse
from maintgym.engine.compiling.digest import UNDEFINED, getter
from maintgym.engine.plain.special import compiled_version
from maintgym.usercode.parsing import nested_code

CHECKED = {"boundscheck": True, "error_model": "python"}
"""An index out of range and a division by zero raise, as they do in Python."""

# Numba either knows the functions of these packages or cannot compile them.
_LIBRARIES = {"numpy", "numba", "scipy", "pandas", "torch", "gymnasium", "pydantic", *sys.stdlib_module_names}
_UNCHECKED = {"flat", "ctypes", "as_strided", "carray", "farray"}
_SHORT = 100


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _has_compiled_parts(module: str) -> bool:
    return module in ("scipy", "scipy.special") or not _is_library(module)


def options_for(function: FunctionType) -> dict[str, Any]:
    """How to compile a function. A short one is copied into its callers."""
    return {**CHECKED, "forceinline": sum(1 for _ in function.__code__.co_lines()) <= _SHORT}


def python_only(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a helper of ours that explains an error. Compiled code that comes to it leaves the call to Python."""
    vars(function)["python_only"] = True
    return function


def _leave_to_python(*_: Any) -> None:
    raise ValueError("this is for plain Python")


def _is_a_generator(value: Any, uses: Sequence[tuple[str, ...]]) -> bool:
    """Whether a value is a source of random numbers other than the `rng` that we hand in."""
    if isinstance(value, ModuleType):
        is_numpys = value is np and any(use[:1] == ("random",) and use[1:2] != ("Generator",) for use in uses)
        return is_numpys or value is np.random or value is random
    generators = (np.random.Generator, np.random.RandomState, random.Random)
    return isinstance(getattr(value, "__self__", value), generators) or value is np.random.default_rng


class Jitter:
    """Makes jitted copies of functions, which call jitted copies of their helpers.

    Attributes:
        names: Every global and attribute name in the functions that it has copied.
        draws_elsewhere: Those of them that use random numbers which we did not hand in.
        unchecked: Each use of a name with which compiled code could reach beyond an array, and where it is.
    """

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.draws_elsewhere: list[CodeType] = []
        self.unchecked: list[tuple[str, CodeType]] = []
        self._copies: dict[FunctionType, Any] = {}

    def jit(self, function: FunctionType) -> Any:
        """The jitted copy of a plain function."""
        if function in self._copies:
            return self._copies[function]
        code = function.__code__
        cells = {name: CellType() for name in code.co_freevars}
        namespace = {"__name__": __name__, "__builtins__": vars(builtins)}
        copy = FunctionType(code, namespace, function.__name__, function.__defaults__, tuple(cells.values()))
        copy.__kwdefaults__ = function.__kwdefaults__
        # It is listed before its helpers are, as they may call it.
        self._copies[function] = numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True, **options_for(copy))(copy)
        if not (function.__module__ or "").startswith("maintgym."):
            self.unchecked += [
                (name, code) for inner in nested_code(code) for name in inner.co_names if name in _UNCHECKED
            ]
        self.names.update(name for inner in nested_code(code) for name in inner.co_names)

        uses: dict[Read, list[tuple[str, ...]]] = {}
        for read in parse(code).reads:
            uses.setdefault(read._replace(attributes=()), []).append(read.attributes)
        for variable, attributes in uses.items():
            value = getter(function, variable)()
            if value is UNDEFINED:
                continue
            if _is_a_generator(value, attributes):
                self.draws_elsewhere.append(code)
            if variable.in_closure:
                cells[variable.name].cell_contents = self._convert(value, attributes)
            else:
                namespace[variable.name] = self._convert(value, attributes)
        return self._copies[function]

    def _convert(self, value: Any, uses: Sequence[tuple[str, ...]]) -> Any:
        if (compiled := compiled_version(value)) is not None:
            return compiled
        if is_jitted(value) and not (value.__module__ or "").startswith("maintgym."):
            value = value.py_func  # Its author's own `njit` would not check indices.
        if isinstance(value, FunctionType) and vars(value).get("python_only"):
            return self.jit(_leave_to_python)  # type: ignore[arg-type]
        if isinstance(value, FunctionType) and not _is_library(value.__module__):
            return self.jit(value)
        if isinstance(value, ModuleType) and _has_compiled_parts(value.__name__) and all(uses):
            module = ModuleType(value.__name__)
            for name in {use[0] for use in uses if hasattr(value, use[0])}:
                setattr(module, name, self._convert(getattr(value, name), [use[1:] for use in uses if use[0] == name]))
            return module
        return value


@functools.cache
def uses_of_self(code: CodeType) -> tuple[tuple[str, ...], ...]:
    """The chains of attributes that a function reads from its first argument. `self.load.mean` is `("load", "mean")`.

    The chain is empty where the argument is passed on as a whole.
    """
    if not code.co_argcount:
        return ()
    chains: list[tuple[str, ...]] = []
    for inner in nested_code(code):
        follows = False
        for instruction in dis.get_instructions(inner):
            operation, argument = instruction.opname, instruction.argval
            if operation.startswith("LOAD_FAST") or "_LOAD_FAST" in operation or operation == "LOAD_DEREF":
                names = argument if isinstance(argument, tuple) else (argument,)  # Python 3.13 joins two loads.
                chains += [()] * names.count(code.co_varnames[0])
                follows = names[-1] == code.co_varnames[0]
            elif follows and operation in ("LOAD_ATTR", "LOAD_METHOD"):
                chains[-1] += (argument,)
            elif operation != "EXTENDED_ARG":
                follows = False
    return tuple(dict.fromkeys(chains))


def uses_with_helpers(function: FunctionType) -> list[tuple[str, ...]]:
    """`uses_of_self` of a function, and of the plain functions that it calls whose first argument is named `self`."""
    functions = [function]
    for caller in functions:  # The list grows.
        for read in parse(caller.__code__).reads:
            value = getter(caller, read)()
            if isinstance(value, FunctionType) and value.__code__.co_varnames[:1] == ("self",):
                functions += [] if value in functions else [value]
    chains = []
    for one in functions:
        is_ours = len(functions) > 1 and one.__module__.startswith("maintgym.")  # Ours pass `self` only to those.
        chains += [chain for chain in uses_of_self(one.__code__) if chain or not is_ours]
    return chains
