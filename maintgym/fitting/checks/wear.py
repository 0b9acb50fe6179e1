"""All the checks of one fitted wear model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.back_test import back_test
from maintgym.fitting.checks.hints import Hint, decisive
from maintgym.fitting.checks.simulation import Fleet
from maintgym.fitting.checks.trial import Trial, plan_trial
from maintgym.fitting.checks.verdict import Checks, judge
from maintgym.fitting.checks.wear_lives import life_table
from maintgym.fitting.estimation import Fit
from maintgym.fitting.increments import Increments
from maintgym.records.lives import Lives

MOST_TESTED = 20_000
"""The back-test predicts about this many readings at most. The life table counts every life."""


def check_wear(
    fit: Fit, lives: Lives, data: Increments, hints: Sequence[Hint] = (), auto: bool = False, trial: Trial | None = None
) -> Checks:
    """The life table, the back-test and the verdict. A process without a distribution function gets no back-test."""
    table = life_table(Fleet.of(fit.values, data, lives.gauge.limit), lives, data)
    test = None
    if fit.model.kind.defines("cdf"):
        test = back_test(fit, trial or plan_trial(lives, data, MOST_TESTED))
    checks = judge(table, remedy(hints, auto), test, decisive(hints, len(data)))
    return replace(checks, verdict=" ".join([checks.verdict, *_unseen(fit, lives)]))


def remedy(hints: Sequence[Hint], auto: bool) -> str:
    """What to try if the model fails."""
    if auto:
        return "No variant did better. Look at the plot, and for a column that tells the units apart (--group)."
    best = max(hints, key=lambda hint: hint.gain, default=None)
    return f"Try --auto, or {best.flag}." if best else "Try --auto."


def _unseen(fit: Fit, lives: Lives) -> Iterator[str]:
    """What the checks could not see."""
    if not lives.ends.failed.any():
        highest = float(lives.wear.max())
        gauge = lives.gauge
        yield (
            f"No unit has reached the limit, so lives and risks there are an extrapolation. The most worn unit read "
            f"{gauge.reading(highest):.4g}, which is {wording.percent(max(highest / gauge.limit, 0))} of the way."
        )
    if not fit.model.kind.defines("cdf"):
        yield (f"The risk was not back-tested, because {fit.process} wear has no method `cdf`.")
