"""`--auto`: fitting every variant, and choosing the one that best predicts units that were left out.

Every variant is fitted to a sample and scored. The finalists among them are fitted to a larger sample, and get the
whole back-test and the life table. Only the winner is fitted to all the records.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from maintgym.errors import InputError
from maintgym.fitting.candidates import variants, why_unfit
from maintgym.fitting.checks.back_test import BackTest, back_test
from maintgym.fitting.checks.hints import MEANINGS
from maintgym.fitting.checks.trial import Trial, plan_trial
from maintgym.fitting.checks.wear import check_wear
from maintgym.fitting.estimation import Fit, estimate, finish, refit
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model
from maintgym.model.processes.transformed import TRANSFORMED
from maintgym.model.processes.wiener import WienerWear
from maintgym.records.lives import Lives
from maintgym.terminal import note, progress_bars
from maintgym.text import printable

_FIRST_SAMPLE, _SECOND_SAMPLE = 600, 3000
_LEADERS = 3
_OUT_OF_REACH = 25.0
"""A variant whose first score is so far behind does not become a finalist."""

_SMALLEST_LEAD = 2.0
"""A lead in the score of up to this, plus one standard error, is a tie."""

Report = Callable[[float, str], None]


@dataclass(frozen=True)
class Variant:
    """How one variant did.

    Attributes:
        behind: How far its score was behind the best one of its last round. None if it could not be fitted.
        passed: Whether a finalist passed the checks.
    """

    model: Model
    behind: float | None
    finalist: bool = False
    passed: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        """The entry as plain data."""
        names = {"process": self.model.process, "features": self.model.features}
        return names | {"behind": self.behind, "finalist": self.finalist, "passed": self.passed}


@dataclass(frozen=True)
class Entry:
    """A variant in one round."""

    fit: Fit
    test: BackTest = field(repr=False)
    passed: bool | None = None

    def ties_with(self, leader: "Entry") -> bool:
        """Whether chance may explain why it is behind."""
        leads = leader.test.credit - self.test.credit
        return bool(leads.sum() <= _SMALLEST_LEAD + leads.std() * math.sqrt(len(leads)))


def choose(
    bases: Sequence[Model], lives: Lives, data: Increments, confidence: float, noise: bool, progress: bool
) -> tuple[list[Fit], list[Variant]]:
    """The fits to all the records, and how every variant did. The chosen one comes first in both.

    Args:
        bases: A model for each process.
        noise: Whether variants with noise are tried.
        progress: Whether to show the progress on standard error.
    """
    for base in bases:
        if not base.kind.defines("cdf"):
            raise InputError(
                f"--auto compares the models by predicting units that were left out, and for that {base.process} wear "
                "needs a method `cdf`"
            )
    models = [model for model in variants(data, bases) if noise or not model.noise]
    with _reporter(progress) as report:
        fits, standings = _compete(models, lives, data, confidence, report)
    if not fits:
        reason = why_unfit(bases[0], data) or "no variant can be fitted"
        raise InputError(
            f"--auto found no model for these records: {reason}. Run the fit without --auto to see more details"
        )
    return fits, standings


@contextmanager
def _reporter(shown: bool) -> Iterator[Report]:
    """A function that takes the share of the work that is done, and the present task.

    A terminal gets a bar. A file or a pipe gets a line for each tenth of the work.
    """
    tenths = set()
    with progress_bars() as bars:
        task = bars.add_task("--auto", total=1.0, visible=shown)

        def report(share: float, doing: str) -> None:
            bars.update(task, completed=share, description=printable(doing))
            if shown and not sys.stderr.isatty() and int(10 * share) not in tenths:
                tenths.add(int(10 * share))
                note(f"--auto {share:.0%}: {doing}")

        yield report


def _compete(
    models: Sequence[Model], lives: Lives, data: Increments, confidence: float, report: Report
) -> tuple[list[Fit], list[Variant]]:
    first = plan_trial(lives, data, _FIRST_SAMPLE)
    fitted: dict[Model, Fit] = {}
    entries = []
    for number, model in enumerate(sorted(models, key=_is_slow)):
        report(0.5 * number / len(models), f"Variant {number + 1} of {len(models)}: {model}")
        found = _from_wiener(model, fitted, first.sample.data)
        if found := found or estimate(model, first.sample.data, lives.rounding, confidence):
            fitted[model] = found
            entries.append(Entry(found, back_test(found, first, quick=True)))
    if not entries:
        return [], []

    second = plan_trial(lives, data, _SECOND_SAMPLE)
    finalists = []
    invited = _finalists(entries)
    for number, entry in enumerate(invited):
        report(0.5 + 0.25 * number / len(invited), f"Finalist {number + 1} of {len(invited)}: {entry.fit.model}")
        if finalist := _second_round(entry.fit, second, lives, data, confidence):
            finalists.append(finalist)

    if not (found_best := _winner(finalists, lives, data, confidence, report)):
        return [], []
    winner, chosen = found_best
    others = [other.fit for other in finalists if other is not winner and other.fit.increments == len(data)]
    return [chosen, *sorted(others, key=lambda fit: fit.aic)], _standings(models, entries, finalists, winner)


def _winner(
    finalists: list[Entry], lives: Lives, data: Increments, confidence: float, report: Report
) -> tuple[Entry, Fit] | None:
    """The chosen finalist, and its fit to all the records.

    One that passed on its sample may fail on all the records. It then gives way, once, to the next that passed.
    """
    order = list(_by_merit(finalists))
    for number, entry in enumerate(order):
        report(0.75, f"Fitting {entry.fit.model} to all {len(data):,} increments")
        if not (fit := finish(entry.fit, data, confidence)):
            continue
        second = next((other for other in order[number + 1 :] if other.passed), None)
        if second and entry.fit.increments < len(data) and check_wear(fit, lives, data).passed is False:
            report(0.9, f"It fails there. Fitting {second.fit.model}")
            if (other := finish(second.fit, data, confidence)) and check_wear(other, lives, data).passed:
                finalists[[one is entry for one in finalists].index(True)] = replace(entry, passed=False)
                return second, other
        return entry, fit
    return None


def _is_slow(model: Model) -> bool:
    """Whether its likelihood integrates over both the unit effect and each hidden increment."""
    return model.unit_effect and model.filtered and model.kind in TRANSFORMED and model.kind is not WienerWear


def _from_wiener(model: Model, fitted: dict[Model, Fit], data: Increments) -> Fit | None:
    """A quick fit of a slow model, without intervals. It starts from Wiener wear with the same two moments."""
    if not (_is_slow(model) and (twin := fitted.get(replace(model, kind=WienerWear)))):
        return None
    old = twin.coordinates
    own = replace(old.own, model=model)  # type: ignore[type-var]
    return refit(replace(twin, coordinates=replace(old, own=own, start=replace(old.start, model=model))), data)


def _second_round(fit: Fit, trial: Trial, lives: Lives, data: Increments, confidence: float) -> Entry | None:
    sample = trial.sample.data
    if sample is not data and _is_slow(fit.model):
        found = refit(fit, sample)
    elif fit.increments == len(sample) and not fit.intervals:
        found = estimate(fit.model, sample, lives.rounding, confidence)
    else:
        found = finish(fit, sample, confidence)
    if not found:
        return None
    checks = check_wear(found, lives, data, trial=trial)
    assert checks.back_test
    return Entry(found, checks.back_test, checks.passed)


def _score(entry: Entry) -> float:
    return entry.test.score


def _simplest_tie(entries: Sequence[Entry]) -> Entry:
    """The entry with the fewest parameters among those that tie with the leader."""
    leader = max(entries, key=_score)
    tied = [entry for entry in entries if entry.ties_with(leader)]
    return min(tied, key=lambda entry: (entry.fit.model.size, -entry.test.score))


def _finalists(entries: list[Entry]) -> list[Entry]:
    """The leaders, the simplest that ties with them, and the best with each value of each feature.

    The last let a feature return that only a larger sample, or only the life table, can show.
    """
    ranked = sorted(entries, key=_score, reverse=True)
    chosen = [_simplest_tie(entries), *ranked[:_LEADERS]]
    ranked = [entry for entry in ranked if entry.test.score > ranked[0].test.score - _OUT_OF_REACH]
    for feature in "kind", *MEANINGS:
        for value in dict.fromkeys(getattr(entry.fit.model, feature) for entry in ranked):
            chosen.append(_simplest_tie([entry for entry in ranked if getattr(entry.fit.model, feature) == value]))
    return list({entry.fit.model: entry for entry in chosen}.values())


def _by_merit(finalists: list[Entry]) -> Iterator[Entry]:
    """The finalists in the order of choice: those that pass come first."""
    for failed in False, True:
        group = [entry for entry in finalists if (entry.passed is False) == failed]
        while group:
            yield (entry := _simplest_tie(group))
            group = [other for other in group if other is not entry]


def _standings(models: Sequence[Model], entries: list[Entry], finalists: list[Entry], winner: Entry) -> list[Variant]:
    """The winner, the other finalists, the other variants that were fitted, and the rest."""
    standings: dict[Model, Variant] = {}
    for group in finalists, entries:
        best = max(map(_score, group))
        for entry in sorted(group, key=lambda entry: (entry is not winner, -entry.test.score)):
            variant = Variant(entry.fit.model, best - entry.test.score, group is finalists, entry.passed)
            standings.setdefault(entry.fit.model, variant)
    return [*standings.values(), *(Variant(model, None) for model in models if model not in standings)]
