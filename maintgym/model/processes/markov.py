"""Stages with a given transition matrix."""

from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.model.base import Matrix, check_matrix
from maintgym.model.numerics import Floats
from maintgym.model.wear import MAX_STAGES, StageWear

if TYPE_CHECKING:
    from maintgym.model.parts import Component
    from maintgym.model.system import System


class MarkovWear(StageWear):
    """Stages with a given transition `matrix` for one interval."""

    matrix: Annotated[Matrix, Field(min_length=2, max_length=MAX_STAGES)]

    takes_damage = False

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        check_matrix(self.matrix, "'matrix'")
        if any(self.matrix[-1][:-1]):
            raise ValueError("the last stage is the failed one, so the last row of 'matrix' should be 0, ..., 0, 1")
        return self

    @property
    def stages(self) -> int:
        return len(self.matrix)

    def transition_matrix(self, system: "System", component: "Component") -> Floats:
        return np.array(self.matrix)

    def step_moments(self, span: float, failure_level: float) -> tuple[float, float]:
        moves = 1 - float(np.diag(self.matrix)[:-1].mean())
        return moves / failure_level, moves * (1 - moves) / failure_level**2
