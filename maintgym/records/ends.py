"""How each life ended, and which readings were taken after its failure."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.model.numerics import Floats
from maintgym.records.series import Flags, Series


@dataclass(frozen=True)
class Ends:
    """One entry per life.

    Attributes:
        kind: "failed", "replaced", "repaired" or "running".
        after: The last age at which the unit was seen to work; 0 if it had failed by its first reading.
        by: The age at the first reading at or past the limit, or row that says "failed"; infinite if there is none.
    """

    kind: NDArray[np.str_]
    after: Floats
    by: Floats

    @property
    def failed(self) -> Flags:
        """Which lives crossed the limit."""
        return np.isfinite(self.by)

    def __getitem__(self, chosen: NDArray[Any]) -> Self:
        return type(self)(self.kind[chosen], self.after[chosen], self.by[chosen])


def at_limit(wear: Floats, limit: float) -> Flags:
    """Which readings show a failed unit. The margin lets 1.6 - 0.9 reach a limit of 0.7."""
    return wear >= limit * (1 - 1e-9)


def find_ends(series: Series, limit: float, sequel: NDArray[np.str_]) -> Ends:
    """The ends of lives whose rows are in order of age. `sequel` says what followed each, if it did not fail."""
    starts = np.flatnonzero(~series.follows)
    by = np.minimum.reduceat(np.where(at_limit(series.wear, limit), series.time, series.down), starts)
    after = np.maximum.reduceat(np.where(series.time < by[series.unit], series.time, 0), starts)
    return Ends(np.where(np.isfinite(by), "failed", sequel), after, by)


def past_failure(series: Series, ends: Ends) -> Flags:
    """The rows that follow the one at which their life was first found failed."""
    return series.time > ends.by[series.unit]
