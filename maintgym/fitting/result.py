"""What a fit returns."""

import tomllib
from dataclasses import dataclass, field
from typing import Any

from maintgym.files import PathLike, write_atomically
from maintgym.fitting.estimation import Fit, Interval
from maintgym.fitting.system_file import Terms, system_text
from maintgym.model.base_system import BaseSystem
from maintgym.model.files import system_from_dict
from maintgym.records.lives import Lives

FORMAT = 1


@dataclass(frozen=True)
class FitResult:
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

    def system(self, **terms: Any) -> BaseSystem:
        """A system with the best fit's wear.

        The terms are `name`, `count`, `interval`, `horizon`, `replace_cost`, `corrective_cost`,
        `failure_cost`, `inspection_cost`, `setup_cost` and `downtime_cost`. Those left out get placeholders.
        """
        keys = tomllib.loads(system_text(self, Terms(**terms)))
        # A later class may have taken the name of the one that was fitted.
        keys["component"][0]["wear"] = self.best.model.kind(**keys["component"][0]["wear"])
        return system_from_dict(keys)

    def write(self, path: PathLike, **terms: Any) -> None:
        """Write that system as a commented file."""
        self.system(**terms)  # What cannot be read back is not written.
        write_atomically(path, system_text(self, Terms(**terms)))

    def plot(self, path: PathLike) -> None:
        """Draw the paths against the best fit's band, as a PNG, SVG or PDF file."""
        from maintgym.fitting.plot import save_plot

        save_plot(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data."""
        gauge, first = self.lives.gauge, self.lives.first
        shocks = self.shock_rate_interval and {"rate": self.shock_rate, "interval": list(self.shock_rate_interval)}
        return {
            "format": FORMAT,
            "fits": [fit.to_dict() | {"delta_aic": fit.aic - self.best.aic} for fit in self.fits],
            "confidence": self.confidence,
            "lives": int(first.sum()),
            "increments": int((~first).sum()),
            "new_reading": gauge.start,
            "reading_falls": gauge.falls,
            "wear_limit": gauge.limit,
            "shocks": shocks,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }
