"""An object as a researcher's methods see it while a system runs: its lists of numbers are read-only arrays."""

import copy
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

Owner = TypeVar("Owner")


def as_seen(owner: Owner) -> Owner:
    """A copy of an object with arrays for its lists of numbers. Such a copy is returned as it is."""
    if not hasattr(owner, "__dict__") or vars(owner).get("_is_seen"):
        return owner
    seen = copy.copy(owner)
    vars(seen).update({name: _as_array(value) for name, value in vars(seen).items()}, _is_seen=True)
    return seen


def _as_array(value: Any) -> Any:
    """A tuple of numbers, or a table of them, as a read-only array. Anything else stays as it is."""
    if isinstance(value, BaseModel):
        return as_seen(value)
    if not isinstance(value, tuple | list | np.ndarray) or hasattr(value, "_fields"):
        return value
    first = value
    while isinstance(first, tuple | list) and first:
        first = first[0]
    if not isinstance(first, int | float | tuple | list | np.ndarray | np.number):
        return value
    try:
        array = np.asarray(value).view()
    except ValueError:  # The rows differ in length.
        return value
    array.flags.writeable = False
    return array if array.dtype.kind in "biuf" else value
