"""Compiling frozen copies of functions, each named after its digest.

Numba builds the values of globals into machine code, and compiles a jitted function once in a process. A function
that calls a helper would thus get the helper's old code after an edit. So Numba never sees the original functions
here. It gets copies, which read copies of the present values and call copies of the helpers.

The digest in a copy's name also keeps two versions of one function apart when the linker looks for a symbol.
"""

import builtins
import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from maintgym.engine.compiling import internals
from maintgym.engine.compiling.bytecode import Read, parse
from maintgym.engine.compiling.digest import UNDEFINED, Digest, getter, is_own_module
from maintgym.engine.compiling.store import DiskCache
from maintgym.errors import UnsupportedError

OPTIONS = {"error_model": "numpy"}

HELPER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""The options of a function that only compiled code calls."""

# Nothing is ever removed from these, because running episodes may hold the addresses of old code.
_copies: dict[tuple[str, bool], Any] = {}
_c_functions: dict[tuple[str, np.dtype], Any] = {}
_sharing_code: list[Any] = []


def cached(dispatcher: Any) -> Any:
    """Let a jitted function keep its machine code on disk, and return it."""
    if internals.available():
        internals.set_cache(dispatcher, _KernelCache(dispatcher))
    return dispatcher


class _KernelCache(internals.Cache):
    """Gives a jitted function the code from the disk, or else the code of its frozen copy."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        stored = DiskCache(Digest(self._dispatcher)).load_overload(signature, context)
        if stored is not None:
            return stored
        _sharing_code.append(self._dispatcher)  # If it were collected, Numba would forget the copy's code too.
        with without_collection():
            return internals.compile_result(_freeze_function(self._dispatcher, for_python=True), signature)


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector. It would take a sixth of the time of work that makes as many objects as Numba."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def try_compiling(function: Any, signature: Any) -> None:
    """Raise Numba's error if it cannot compile a function that only other compiled code will call.

    Its machine code becomes part of its callers', so the disk keeps only the fact that it compiles.
    """
    cache = DiskCache(Digest(function))
    if not cache.is_marked(signature):
        with without_collection():
            freeze(function).compile(signature)
        cache.mark(signature)


def require_compiler() -> None:
    """Refuse if Numba has been switched off."""
    if numba.config.DISABLE_JIT:
        raise UnsupportedError("maintgym's simulator runs only as compiled code, so NUMBA_DISABLE_JIT must be unset")


def c_function(function: Any, argument: np.dtype) -> tuple[int, Digest]:
    """Compile a function of one record, or load it.

    Returns:
        The address of its machine code, which stays valid, and the digest that says when to ask again.
    """
    require_compiler()
    with internals.compiler_lock(), without_collection():
        digest = Digest(function)
        key = (digest.name, argument)
        if key not in _c_functions:
            copy = _empty_copy(function, digest)
            record = numba.from_dtype(argument)
            if internals.available():
                cache = DiskCache(digest, on_miss=lambda: _fill(copy, function))
                _c_functions[key] = internals.compile_c_function(copy, record, OPTIONS, cache)
            else:
                _fill(copy, function)
                _c_functions[key] = numba.cfunc(numba.void(record), **OPTIONS)(copy)
        return _c_functions[key].address, digest


def _empty_copy(function: FunctionType, digest: Digest) -> FunctionType:
    """A copy of a function whose global and closure variables are not set yet.

    It claims to be of this module, because Numba imports a function's module when it loads the code.
    """
    namespace = {"__name__": __name__, "__builtins__": builtins}
    cells = tuple(CellType() for _ in function.__code__.co_freevars)
    copy = FunctionType(function.__code__, namespace, function.__name__, freeze(function.__defaults__), cells)
    copy.__kwdefaults__, copy.__qualname__ = function.__kwdefaults__, digest.name
    return copy


def _fill(copy: FunctionType, function: FunctionType) -> None:
    """Give an empty copy the frozen values of all that the function reads."""
    uses: dict[Read, list[tuple[str, ...]]] = {}
    for read in parse(function.__code__).reads:
        uses.setdefault(read._replace(attributes=()), []).append(read.attributes)
    cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
    for variable, attributes in uses.items():
        value = getter(function, variable)()
        if value is UNDEFINED:
            continue  # Numba reports it, with the line.
        if variable.in_closure:
            cells[variable.name].cell_contents = freeze(value, attributes)
        else:
            copy.__globals__[variable.name] = freeze(value, attributes)


def freeze(value: Any, uses: Sequence[tuple[str, ...]] = ((),)) -> Any:
    """A copy of a value that later edits do not reach. Of a module, only the attributes in `uses` are copied."""
    if is_own_module(value):
        module = ModuleType(value.__name__)
        if not all(uses):  # It is passed on as a whole.
            vars(module).update(vars(value))
            return module
        for name in {use[0] for use in uses if hasattr(value, use[0])}:
            setattr(module, name, freeze(getattr(value, name), [use[1:] for use in uses if use[0] == name]))
        return module
    if isinstance(value, tuple):
        make: Callable[[Any], Any] = getattr(value, "_make", tuple)
        return make(freeze(item) for item in value)
    if isinstance(value, np.ndarray):
        return value.copy(order="K")
    return _freeze_function(value) if internals.undecorate(value) else value


def _freeze_function(original: Any, *, for_python: bool = False) -> Any:
    """The frozen copy of a jitted function or an intrinsic. A kernel gets a separate one for calls from Python."""
    digest, decorated = Digest(original), internals.undecorate(original)
    assert decorated is not None
    key = (digest.name, for_python)
    if key in _copies:
        return _copies[key]
    copy = _empty_copy(decorated.function, digest)
    if decorated.is_intrinsic:
        frozen = intrinsic(**decorated.options)(copy)
    else:
        is_kernel = isinstance(internals.cache_of(original), _KernelCache)
        options = decorated.options | (HELPER if is_kernel and not for_python else {})
        frozen = numba.jit(**options, **internals.pipeline_option())(copy)
        if for_python:
            internals.set_cache(frozen, DiskCache(digest))
        elif is_kernel or (options.get("forceinline") and not options.get("boundscheck")):  # It is not a researcher's.
            internals.ignore_literals(frozen)
    _copies[key] = frozen  # It is listed first, as it may call itself.
    _fill(copy, decorated.function)
    for signature in decorated.signatures:
        frozen.compile(signature)
    if decorated.signatures:
        frozen.disable_compile()
    return frozen
