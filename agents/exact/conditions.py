"""The conditions of a component that the grid tells apart, and what repairs do to them. For lives, see `lives.py`."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model import Component, System, laws
from maintgym.model.actions import Action
from maintgym.model.distributions import Law
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.speeds import at_speed, matrix_number
from maintgym.model.wear import StageWear
from maintgym.model.work_tables import stage_transition

from .interpolation import CUBIC, Stencil, as_matrix, between, stencil
from .reach import least_increment, lowest_wear

Flags = NDArray[np.bool_]

_LATTICE = 1536
_KEEP_POINTS = 96


class Pace(NamedTuple):
    """How a component wears in one step: its speed s, its stress tau, and whether it waits as a cold spare."""

    speed: float = 1.0
    stress: float = 0.0
    waits: bool = False

    @property
    def clock(self) -> float:
        """The factor s (1 + tau) on the clock of continuous wear, and on the age of a life."""
        return self.speed * (1 + self.stress)


class Conditions:
    """The working nodes, and then the failed ones. This base class is for wear that a repair multiplies by `keep`.

    Attributes:
        wear: The wear at each working node.
        failed_wear: The wear from which a reviving repair starts, at each failed node.
        end: The greatest wear, where the nodes lie ever closer together.
        width: The most nodes between which a value is interpolated.
        is_exact: Whether the wear never lies between two nodes or beyond them.
    """

    wear: Floats
    end: float | None = None
    width = CUBIC
    is_exact = False

    def __init__(self, system: System, component: Component) -> None:
        self.system = system
        self.component = component
        self.failed_wear: Floats = np.array([component.wear_scale])

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.wear) + len(self.failed_wear)

    @property
    def zero(self) -> int:
        """The node without wear."""
        return int(np.abs(self.wear).argmin())

    @cached_property
    def nodes(self) -> tuple[Floats, Flags]:
        """The wear and the failed flag of each node."""
        return np.append(self.wear, self.failed_wear), np.arange(self.size) >= len(self.wear)

    def locate(self, wear: Floats, failed: Flags, width: int) -> Stencil:
        """The nodes around these conditions."""
        nodes, weights = stencil(self.wear, wear, min(width, self.width), self.end)
        # Failed nodes are either one, or as many as the working ones and at the same wear.
        nodes[failed] = len(self.wear) + nodes[failed] * (len(self.failed_wear) > 1)
        return nodes, weights

    def moves_from_failed(self) -> Floats:
        """The distribution of the node one step after each failed node, which stays as it is."""
        return np.eye(len(self.failed_wear), self.size, len(self.wear))

    def _fine_points(self) -> Floats:
        """Even points from the least wear to the greatest, on which a distribution is integrated."""
        raise NotImplementedError

    def distribution(self, law: Law | tuple[float, ...] | None) -> Floats:
        """The probability of each node for a new unit whose wear has this distribution, or else is 0."""
        if law is None:
            return np.eye(1, self.size, self.zero)[0]
        if isinstance(law, tuple):
            return np.array(law)
        points = self._fine_points()
        edges = np.append((points[:-1] + points[1:]) / 2, self.component.failure_level)
        working = np.diff(laws.amount_cdf(law, edges), prepend=0.0) @ between(self.wear, points, self.width, self.end)
        return np.concatenate([working, np.zeros(len(self.failed_wear) - 1), [1 - working.sum()]])

    def is_random(self, repair: Action) -> bool:
        """Whether the condition after a repair that works is a matter of luck."""
        return isinstance(repair.keep, Law)

    def after_repair(self, repair: Action, wear: Floats, failed: Flags, width: int) -> Stencil:
        """The nodes that units reach through a repair that works."""
        if not self.is_random(repair):
            return self._after_keeping(repair.mean_keep, repair.revives, wear, failed, width)
        weights = as_matrix(self.locate(wear, failed, width), self.size) @ self._random_repairs[repair.name]
        return np.broadcast_to(np.arange(self.size), weights.shape), weights

    def _after_keeping(self, keep: float, revives: bool, wear: Floats, failed: Flags, width: int) -> Stencil:
        wasted = failed & (not revives)
        return self.locate(np.where(wasted, wear, keep * wear), wasted, width)

    @cached_property
    def _random_keeps(self) -> dict[str, tuple[Floats, Floats]]:
        """By the name of the action, a quadrature rule for its random `keep`."""
        quantiles, weights = quadrature(0, 1, _KEEP_POINTS)
        actions = self.system.actions_of(self.component)
        return {a.name: (a.keep.scipy().ppf(quantiles), weights) for a in actions if isinstance(a.keep, Law)}

    @cached_property
    def _random_repairs(self) -> dict[str, Floats]:
        """By the name of the action, the transition matrix of a repair of random depth."""
        matrices = {}
        for action in self.system.actions_of(self.component):
            if isinstance(action.keep, Law):
                matrices[action.name] = np.zeros((self.size, self.size))
                for keep, weight in zip(*self._random_keeps[action.name], strict=True):
                    after = self._after_keeping(keep, action.revives, *self.nodes, CUBIC)
                    matrices[action.name] += weight * as_matrix(after, self.size)
        return matrices

    def mends(self, repair: Action, failed: Flags) -> Flags:
        """Where a repair is not wasted."""
        return ~failed | repair.revives

    def mean_depth(self, repair: Action, wear: Floats, failed: Flags) -> Floats:
        """E[depth ** depth_exponent] of a repair that works."""
        keeps, weights = self._random_keeps.get(repair.name, (np.array([repair.mean_keep]), np.ones(1)))
        return (1 - keeps) ** repair.depth_exponent @ weights * self.mends(repair, failed)


class WearLevels(Conditions):
    """Continuous wear. Sums of wear and damage are convolved on a fine `lattice`, where the nodes have `places`.

    With a `narrowing`, the spacing falls evenly from that share above its mean to that share below it. The values
    bend most near the limit, so this serves a grid of few levels. Wear that can fall below 0 keeps even levels.
    """

    def __init__(self, system: System, component: Component, levels: int, width: int, narrowing: float = 0.0) -> None:
        super().__init__(system, component)
        self.width = width
        spacing = component.failure_level / (levels - 1)
        stride = max(4, _LATTICE // (levels - 1))
        below = math.ceil(-lowest_wear(system, component) / spacing)
        self.lattice = spacing / stride * np.arange(-below * stride, (levels - 1) * stride + 1, dtype=np.float64)
        self.places = np.arange(0, len(self.lattice), stride)
        last_spacing = spacing
        if narrowing and not below:
            shares = np.linspace(0, 1, levels)
            self.places = np.rint(self.places[-1] * shares * (1 + narrowing * (1 - shares))).astype(np.int64)
            self.end, last_spacing = component.failure_level, np.diff(self.lattice[self.places])[-1]
        # Values are singular at the limit itself, so the last node lies inside it, as in Alpert's (1999)
        # rule for a logarithmic singularity. But a step from there must often fail, or no node would.
        inset = min(last_spacing / (2 * math.pi), least_increment(system, component) / 2)
        self.places[-1] -= int(stride * inset / spacing + 0.5)
        self.wear = self.lattice[self.places]

    def _fine_points(self) -> Floats:
        return self.lattice

    @cached_property
    def basis(self) -> Floats:
        """The weight of each node at each point of the lattice."""
        return between(self.wear, self.lattice, self.width, self.end)


class Stages(Conditions):
    """Stage wear, with a node for each stage."""

    width = 1
    is_exact = True

    def __init__(self, system: System, component: Component) -> None:
        super().__init__(system, component)
        self.wear = np.arange(component.stages - 1, dtype=np.float64)

    def is_random(self, repair: Action) -> bool:
        return any(np.count_nonzero(row) > 1 for row in repair.matrix or ())

    def _stages_after(self, repair: Action, wear: Floats) -> Floats:
        """The probability of each stage after a repair."""
        return stage_transition(repair, self.size)[np.rint(wear).astype(np.int64)]

    def after_repair(self, repair: Action, wear: Floats, failed: Flags, width: int) -> Stencil:
        weights = self._stages_after(repair, wear)
        if self.is_random(repair):
            return np.broadcast_to(np.arange(self.size), weights.shape), weights
        return weights.argmax(axis=1)[:, None], np.ones((len(wear), 1))

    def mends(self, repair: Action, failed: Flags) -> Flags:
        return np.ones_like(failed)

    def mean_depth(self, repair: Action, wear: Floats, failed: Flags) -> Floats:
        before = np.rint(wear)[:, None]
        depths = np.maximum(before - np.arange(self.size), 0) / np.maximum(before, 1)
        return (self._stages_after(repair, wear) * depths**repair.depth_exponent).sum(axis=1)

    @cached_property
    def _matrices(self) -> Floats:
        assert isinstance(self.component.wear, StageWear)
        return self.component.wear.transition_matrices(self.system, self.component)

    def moves(self, ages: Floats, pace: Pace) -> Floats:
        """By age, the probability of each working stage one step after each working stage."""
        numbers = matrix_number(ages, self.system.interval, len(self._matrices))
        return np.array([at_speed(matrix, pace.speed, pace.stress)[:-1, :-1] for matrix in self._matrices[numbers]])
