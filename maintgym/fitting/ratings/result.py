"""What a fit to condition ratings returns."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from maintgym.fitting.checks import wording
from maintgym.fitting.file_lines import Terms, cost_lines, key_line, term_line
from maintgym.fitting.plain_result import PlainResult
from maintgym.fitting.ratings.chain import moves
from maintgym.fitting.ratings.checking import MoveTable
from maintgym.fitting.ratings.likelihood import Chain
from maintgym.model.fit_notes import FittedComponent
from maintgym.model.numerics import Floats
from maintgym.model.ratings import rating_text
from maintgym.records.rating_scales import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class RatingResult(PlainResult):
    """The chains that were fitted to condition ratings.

    Attributes:
        ratings: The ratings of each stage, from new to failed.
        counts: The numbers of `units`, of `moves` between two visits, and of the `declines` among those.
        moves: The observed moves from each rating, beside the predicted ones.
        usual_span: The median time between two visits.
    """

    records = "ratings"

    ratings: tuple[tuple[Label, ...], ...]
    counts: dict[str, int]
    moves: MoveTable = field(repr=False)
    chain: Chain = field(repr=False)
    usual_span: float = field(repr=False)

    @property
    def summary(self) -> str:
        return f"{self.counts['moves']:,} pairs of visits to {wording.count(self.counts['units'], 'unit')}"

    @property
    def rates(self) -> Floats:
        """The generator of the best chain: the rate of the move from each stage to each other."""
        return self.chain.rates(self.best.point, self.speeds.reference)

    @property
    def mean_lives(self) -> Floats:
        """The mean time to failure from each working stage."""
        return np.asarray(-np.linalg.inv(self.rates[:-1, :-1]).sum(axis=1))

    def matrix(self, interval: float) -> Floats:
        """The probability of the move from each stage to each other in this time."""
        return moves(self.rates, np.array([float(interval)]))[0]

    def to_dict(self, **terms: Any) -> dict[str, Any]:
        """The result as plain data."""
        found: dict[str, Any] = super().to_dict() | self.counts
        found["checks"] |= {"moves": [row.to_dict() for row in self.moves.rows], "memoryless": self.moves.memoryless}
        ratings = [list(labels) for labels in self.ratings]
        return found | {"ratings": ratings, "rates": self.rates.tolist(), "mean_lives": self.mean_lives.tolist()}

    def _figure(self, terms: Terms) -> "Figure":
        from maintgym.fitting.ratings.plot import draw

        return draw(self.moves, self.checks, self.time_name)

    def _interval(self, terms: Terms) -> float:
        return terms.interval or float(f"{self.usual_span:.3g}")

    def _system_lines(self, terms: Terms) -> list[str]:
        interval = self._interval(terms)
        steps = int(np.clip(10 * round(self.mean_lives[0] / interval / 2), 10, 200))
        entries = [_listed(labels) if len(labels) > 1 else _listed(labels)[1:-1] for labels in self.ratings]
        return [
            term_line("interval", terms.interval, interval, "the matrix holds for this time only: see --interval"),
            term_line(
                "horizon", terms.horizon, interval * steps, "the time to plan for; without it, service has no end"
            ),
            "",
            *cost_lines(terms),
            *self._component_head(terms),
            key_line("ratings", f"[{', '.join(entries)}]", "`maintgym advise` takes these as readings"),
            "",
            "[component.wear]",
            'process = "markov"',
            "matrix = [",
            *(f"    [{', '.join(f'{probability:.10g}' for probability in row)}]," for row in self.matrix(interval)),
            "]",
        ]

    def _fitted(self, terms: Terms) -> list[FittedComponent]:
        span = np.array([self._interval(terms)])
        fitted = []
        for setting, own in self.speeds.settings():
            estimate, *draws = (
                moves(self.chain.rates(point, own), span)[0].tolist() for point in (self.best.point, *self.draws)
            )
            counts = {"lives": self.counts["units"], "observations": self.counts["moves"]}
            fitted.append(
                FittedComponent(estimate={"wear.matrix": estimate}, draws={"wear.matrix": draws}, at=setting, **counts)
            )
        return fitted


def _listed(labels: tuple[Label, ...]) -> str:
    shown = [
        json.dumps(label, ensure_ascii=False) if isinstance(label, str) else rating_text(label) for label in labels
    ]
    return f"[{', '.join(shown)}]"
