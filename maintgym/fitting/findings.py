"""The data of a fit's result, from which its plot and its system file are made."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from maintgym.fitting.estimation import Fit, Interval
from maintgym.model.increments import is_divisible
from maintgym.records.lives import Lives


@dataclass(frozen=True)
class Findings:
    """The fitted models, best first, and all that was assumed on the way.

    Attributes:
        warnings: Models that could not be fitted, and features that would fit clearly better.
        shock_rate: Shocks per unit of time, where the records count them.
    """

    fits: tuple[Fit, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    confidence: float
    shock_rate: float | None
    shock_rate_interval: Interval | None
    noise_asked: bool = field(repr=False)
    source: str = field(repr=False)
    lives: Lives = field(repr=False)

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC."""
        return self.fits[0]

    @cached_property
    def own_step(self) -> float | None:
        """The records' usual time between readings, if the best fit may hold only for steps of that length."""
        values = self.best.values
        step = float(np.median(np.diff(self.lives.age)[~self.lives.first[1:]]))
        process, limit = values.wear, self.lives.gauge.limit
        known = process.divisible or (process.defines("cdf") and is_divisible(process, limit, step**values.power))
        return None if known else step
