"""A researcher's plain function of the observation, as a policy's stage."""

import inspect
from collections.abc import Callable, Mapping
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, fields
from maintgym.engine.plain.function import Changed, Packed, PlainFunction
from maintgym.engine.plain.helpers import Jitter
from maintgym.engine.rollout import PolicyKernel
from maintgym.errors import InputError, UnsupportedError, suggest
from maintgym.model.layout import Layout

_WHOLE_OBSERVATION = ("observation", "obs")
_FLOAT32_ROUNDING = 1e-7

# Numba cannot unpack a dict of arguments, so the call is written out for each function.
_WRAPPER = """
def decide(self, given, action, time):
    observation = widened(given.entries, self.levels)
    store_action(function({arguments}), action.entries, self.options)
"""


class PlainPolicy:
    """A function that takes parts of the observation and parameters by their names, and returns the action.

    Args:
        function: Its arguments may be `observation`, `time`, the names of the layout's blocks and the parameters.
            Any other argument must have a default.
        layout: The layout of the system.
        example: A value of each parameter: a number or an array. Later values must be of the same kinds.
        labels: For a parameter that is one of some texts, these texts. Its value is then an index into them.

    Attributes:
        needs_time: Whether the function reads the clock.
        in_python: Whether Numba could not compile the function.
    """

    def __init__(
        self, function: FunctionType, layout: Layout, example: Mapping[str, Any], labels: Mapping[str, tuple[Any, ...]]
    ) -> None:
        _refuse_random_numbers(function)
        self._constants = {"options": layout.options, "levels": layout.levels}
        self._constants |= {f"labels_{name}": texts for name, texts in labels.items()}  # type: ignore[misc]
        sources = _argument_sources(layout, example, labels)
        self.needs_time = "time" in inspect.signature(function).parameters and "time" not in example
        code = compile(_WRAPPER.format(arguments=_arguments(function, sources)), "<maintgym: a rule's call>", "exec")

        def wrapper(store_action: Callable[..., None]) -> Any:
            names = {"__name__": __name__, "function": function, "widened": _widened, "store_action": store_action}
            exec(code, names)
            return names["decide"]

        observation = fields(entries=(np.float32, (layout.size,)))
        action = Changed(fields(entries=(np.int64, (len(layout.choices),))))
        self._plain = PlainFunction(
            wrapper(_store_action), self._owner(example), (observation, action, float), points_at=function
        )
        # A call that fails in compiled code is repeated in Python, which can say what is wrong with an action.
        self._plain.function = wrapper(lambda result, entries, options: _check_and_store(result, entries, layout))
        self.in_python = self._plain.in_python
        call = self._plain.call

        def plain_policy(f: Record) -> None:
            call(f, f.policy, f.observation, f.action, f.time)

        self._stage = Stage(plain_policy)

    def _owner(self, values: Mapping[str, Any]) -> SimpleNamespace:
        return SimpleNamespace(**self._constants, **{f"parameter_{name}": value for name, value in values.items()})

    def kernel(self, values: Mapping[str, Any]) -> PolicyKernel:
        """The compiled policy with these values of the parameters."""
        return _PlainKernel(self._stage, self._plain.pack(self._owner(values)))


class _PlainKernel(PolicyKernel):
    """Keeps the packed parameters alive."""

    def __init__(self, stage: Stage, packed: Packed) -> None:
        super().__init__(stage)
        self._packed = packed
        self.params = packed.address


def _refuse_random_numbers(function: FunctionType) -> None:
    """No seed reaches the generator of compiled code, so a score could not be repeated."""
    jitter = Jitter()
    jitter.jit(function)
    if jitter.names & {"random", "default_rng"}:
        raise InputError(
            f"{_place(function)}: a rule cannot draw random numbers; "
            "give a random policy to `evaluate` as a function of the observations"
        )


def _place(function: FunctionType) -> str:
    return f"{function.__code__.co_filename}, line {function.__code__.co_firstlineno}, in {function.__name__}"


def _argument_sources(layout: Layout, parameters: Mapping[str, Any], labels: Mapping[str, Any]) -> dict[str, str]:
    """For each name that an argument may have, the wrapper's expression for its value."""
    sources = {}
    for block in layout.blocks:
        entries = layout[block.name]
        sources[block.name] = f"observation[{entries.start}:{entries.stop}]"
    sources |= dict.fromkeys(_WHOLE_OBSERVATION, "observation")
    sources["time"] = "time"
    for name in parameters:
        value = f"self.parameter_{name}"
        sources[name] = f"self.labels_{name}[{value}]" if name in labels else value
    return sources


def _arguments(function: FunctionType, sources: Mapping[str, str]) -> str:
    """The text of the arguments in the wrapper's call."""
    arguments = []
    for name, argument in inspect.signature(function, follow_wrapped=False).parameters.items():
        if name in sources:
            is_positional = argument.kind is argument.POSITIONAL_ONLY
            arguments.append(sources[name] if is_positional else f"{name}={sources[name]}")
        elif argument.default is argument.empty:
            raise UnsupportedError(
                f"{_place(function)}: the argument '{name}' is neither a declared parameter nor a part of "
                f"this system's observation; {suggest(name, sources)}"
            )
    return ", ".join(arguments)


def _widened(observation: NDArray[np.float32], levels: NDArray[np.int64]) -> NDArray[np.float64]:
    """The observation as float64, since NumPy and Numba compare a float32 with a number in different ways.

    An entry with evenly spaced values gets its exact value back, so that level 7 of 10 is at least 0.7.
    """
    wide = np.empty(len(observation))
    for index in range(len(observation)):
        wide[index] = observation[index]
        if levels[index] > 1:
            exact = np.rint(wide[index] * (levels[index] - 1)) / (levels[index] - 1)
            if abs(exact - wide[index]) < _FLOAT32_ROUNDING:
                wide[index] = exact
    return wide


def _store_action(result: Any, entries: NDArray[np.int64], options: NDArray[np.int64]) -> None:
    """Write a function's result to the action, in compiled code."""
    chosen = np.asarray(result)
    if chosen.ndim > 1 or chosen.size != len(entries):
        raise ValueError
    for index, value in enumerate(chosen.flat):
        entries[index] = value
        if entries[index] != value or not 0 <= entries[index] < options[index]:
            raise ValueError


def _check_and_store(result: Any, entries: NDArray[np.int64], layout: Layout) -> None:
    """Write a function's result to the action, or say what is wrong with it."""
    chosen = np.atleast_1d(result)
    if chosen.shape != entries.shape or chosen.dtype.kind not in "biuf":
        names = ", ".join(choice.name for choice in layout.choices[:6])
        raise InputError(
            f"it should return a number for each of the action's {len(entries)} entries ({names}), not {result!r:.80}"
        )
    for value, choice in zip(chosen.tolist(), layout.choices, strict=True):
        if value not in range(len(choice.options)):
            allowed = ", ".join(f"{number} ({option})" for number, option in enumerate(choice.options[:12]))
            raise InputError(f"it returned {value} for '{choice.name}', whose options are {allowed}")
    entries[:] = chosen
