"""Every use of a name that Numba does not document, behind one guard. Only `pipeline` has some more.

If a release of Numba lacks one of these names, `available` warns and returns False. Everything is then compiled
through Numba's public functions, and nothing is kept on disk. The other functions here need `available()`.
"""

import functools
import inspect
import pickle
import pkgutil
import threading
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numba
from numba.extending import intrinsic, is_jitted

NAMES = (
    "numba.core.ccallback:CFunc.compile",
    "numba.core.codegen:CPUCodeLibrary.has_dynamic_globals",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.cpu:CPUContext.codegen",
    "numba.core.cpu:CPUContext.refresh",
    "numba.core.ir:Assign",
    "numba.core.ir:Block.find_insts",
    "numba.core.ir:Expr.call",
    "numba.core.ir:Global",
    "numba.core.ir:Scope.redefine",
    "numba.core.ir:SetAttr",
    "numba.core.ir:SetItem",
    "numba.core.ir:StaticSetItem",
    "numba.core.rewrites:Rewrite",
    "numba.core.rewrites:register_rewrite",
    "numba.core.serialize:dumps",
)
PIPELINE_NAMES = (
    "llvmlite.binding:ModulePassManager.add_refprune_pass",
    "llvmlite.binding:ModulePassManager.add_sroa_pass",
    "llvmlite.binding:ModulePassManager.add_strip_dead_prototype_pass",
    "numba.core.cgutils:normalize_ir_text",
    "numba.core.codegen:JITCPUCodegen._pass_builder",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._get_module_for_linking",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.codegen:RuntimeLinker.PREFIX",
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.compiler:Compiler.define_pipelines",
    "numba.core.dispatcher:Dispatcher.get_call_template",
    "numba.core.runtime:rtsys",
    "numba.core.types:Function.get_call_type",
    "numba.core.types:Function.get_impl_key",
)
"""Those that `pipeline` needs. Without them Numba's own pipeline gives the same results, but takes longer."""

DISPATCHER_ATTRIBUTES = ("_cache", "_can_compile", "locals", "overloads", "targetoptions")

_FALLBACK_LOCK = threading.RLock()
_find = functools.cache(pkgutil.resolve_name)


def _example() -> None:
    """A function to decorate, so that the results can be examined."""


_INTRINSIC = type(intrinsic(_example))


def _missing(names: tuple[str, ...]) -> list[str]:
    missing = []
    for name in names:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            missing.append(name)
    return missing


def missing_names() -> list[str]:
    """The private names that this module needs and the installed Numba lacks."""
    missing = _missing(NAMES)
    dispatcher = numba.njit(_example)
    missing += [f"Dispatcher.{name}" for name in DISPATCHER_ATTRIBUTES if not hasattr(dispatcher, name)]
    if not missing:
        constructor = _find("numba.core.ccallback:CFunc")
        if list(inspect.signature(constructor).parameters)[:4] != ["pyfunc", "sig", "locals", "options"]:
            missing.append("CFunc(pyfunc, sig, locals, options)")
        elif not hasattr(constructor(_example, ((), numba.void), {}, {}), "_cache"):
            missing.append("CFunc._cache")
    return missing


@functools.cache
def available() -> bool:
    """Whether the private names can be used. Warns once if Numba lacks some."""
    if numba.config.DISABLE_JIT:
        return False
    missing = missing_names()
    if missing:
        warnings.warn(
            f"maintgym cannot keep compiled code on disk with Numba {numba.__version__}, which lacks {missing[0]}. "
            "Every process will compile anew. Update maintgym, or install an older Numba.",
            RuntimeWarning,
            stacklevel=2,
        )
    return not missing


@functools.cache
def pipeline_option() -> dict[str, Any]:
    """The option of `numba.jit` that selects our quicker pipeline, or no option if this Numba cannot run it."""
    if not available() or _missing(PIPELINE_NAMES):
        return {}
    return {"pipeline_class": _find("maintgym.engine.compiling.pipeline:Compiler")}


