"""The wear processes: three continuous ones, and two that move through stages."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from maintgym.model.base import (
    Description,
    Matrix,
    NonNegative,
    Positive,
    Probability,
    check_distribution,
    check_matrix,
    fold_keys,
)
from maintgym.model.distributions import Distribution, ShapeAndScale, check_positive

MAX_STAGES = 200


class ContinuousWear(Description):
    """A process with independent increments on the clock `age ** power`.

    Its *size* (gamma's scale, Wiener's drift, the inverse Gaussian's mean) gains each of the system's
    shared `effects` times its weight here, and is then multiplied by `unit_effect`, which every new
    unit draws afresh.
    """

    power: Annotated[Positive, Field(ge=0.001, le=20)] = 1.0
    effects: dict[str, Positive] = Field(default_factory=dict)
    unit_effect: Distribution | None = None

    @model_validator(mode="after")
    def _effect_is_positive(self) -> Self:
        check_positive(self.unit_effect, "'unit_effect'")
        return self

    @property
    def parameters(self) -> tuple[float, float]:
        """The size, and the process's other parameter."""
        raise NotImplementedError


class GammaWear(ShapeAndScale, ContinuousWear):
    """Wear gains Gamma(`shape` * dt, `scale`)."""

    process: Literal["gamma"] = "gamma"

    @property
    def parameters(self) -> tuple[float, float]:
        return self.size, self.shape


class WienerWear(ContinuousWear):
    """Wear gains Normal(`drift` * dt, variance `sigma` ** 2 * dt), and fails on first touching the limit."""

    process: Literal["wiener"] = "wiener"
    drift: NonNegative
    sigma: Positive

    @property
    def parameters(self) -> tuple[float, float]:
        return self.drift, self.sigma


class InverseGaussianWear(ContinuousWear):
    """Wear gains an inverse Gaussian number with mean `mean` * dt and shape `shape` * dt ** 2."""

    process: Literal["inverse-gaussian"] = "inverse-gaussian"
    mean: Positive
    shape: Positive

    @property
    def parameters(self) -> tuple[float, float]:
        return self.mean, self.shape


class StageWear(Description):
    """Wear that moves between stages once per interval. Stage 0 is new and the last one is failed.

    `start` gives the chance of each stage at the start of an episode.
    """

    start: tuple[Probability, ...] | None = None

    @property
    def stages(self) -> int:
        """The number of stages, the failed one included."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        if self.start is not None:
            if len(self.start) != self.stages:
                raise ValueError(f"'start' has {len(self.start)} entries, but there are {self.stages} stages")
            check_distribution(self.start, "'start'")
        return self


class MarkovWear(StageWear):
    """Stages with a given transition `matrix` for one interval."""

    process: Literal["markov"] = "markov"
    matrix: Annotated[Matrix, Field(min_length=2, max_length=MAX_STAGES)]

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        check_matrix(self.matrix, "'matrix'")
        if any(self.matrix[-1][:-1]):
            raise ValueError("the last stage is the failed one, so the last row of 'matrix' should be 0, ..., 0, 1")
        return self

    @property
    def stages(self) -> int:
        return len(self.matrix)


class StagedWear(ShapeAndScale, StageWear):
    """Gamma wear seen as stages: new, a band below each of the `edges`, and failed.

    The matrix is derived by taking the level as uniform within its band. The component's shocks are
    part of that matrix, so such components move independently of one another.
    """

    process: Literal["staged"] = "staged"
    edges: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_STAGES - 2)]

    @model_validator(mode="after")
    def _edges_rise(self) -> Self:
        if any(low >= high for low, high in pairwise(self.edges)):
            raise ValueError("'edges' should rise")
        return self

    @property
    def stages(self) -> int:
        return len(self.edges) + 2


Wear = Annotated[
    GammaWear | WienerWear | InverseGaussianWear | MarkovWear | StagedWear,
    Field(discriminator="process"),
    BeforeValidator(fold_keys),
]
