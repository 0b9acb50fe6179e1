"""What a fit returns."""

import tomllib
from dataclasses import dataclass
from typing import Any

from maintgym.files import PathLike, write_atomically
from maintgym.fitting.findings import Findings
from maintgym.fitting.system_file import Terms, system_text
from maintgym.model.base_system import BaseSystem
from maintgym.model.files import system_from_dict

FORMAT = 1


@dataclass(frozen=True)
class FitResult(Findings):
    """The result of `maintgym.fit` for readings of wear. It gives a system, and writes and draws the fit.

    Attributes:
        fits: The fitted models, with the `best` first. Each has its `parameters`, their `intervals`, and its `aic`.
        assumptions: What was assumed about the records, in sentences.
        warnings: The models that could not be fitted, and the features that would fit clearly better.
        confidence: The level of the confidence intervals.
        shock_rate: The shocks per unit time, or None if the records do not count them.
        shock_rate_interval: The confidence interval of that rate, or None.
        checks: Whether the best fit agrees with the records, or None if it was not checked.
        variants: How each variant did under `auto`, with the chosen one first.
        noise_asked: Whether measurement noise was asked for.
        source: The name of the records.
        lives: The readings, split into the lives of the units.
    """

    def system(self, **terms: Any) -> BaseSystem:
        """A system with the best fit's wear.

        The terms are `name`, `count`, `interval`, `horizon`, `replace_cost`, `corrective_cost`,
        `failure_cost`, `inspection_cost`, `setup_cost` and `downtime_cost`. Those left out get placeholders.
        """
        return self._system_in(system_text(self, Terms(**terms)))

    def _system_in(self, text: str) -> BaseSystem:
        keys = tomllib.loads(text)
        # A later class may have taken the name of the one that was fitted.
        keys["component"][0]["wear"] = type(self.best.values.wear)(**keys["component"][0]["wear"])
        return system_from_dict(keys)

    def write(self, path: PathLike, **terms: Any) -> None:
        """Write that system as a commented file."""
        text = system_text(self, Terms(**terms))
        self._system_in(text)  # What cannot be read back is not written.
        write_atomically(path, text)

    def plot(self, path: PathLike) -> None:
        """Draw the paths against the best fit's band, and its checks, as a PNG, SVG or PDF file."""
        from maintgym.fitting.plot import save_plot

        save_plot(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data."""
        gauge, first = self.lives.gauge, self.lives.first
        shocks = self.shock_rate_interval and {"rate": self.shock_rate, "interval": list(self.shock_rate_interval)}
        return {
            "format": FORMAT,
            "checks": self.checks and self.checks.to_dict(),
            "fits": [fit.to_dict() | {"delta_aic": fit.aic - self.best.aic} for fit in self.fits],
            "variants": [variant.to_dict() for variant in self.variants],
            "confidence": self.confidence,
            "lives": int(first.sum()),
            "increments": int((~first).sum()),
            "new_reading": gauge.start,
            "reading_falls": gauge.falls,
            "wear_limit": gauge.limit,
            "shocks": shocks,
            "rows": self.lives.account.to_dict(),
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }
