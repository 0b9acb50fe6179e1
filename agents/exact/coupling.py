"""How the components set one another's pace: through load sharing, interactions and standby.

Given the rows r of all components, they move independently, each at a pace that depends on all of r:

    E[V | r] = sum over s of V(s) * product over i of P_i(s_i | r_i, pace_i(r)).

The sum is taken one axis after another. Joint rows that agree so far, in rows and in paces, share the partial sums.
So those form a tree, which branches only as far as the paces differ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from maintgym.model import System
from maintgym.model.interactions import stresses
from maintgym.model.numerics import Floats, Integers
from maintgym.model.speeds import load_speed
from maintgym.model.structure import waiting_spares

from .axes import Axis
from .conditions import Pace
from .grid import FIRST, Grid, working_patterns
from .interpolation import reshaped_along
from .reach import has_standby, is_coupled

Move = Callable[[int, int, Floats, int], Floats]
"""`move(unit, number of its pace, values, place)` takes the axis at `place` from that unit's states to its rows."""

_DIGITS = 12
_MOST_LISTED = 20_000


class Means(Protocol):
    """What the expectation of a step needs of a `Coupling`."""

    number_type: type

    @property
    def paces(self) -> dict[Axis, list[Pace]]: ...

    def mean(self, values: Floats, move: Move) -> Floats: ...

    def by_row(self, unit: int, by_pace: Floats) -> Floats: ...


class Coupling:
    """The pace of each component in each joint row.

    Attributes:
        paces: For each kind of component, the different paces that it can have.
    """

    number_type: type = np.float64

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.paces = {axis: [Pace()] for axis in grid.axes}
        self._numbers: list[Integers] = []  # For each unit, the number of its pace in each joint row.
        self._branches: list[list[tuple[int, Integers]]] = []  # For each unit and pace, the partial sums that go on.
        if is_coupled(grid.system):
            self._find_paces()
            self._grow_tree()

    def _joint(self, vectors: list[Floats]) -> Floats:
        """In each joint row of one age, the entry of every component's vector."""
        return np.stack(np.meshgrid(*vectors, indexing="ij", copy=False), axis=-1)

    def _find_paces(self) -> None:
        system, axes = self._grid.system, self._grid.axes
        working = self._joint([(axis.row_failed == 0) & ~axis.out_of_service for axis in axes]).astype(bool)
        speed, waits = load_speed(system, working), waiting_spares(system.gates, working)
        stress = np.broadcast_to(0.0, working.shape)
        if system.interactions:
            stress = stresses(
                system.tables.influences, self._joint([a.row_conditions @ condition_shares(a) for a in axes])
            )
        with_ages = np.ix_(*(np.tile(np.arange(axis.rows), len(axis.ages)) for axis in axes))
        known: dict[Axis, dict[Pace, int]] = {axis: {} for axis in axes}
        for unit, axis in enumerate(axes):
            # One complex number holds both parts of a pace. Only stage wear tells them apart.
            tau = stress[..., unit]
            pairs = speed + 1j * tau if axis.component.stages else speed * (1 + tau) + 0j
            distinct, places = np.unique(np.where(waits[..., unit], -1, pairs.round(_DIGITS)), return_inverse=True)
            paces = (Pace(waits=True) if pair == -1 else Pace(pair.real, pair.imag) for pair in distinct.tolist())
            numbers = np.array([known[axis].setdefault(pace, len(known[axis])) for pace in paces])
            self._numbers.append(numbers[places].reshape(speed.shape)[with_ages])
        self.paces = {axis: list(paces) for axis, paces in known.items()}

    def _grow_tree(self) -> None:
        rows = self._grid.rows[FIRST:]
        sums, count = np.zeros(rows, np.int64), 1  # The partial sum of each joint row, and how many there are.
        for unit, numbers in enumerate(self._numbers):
            distinct, places = np.unique(numbers * count + sums, return_inverse=True)
            paces, parents = np.divmod(distinct, count)
            used, firsts = np.unique(paces, return_index=True)
            self._branches.append(list(zip(used.tolist(), np.split(parents, firsts[1:]), strict=True)))
            sums = places.reshape(rows) * rows[unit] + reshaped_along(np.arange(rows[unit]), unit, len(rows))
            count = len(distinct) * rows[unit]
        self._leaves = sums

    def mean(self, values: Floats, move: Move) -> Floats:
        """E[V | r], for values with the two shared axes and then one axis for each component."""
        if not self._branches:
            for unit in range(len(self._grid.axes)):
                values = move(unit, 0, values, FIRST + unit)
            return values
        shared, sizes = values.shape[:FIRST], values.shape[FIRST:]
        sums: Floats = np.moveaxis(values, (0, 1), (-2, -1)).reshape(1, -1)
        for unit, branches in enumerate(self._branches):
            sums = sums.reshape(len(sums), sizes[unit], -1)
            sums = np.concatenate([move(unit, pace, sums[parents], 1) for pace, parents in branches])
            sums = sums.reshape(-1, sums.shape[2])
        return sums.T.take(self._leaves, axis=1).reshape(*shared, *self._leaves.shape)

    def by_row(self, unit: int, by_pace: Floats) -> Floats:
        """A value of one unit by (pace, system age, its row), as an array by (system age, joint row)."""
        rows = reshaped_along(np.arange(by_pace.shape[2]), 1 + unit, 1 + len(self._grid.axes))
        ages = reshaped_along(np.arange(by_pace.shape[1]), 0, 1 + len(self._grid.axes))
        return by_pace[self._numbers[unit] if self._numbers else 0, ages, rows]


