"""The data of a fit's result, from which its plot and its system file are made."""

from dataclasses import dataclass, field

from maintgym.fitting.estimation import Fit, Interval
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
