"""Numbering the multisets of `size` values out of 0, 1, ..., `letters` - 1.

They are in colexicographic order: by their largest member, and then in the same way by the rest. So those whose largest
member is s form one run, and taking that member away gives the first multisets of the next smaller size, in order.
With two letters, the number of a multiset is its count of ones.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Integers


def count(size: int, letters: int) -> int:
    """How many multisets there are."""
    return math.comb(size + letters - 1, size) if size else 1


@lru_cache(maxsize=4096)
def runs(size: int, letters: int) -> Integers:
    """Where the run of each largest member starts, and then where the last run ends."""
    return np.array([count(size, letter) for letter in range(letters + 1)])


def split(numbers: Integers, size: int, letters: int) -> tuple[Integers, Integers]:
    """The largest member of each multiset, and the number of the rest."""
    largest = np.searchsorted(runs(size, letters), numbers, side="right") - 1
    return largest, numbers - runs(size, letters)[largest]


def number_of(members: Integers, letters: int) -> Integers:
    """The number of each row of members, which are in rising order."""
    return np.sum([runs(size, letters)[column] for size, column in enumerate(members.T, start=1)], axis=0)


def sums(size: int, values: NDArray[Any]) -> NDArray[Any]:
    """For each multiset, the sum of its members' values."""
    total = values
    for smaller in range(1, size):
        lengths = np.diff(runs(smaller + 1, len(values)))
        total = np.concatenate([total[:length] + value for length, value in zip(lengths, values, strict=True)])
    return total


@lru_cache(maxsize=16)
def with_one_more(size: int, letters: int) -> list[NDArray[np.int32]]:
    """For each smaller size, by (multiset, letter): the number of the multiset that has this letter as well."""
    each = np.arange(letters)
    tables = [each[None].astype(np.int32)]
    for smaller in range(1, size):
        numbers, starts = np.arange(count(smaller, letters)), runs(smaller + 1, letters)
        largest, rest = split(numbers, smaller, letters)
        as_largest = starts[each] + numbers[:, None]
        among_the_rest = starts[largest, None] + tables[-1][rest]
        tables.append(np.where(each >= largest[:, None], as_largest, among_the_rest).astype(np.int32))
    return tables