def condition_shares(axis: Axis) -> Floats:
    """The condition of each node, as it counts for an interaction."""
    wear, failed = axis.conditions.nodes
    return np.where(failed, 1.0, np.maximum(axis.component.share_of(wear), 0.0))


class Branching(NamedTuple):
    """Upper bounds on the size of a `Coupling`, known without making it.

    Attributes:
        paces: For each kind of component, the number of its paces.
        copies: For each unit, how many times the size of the grid the partial sums are after its axis.
    """

    paces: dict[Axis, int]
    copies: list[int]


_BRANCHINGS: WeakKeyDictionary[Grid, Branching] = WeakKeyDictionary()


def branching(grid: Grid) -> Branching:
    """The size of the grid's coupling."""
    if grid not in _BRANCHINGS:
        _BRANCHINGS[grid] = _branching(grid.system, grid.axes)
    return _BRANCHINGS[grid]


def _branching(system: System, axes: list[Axis]) -> Branching:
    speeds = len(axes) if system.load_sharing else 1
    patterns = _standby_patterns(system) if has_standby(system) else speeds
    if not system.interactions:
        return Branching(dict.fromkeys(axes, speeds + has_standby(system)), [patterns] * len(axes))
    weights = stresses(system.tables.influences, np.eye(len(axes)))  # By cause and affected unit.
    shares = [np.unique(condition_shares(axis)) for axis in axes]
    paces = dict.fromkeys(axes, int(has_standby(system)))
    for axis, count in {(axis, _count_sums(shares, weights[:, [unit]])) for unit, axis in enumerate(axes)}:
        paces[axis] += speeds * count
    copies = [patterns * _count_sums(shares[unit:], weights[unit:, : unit + 1]) for unit in range(len(axes))]
    return Branching(paces, copies)


def _standby_patterns(system: System) -> int:
    """In how many ways the spares can wait and the load be shared."""
    working = working_patterns(len(system.units)).reshape(-1, len(system.units))
    waiting = waiting_spares(system.gates, working) @ 2.0 ** np.arange(len(system.units))
    return len(np.unique(waiting + 1j * load_speed(system, working)))


def _count_sums(shares: list[Floats], weights: Floats) -> int:
    """At least the number of different vectors sum over j of x_j * weights[j], with each x_j from shares[j]."""
    causes = [(own, row) for own, row in zip(shares, weights, strict=True) if row.any()]
    sums = np.zeros((1, weights.shape[1]))
    while causes and len(sums) * len(causes[-1][0]) <= _MOST_LISTED:
        own, row = causes.pop()
        sums = np.unique((sums[:, None] + np.outer(own, row)).reshape(-1, len(row)).round(_DIGITS - 2), axis=0)
    return len(sums) * math.prod(len(own) for own, _ in causes)
