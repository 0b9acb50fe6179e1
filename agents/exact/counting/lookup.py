"""The table's value after a joint action, at wear that lies between the nodes of the grid.

A full cubic in ten dimensions would take a million look-ups. So each component's weights are split into three *orders*:
the nearest node, what linear interpolation adds to that, and what the cubic adds. Their product is cut after the second
order, which leaves the cubic along each axis and the linear term of each pair of axes. The outcomes of luck are all of
order 0, so nothing of them is cut, and on an exact grid the result is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import inline, kernel, slowness
from maintgym.model.numerics import Floats, Integers

from ..axes import Units
from ..interpolation import CUBIC
from .grid import CountedGrid
from .multisets import count, with_one_more
from .tables import BLOCK, Tables

ORDERS = 3


class Landings(NamedTuple):
    """By (observation, layer, option, term): a row to which the option leads, and its weight in each order."""

    rows: Integers
    weights: Floats


class Lookup:
    """Interpolates a policy's tables."""

    def __init__(self, grid: CountedGrid, tables: Tables) -> None:
        self._grid = grid
        self._tables = tables
        self._patterns = tables.patterns.reshape(-1, tables.patterns.shape[2])
        # As in `GridPolicy`, a cubic would swing near the limit where a life takes many steps.
        self._widths = (1,) if grid.is_exact else (1, 2, CUBIC) if slowness(grid.system) == 1 else (1, 2)
        most = max(group.rows for group in grid.groups)
        layers = [grown for group in grid.groups for grown in with_one_more(group.size, group.rows)]
        self._grown = np.vstack([np.pad(grown, ((0, 0), (0, most - grown.shape[1]))) for grown in layers])
        self._firsts = np.cumsum([0, *map(len, layers)])
        self._bounds = np.cumsum([0, *(group.size for group in grid.groups)])
        self._sizes = np.array([count(group.size, group.rows) for group in grid.groups])

    def landings(self, seen: list[Units]) -> Landings:
        """Where the options lead, from each group's units. These are flat, by (observation, unit)."""
        grid = self._grid
        found = {}
        for number, (group, units) in enumerate(zip(grid.groups, seen, strict=True)):
            for option in range(len(group.axis.options)):
                widths = self._widths[-1:] if group.axis.is_uncertain(option) else self._widths
                stencils = [group.axis.landing(option, units, width) for width in widths]
                signs = np.eye(len(widths), ORDERS) - np.eye(len(widths), ORDERS, 1)
                signs[-1] = np.eye(ORDERS)[len(widths) - 1]
                weights = [own[..., None] * sign for (_, own), sign in zip(stencils, signs, strict=True)]
                found[number, option] = np.hstack([rows for rows, _ in stencils]), np.hstack(weights)
        size = len(seen[0].wear) // grid.groups[0].size
        shape = (size, len(grid.axes), len(grid.axes[0].options), max(rows.shape[1] for rows, _ in found.values()))
        landings = Landings(np.zeros(shape, np.int64), np.zeros((*shape, ORDERS)))
        for (number, option), (rows, own) in found.items():
            place = np.s_[:, self._bounds[number] : self._bounds[number + 1], option, : rows.shape[1]]
            landings.rows[place] = rows.reshape(size, -1, rows.shape[1])
            landings.weights[place] = own.reshape(size, -1, rows.shape[1], ORDERS)
        return landings

    def values(
        self, landings: Landings, slots: Integers, cases: Integers, actions: Integers, parts: Integers, pairs: bool
    ) -> Floats:
        """For each action, on the observation with the number in `cases`: its value in several `parts` of a table.

        A part is a plan and a row of the context, or -1 for none. Without `pairs` it is quicker and less accurate.
        """
        size, slots = int(self._sizes.prod()), slots[cases]
        starts = np.where(parts < 0, -1, (slots // BLOCK * self._grid.entries)[:, None] + parts * size)
        values = np.where(parts < 0, np.inf, self._tables.means[slots, None])
        groups = self._grown, self._firsts, self._bounds, self._sizes
        actions, mixes = np.ascontiguousarray(actions), self._tables.mixes[slots]
        _add(self._patterns, mixes, *groups, *landings, cases, actions, starts, float(pairs), values)
        return values


@inline
def _times(a: Floats, i: int, b: Floats, j: int, pairs: float) -> tuple[float, float, float]:
    """The product of two weights, order by order."""
    first = a[i, 0] * b[j, 1] + a[i, 1] * b[j, 0]
    return a[i, 0] * b[j, 0], first, a[i, 0] * b[j, 2] + pairs * a[i, 1] * b[j, 1] + a[i, 2] * b[j, 0]


@kernel
def _add(
    patterns: NDArray[np.float32],
    mixes: Floats,
    grown: NDArray[np.int32],
    firsts: Integers,
    bounds: Integers,
    sizes: Integers,
    rows: Integers,
    weights: Floats,
    cases: Integers,
    actions: Integers,
    starts: Integers,
    pairs: float,
    values: Floats,
) -> None:
    """Multiply out each group's weights, adding up those of equal multisets; then those of the groups; then look up.

    Each product is made in one half of an array from the terms in its other half.
    """
    own_room, room = sizes.max(), sizes.prod()
    own_places, own = np.empty(2 * own_room, np.int64), np.empty((2 * own_room, ORDERS))
    places, joint = np.empty(2 * room, np.int64), np.empty((2 * room, ORDERS))
    term_of = np.zeros(own_room, np.int64)
    width, flat_rows, flat_weights = rows.shape[3], rows.reshape(-1), weights.reshape(-1, ORDERS)
    for case in range(len(cases)):
        begin, end = 0, 1
        places[0], joint[0, 0], joint[0, 1], joint[0, 2] = 0, 1.0, 0.0, 0.0
        for group in range(len(sizes)):
            low, high = 0, 1
            own_places[0], own[0, 0], own[0, 1], own[0, 2] = 0, 1.0, 0.0, 0.0
            for layer in range(bounds[group], bounds[group + 1]):
                first = ((cases[case] * rows.shape[1] + layer) * rows.shape[2] + actions[case, layer]) * width
                start = stop = own_room - low
                for point in range(first, first + width):
                    if flat_weights[point, 0] == 0 and flat_weights[point, 1] == 0 and flat_weights[point, 2] == 0:
                        continue
                    for term in range(low, high):
                        a, b, c = _times(own, term, flat_weights, point, pairs)
                        if a == 0 and b == 0 and c == 0:
                            continue
                        place = grown[firsts[layer] + own_places[term], flat_rows[point]]
                        found = term_of[place]
                        if start <= found < stop and own_places[found] == place:
                            a, b, c = a + own[found, 0], b + own[found, 1], c + own[found, 2]
                        else:
                            found, stop = stop, stop + 1
                            term_of[place], own_places[found] = found, place
                        own[found, 0], own[found, 1], own[found, 2] = a, b, c
                low, high = start, stop
            start = stop = room - begin
            for earlier in range(begin, end):
                for term in range(low, high):
                    a, b, c = _times(joint, earlier, own, term, pairs)
                    if a != 0 or b != 0 or c != 0:
                        places[stop] = places[earlier] * sizes[group] + own_places[term]
                        joint[stop, 0], joint[stop, 1], joint[stop, 2] = a, b, c
                        stop += 1
            begin, end = start, stop
        for part in range(starts.shape[1]):
            for pattern in range(patterns.shape[1] if starts[case, part] >= 0 else 0):
                total = 0.0
                for term in range(begin, end):
                    weight = joint[term, 0] + joint[term, 1] + joint[term, 2]
                    total += weight * patterns[np.uint64(starts[case, part] + places[term]), pattern]
                values[case, part] += mixes[case, pattern] * total
