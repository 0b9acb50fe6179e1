"""A researcher's plain function, ready to be called from a stage."""

import copy
import ctypes
import warnings
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core.errors import NumbaWarning

from maintgym.engine import failures
from maintgym.engine.compiling import internals
from maintgym.engine.compiling.compiler import require_compiler, try_compiling
from maintgym.engine.compiling.digest import Digest
from maintgym.engine.frame import FRAME
from maintgym.engine.plain.calling import RNG, Changed, Signature, build_call
from maintgym.engine.plain.explaining import Place, cause_of, place_of, warn_once
from maintgym.engine.plain.helpers import Jitter, uses_with_helpers
from maintgym.engine.plain.parameters import CannotCompile, Members, members_of, pack_members, parameters_type
from maintgym.engine.plain.records import array_at, plain_record_class
from maintgym.engine.plain.rng import Rng
from maintgym.errors import InputError
from maintgym.model.seen import as_seen

_calls: dict[str, Any] = {}
_refusals: dict[str, tuple[str, Place]] = {}
_packed: "weakref.WeakValueDictionary[int, Packed]" = weakref.WeakValueDictionary()


class PlainFunction:
    """A function of `self` and some arguments, which a stage can call whether or not Numba can compile it.

    Args:
        function: A plain function, usually a method. The plain functions and methods that it calls are compiled too.
        owner: An example of `self`. Its attributes may be numbers, texts, arrays, lists of numbers or descriptions.
        arguments: The kind of each further argument: `RNG`, `float`, `int`, `bool`, a record type or `Changed(...)`.
        returns: `float`, `int`, `bool` or None. NaN is an error.
        varying: The names of parameters, all floats, whose values the stage gives at each call.
        points_at: The researcher's function, if `function` is our wrapper of it. Messages name that one.
        compiled: False runs it in Python even if it can be compiled, without a warning.

    Attributes:
        call: The jitted `call(f, packed.address, *varying, *arguments)`, to be a closure variable of a stage.
            Records are passed by address. `rng` is not passed: it goes on from `f.stream`. If the function raises,
            this returns 0 and marks the frame as failed, and the driver raises the exception after the stage.
            Equal code with equal kinds of parameters gives the same object.
        in_python: Whether every call goes to Python.
        why_slow: Why Numba could not compile it, or None.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        owner: Any,
        arguments: Sequence[Any] = (),
        returns: type | None = None,
        *,
        varying: Sequence[str] = (),
        points_at: Callable[..., Any] | None = None,
        compiled: bool = True,
    ) -> None:
        self.function, self.signature = function, Signature(tuple(arguments), returns, tuple(varying))
        self._theirs = getattr(points_at or function, "__code__", function.__code__)
        self._owner_class, self._request = type(owner), self.signature.request
        self._members: Members = ()
        self.why_slow: str | None = None
        require_compiler()
        with internals.compiler_lock():
            call = self._compile(as_seen(owner)) if compiled else None
            self.in_python = call is None
            if call is None:
                call, self._members = build_call(self.signature), ()
            self.call = _calls.setdefault(Digest(call).name, call)

    def _compile(self, seen: Any) -> Any:
        """The call that tries a compiled copy. None, after a warning, if there can be no such copy."""
        try:
            self._members = self._members_of(seen)
        except CannotCompile as error:
            return self._give_up(str(error), self._definition)
        jitter = Jitter()
        function, own = jitter.jit(self.function), parameters_type(self._members, jitter, self.signature.varying)  # type: ignore[arg-type]
        call = build_call(self.signature, function, own, streams="stream" in jitter.names)
        for code in jitter.draws_elsewhere[:1]:
            warn_once(
                f"{code.co_name} uses random numbers that do not come from `rng`, so a seed does not fix the result, "
                "and policies do not meet the same scenarios",
                Place(code.co_filename, code.co_firstlineno),
            )
        for word, code in jitter.unchecked[:1]:
            place = Place(code.co_filename, code.co_firstlineno)
            return self._give_up(f"it would not check the indices of `{word}`", place)
        name = Digest(call).name
        if name not in _calls and name not in _refusals:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", NumbaWarning)  # They are about Numba's own future.
                    try_compiling(call, self.signature.compiled)
            except Exception as error:  # Numba refuses with many kinds of exception.
                _refusals[name] = cause_of(error, self._theirs)
        return self._give_up(*_refusals[name]) if name in _refusals else call

    def _members_of(self, seen: Any) -> Members:
        return members_of(seen, uses_with_helpers(self.function), self.signature.varying)  # type: ignore[arg-type]

    def _give_up(self, cause: str, place: Place) -> None:
        self.why_slow = f"{self._name} runs in plain Python, which is much slower, as Numba cannot compile it: {cause}"
        warn_once(self.why_slow, place)

    @property
    def _name(self) -> str:
        return self._theirs.co_qualname.rpartition("<locals>.")[2]

    @property
    def _definition(self) -> Place:
        return Place(self._theirs.co_filename, self._theirs.co_firstlineno)

    def accepts(self, owner: Any) -> bool:
        """Whether this object can be `self` too: it has the same class, and parameters of the same kinds."""
        if type(owner) is not self._owner_class:
            return False
        try:
            return self.in_python or self._members_of(as_seen(owner)) == self._members
        except CannotCompile:
            return False

    def pack(self, owner: Any) -> "Packed":
        """The parameters of an object, for `call`."""
        if not self.accepts(owner):
            raise TypeError(f"{self._name} was compiled for other kinds of parameters")
        return Packed(self, as_seen(owner))


class Packed:
    """One `self` of a plain function. Compiled code may use its `address` for as long as this object lives."""

    def __init__(self, function: PlainFunction, seen: Any) -> None:
        self._function, self._seen = function, seen
        self._memory: list[Any] = []
        self.address = pack_members(function._members, seen, self._memory, (id(_callback), id(self)))
        _packed[id(self)] = self

    def _answer(self, address: int) -> None:
        """Run the function in Python for the request at an address, and keep any exception for the driver."""
        function = self._function
        request = array_at(function._request, address)[0]
        _, frame_address, _, *values = request.item()
        frame = array_at(FRAME, frame_address)[0]
        try:
            changed = [
                array_at(kind.dtype, value)
                for kind, value in zip(function.signature.passed, values, strict=True)
                if isinstance(kind, Changed)
            ]
            before = [array.copy() for array in changed]
            try:
                request["result"], frame["stream"] = self._run(values, int(frame["stream"]))
            except Exception as error:
                for array, saved in zip(changed, before, strict=True):
                    array[:] = saved
                raise self._located(error, values, frame) from error.__cause__
            if not function.in_python:
                message = f"some calls of {function._name} fail in compiled code, and run slowly in plain Python"
                warn_once(message, function._definition)
            frame["failed"] = 0
        except BaseException as error:
            failures.keep(frame_address, error)

    def _run(self, values: list[Any], stream: int) -> tuple[Any, int]:
        """The function's result, and the place in the stream after it."""
        signature, own, rng = self._function.signature, self._seen, None
        remaining = iter(values)
        if signature.varying:
            own = copy.copy(own)
            vars(own).update(zip(signature.varying, remaining, strict=False))
        arguments: list[Any] = []
        for kind in signature.arguments:
            if kind is RNG:
                rng = Rng._at(stream)
                arguments.append(rng)
            elif isinstance(kind, type):
                arguments.append(next(remaining))
            else:
                dtype, writable = (kind.dtype, True) if isinstance(kind, Changed) else (kind, False)
                arguments.append(plain_record_class(dtype, writable)(array_at(dtype, next(remaining))))
        result = _checked(self._function.function(own, *arguments), signature.returns)
        return result, stream if rng is None else (int(rng._cursor[0]) + bool(rng._streams)) % 2**64

    def _located(self, error: Exception, values: list[Any], frame: Any) -> Exception:
        """The exception, with the researcher's line. The command line shows only the message of an `InputError`."""
        function = self._function
        place = place_of(error, function._theirs)
        if place is None and "NaN" in str(error):
            place = self._source_of_nan(values, int(frame["stream"]))
        where = f"{place or function._definition}, in {function._name}"
        if isinstance(error, InputError):
            error = type(error)(f"{where}: {error}").with_traceback(error.__traceback__)
        else:
            error.add_note(f"This came from {where}.")
        if frame["self"]:  # A policy that is asked about given observations has no episode.
            error.add_note(f"It was step {frame['step']} of episode {frame['episode']} of seed {frame['seed']}.")
        return error

    def _source_of_nan(self, values: list[Any], stream: int) -> Place | None:
        """The line at which NumPy first makes a NaN, if NumPy makes it."""
        try:
            with np.errstate(invalid="raise"):
                self._run(values, stream)
        except Exception as error:  # It is either NumPy's, or the one that is being reported.
            return place_of(error, self._function._theirs)
        return None


def _checked(result: Any, returns: type | None) -> Any:
    if returns is None:
        return 0
    if np.shape(result) != () or np.asarray(result).dtype.kind not in "biuf":
        raise InputError(f"it should return one number, not {result!r:.80}")
    if result != result:
        raise InputError("the result is NaN")
    if returns is not float and (np.isinf(result) or returns(result) != result):
        raise InputError(f"it should return {'a whole number' if returns is int else 'True or False'}, not {result}")
    return result


def _callback(address: int) -> None:
    _packed[ctypes.c_int64.from_address(address).value]._answer(address)
