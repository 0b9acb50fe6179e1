"""The back-test: how the predictions for units that were left out compare with what those units then did.

A test fails only if the difference is both too clear for chance and large enough to matter. So three units are not
failed for sampling error, and a million readings are not failed for a tiny difference.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc, chdtrc, ndtri, pdtrc, stdtr

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.left_out import predict_left_out
from maintgym.fitting.checks.life_table import TOLERANCE
from maintgym.fitting.checks.trial import Trial
from maintgym.fitting.estimation import Fit
from maintgym.model.numerics import Floats
from maintgym.records.ends import Flags, at_limit

RISK_EDGES = (0.0, 0.01, 0.1, 0.5, 1.0)
FEWEST_READINGS = 10

_SIGNIFICANCE = 0.004
"""The level of each test. There are about a dozen, and they overlap."""

_ZONES = (2 / 3, 0.9)
"""Near the limit means past these shares of it, or of the highest wear seen if that is lower."""

_TAILS = {0.05: 2.5, 0.01: 4.0}
"""For each upper tail of the predicted increments, how many times too often it may be reached."""

_LARGEST_SCORE = 4.0
_LARGEST_PENALTY = 50.0


class RiskRow(NamedTuple):
    """The predictions whose risk lay between `low` and `high`, and the failures that they promised and got."""

    low: float
    high: float
    predictions: int
    expected: float
    observed: int


@dataclass(frozen=True)
class BackTest:
    """The one-step predictions for units that were left out of the fit.

    Attributes:
        readings: The number of readings that were predicted, and `lives` that of their lives.
        reach: The highest wear seen, as a share of the limit, and at most 1.
        ahead: The time for which the risks hold, or None if each holds until the next reading.
        risks: The failures that were expected and observed, by the size of the stated risk.
        problems: A sentence for each way in which the records contradict the predictions.
        wear: For each reading, the wear before it. `near` flags those near the limit.
        scores: How far each reading lay above its prediction, as a standard normal score.
        credit: What each reading adds to `score`.
    """

    readings: int
    lives: int
    reach: float
    ahead: float | None
    risks: tuple[RiskRow, ...]
    problems: tuple[str, ...]
    wear: Floats = field(repr=False, compare=False)
    near: Flags = field(repr=False, compare=False)
    scores: Floats = field(repr=False, compare=False)
    credit: Floats = field(repr=False, compare=False)

    @property
    def score(self) -> float:
        """The log density of the readings, in which those near the limit count twice. The higher, the better."""
        return float(self.credit.sum())

    @property
    def place(self) -> str:
        """Where the readings lie that `near` flags, in words that begin a sentence."""
        return _place(self.reach)

    @property
    def left_out(self) -> str:
        """What was left out, in words."""
        return "units that were left out" if self.lives > 1 else "parts of the one life that were left out"

    @property
    def above(self) -> int:
        """How many readings near the limit lay above their predicted 95% bound."""
        return int((self.scores[self.near] > ndtri(0.95)).sum())

    def to_dict(self) -> dict[str, Any]:
        """The back-test as plain data."""
        return {
            "readings": self.readings,
            "lives": self.lives,
            "reach": self.reach,
            "ahead": self.ahead,
            "near_limit": {"readings": int(self.near.sum()), "above_95_percent_bound": self.above},
            "risks": [row._asdict() for row in self.risks],
            "score": self.score,
            "problems": list(self.problems),
        }


def back_test(fit: Fit, trial: Trial, quick: bool = False) -> BackTest:
    """Test a model on the units of a trial, each of which is left out of the fit in its turn."""
    data, life = trial.sample.data, trial.sample.life
    pit, risk, log_density = predict_left_out(fit, trial.sample, trial.limit, trial.ahead, quick)
    scores = np.clip(ndtri(pit.clip(0, 1)), -_LARGEST_SCORE, _LARGEST_SCORE)
    working = ~at_limit(data.wear, trial.limit)
    zones = [working & (data.wear >= _edge(data.wear[working], share * trial.reach * trial.limit)) for share in _ZONES]
    place = _place(trial.reach)
    risk = risk[trial.asked]
    failed = trial.failed[trial.asked]
    # The width of each prediction, as that of the normal distribution with the same score and density.
    widths = np.exp(np.minimum(-0.5 * scores**2 - log_density, 200)) / math.sqrt(2 * math.pi)
    findings = [
        _wrong_risks(risk, failed),
        (
            words
            for zone in zones
            for words in _wrong_increments(scores[zone], widths[zone], data.increment[zone], life[zone], place)
        ),
        _wrong_units(scores[working], life[working]),
    ]
    row = np.searchsorted(RISK_EDGES[1:-1], risk, side="right")
    risks = [
        RiskRow(low, high, int(chosen.sum()), float(risk[chosen].sum()), int(failed[chosen].sum()))
        for number, (low, high) in enumerate(pairwise(RISK_EDGES))
        if (chosen := row == number).any()
    ]
    # One wild reading may not decide between models, so there is a floor, well below the usual density.
    floor = -math.log(data.increment.std() or 1.0) - _LARGEST_PENALTY
    return BackTest(
        readings=len(data),
        lives=len(np.unique(life)),
        reach=trial.reach,
        ahead=trial.ahead,
        risks=tuple(risks),
        problems=tuple(words for sentences in findings for words in islice(sentences, 1)),
        wear=data.wear,
        near=zones[0],
        scores=scores,
        credit=np.maximum(log_density, floor) * (1 + zones[0]),
    )


def _place(reach: float) -> str:
    return "Near the limit" if reach > 0.9 else "At the highest wear seen"


def _edge(wear: Floats, wanted: float) -> float:
    """The wear at which a zone begins. It is lowered until the zone holds ten readings, or a third of all."""
    return min(wanted, np.sort(wear)[-max(min(FEWEST_READINGS, len(wear) // 3), 1)]) if len(wear) else wanted


def _too_many(observed: int, expected: float, factor: float) -> bool:
    """Whether a count of rare events is clearly above its mean, and over `factor` times as large."""
    return observed > factor * expected and pdtrc(observed - 1, max(expected, 1e-4)) < _SIGNIFICANCE


def _wrong_risks(risk: Floats, failed: Flags) -> Iterator[str]:
    """Failures that came at a low stated risk, and high risks after which nothing failed."""
    total = int(failed.sum())
    for edge, factor in (0.01, 3.0), (0.1, 2.0), (0.5, 1.5):
        observed, expected = int(failed[risk < edge].sum()), float(risk[risk < edge].sum())
        if observed >= 0.03 * total and _too_many(observed, expected, factor):
            yield (
                f"It understates the risk: {wording.count(observed, 'failure')} occurred when it stated a risk under "
                f"{edge:.0%}, where it expected {wording.amount(expected)}."
            )
    high = risk >= 0.5
    survived = int((~failed[high]).sum())
    expected = float((1 - risk[high]).sum())
    if survived >= 0.1 * total and _too_many(survived, expected, 2.0):
        yield (
            f"It overstates the risk: {survived:,} of {high.sum():,} units survived a stated risk of over 50%, where "
            f"it expected {wording.amount(expected)}."
        )
    elif (expected := float(risk.sum())) > 2 * total and 1 - pdtrc(total, expected) < _SIGNIFICANCE:
        yield f"It overstates the risk: it expected {wording.amount(expected)} failures, and there were {total:,}."


def _wrong_increments(
    scores: Floats, widths: Floats, increments: Floats, life: NDArray[np.intp], place: str
) -> Iterator[str]:
    """Increments that are too often in the upper tail, or that are on the whole too large or too small."""
    count = len(scores)
    if count < 3:
        return
    for tail, factor in _TAILS.items():
        # Where the predictions are very sharp, even the rounding of a time passes the bound by a trifle.
        above = int(((scores - ndtri(1 - tail)) * widths > TOLERANCE / 2 * np.abs(increments)).sum())
        if above > factor * tail * count and bdtrc(above - 1, count, tail) < _SIGNIFICANCE:
            yield (
                f"{place}, the increments are far above the model's: {above:,} of {count:,} clearly passed a bound "
                f"that {tail:.0%} should pass."
            )
    # Over a life's many small steps, a small error in each adds up to a large one.
    mean = float(scores.mean())
    matters = float(np.clip(1.25 * math.sqrt(len(np.unique(life)) / count), 0.15, 0.5))
    matters = max(matters, TOLERANCE * abs(float(increments.sum())) / max(float(widths.sum()), 1e-300))
    error = max(float(scores.std(ddof=1)), 1.0) / math.sqrt(count)
    if abs(mean) > matters and 2 * stdtr(3 * count, -abs(mean) / error) < _SIGNIFICANCE:
        way, side, number = ("faster", "above", scores > 0) if mean > 0 else ("slower", "below", scores < 0)
        yield (
            f"{place}, units wear {way} than it predicts: {number.sum():,} of {count:,} increments were {side} "
            "the predicted median."
        )


def _wrong_units(scores: Floats, life: NDArray[np.intp]) -> Iterator[str]:
    """Units whose readings stay on one side of the predictions."""
    counts = np.bincount(life)
    totals = np.bincount(life, scores)[counts > 1] / np.sqrt(counts[counts > 1])
    if (lives := len(totals)) < 3:
        return
    # A unit that is left out is compared with the mean of the others, which has an error of its own.
    squares = float(np.sum((totals - totals.mean()) ** 2)) * ((lives - 1) / lives) ** 2 / max(scores.var(), 1.0)
    # Neighbouring increments that are alike widen these totals too, but say nothing about a unit's speed.
    own = scores - (np.bincount(life, scores) / np.maximum(counts, 1))[life]
    likeness = float(np.clip((own[1:] * own[:-1])[life[1:] == life[:-1]].sum() / (own @ own or 1.0), 0, 0.5))
    squares *= (1 - likeness) / (1 + likeness)
    if squares > 2.25 * (lives - 1) and chdtrc(lives - 1, squares) < _SIGNIFICANCE:
        yield f"Units differ in speed {math.sqrt(squares / (lives - 1)):.1f} times as much as it allows."
