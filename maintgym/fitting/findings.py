"""The data of a fit's result, from which its plot and its system file are made."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from maintgym.fitting.checks.auto import Variant
from maintgym.fitting.checks.simulation import own_step
from maintgym.fitting.checks.verdict import Checks
from maintgym.fitting.estimation import Fit, Interval
from maintgym.records.lives import Lives


@dataclass(frozen=True)
class Findings:
    """The fitted models, best first, and all that was assumed on the way.

    Attributes:
        warnings: Models that could not be fitted, and features that would fit clearly better.
        shock_rate: Shocks per unit of time, where the records count them.
        checks: Whether the best fit agrees with the records: `passed`, `verdict`, `lives` and `back_test`.
        variants: How each variant did under `auto`, the chosen one first.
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
    checks: Checks | None = None
    variants: tuple[Variant, ...] = field(default=(), repr=False)

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC, or the one that `auto` chose."""
        return self.fits[0]

    @cached_property
    def own_step(self) -> float | None:
        """The records' usual time between readings, if the best fit may hold only for steps of that length."""
        usual = float(np.median(np.diff(self.lives.age)[~self.lives.first[1:]]))
        return own_step(self.best.values, usual, self.lives.gauge.limit)
