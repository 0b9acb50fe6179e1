"""What a fit to condition ratings returns."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from maintgym.fitting.checks import wording
from maintgym.fitting.plain_result import Draft, PlainResult
from maintgym.fitting.ratings.chain import moves
from maintgym.fitting.ratings.checking import MoveTable
from maintgym.fitting.ratings.likelihood import Chain
from maintgym.fitting.system_file import Terms, _key
from maintgym.model.fit_notes import FittedComponent
from maintgym.model.numerics import Floats
from maintgym.model.ratings import rating_text
from maintgym.records.rating_scales import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIGITS = 10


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
        found = super().to_dict() | self.counts
        found["checks"] |= {"moves": [row.to_dict() for row in self.moves.rows], "memoryless": self.moves.memoryless}
        ratings = [list(labels) for labels in self.ratings]
        return found | {"ratings": ratings, "rates": self.rates.tolist(), "mean_lives": self.mean_lives.tolist()}

    def _figure(self, terms: Terms) -> "Figure":
        from maintgym.fitting.ratings.plot import draw

        return draw(self.moves, self.checks, self.time_name)

    def _write_system(self, draft: Draft, terms: Terms) -> list[FittedComponent]:
        remark = "the time between inspections. The matrix holds for it: for another, fit again with --interval"
        interval = draft.term("interval", terms.interval, float(f"{self.usual_span:.3g}"), remark)
        steps = int(np.clip(10 * round(self.mean_lives[0] / interval / 2), 10, 200))
        draft.term("horizon", terms.horizon, interval * steps, "the time to plan for; without it, service has no end")
        price = 100.0 if terms.replace_cost is None else terms.replace_cost
        draft.lines += ["", "[costs]"]
        draft.term("costs.inspection", terms.inspection_cost, price / 50, "paid at every inspection")
        draft.term(
            "costs.system_failure", terms.failure_cost, price * 10, "paid by an interval that ends with the system down"
        )
        draft.optional("setup", terms.setup_cost, "paid once by a visit with any action")
        draft.optional("downtime", terms.downtime_cost, "paid per unit of time down")
        draft.lines += ["", "[[action]]", 'name = "replace"', _key("keep", "0.0", "the share of wear that stays")]
        draft.term("action.replace.cost", terms.replace_cost, price, "of replacing a working unit")
        draft.term("action.replace.corrective_cost", terms.corrective_cost, price, "of replacing a failed unit")

        fitted = [self._fitted(setting, own, interval) for setting, own in self.speeds.settings()]
        entries = [_listed(labels) if len(labels) > 1 else _listed(labels)[1:-1] for labels in self.ratings]
        draft.lines += self._component_head(terms)
        draft.lines.append(_key("ratings", f"[{', '.join(entries)}]", "`maintgym advise` takes these as readings"))
        draft.lines += ["", "[component.wear]", 'process = "markov"', "matrix = ["]
        for row in np.array(fitted[0].estimate["wear.matrix"]):
            draft.lines.append(f"    [{', '.join(f'{chance:.{_DIGITS}g}' for chance in row)}],")
        draft.lines.append("]")
        return fitted

    def _fitted(self, setting: dict[str, Any], terms: Floats, interval: float) -> FittedComponent:
        estimate, *draws = (
            tuple(map(tuple, moves(self.chain.rates(point, terms), np.array([interval]))[0].tolist()))
            for point in (self.best.point, *self.draws)
        )
        return FittedComponent(estimate={"wear.matrix": estimate}, draws={"wear.matrix": tuple(draws)}, at=setting)


def _listed(labels: tuple[Label, ...]) -> str:
    shown = [
        json.dumps(label, ensure_ascii=False) if isinstance(label, str) else rating_text(label) for label in labels
    ]
    return f"[{', '.join(shown)}]"
