"""Fitting every life distribution to a user's failures and suspensions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from maintgym.errors import InputError
from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable
from maintgym.fitting.checks.verdict import judge
from maintgym.fitting.clock_speeds import ClockSpeeds, refuse_idle_conditions, unused_effects
from maintgym.fitting.conditions import Setting, condition_warnings
from maintgym.fitting.lifetimes.checking import as_hazards, failures_between, life_table, on_one_clock
from maintgym.fitting.lifetimes.laws import LAWS, LifeDistribution
from maintgym.fitting.lifetimes.likelihood import LifeData, at_reference, unpack
from maintgym.fitting.lifetimes.result import LifetimeResult
from maintgym.fitting.plain_fit import CLEAR_IMPROVEMENT, PlainFit, draw_points, merged, ranked, wald_intervals
from maintgym.model.numerics import Floats
from maintgym.records.lifetime_entries import Entries
from maintgym.records.lifetimes import Lifetimes

_FEWEST_FAILURES = 3
_FEW_FAILURES = 10
_MOST_SETTINGS = 8
_REMEDY = "Look for several kinds of unit or of failure (--group, --where, --failed), and check the statuses."


def fit_lifetimes(
    records: Lifetimes,
    processes: Sequence[str],
    confidence: float,
    forms: Mapping[str, str],
    at: Setting | str | Sequence[str] | None,
) -> LifetimeResult:
    """Fit these distributions, or all of them, by maximum likelihood; rank them, and check the best."""
    lives = records.lives
    _refuse_too_few(records)
    distributions = [LAWS[name] for name in LAWS if name in processes or not processes]

    def coefficients(terms: Floats) -> Floats:
        found = LifeData.of(lives, terms).sample.maximum(distributions[0])
        return np.zeros(terms.shape[1]) if found is None else unpack(distributions[0], found[0])[2]

    speeds = ClockSpeeds.find(records.covariates, len(lives.count), forms, at, coefficients)
    data = LifeData.of(lives, speeds.terms)
    found = {distribution.process: _estimate(distribution, data, speeds, confidence) for distribution in distributions}
    fits = [fit for fit in found.values() if fit]
    if not fits or (not processes and found["weibull"] is None):
        raise InputError(
            f"{records.source}: these records do not show how widely the lives scatter, as when all failures share "
            "one age or one period. Only --process exponential, which assumes that units do not age, can be fitted"
        )
    ranking = ranked(fits)
    best = ranking[0]
    distribution = LAWS[ranking[0].process]
    notes = [*records.notes, *speeds.notes()]
    notes += [f"{name} was not fitted: its likelihood has no maximum here." for name in found if not found[name]]
    if best.aic > min(fit.aic for fit in fits):
        notes.append(
            f"No distribution has an AIC lower by {CLEAR_IMPROVEMENT:g}, so the customary {best.process} distribution "
            "stays first."
        )

    scale, shape = at_reference(distribution, best.point, speeds.reference)
    clocks = np.exp((speeds.terms - speeds.reference) @ unpack(distribution, best.point)[2])
    alike = on_one_clock(lives, clocks)
    converted = f"The ages of all units are converted to {speeds.show(speeds.at)}." if speeds.conditions else ""
    table = life_table(alike, distribution, scale, shape, converted)
    by_condition = dict(_tables_by_condition(records, speeds, clocks, distribution, scale, shape))
    for setting, own in by_condition.items():
        if own.problem and not table.problem:
            table = replace(table, problem=f"With {setting}: {own.problem}")

    warnings = [
        *records.warnings,
        *_cautions(lives, table, distribution),
        *condition_warnings(speeds.conditions, at),
        *unused_effects(records.spare, *failures_between(as_hazards(alike, distribution, scale, shape)), "The lives"),
    ]
    return LifetimeResult(
        fits=ranking,
        assumptions=tuple(notes),
        warnings=tuple(warnings),
        confidence=confidence,
        checks=judge(table, _REMEDY),
        account=records.account,
        source=records.source,
        time_name=records.time_name,
        speeds=speeds,
        draw=partial(draw_points, partial(data.sample.log_likelihood, distribution), best, data.failures),
        counts=records.counts,
        by_condition=by_condition,
        oldest=float(np.where(np.isfinite(alike.by), alike.by, alike.after).max()),
    )


def _refuse_too_few(records: Lifetimes) -> None:
    lives = records.lives
    failures = records.counts["failures"]
    service = float(lives.count @ (lives.after - lives.entry))
    if not failures:
        raise InputError(
            f"{records.source}: none of the {records.counts['lives']:,} units failed, so no life can be fitted. If "
            f"they do not age, their mean life is over {wording.age(service / -np.log(0.05))} with 95% confidence. "
            "If some did fail, name their status with --failed"
        )
    if failures < _FEWEST_FAILURES:
        raise InputError(
            f"{records.source}: a fit needs at least {_FEWEST_FAILURES} failures, and there "
            f"{'is 1' if failures == 1 else f'are {failures}'} in {records.counts['lives']:,} lives"
        )
    refuse_idle_conditions(records.source, records.covariates, np.isfinite(lives.by), "failed")


def _estimate(
    distribution: LifeDistribution, data: LifeData, speeds: ClockSpeeds, confidence: float
) -> PlainFit | None:
    if (found := data.maximum(distribution)) is None:
        return None
    point, value, covariance = found

    def named(at: Floats) -> dict[str, float]:
        return distribution.keys(*at_reference(distribution, at, speeds.reference)) | speeds.named(
            unpack(distribution, at)[2]
        )

    intervals = wald_intervals(named, point, covariance, confidence, speeds.signed)
    return PlainFit(distribution.process, (), named(point), intervals, value, point, covariance)


def _tables_by_condition(
    records: Lifetimes, speeds: ClockSpeeds, clocks: Floats, distribution: LifeDistribution, scale: float, shape: float
) -> Iterator[tuple[str, LifeTable]]:
    """The life table of each recorded setting of the conditions, if those are few."""
    if not speeds.conditions:
        return
    firsts, _ = merged(list(speeds.terms.T), records.lives.count)
    for first in np.sort(firsts) if len(firsts) <= _MOST_SETTINGS else ():
        own = records.lives[(speeds.terms == speeds.terms[first]).all(axis=1)]
        setting = speeds.show({column: values[first] for column, values in records.covariates.items()})
        yield setting, life_table(own, distribution, scale / clocks[first], shape)


def _cautions(lives: Entries, table: LifeTable, distribution: LifeDistribution) -> Iterator[str]:
    failed = np.isfinite(lives.by)
    if (failures := round(lives.count[failed].sum())) < _FEW_FAILURES:
        yield (
            f"There are only {failures} failures. They cannot tell the distributions apart, the scatter of the lives "
            "tends to come out too small, and the intervals of the parameters are too narrow."
        )
    if (reached := float(table.observed.failed[-1])) < 0.5:
        yield (
            f"The records end when {wording.percent(reached)} of the units have failed. All later lives, the median "
            "among them, are an extrapolation, and depend on the choice of distribution."
        )
    if not distribution.has_shape:
        yield (
            "The exponential distribution assumes that units do not age, so it never finds a replacement worth its "
            "cost."
        )
    exact = lives.by[lives.after == lives.by]
    ages = np.unique(exact)
    if len(ages) > 1 and lives.count[lives.after == lives.by].sum() > 3 * len(ages):
        step = float(np.diff(ages).min())
        if step > 0.1 * np.median(exact):
            yield (
                f"The failures have only {len(ages)} different ages, which were taken as exact. If they were found at "
                "inspections, the lives come out too long: give --last-working previous."
            )
