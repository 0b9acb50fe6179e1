"""Fitting a chain of stages to a user's condition ratings."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from maintgym.errors import InputError
from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable
from maintgym.fitting.checks.verdict import FAILED, Checks
from maintgym.fitting.clock_speeds import ClockSpeeds, refuse_idle_conditions, unused_effects
from maintgym.fitting.conditions import Setting, condition_warnings
from maintgym.fitting.plain_fit import CLEAR_IMPROVEMENT, PlainFit, draw_points, ranked, wald_intervals
from maintgym.fitting.ratings.checking import MoveTable, compare_moves, compare_rated_lives
from maintgym.fitting.ratings.likelihood import Chain, Moves
from maintgym.fitting.ratings.result import RatingResult
from maintgym.model.numerics import Floats
from maintgym.records.ratings import Ratings

_FEWEST_DECLINES = 3
_FEW_PASSAGES = 10
_DRAWS = 64
"""Each draw is a whole matrix in the system file."""

_REMEDY = "If some kinds of unit decline faster than others, give --group or --covariate, or choose rows with --where."


def fit_ratings(
    records: Ratings, confidence: float, forms: Mapping[str, str], at: Setting | str | Sequence[str] | None
) -> RatingResult:
    """Fit a chain that goes one step at a time, and one that can jump; rank them, and check the best."""
    declined = records.after > records.before
    if declined.sum() < _FEWEST_DECLINES:
        raise InputError(
            f"{records.source}: a fit needs at least {_FEWEST_DECLINES} cases in which a rating declines between two "
            f"visits, and there are {declined.sum()}"
        )
    refuse_idle_conditions(records.source, records.covariates, declined, "declined")

    def coefficients(terms: Floats) -> Floats:
        sample = Moves.of(records, terms).sample
        return sample.chain(False).unpack(sample.maximum(sample.chain(False))[0])[2]

    speeds = ClockSpeeds.find(records.covariates, len(declined), forms, at, coefficients)
    data = Moves.of(records, speeds.terms)
    may_jump = bool((records.after > records.before + 1).any())
    chains = [data.chain(jumps) for jumps in (False, True)[: 1 + may_jump]]
    fits = ranked([_estimate(records, data, chain, speeds, confidence) for chain in chains])
    best = fits[0]
    chain = data.chain(bool(fits[0].features))
    notes = [*records.notes, *speeds.notes()]
    if best.aic > min(fit.aic for fit in fits):
        notes.append(f"Jumps do not lower the AIC by {CLEAR_IMPROVEMENT:g}, so the chain without them stays first.")

    rates = chain.rates(best.point, speeds.reference)
    spans = records.span * np.exp((speeds.terms - speeds.reference) @ chain.unpack(best.point)[2])
    moves = compare_moves(records, rates, spans)
    converted = f"The times of all units are converted to {speeds.show(speeds.at)}." if speeds.conditions else ""
    warnings = [
        *records.warnings,
        *_cautions(records, data, best),
        *condition_warnings(speeds.conditions, at),
        *unused_effects(records.spare, declined.astype(float), moves.declines, "The declines"),
    ]
    return RatingResult(
        fits=fits,
        assumptions=tuple(notes),
        warnings=tuple(warnings),
        confidence=confidence,
        checks=_judge(moves, compare_rated_lives(records, rates, spans, converted), int(declined.sum())),
        account=records.account,
        source=records.source,
        time_name=records.time_name,
        speeds=speeds,
        draw=partial(draw_points, partial(data.sample.log_likelihood, chain), best, data.passages.min(), _DRAWS),
        ratings=records.labels,
        counts={"units": records.units, "moves": len(declined), "declines": int(declined.sum())},
        moves=moves,
        chain=chain,
        usual_span=float(np.median(records.span)),
    )


def _estimate(records: Ratings, data: Moves, chain: Chain, speeds: ClockSpeeds, confidence: float) -> PlainFit:
    point, value, covariance = data.maximum(chain)

    def named(at: Floats) -> dict[str, float]:
        times, skip, coefficients = chain.unpack(at, speeds.reference)
        found = {f"mean_time_{records.name(stage)}": time for stage, time in enumerate(times.tolist())}
        return found | ({"skip": skip} if chain.jumps else {}) | speeds.named(coefficients)

    intervals = wald_intervals(named, point, covariance, confidence, speeds.signed)
    for name, place in zip(list(intervals), range(chain.stages + chain.jumps), strict=False):
        ends = intervals[name]
        if covariance[place, place] > 25:  # The likelihood is level there.
            intervals[name] = None
        elif name == "skip" and ends:
            intervals[name] = ends[0], min(ends[1], 1.0)
    return PlainFit("markov", ("jumps",) if chain.jumps else (), named(point), intervals, value, point, covariance)


def _judge(moves: MoveTable, lives: LifeTable, declines: int) -> Checks:
    if problem := moves.problem or lives.problem:
        return Checks(False, f"{FAILED} {problem} Do not act on its lives or risks. {_REMEDY}", lives)
    counted = wording.count(declines, "decline")
    if moves.memoryless is None:
        return Checks(None, f"The records are too few to check the model: they hold {counted}.", lives)
    verdict = f"The model passes its checks: it agrees with the {counted} observed, and the ratings show no memory."
    return Checks(True, verdict, lives)


def _cautions(records: Ratings, data: Moves, best: PlainFit) -> Iterator[str]:
    rare = [
        f"{records.name(stage)} ({wording.count(round(count), 'time')})"
        for stage, count in enumerate(data.passages)
        if count < _FEW_PASSAGES
    ]
    if rare:
        yield f"Few units were seen to leave the rating {', '.join(rare)}, so the mean time there is poorly known."
    for stage in range(len(data.passages)):
        if best.intervals[f"mean_time_{records.name(stage)}"] is None:
            yield f"The rating {records.name(stage)} lasts too briefly for these visits to show how long."
