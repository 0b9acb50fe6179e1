"""What a script yields: rows of the reproduction page, with the checks behind them, and wide tables."""

import math
from dataclasses import dataclass
from typing import Literal

from maintgym.benchmark import Evaluation


@dataclass(frozen=True)
class Figure:
    """A number with its standard error, or with the number of decimals to which it is known."""

    value: float
    stderr: float = 0.0
    decimals: int | None = None

    @classmethod
    def printed(cls, text: str, stderr: float = 0.0) -> "Figure":
        """A number as somebody printed it, such as `"12.25"`."""
        return cls(float(text), stderr, len(text.partition(".")[2]))

    @classmethod
    def of(cls, evaluation: Evaluation, per: float = 1.0) -> "Figure":
        """A simulated cost."""
        return cls(evaluation.cost / per, evaluation.stderr / per)

    def agrees(self, other: "Figure") -> bool:
        """Whether the two lie within four combined standard errors, after rounding."""
        rounding = sum(0.5 * 10.0**-figure.decimals for figure in (self, other) if figure.decimals is not None)
        return abs(self.value - other.value) <= 4 * math.hypot(self.stderr, other.stderr) + rounding * (1 + 1e-9)

    def __str__(self) -> str:
        if self.decimals is None and not self.stderr:
            return f"{self.value:.7g}"
        decimals = max(0, 1 - math.floor(math.log10(self.stderr))) if self.decimals is None else self.decimals
        return f"{self.value:.{decimals}f}" + (f" ± {self.stderr:.{decimals}f}" if self.stderr else "")


Verdict = Literal["reproduces", "partly", "does not reproduce", "not in the source"]
REPRODUCES: Verdict = "reproduces"
PARTLY: Verdict = "partly"
MISSED: Verdict = "does not reproduce"


@dataclass(frozen=True)
class Row:
    """One result.

    Attributes:
        published: The source's figure, or its claim in words.
        reference: An independent recomputation that ours must agree with.
        verdict: Whether the published result holds. If both are figures, this is checked against them.
        cause: Why it does not hold, or the reading under which it does.
    """

    result: str
    ours: Figure | str
    published: Figure | str = ""
    reference: Figure | None = None
    verdict: Verdict = "not in the source"
    cause: str = ""

    @property
    def problem(self) -> str | None:
        """What is wrong with this row, if anything."""
        if not isinstance(self.ours, Figure):
            return None
        if self.reference and not self.ours.agrees(self.reference):
            return f"{self.result}: ours is {self.ours}, but the reference is {self.reference}"
        if isinstance(self.published, Figure) and self.verdict in ("reproduces", "does not reproduce"):
            agrees = self.ours.agrees(self.published)
            if agrees != (self.verdict == "reproduces"):
                figures = f"ours {self.ours} and the published {self.published}"
                return f"{self.result}: '{self.verdict}' does not fit {figures}"
        return None


@dataclass(frozen=True)
class Table:
    """A table that a script yields among its rows, for what does not fit one figure a row."""

    title: str
    caption: str
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
