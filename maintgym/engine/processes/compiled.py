"""A wear process's methods as compiled calls. A system compiles only those that it uses.

The sampler and the quantile are copied into the stage that draws a step's increments. The bridge and the passage are
needed less often, so each is a small stage of its own, which shared code calls by its address.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, call, fields, inline, record
from maintgym.engine.plain import RNG, Packed, PlainFunction
from maintgym.engine.processes import paths
from maintgym.engine.processes.filling import Filling, choose_filling
from maintgym.model.increments import fails_on_touch
from maintgym.model.process import Process
from maintgym.model.wear import WearProcess

_F, _I = np.float64, np.int64

METHOD = fields(stage=_I, parameters=_I)
"""A bridge or a passage: the addresses of its stage and of its parameters. A stage of 0 stands for none."""

PATH_METHODS = fields(bridge=METHOD, passage=METHOD, touches=np.bool_, rate_is_held=np.bool_)
"""How a process fills in a span. With `touches`, it can pass a level although it ends the span below it."""

QUERY = fields(parameters=_I, scaled=_F, headroom=_F, increment=_F, wear=_F, first=_F, rest=_F, answer=_F)
"""The arguments of a method, at the very start of the scratch space."""


class Bound(NamedTuple):
    """A compiled `call(f, parameters, scaled, *arguments)`, where `scaled` is the unit's scaled parameter."""

    call: Any
    parameters: int


class ProcessCompiler:
    """Compiles the processes of one system, and keeps their parameters alive.

    Attributes:
        in_python: Whether any of their methods runs in plain Python.
    """

    def __init__(self) -> None:
        self.in_python = False
        self._functions: dict[tuple[Any, ...], list[PlainFunction]] = {}
        self._packed: list[Packed] = []

    def sampler(self, process: WearProcess) -> Bound:
        """The call that takes `(wear, span)` and draws an increment."""
        function = paths.any_increment if process.can_fall else paths.rising_increment
        return self._bind(process, function, "sample", (float, float, RNG))

    def quantile(self, process: WearProcess) -> Bound:
        """The call that takes `(probability, wear, span)` and gives an increment."""
        theirs = "quantile" if process.defines("quantile") else "cdf"
        return self._bind(process, type(process).quantile, theirs, (float, float, float))

    def path_methods(self, process: WearProcess, limit: float, span: float, *, bridge: bool = True) -> tuple[Any, ...]:
        """The value of a `PATH_METHODS` field. `span` is that of a typical step."""
        filling = None if process.defines("bridge") else _filling(process, limit, span)
        theirs = "bridge" if filling is None else "sample"
        bridging, bridging_or_halving = _path_functions(filling, process.can_fall)
        touches = fails_on_touch(process)
        if touches:
            passage = self.method(process, paths.own_passage, "first_passage")
            split = self.method(process, bridging, theirs) if bridge else None
        else:
            passage = split = self.method(process, bridging_or_halving, theirs)
        return split if bridge else (0, 0), passage, touches, filling is Filling.HELD

    def method(self, process: Process, function: Callable[..., float], theirs: str) -> tuple[int, int]:
        """The value of a `METHOD` field for a plain function that `ask` calls. Errors point at the method `theirs`."""
        bound = self._bind(process, function, theirs, (*[float] * 5, RNG))
        return _answering_stage(bound.call).address, bound.parameters

    def _bind(self, process: Process, function: Callable[..., float], theirs: str, arguments: tuple[Any, ...]) -> Bound:
        _require_code(process)
        varying = (process.scaled_parameter,) if process.scaled_parameter and process.has_random_effects else ()
        known = self._functions.setdefault((function, type(process), varying), [])
        plain = next((plain for plain in known if plain.accepts(process)), None)
        if plain is None:
            points_at = getattr(type(process), theirs)
            plain = PlainFunction(function, process, arguments, float, varying=varying, points_at=points_at)
            known.append(plain)
            self.in_python |= plain.in_python
        self._packed.append(plain.pack(process))
        return Bound(plain.call if varying else _ignoring_scaled(plain.call), self._packed[-1].address)


