"""What a family gives the simulator for one system: its stages and their parameters."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.engine.frame import Stage
from maintgym.errors import InputError, UnsupportedError, suggest
from maintgym.model.known_features import SMALL_FAMILIES


class Memory:
    """Keeps alive the arrays whose addresses compiled code has been given.

    It refuses to be pickled or copied, because the copy's addresses would point to the old arrays or to nothing.
    Whatever keeps an address keeps its `Memory` too, and so is refused as well unless it packs its values anew.
    """

    def __init__(self) -> None:
        self._arrays: list[NDArray[Any]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError(
            f"a {type(self).__name__} holds addresses of this process, so it cannot be pickled or copied: "
            "take the rule or policy that made it, and let a rule keep one only in a functools.cached_property"
        )

    def keep(self, values: ArrayLike, dtype: Any = np.float64) -> int:
        """The address of these values as a contiguous array."""
        self._arrays.append(np.ascontiguousarray(values, dtype=dtype))
        return self._arrays[-1].ctypes.data

    def keep_record(self, kind: np.dtype, **values: Any) -> int:
        """The address of one record with these fields set and the others 0."""
        return self.keep(pack(kind, **values), kind)


def pack(kind: np.dtype, **values: Any) -> NDArray[Any]:
    """An array of one record with these fields set and the others 0."""
    packed = np.zeros(1, kind)
    for name, value in values.items():
        packed[name] = value
    return packed


class Program(Memory):
    """A family's subclass takes `(system, timing)` and sets these attributes.

    With `timing`, a step must report its `uptime` exactly, even if no cost depends on it. That may not
    change anything else in the episode.

    Attributes:
        supports: The features that it simulates. By default, those that the small families have.
        params: The address of the parameters.
        state: The record type of one episode's state.
        scratch: The bytes of working space that a step needs.
        start: The stages that set up a new episode.
        step: The stages of one step.
        bookkeeping: Those of them that only delay when a cost is reported. A score leaves them out.
        truncating: Further stages for a learner. They turn an end that is only a time limit into a truncation.
        time_limit: That limit in steps, or 0 if there is none.
        observe: The stage that writes the observation.
        ahead: A stage that draws the random numbers of several steps in one block, or None. It changes no result.
        draws_ahead: Whether that pays even for single steps of one episode.
        overrules: Whether the action carried out can differ from the one asked for.
        timed: Whether `uptime` is exact.
        in_python: Whether a stage calls back into Python, so that it is slow and gains nothing from threads.
        kept_hidden: The hidden state that `redraw_hidden` cannot draw again, in words; empty if there is none.
    """

    supports: Collection[str] = SMALL_FAMILIES
    params: int
    _arguments: tuple[Any, bool]
    state: np.dtype
    scratch: int = 0
    start: Sequence[Stage]
    step: Sequence[Stage]
    bookkeeping: Sequence[Stage] = ()
    truncating: Sequence[Stage] = ()
    time_limit: int = 0
    observe: Stage
    ahead: Stage | None = None
    draws_ahead: bool = False
    overrules: bool = False
    timed: bool = True
    in_python: bool = False
    kept_hidden: str = "whatever the observation does not show"

    def __new__(cls, system: Any, timing: bool, *_: Any) -> Self:
        program = super().__new__(cls)
        program._arguments = (system, timing)
        return program

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    @property
    def most_episodes(self) -> int:
        """How many episodes a score should run side by side at most."""
        return max(16, 2**29 // self.state.itemsize)

    def attach(self, simulator: Any) -> None:
        """Take note of a new simulator, if a part of each episode's state is kept outside of it."""

    def check_copyable(self) -> None:
        """Refuse, if running episodes cannot be copied."""

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """Change freshly started states as the options of `reset` ask. The simulator deals with `time`."""
        check_options(options, ())

    def restore(self, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        """Change freshly started states into ones that show these observations, drawing what is hidden."""
        raise UnsupportedError("this system's state cannot be rebuilt from an observation")

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """What an observation lacks of the present state, as named arrays with a row per episode."""
        return {}

    def redraw_future(self, state: NDArray[Any], frames: NDArray[Any], rng: np.random.Generator) -> None:
        """Draw again what these episodes have drawn ahead of time, given that it has not happened yet."""

    def redraw_hidden(self, state: NDArray[Any], rng: np.random.Generator) -> None:
        """Draw the hidden state again from what the agent knows. The observation stays as it is."""


class OptionShapeError(InputError):
    """A reset option holds neither one value nor one per episode."""


def check_options(options: Mapping[str, Any], known: Sequence[str]) -> None:
    """Refuse a reset option that the family does not know."""
    for name in options:
        if name not in known:
            raise InputError(f"unknown reset option '{name}'; {suggest(str(name), [*known, 'time'])}")


def read_option(
    options: Mapping[str, Any],
    name: str,
    shape: tuple[int, ...],
    *,
    high: Any = np.inf,
    low: Any = 0.0,
    whole: Any = False,
) -> NDArray[np.float64]:
    """A reset option as numbers in range, given once or per env. `whole` marks those that must be integers."""
    try:
        values = np.asarray(options[name], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"reset option '{name}' should hold numbers, not {options[name]!r:.80}") from None
    if values.shape not in (shape, shape[1:]):
        raise OptionShapeError(f"reset option '{name}' should have shape {shape[1:]}, not {values.shape}")
    if not np.all(np.isfinite(values) & (values >= low) & (values <= high)):
        raise InputError(f"reset option '{name}' should be finite and lie between {low} and {high}, not {values}")
    if np.any(whole & (values != np.rint(values))):
        raise InputError(f"reset option '{name}' should hold whole numbers, not {values}")
    return np.broadcast_to(values, shape)
