"""Worn components that make others wear faster."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.model.base import Description, Name, NonNegative
from maintgym.model.numerics import Floats

MAX_INTERACTIONS = 10_000


class Interaction(Description):
    """The condition of some components puts a stress on others, which then wear faster.

    Attributes:
        components: Each of them acts on all the others. A counted entry's name stands for all its components.
        causes: In place of `components`, each of these acts on each of the `affected`, but never on itself.
        affected: The components on which the `causes` act.
        weight: The stress from one failed cause. A worn cause gives its share of that. Continuous wear and lives run
            `1 + stress` times as fast.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Interaction
        >>> vibration = Interaction(causes=["pump-a"], affected=["pump-b", "pump-c"], weight=0.5)
        >>> system = maintgym.load("TwoOfThree").replace(interactions=[vibration])
        >>> system.units_named(vibration.affected)
        (1, 2)
    """

    components: tuple[Name, ...] = ()
    causes: tuple[Name, ...] = ()
    affected: tuple[Name, ...] = ()
    weight: Annotated[NonNegative, Field(le=1000)]

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = (bool(self.components), bool(self.causes), bool(self.affected))
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either 'components', or both 'causes' and 'affected'")
        return self


class Influence(NamedTuple):
    """An interaction, resolved to the numbers of its units."""

    weight: float
    causes: tuple[int, ...]
    affected: tuple[int, ...]


def stresses(influences: Sequence[Influence], conditions: Floats) -> Floats:
    """Each unit's stress tau, for conditions with one unit per entry of the last axis, as the block `wear` has them."""
    conditions = np.maximum(np.asarray(conditions, dtype=float), 0.0)
    total = np.zeros(conditions.shape)
    for weight, causes, affected in influences:
        own = conditions[..., list(affected)] * np.isin(affected, causes)
        total[..., list(affected)] += weight * (conditions[..., list(causes)].sum(axis=-1, keepdims=True) - own)
    return total
