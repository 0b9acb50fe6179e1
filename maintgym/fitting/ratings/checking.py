"""A fitted chain against its records: the moves, the memory of the ratings, and the lives."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable, compare_lives
from maintgym.fitting.checks.observed import observe
from maintgym.fitting.ratings.chain import log_probabilities, moves
from maintgym.model.numerics import Floats
from maintgym.records.ratings import Ratings
from maintgym.records.series import Flags

_SIGNIFICANCE = 0.01
"""The probability that one of the tests of the moves fails a chain that is right."""

_TOLERANCE = 1.25
"""Odds that are wrong by less than this factor pass, however many records show it."""

_FEWEST_EXPECTED = 3.0
_FEWEST_LIVES = 10


@dataclass(frozen=True)
class MoveRow:
    """What became of the units with one rating by their next visit. Each pair is (observed, predicted).

    Attributes:
        early: The declines of the units that had kept this rating for a short time, and `late` of the others.
        early_visits: The number of the first kind.
    """

    rating: str
    visits: int
    stayed: tuple[int, float]
    one_step: tuple[int, float]
    further: tuple[int, float]
    early_visits: int
    early: tuple[int, float]
    late: tuple[int, float]

    def to_dict(self) -> dict[str, Any]:
        """The row as plain data."""
        return {
            key: {"observed": value[0], "predicted": value[1]} if isinstance(value, tuple) else value
            for key, value in vars(self).items()
        }


@dataclass(frozen=True)
class MoveTable:
    """The observed moves beside the predicted ones.

    Attributes:
        problem: A sentence on how the moves contradict the chain, or None if they do not.
        memoryless: Whether the time in a rating is memoryless. None if the records are too few to tell.
        declines: The probability of each move of the records being a decline.
    """

    rows: tuple[MoveRow, ...]
    problem: str | None
    memoryless: bool | None
    declines: Floats


def _since(begins: Flags, spans: Floats) -> Floats:
    """The time from the last flagged move's first visit to each move's first visit."""
    clock = np.cumsum(spans) - spans
    return clock - clock[np.maximum.accumulate(np.where(begins, np.arange(len(spans)), 0))]


def compare_moves(records: Ratings, rates: Floats, spans: Floats) -> MoveTable:
    """Count the moves from each rating, and test what the chain assumes. `spans` are on the clock of `rates`."""
    before = records.before
    steps = records.after - records.before
    declines = -np.expm1(rates.diagonal()[before] * spans)
    further = np.maximum(declines - np.exp(log_probabilities(rates, before, before + 1, spans)), 0)
    kept = _since(records.first | (before != np.roll(before, 1)), spans)
    rows, memory, others = [], [], []
    late, long = np.zeros(len(spans), dtype=bool), np.zeros(len(spans), dtype=bool)
    for stage in range(len(rates) - 1):
        own = before == stage
        name = records.name(stage)
        if not own.any():
            continue
        late[own] = kept[own] > min(np.median(kept[own]), -0.7 / rates[stage, stage]) * (1 + 1e-6)
        long[own] = spans[own] > np.median(spans[own])
        kinds = [(steps == 0, 1 - declines), (steps == 1, declines - further), (steps > 1, further)]
        stayed, one_step, several = [
            (int(seen[own].sum()), float(probability[own].sum())) for seen, probability in kinds
        ]
        first, second = [
            (int((steps[half] > 0).sum()), float(declines[half].sum())) for half in (own & ~late, own & late)
        ]
        rows.append(MoveRow(name, int(own.sum()), stayed, one_step, several, int((own & ~late).sum()), first, second))
        memory.append(
            _test(steps[own] > 0, declines[own], late[own], f"had kept the rating {name} for long", "declined")
        )
    memory.append(_test(steps > 0, declines, late, "had kept their rating for long", "declined", before))
    older = _since(records.first, spans)
    for stage in np.unique(before):
        older[before == stage] -= np.median(older[before == stage])
    memory.append(_test(steps > 0, declines, older > 1e-9, "had been on record for long", "declined", before))
    others.append(_test(steps > 0, declines, long, "were visited after a long gap", "declined", before))
    moved = steps > 0
    others.append(_test(steps[moved] > 1, (further / declines)[moved], None, "declined", "fell by several steps"))

    tests = [test for test in memory + others if test]
    failed = [test for test in tests if test[0] < _SIGNIFICANCE / len(tests)]
    memoryless = not any(test in failed for test in memory) if any(memory) else None
    problem = min([test for test in failed if test in memory] or failed)[1] if failed else None
    if memoryless is False:
        problem = f"The time in a rating is not memoryless. {problem}"
    return MoveTable(tuple(rows), problem, memoryless, declines)


def _test(
    happened: Flags, probabilities: Floats, chosen: Flags | None, who: str, what: str, strata: Any = None
) -> tuple[float, str] | None:
    """A score test of whether an event is as frequent among the chosen moves as predicted: a p-value, and the words.

    The fit makes the total of each stratum right, so the chosen moves are compared with the rest of theirs.
    """
    variances = probabilities * (1 - probabilities)
    contrast = np.ones(len(probabilities))
    if chosen is not None:
        strata = np.zeros(len(probabilities), dtype=int) if strata is None else strata
        shares = np.bincount(strata, variances * chosen) / np.maximum(np.bincount(strata, variances), 1e-300)
        contrast = chosen - shares[strata]
    variance = float(variances @ contrast**2)
    if variance < _FEWEST_EXPECTED:
        return None
    score = float((happened - probabilities) @ contrast)
    p_value = 2 * float(ndtr(-(abs(score) - 0.5) / math.sqrt(variance)))
    own = slice(None) if chosen is None else chosen
    words = (
        f"Of the {len(probabilities[own]):,} visits at which units {who}, {happened[own].sum():,} {what}"
        f"{' by the next' if what == 'declined' else ''}, and it predicts {probabilities[own].sum():,.0f}."
    )
    return (p_value if abs(score) / variance > math.log(_TOLERANCE) else 1.0), words


def failed_by(rates: Floats, stage: int, times: Floats) -> Floats:
    """The probability that a unit in this stage has failed after each time."""
    return moves(rates, np.atleast_1d(times))[:, stage, -1]


def compare_rated_lives(records: Ratings, rates: Floats, spans: Floats, note: str) -> LifeTable:
    """The time from the first visit with the best rating to the failure. If few had that, a later one serves."""
    run = np.cumsum(records.first) - 1
    last = np.append(records.first[1:], True)
    begins = records.first | (records.before != np.roll(records.before, 1))
    runs = np.bincount(records.before[begins])
    stage = int(np.argmax(runs >= min(_FEWEST_LIVES, runs.max())))
    opening = np.flatnonzero(begins & (records.before == stage))
    closing = np.flatnonzero(last)[run[opening]]
    clock = _since(records.first, spans)
    seen = np.maximum(clock[closing] - clock[opening], 0)
    end = seen + spans[closing]
    failed = records.after[closing] == len(rates) - 1
    repaired = records.repaired[closing]
    after = np.where(failed, seen, end)
    by = np.where(failed, end, np.inf)

    note = f"A life counts from a unit's first visit with the rating {records.name(stage)}. {note}"
    if repaired.any():
        note += f" Repairs ended {wording.count(int(repaired.sum()), 'life', 'lives')}, so the observed ones look long."
    grid = -np.linalg.inv(rates[:-1, :-1]).sum(axis=1)[stage] * np.geomspace(1e-6, 30, 1500)
    shares = np.maximum.accumulate(failed_by(rates, stage, grid))
    at_most = observe(np.where(repaired, seen, after), np.where(repaired, end, by)) if repaired.any() else None
    return compare_lives(
        observe(after, by),
        lambda times: failed_by(rates, stage, times),
        lambda wanted: np.interp(wanted, shares, grid),
        at_most=at_most,
        note=" ".join(note.split()),
    )