def ignore_literals(dispatcher: Any) -> None:
    """Let all calls with constant numbers share one compiled version. Numba would compile one for each number."""
    if pipeline_option():
        template_for, constants = dispatcher.get_call_template, (numba.types.IntegerLiteral, numba.types.BooleanLiteral)

        def general_template(arguments: Any, keywords: Any) -> Any:
            general = tuple(kind.literal_type if isinstance(kind, constants) else kind for kind in arguments)
            return template_for(general, keywords)

        dispatcher.get_call_template = general_template


def compiler_lock() -> AbstractContextManager[Any]:
    """The lock under which Numba compiles. A second lock of our own could deadlock with it."""
    return _find("numba.core.compiler_lock:global_compiler_lock") if available() else _FALLBACK_LOCK


class Decorated(NamedTuple):
    """What a jitted function or an intrinsic was made from. `signatures` are those that its author fixed."""

    function: Any
    options: dict[str, Any]
    signatures: tuple[Any, ...] = ()
    is_intrinsic: bool = False


def undecorate(value: Any) -> Decorated | None:
    """The parts of a jitted function or an intrinsic. None for anything else, and if they cannot be known."""
    if isinstance(value, _INTRINSIC) and available():
        options = {"prefer_literal": getattr(value, "_prefer_literal", False)}
        return Decorated(inspect.unwrap(value), options, is_intrinsic=True)
    if is_jitted(value) and available():
        signatures = () if value._can_compile else tuple(value.nopython_signatures)
        return Decorated(value.py_func, {**value.targetoptions, "locals": value.locals}, signatures)
    return None


class Cache:
    """What Numba asks of a function's cache. It calls `load_overload` before compiling, and `save_overload` after."""

    cache_path = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compile result for a signature, or None to let Numba compile."""

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep what Numba has compiled."""

    def flush(self) -> None:
        """Numba calls this in `recompile`. Code that is found by its digest is never out of date."""


def cache_of(dispatcher: Any) -> Any:
    """A jitted function's cache."""
    return dispatcher._cache


def set_cache(dispatcher: Any, cache: Cache) -> None:
    """Give a jitted function its cache."""
    dispatcher._cache = cache


def compile_result(dispatcher: Any, signature: Any) -> Any:
    """Compile a jitted function for a signature, and return Numba's record of that."""
    dispatcher.compile(signature)
    result = dispatcher.overloads[tuple(getattr(signature, "args", signature))]
    return result._replace(metadata=None)  # As if it came from a cache: Numba refuses to time one result twice.


def compile_c_function(function: Callable[..., None], argument: Any, options: dict[str, Any], cache: Cache) -> Any:
    """Like `numba.cfunc` for one argument and no result, but with this cache."""
    signature = ((argument,), numba.void)
    compiled = _find("numba.core.ccallback:CFunc")(function, signature, {}, dict(options), **pipeline_option())
    compiled._cache = cache
    compiled.compile()
    return compiled


def add_rewrite(rewrite: type) -> None:
    """Let a class change each function's statements once their types are known.

    It is made from the compiler's state and Numba's module of statements, and has the methods of a `Rewrite`.
    """

    class Registered(rewrite, _find("numba.core.rewrites:Rewrite")):  # type: ignore[misc]
        def __init__(self, state: Any) -> None:
            super().__init__(state, _find("numba.core.ir"))

    _find("numba.core.rewrites:register_rewrite")("after-inference")(Registered)


def describe_processor(context: Any) -> str:
    """The kind of machine for which Numba compiles."""
    return repr(context.codegen().magic_tuple())


def serialize(result: Any) -> bytes | None:
    """A compile result as bytes, or None if its code holds addresses or objects of this process."""
    if result.library.has_dynamic_globals or result.lifted:
        return None
    return _find("numba.core.serialize:dumps")(result._reduce())


def deserialize(content: bytes, context: Any) -> Any:
    """Load the machine code that `serialize` wrote."""
    context.refresh()
    return _find("numba.core.compiler:CompileResult")._rebuild(context, *pickle.loads(content))
