"""Values that depend on a component's condition, and keys that take more than one form of value."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Discriminator, Field, Tag

from maintgym.model.base import NonNegative
from maintgym.model.numerics import Floats

MAX_POINTS = 1000


def _list_or_single(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<single>"


def _table_or_single(value: Any) -> str:
    return "<table>" if isinstance(value, Mapping | BaseModel) else "<single>"


# With these a union is checked only in the form that was written, so that an error is about that form.
SINGLE, LIST, TABLE = Tag("<single>"), Tag("<list>"), Tag("<table>")
LIST_OR_SINGLE, TABLE_OR_SINGLE = Discriminator(_list_or_single), Discriminator(_table_or_single)

_Points = Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=MAX_POINTS)]

ByCondition = Annotated[Annotated[NonNegative, SINGLE] | Annotated[_Points, LIST], LIST_OR_SINGLE]
"""A number, or a list by condition: per stage, or at evenly spaced levels from new to the limit."""


class Curve(NamedTuple):
    """A value by condition, resolved.

    Attributes:
        points: Its values at evenly spaced shares of the failure level from 0 to 1, or its one value.
        failed: Its value for a failed component.
    """

    points: tuple[float, ...]
    failed: float

    @classmethod
    def of(cls, value: float | tuple[float, ...], failed: float | None = None) -> "Curve":
        """The curve of a key. A failed component takes the last entry, unless it has a value of its own."""
        points = value if isinstance(value, tuple) else (value,)
        return cls(points, points[-1] if failed is None else failed)

    @property
    def highest(self) -> float:
        """The largest value in any condition."""
        return max(*self.points, self.failed)

    def at(self, share: ArrayLike, failed: ArrayLike = False) -> Floats:
        """The values at these shares of the failure level, which is how an observation shows wear."""
        working = np.interp(np.asarray(share, dtype=float), np.linspace(0, 1, len(self.points)), self.points)
        return np.where(failed, self.failed, working)
