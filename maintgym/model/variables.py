"""The variables of a custom system's state and observation: their types, sizes and bounds."""

import keyword
import math
from collections import namedtuple
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.errors import InputError, check_count
from maintgym.model.layout import Block

MAX_ENTRIES = 20_000_000
"""The most numbers in one state or observation."""

_MOST_LEVELS = 1024  # Learners treat a whole number with more values than this as continuous.
_CLOCKS = ("time_left", "elapsed")


class Real:
    """A real number, or an array of them, in the state or the observation of a `CustomSystem`.

    Args:
        low: The least value: one number, or one for each entry.
        high: The largest value. Only a variable that is not observed may have an infinite bound.
        size: The length or shape of the array. By default it is that of the bounds. An array of length 0 takes no
            room, and serves for a variable that a parameter switches off.
        per_agent: Whether the first axis runs over the agents, so that each agent sees only its own row.
        levels: The number of values, if it only takes a few evenly spaced ones from `low` to `high`.

    Raises:
        InputError: The bounds do not fit the size, or `low` is above `high`.

    Examples:
        >>> from maintgym import Real
        >>> wear = Real(0, 10, size=3)
        >>> wear.shape, wear.high
        ((3,), array([10., 10., 10.]))
    """

    dtype: ClassVar[type] = np.float64

    def __init__(
        self,
        low: ArrayLike = -math.inf,
        high: ArrayLike = math.inf,
        size: int | Sequence[int] | None = None,
        *,
        per_agent: bool = False,
        levels: int = 0,
    ) -> None:
        name = type(self).__name__
        shape = np.broadcast_shapes(np.shape(low), np.shape(high)) if size is None else np.atleast_1d(size).tolist()
        self.shape = tuple(check_count(length, f"the size of a {name}", least=0) for length in shape)
        if math.prod(self.shape) > MAX_ENTRIES:
            raise InputError(f"a {name} of size {self.shape} is over the limit of {MAX_ENTRIES:,} numbers")
        try:
            self.low, self.high = (np.broadcast_to(np.array(bound, float), self.shape) for bound in (low, high))
        except (TypeError, ValueError):
            raise InputError(f"the bounds of a {name} should be numbers that fit its size, {self.shape}") from None
        if not np.all(self.low <= self.high):
            raise InputError(f"a {name} needs low <= high, not {self.low} and {self.high}")
        if per_agent and not self.shape:
            raise InputError(f"a {name} with per_agent=True needs a `size`, whose first number is the number of agents")
        self.per_agent = per_agent
        self._levels = check_count(levels, "levels", least=0)

    def __repr__(self) -> str:
        if not self.low.size:
            return f"{type(self).__name__}(size={self.shape})"
        size = f", size={self.shape}" if self.shape else ""
        return f"{type(self).__name__}({self.low.min():g}, {self.high.max():g}{size})"

    def _entry_levels(self) -> NDArray[Any]:
        return np.full(self.shape, self._levels)


class Integer(Real):
    """A whole number, or an array of them, in the state or the observation of a `CustomSystem`.

    Args:
        low: The least value: one number, or one for each entry.
        high: The largest value, which is included. `Integer(0, 1)` is a flag.
        size: The length or shape of the array. By default it is that of the bounds.
        per_agent: Whether the first axis runs over the agents, so that each agent sees only its own row.

    Raises:
        InputError: The bounds are not whole numbers or do not fit the size, or `low` is above `high`.

    Examples:
        >>> from maintgym import Integer
        >>> stock = Integer(0, [2, 5])  # Two stocks, with different capacities.
        >>> stock.shape
        (2,)
    """

    dtype: ClassVar[type] = np.int64

    def __init__(
        self,
        low: ArrayLike = -math.inf,
        high: ArrayLike = math.inf,
        size: int | Sequence[int] | None = None,
        *,
        per_agent: bool = False,
    ) -> None:
        super().__init__(low, high, size, per_agent=per_agent)
        if np.any(self.low != np.rint(self.low)) or np.any(self.high != np.rint(self.high)):
            raise InputError(f"the bounds of an Integer should be whole numbers, not {self.low} and {self.high}")

    def _entry_levels(self) -> NDArray[Any]:
        counts = self.high - self.low + 1
        return np.where(counts <= _MOST_LEVELS, counts, 0)


