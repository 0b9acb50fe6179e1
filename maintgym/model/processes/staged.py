"""Gamma wear seen as stages."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.model.base import Positive
from maintgym.model.distributions import ShapeAndScale
from maintgym.model.numerics import Floats
from maintgym.model.processes.gamma import GammaWear
from maintgym.model.special import gamma_cdf
from maintgym.model.wear import MAX_STAGES, StageWear

if TYPE_CHECKING:
    from maintgym.model.component import Component
    from maintgym.model.system import System


class StagedWear(ShapeAndScale, StageWear):
    """Gamma wear seen as stages: new, a band below each of the `edges`, and failed.

    The matrix is derived by taking the level as uniform within its band. The component's shocks are
    part of that matrix, so such components move independently of one another.

    In a file it is `"staged"`.

    Attributes:
        edges: The rising levels of wear at which the bands end. The last is the failure limit.
        shape: The shape parameter of the gamma process, per unit time.
        scale: The scale parameter, in units of wear.
        rate: The rate parameter, `1 / scale`. Give either `scale` or `rate`.
        start: The probability of each stage at the start of an episode. By default the component starts new.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import StagedWear
        >>> StagedWear(shape=2, scale=0.5, edges=[4, 8, 10]).stages
        5
    """

    edges: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_STAGES - 2)]

    includes_shocks = True

    @model_validator(mode="after")
    def _edges_rise(self) -> Self:
        if any(low >= high for low, high in pairwise(self.edges)):
            raise ValueError(f"'edges' should be in increasing order, not {list(self.edges)!r:.80}")
        return self

    @property
    def stages(self) -> int:
        return len(self.edges) + 2

    def step_moments(self, span: float, failure_level: float) -> tuple[float, float]:
        return GammaWear(shape=self.shape, scale=self.size).step_moments(span, self.edges[-1])

    def transition_matrix(self, system: "System", component: "Component") -> Floats:
        from maintgym.model import laws  # It imports SciPy, which is slow.

        edges = np.array((0.0, *self.edges))
        gaps = edges[None, 1:] - edges[:, None]
        counts = laws.shock_counts(system.shocks.expected(0, system.interval) if system.shocks else 0.0)

        # With one shock or more, the increment and the damage are added up on a lattice.
        reach = 4 * laws.LATTICE
        step = 2 * edges[-1] / reach
        points = step * (np.arange(-reach, reach + 1) + 0.5)
        level = GammaWear(shape=self.shape, scale=self.size)
        totals = laws.total_increments(level, component.shock_damage, system.interval, step, reach)
        intact = 1 - laws.break_chance(component)
        shocked = np.zeros(len(points))
        next(totals)
        for count in range(1, len(counts)):
            shocked += counts[count] * intact**count * next(totals)
        shocked_cdf = np.cumsum(shocked)

        # Without a shock the density may be infinite at 0, which no lattice follows: that term is exact.
        shape = self.shape * system.interval
        room = np.maximum(gaps, 0) / self.size
        calm_cdf = counts[0] * gamma_cdf(shape, room)
        integral = self.size * (room * calm_cdf - counts[0] * shape * gamma_cdf(shape + 1, room))
        integral += np.interp(gaps, points + step / 2, step * np.cumsum(shocked_cdf))

        # The probability of ending below each edge: from new, and from a level that is uniform in each band.
        from_new = calm_cdf[0] + np.interp(edges[1:], points, shocked_cdf)
        from_bands = -np.diff(integral, axis=0) / np.diff(edges)[:, None]
        below = np.vstack([from_new, from_bands])
        matrix = np.zeros((self.stages, self.stages))
        matrix[:-1, 1:] = np.maximum(np.diff(below, axis=1, prepend=0.0, append=1.0), 0.0)
        matrix[-1, -1] = 1.0
        return matrix / matrix.sum(axis=1, keepdims=True)