def _require_code(process: Process) -> None:
    if isinstance(process, WearProcess) and not process.is_available():
        process.moments(0.0, 1.0)  # It raises the error that says what is missing.


def _filling(process: WearProcess, limit: float, span: float) -> Filling:
    filling, miss = choose_filling(process, limit, span)
    if miss:
        warnings.warn(
            f"times of failure within a step are rough: {process.locate('sample')} has no `bridge`, and two half "
            f"steps of it differ from a whole one by {miss:.0%} of an increment",
            RuntimeWarning,
            stacklevel=1,
        )
    return filling


@cache
def _path_functions(filling: Filling | None, can_fall: bool) -> tuple[paths.Bridge, paths.Bridge]:
    """The bridge; and that together with the passage that halves a span with it."""
    rate_moves = filling is not Filling.HELD
    if filling in (Filling.MOVING, Filling.HELD):
        bridge, halvings = paths.sampled_bridge(can_fall, rate_moves), paths.SAMPLED_HALVINGS
    else:
        bridge, halvings = paths.own_bridge if filling is None else paths.straight_bridge, paths.HALVINGS
    return bridge, paths.bridge_or_passage(bridge, paths.passage_by_halving(bridge, halvings, rate_moves))


@cache
def _ignoring_scaled(function: Any) -> Any:
    @inline
    def without_scaled(f: Record, parameters: int, scaled: float, *arguments: float) -> float:
        return function(f, parameters, *arguments)

    return without_scaled


@cache
def _answering_stage(function: Any) -> Stage:
    def answer(f: Record) -> None:
        query = record(QUERY, f.scratch, 0)
        query.answer = function(
            f, query.parameters, query.scaled, query.headroom, query.increment, query.wear, query.first, query.rest
        )

    return Stage(answer)


@cache
def _sampling_stage(sample: Any) -> Stage:
    def answer(f: Record) -> None:
        query = record(QUERY, f.scratch, 0)
        query.answer = sample(f, query.parameters, query.scaled, query.wear, query.first)

    return Stage(answer)


def sampling_method(sampler: Bound) -> tuple[int, int]:
    """The value of a `METHOD` field for `sample_by_address`."""
    return _sampling_stage(sampler.call).address, sampler.parameters


@inline
def ask(
    f: Record, method: Record, scaled: float, headroom: float, increment: float, wear: float, first: float, rest: float
) -> float:
    """Call a method by its address, with the unit's scaled parameter and five numbers."""
    query = record(QUERY, f.scratch, 0)
    query.parameters, query.scaled = method.parameters, scaled
    query.headroom, query.increment, query.wear = headroom, increment, wear
    query.first, query.rest = first, rest
    call(method.stage, f)
    return query.answer


@inline
def sample_by_address(f: Record, method: Record, scaled: float, wear: float, span: float) -> float:
    """An increment, in code that all processes share."""
    return ask(f, method, scaled, 0.0, 0.0, wear, span, 0.0) if span > 0 else 0.0


@inline
def split(
    f: Record, methods: Record, scaled: float, headroom: float, increment: float, wear: float, first: float, rest: float
) -> float:
    """How much of the `increment` over two spans falls in the `first`. Stages move at the very end."""
    if rest <= 0:
        return increment
    if first <= 0 or methods.bridge.stage == 0:
        return 0.0
    return ask(f, methods.bridge, scaled, headroom, increment, wear, first, rest)


@inline
def passage(
    f: Record, methods: Record, scaled: float, headroom: float, increment: float, wear: float, span: float
) -> float:
    """When within a span the wear first rose by `headroom`, given its `increment`. Infinite if never."""
    if headroom <= 0:
        return 0.0
    if increment < headroom and not (methods.touches and span > 0):
        return math.inf
    if methods.passage.stage == 0 or span <= 0:
        return span
    return ask(f, methods.passage, scaled, headroom, increment, wear, span, 0.0)