class Variables:
    """Named variables, laid out one after another as a row of numbers.

    Attributes:
        places: Each variable's entries in the row.
        low: The least value of each entry; likewise `high`.
        whole: Whether each entry is an integer.
    """

    def __init__(self, declared: Any, what: str) -> None:
        if not isinstance(declared, Mapping) or not declared:
            raise InputError(f'`{what}` should be a dict such as {{"wear": Real(0, 10)}}, not {declared!r:.60}')
        self.declared: dict[str, Real] = dict(declared)
        self.what = what
        self.places: dict[str, slice] = {}
        self.size = 0
        for name, variable in self.declared.items():
            if not isinstance(name, str) or not name.isidentifier() or name[0] == "_" or keyword.iskeyword(name):
                raise InputError(
                    f"`{what}`: {name!r} cannot be a variable's name: use a Python identifier that is not a keyword "
                    "and does not start with an underscore"
                )
            if not isinstance(variable, Real):
                raise InputError(f"`{what}`: '{name}' should be a Real(...) or an Integer(...), not {variable!r:.60}")
            self.places[name] = slice(self.size, self.size + variable.low.size)
            self.size += variable.low.size
        if not self.size:
            raise InputError(f"`{what}` holds no number, as all its variables have size 0")
        if self.size > MAX_ENTRIES:
            raise InputError(f"`{what}` has more than the limit of {MAX_ENTRIES:,} numbers")
        variables = self.declared.values()
        self.low = np.concatenate([variable.low.ravel() for variable in variables])
        self.high = np.concatenate([variable.high.ravel() for variable in variables])
        self.whole = np.concatenate([np.full(one.low.size, isinstance(one, Integer)) for one in variables])

    @cached_property
    def dtype(self) -> np.dtype:
        """The record type that holds them. Each entry takes eight bytes."""
        return np.dtype([(name, one.dtype, one.shape) for name, one in self.declared.items()], align=True)

    @property
    def first_values(self) -> NDArray[np.float64]:
        """Each entry's value before anything sets it: 0, or the bound that is nearest to 0."""
        return np.clip(0.0, self.low, self.high)

    def to_rows(self, records: NDArray[Any]) -> NDArray[np.float64]:
        """Records as rows of numbers."""
        return np.concatenate([records[name].reshape(len(records), -1) for name in self.declared], axis=1, dtype=float)

    def to_records(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Rows of numbers as records."""
        records = np.zeros(len(rows), self.dtype)
        for name, variable in self.declared.items():
            values = rows[:, self.places[name]].reshape(len(rows), *variable.shape)
            records[name] = np.rint(values) if isinstance(variable, Integer) else values
        return records

    @cached_property
    def _tuple(self) -> Any:
        return namedtuple(self.what, list(self.declared))

    def named(self, row: Sequence[float]) -> Any:
        """A row as a named tuple of numbers and read-only arrays."""
        values = []
        value: Any
        for name, variable in self.declared.items():
            if variable.shape:
                value = np.array(row[self.places[name]], variable.dtype).reshape(variable.shape)
                value.flags.writeable = False
            else:
                value = (int if variable.dtype is np.int64 else float)(row[self.places[name].start])
            values.append(value)
        return self._tuple(*values)

    def complaint(self, row: ArrayLike) -> str | None:
        """What is wrong with the first entry of a row that is not one of its values, or None if all are."""
        row = np.asarray(row, float)
        is_wrong = ~(np.isfinite(row) & (row >= self.low) & (row <= self.high)) | (self.whole & (row != np.rint(row)))
        if not is_wrong.any():
            return None
        entry = int(is_wrong.argmax())
        name = next(name for name, place in self.places.items() if entry < place.stop)
        shape = self.declared[name].shape
        value = row[entry]
        index = [int(i) for i in np.unravel_index(entry - self.places[name].start, shape)] if shape else ""
        subject = f"{self.what}.{name}{index}"
        if not math.isfinite(value):
            return f"{subject} is {'NaN' if math.isnan(value) else 'infinite'}"
        if self.low[entry] <= value <= self.high[entry]:
            return f"{subject} is {value:.10g}, but it is declared as an Integer"
        return f"{subject} is {value:.17g}, which is out of its bounds, {self.low[entry]:g} to {self.high[entry]:g}"

    def blocks(self) -> tuple[Block, ...]:
        """The variables as the blocks of an observation."""
        blocks = []
        for name, variable in self.declared.items():
            if not variable.low.size:
                continue
            if name in _CLOCKS:
                raise InputError(f"'{name}' is the name of the clock that is added to observations: choose another")
            if not np.all(np.abs([variable.low, variable.high]) <= 1e30):
                raise InputError(
                    f"'{name}' is observed, so it needs finite bounds, as in Real(0, 10); to hide it, declare an "
                    "`observation` without it"
                )
            levels = tuple(variable._entry_levels().astype(int).ravel().tolist())
            low, high = (Block.bound(bound) for bound in (variable.low, variable.high))
            blocks.append(Block(name, levels, variable.per_agent, low, high, usual=(low, high)))
        return tuple(blocks)
