"""What the results for lifetimes and for ratings have in common."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from maintgym.files import PathLike, write_atomically
from maintgym.fitting.checks.verdict import Checks
from maintgym.fitting.clock_speeds import ClockSpeeds
from maintgym.fitting.file_lines import Terms, comment_lines, component_lines, head_lines, interval_lines, remark_lines
from maintgym.fitting.notes import notes_lines
from maintgym.fitting.plain_fit import PlainFit
from maintgym.fitting.result import FORMAT
from maintgym.model import base_system
from maintgym.model.files import system_from_dict
from maintgym.model.fit_comments import marked_values
from maintgym.model.fit_notes import FitNotes, FittedComponent
from maintgym.model.numerics import Floats
from maintgym.pictures import picture_format, save_picture
from maintgym.records.ledger import Account

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class PlainResult:
    """The result of `maintgym.fit` for lifetimes or ratings. It gives a system, and writes and draws the fit.

    Attributes:
        records: The kind of record, `lifetimes` or `ratings`.
        fits: The fitted models, with the `best` first.
        assumptions: What was assumed about the records, in sentences.
        warnings: The reasons to doubt the fit, in sentences.
        confidence: The level of the confidence intervals.
        checks: Whether the best fit agrees with the records.
        account: What became of each row of the table.
        source: The name of the records.
        time_name: The name of the unit of time.
        speeds: How the groups and covariates change the speed of ageing.
        draw: Gives the `draws`. They take a moment, and only a system, a plot or a replacement age needs them.
    """

    records: ClassVar[str]

    fits: tuple[PlainFit, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    confidence: float
    checks: Checks
    account: Account = field(repr=False)
    source: str = field(repr=False)
    time_name: str = field(repr=False)
    speeds: ClockSpeeds = field(repr=False)
    draw: Callable[[], Floats] = field(repr=False, compare=False)

    @cached_property
    def draws(self) -> Floats:
        """Equally likely points of the best model, given the records."""
        return self.draw()

    @property
    def best(self) -> PlainFit:
        """The model that the system gets."""
        return self.fits[0]

    @property
    def summary(self) -> str:
        """What was fitted, in a few words."""
        raise NotImplementedError

    def system(self, **terms: Any) -> base_system.BaseSystem:
        """A system with the best fit. The terms are those of a fit to readings."""
        return system_from_dict(tomllib.loads(self._text(Terms(**terms))))

    def write(self, path: PathLike, **terms: Any) -> None:
        """Write that system as a commented file."""
        content = self._text(Terms(**terms))
        system_from_dict(tomllib.loads(content))  # What cannot be read back is not written.
        write_atomically(path, content)

    def plot(self, path: PathLike, **terms: Any) -> None:
        """Draw the fit against the records, as a PNG, SVG or PDF file."""
        picture_format(path)  # A bad name is refused before the drawing.
        save_picture(self._figure(Terms(**terms)), path)

    def to_dict(self, **terms: Any) -> dict[str, Any]:
        """The result as plain data."""
        return {
            "format": FORMAT,
            "records": self.records,
            "fits": [fit.to_dict() | {"delta_aic": fit.aic - self.best.aic} for fit in self.fits],
            "confidence": self.confidence,
            "at": self.speeds.at,
            "checks": self.checks.to_dict(),
            "rows": self.account.to_dict(),
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }

    def _figure(self, terms: Terms) -> "Figure":
        raise NotImplementedError

    def _system_lines(self, terms: Terms) -> list[str]:
        """The system's own keys and tables."""
        raise NotImplementedError

    def _fitted(self, terms: Terms) -> list[FittedComponent]:
        """The fitted values with their draws, for the `[fit]` table."""
        raise NotImplementedError

    def _text(self, terms: Terms) -> str:
        lines = [*comment_lines(self.checks.verdict), "#"] if self.checks.passed is False else []
        lines += comment_lines(
            f"Fitted by `maintgym fit` to {self.summary} in {Path(self.source).name}. "
            f"Times are in the unit of '{self.time_name}'."
        )
        lines += [*remark_lines(self.assumptions, self.warnings), "", *head_lines(terms)]
        body = "\n".join([*lines, *self._system_lines(terms)])
        table = FitNotes(
            passed=self.checks.passed,
            verdict=self.checks.verdict,
            warnings=self.warnings,
            time_unit=self.time_name,
            placeholders=marked_values(body),
            component=tuple(self._fitted(terms)),
        )
        return "\n".join([body, "", *notes_lines(table)]) + "\n"

    def _component_head(self, terms: Terms) -> list[str]:
        title = f"# The model is {self.best.model}. Its {self.confidence * 100:g}% intervals:"
        return ["", title, *interval_lines(self.best.intervals), *component_lines(terms)]
