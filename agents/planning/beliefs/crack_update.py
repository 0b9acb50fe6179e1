"""One year's Bellman update for up to three alike parts with fatigue cracks, at all points of a product of grids.

A belief is mixed from only a few points, and the order of the parts does not matter. For three parts the update uses
both facts, which lets the grids be about three times as fine as with dense matrices.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import inline, kernel
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import REPAIR
from maintgym.model.fatigue.probabilities import FAILED, Probabilities
from maintgym.model.numerics import Floats, Integers

from .crack_grid import Parts
from .crack_policy import breakdown_costs, campaign_costs, own_costs

Singles = NDArray[np.float32]

_WIDTH = 64  # So many points of the second part are worked on at a time, so that they stay in the processor's cache.
_NEGLIGIBLE = 1e-9  # A smaller weight is left out. No value is negative, so that can only lower the bound.


class Choices(NamedTuple):
    """The best joint action for each set of points. It is stored once, for the points in falling order."""

    packed: NDArray[np.uint8]

    def options(self, places: Integers) -> Integers:
        """By (episode, part), the best option, from the parts' points in the same shape."""
        count = places.shape[1]
        order = np.argsort(-places, axis=1)
        falling, index = np.take_along_axis(places, order, axis=1), 0
        for part in range(count):  # This counts the sets that come before, in the combinatorial number system.
            rising_product = np.prod(falling[:, part, None] + np.arange(count - part), axis=1)
            index = index + rising_product // math.factorial(count - part)
        options = np.empty_like(places)
        np.put_along_axis(options, order, np.column_stack(np.unravel_index(self.packed[index], (3,) * count)), axis=1)
        return options


def _year_costs(system: FatigueSystem, tables: Probabilities) -> Floats:
    """A year's cost, with an axis of options for each part, and then an axis of three terms for each part.

    The cost is linear in each part's terms: 1, its probability of being failed, and the rise of that if it is left.
    Where the published risk is charged, a year with a repair is taken to have none.
    """
    fresh = np.array([1 - tables.fresh[FAILED], tables.fresh[FAILED]])
    left = [[1, 0, 0, 0], [-1, 0, 0, 1], [-1, 1, 0, 0]]  # By term, the weights of the part's `outcomes`.
    by_option = np.array([left, left, np.kron([[1, 0], [-1, 1], [0, 0]], fresh)])
    by_option[REPAIR] *= system.true_state
    count, costs = system.parts, breakdown_costs(system)
    for _ in range(count):
        costs = np.tensordot(costs, by_option, (0, 2))
    costs = np.ascontiguousarray(costs.transpose(*range(0, 2 * count, 2), *range(1, 2 * count, 2)))
    constant = costs.reshape(*(3,) * count, -1)[..., 0]
    constant += campaign_costs(system) + own_costs(system)[np.indices((3,) * count)].sum(axis=0)
    return costs


def bellman_update(
    system: FatigueSystem, tables: Probabilities, points: Parts, onward: Floats, later: Singles
) -> tuple[Singles, Choices]:
    """The least cost to go with an axis of `points` for each part, and the actions that give it.

    `onward` has the weights of the next year's points by (point, option), and `later` has their costs to go.
    """
    before = points.beliefs[:, FAILED]
    terms = np.column_stack([np.ones(len(before)), before, points.grown(tables).beliefs[:, FAILED] - before])
    costs, size = _year_costs(system, tables), len(before)
    if system.parts == 3:
        rows = onward.reshape(3 * size, -1)
        lines, columns = np.nonzero(rows > _NEGLIGIBLE)
        sparse = (
            np.searchsorted(lines, np.arange(len(rows) + 1)),
            columns.copy(),
            rows[lines, columns].astype(np.float32),
        )
        values, packed = np.empty((size,) * 3, np.float32), np.empty(math.comb(size + 2, 3), np.uint8)
        _update_triples(*sparse, later.ravel(), len(later), system.discount, costs, terms, values, packed)
        return values, Choices(packed)
    if system.parts == 1:
        totals = (terms @ costs.T + system.discount * onward @ later).T
        return totals.min(axis=0).astype(np.float32), Choices(totals.argmin(axis=0).astype(np.uint8))
    totals = np.einsum("abst,is,jt->abij", costs, terms, terms, optimize=True)
    totals += system.discount * np.einsum("iax,xy,jby->abij", onward, later, onward, optimize=True)
    totals = totals.reshape(9, size, size)
    return totals.min(axis=0).astype(np.float32), Choices(totals.argmin(axis=0)[np.tril_indices(size)].astype(np.uint8))


@inline
def _mix_rows(mix: Any, row: int, source: Singles, length: int, target: Singles) -> None:
    """Set the start of `target` to a mix of the rows of a flat array. The mix is a row of a sparse matrix."""
    starts, columns, weights = mix
    for index in range(np.uint64(length)):  # Without a sign, the loops are vectorised.
        target[index] = 0
    for entry in range(starts[row], starts[row + 1]):
        origin, weight = np.uint64(columns[entry] * length), weights[entry]
        for index in range(np.uint64(length)):
            target[index] += weight * source[origin + index]


@kernel
def _update_triples(
    starts: Integers,
    columns: Integers,
    weights: Singles,
    later: Singles,
    later_size: int,
    discount: float,
    costs: Floats,
    terms: Floats,
    values: Singles,
    packed: NDArray[np.uint8],
) -> None:
    """`bellman_update` for the points i >= j >= k, with the options a, b and c. The mixes are taken part by part."""
    mix, size = (starts, columns, weights), len(terms)
    after_first = np.empty((3, later_size * later_size), np.float32)
    line, after_second = np.empty(later_size, np.float32), np.zeros(later_size * _WIDTH, np.float32)
    means, before, rise = np.empty(_WIDTH, np.float32), np.zeros(_WIDTH, np.float32), np.zeros(_WIDTH, np.float32)
    best, chosen = np.empty(size * _WIDTH, np.float32), np.empty(size * _WIDTH, np.int32)
    own, factor = np.empty((3, 3, 3)), np.float32(discount)
    for i in range(size):
        for a in range(3):
            _mix_rows(mix, 3 * i + a, later, later_size * later_size, after_first[a])
        for first in range(0, i + 1, _WIDTH):
            end = min(first + _WIDTH, i + 1)
            for j in range(first, end):
                before[j - first], rise[j - first] = terms[j, 1], terms[j, 2]
            for index in range(end * _WIDTH):
                best[index] = np.inf
            for pair in range(9):
                a, b = divmod(pair, 3)
                slab = after_first[a]
                for j in range(first, end):
                    if j == first or b != REPAIR:  # A repair leads to the same points from every point.
                        _mix_rows(mix, 3 * j + b, slab, later_size, line)
                    for point in range(np.uint64(later_size)):
                        after_second[point * np.uint64(_WIDTH) + np.uint64(j - first)] = line[point]
                for c, s, t in np.ndindex(3, 3, 3):
                    own[c, s, t] = costs[a, b, c, 0, s, t] + terms[i, 1] * costs[a, b, c, 1, s, t]
                    own[c, s, t] += terms[i, 2] * costs[a, b, c, 2, s, t]
                for k in range(end):
                    for c in range(3):
                        _mix_rows(mix, 3 * k + c, after_second, _WIDTH, means)
                        constant = np.float32(own[c, 0, 0] + terms[k, 1] * own[c, 0, 1] + terms[k, 2] * own[c, 0, 2])
                        by_before = np.float32(own[c, 1, 0] + terms[k, 1] * own[c, 1, 1] + terms[k, 2] * own[c, 1, 2])
                        by_rise = np.float32(own[c, 2, 0] + terms[k, 1] * own[c, 2, 1] + terms[k, 2] * own[c, 2, 2])
                        origin, action = np.uint64(k * _WIDTH), np.int32(3 * pair + c)
                        for lane in range(np.uint64(_WIDTH)):
                            total = factor * means[lane] + constant + by_before * before[lane] + by_rise * rise[lane]
                            least, earlier = best[origin + lane], chosen[origin + lane]
                            best[origin + lane] = total if total < least else least
                            chosen[origin + lane] = action if total < least else earlier
            for j in range(first, end):
                place = i * (i + 1) * (i + 2) // 6 + j * (j + 1) // 2
                for k in range(j + 1):
                    value = best[k * _WIDTH + j - first]
                    values[i, j, k], values[i, k, j], packed[place + k] = value, value, chosen[k * _WIDTH + j - first]
    _fill_other_orders(values)


@inline
def _fill_other_orders(values: Singles) -> None:
    """Complete a symmetric table, of which the entries whose first index is the largest are set."""
    for j in range(len(values)):
        for i in range(j + 1, len(values)):
            for k in range(np.uint64(i + 1)):
                values[j, i, k] = values[i, j, k]
            for k in range(np.uint64(i)):
                values[j, k, i] = values[i, j, k]
