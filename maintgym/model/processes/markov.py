"""Stages with given transition matrices."""

from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.model.base import Matrix, check_matrix
from maintgym.model.numerics import Floats
from maintgym.model.wear import StageMatrix, StageWear

if TYPE_CHECKING:
    from maintgym.model.component import Component
    from maintgym.model.system import System

MAX_MATRICES = 1000


class MarkovWear(StageWear):
    """Wear that moves between stages as a Markov chain. Stage 0 is new, and the last stage is failed.

    In a file it is `"markov"`.

    Attributes:
        matrix: The probability of each stage (column) one interval after each stage (row).
        matrices: In place of `matrix`, one for each interval of the unit's age. The last holds from then on.
        start: The probability of each stage at the start of an episode. By default the component starts new.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.

    Examples:
        >>> from maintgym.model import MarkovWear
        >>> MarkovWear(matrix=[[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]]).stages
        3
    """

    matrix: StageMatrix | None = None
    matrices: Annotated[tuple[StageMatrix, ...], Field(min_length=1, max_length=MAX_MATRICES)] | None = None

    takes_damage = False

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        for number, matrix in enumerate(self._by_age(), start=1):
            what = f"matrix {number} of 'matrices'" if self.matrices else "'matrix'"
            if len(matrix) != self.stages:
                raise ValueError(f"{what} has {len(matrix)} rows, but the first has {self.stages}")
            check_matrix(matrix, what)
            if any(matrix[-1][:-1]):
                raise ValueError(f"the last stage is the failed one, so the last row of {what} should be 0, ..., 0, 1")
        return self

    def _by_age(self) -> tuple[Matrix, ...]:
        if self.matrix and not self.matrices:
            return (self.matrix,)
        if self.matrices and not self.matrix:
            return self.matrices
        raise ValueError("give either 'matrix', or 'matrices' with one for each interval of age")

    @property
    def stages(self) -> int:
        return len(self._by_age()[0])

    @property
    def depends_on_age(self) -> bool:
        return self.matrices is not None

    @property
    def age_count(self) -> int:
        return len(self._by_age())

    def transition_matrix(self, system: "System", component: "Component") -> Floats:
        return np.array(self._by_age()[0])

    def transition_matrices(self, system: "System", component: "Component") -> Floats:
        return np.array(self._by_age())

    def step_moments(self, span: float, failure_level: float) -> tuple[float, float]:
        moves = 1 - float(np.mean([np.diag(matrix)[:-1] for matrix in self._by_age()]))
        return moves / failure_level, moves * (1 - moves) / failure_level**2
