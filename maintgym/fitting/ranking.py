"""Fitting every candidate model to a user's records."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import gammaincinv

from maintgym.errors import InputError
from maintgym.fitting.candidates import Candidate, base_models, plain_models, why_unfit
from maintgym.fitting.checks.auto import Variant, choose
from maintgym.fitting.checks.hints import find_hints
from maintgym.fitting.checks.wear import check_wear
from maintgym.fitting.conditions import Setting, condition_warnings, split_forms
from maintgym.fitting.curves import curve_forms
from maintgym.fitting.estimation import Fit, Interval, estimate
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model
from maintgym.fitting.other_records import OtherRecords
from maintgym.fitting.plain_result import PlainResult
from maintgym.fitting.remarks import model_notes, model_warnings
from maintgym.fitting.result import FitResult
from maintgym.records.columns import Columns, find_readings
from maintgym.records.lives import build_lives
from maintgym.records.readings import Names, Readings
from maintgym.records.sources import Data, read_first
from maintgym.records.table import Spelling, Where


def fit(
    data: Data,
    limit: float | str | None = None,
    *,
    records: str | None = None,
    process: Candidate | Sequence[Candidate] | None = None,
    auto: bool = False,
    power: bool = False,
    unit_effect: bool = False,
    noise: bool | None = None,
    curve: str | Sequence[str] | None = None,
    random_start: bool | None = None,
    at: Setting | str | Sequence[str] | None = None,
    confidence: float = 0.95,
    checks: bool = True,
    progress: bool = False,
    start: float | None = None,
    origin: bool | None = None,
    resets: bool = True,
    shock_counts: str | None = None,
    after_failure: bool = False,
    unit: Names | None = None,
    time: Names | None = None,
    reading: Names | None = None,
    shocks: str | None = None,
    replaced: str | None = None,
    position: str | None = None,
    worst: bool | None = None,
    group: Names | None = None,
    covariate: Names | None = None,
    where: Where | None = None,
    layout: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    ratings: str | Sequence[float | str] | None = None,
    status: str | None = None,
    failed: str | float | None = None,
    entry: str | float | None = None,
    last_working: str | None = None,
    installed: str | float | None = None,
    as_of: str | float | None = None,
    quantity: str | None = None,
    failures: str | None = None,
    suspensions: str | None = None,
    population: str | int | None = None,
) -> FitResult | PlainResult:
    """Fit models to records by maximum likelihood, rank them by AIC, and check the best.

    The records are readings of wear, lifetimes or condition ratings.

    Columns are usually found by their names. Give `none` for a column that the table does not have.

    Args:
        data: A CSV, TSV or xlsx file, or a DataFrame; long or wide. Or a list of those.
        limit: The reading or the rating at which a unit fails. Lifetimes need none.
        records: `readings`, `lifetimes` or `ratings`. By default the table and the other arguments tell.
        process: The processes to fit; by default `gamma`, `wiener` and `inverse-gaussian`. Each is a name, a
            `WearProcess` class that has `log_density`, an instance of one whose values are the first guess, or
            `file.py:Name`. For lifetimes, `weibull` or another life; by default all.
        auto: Fit every variant, and choose the one that best predicts units that were left out.
        power: Also fit each with a power-law rate.
        unit_effect: Also fit each with a lognormal factor on the rate of every unit.
        noise: Also fit each with measurement noise. By default, only if some increment is zero or backward.
        curve: Also fit each with a rate that depends on the wear, in these forms: `paris`, `power` or `knee`.
        random_start: Whether each new unit draws its starting level. By default, if the first readings differ.
        at: The groups and covariates for which the parameters and the system hold, as in `{"temperature": 40}`. By
            default, those of the units that wear fastest.
        confidence: The level of the intervals.
        checks: Whether to check the best fit against the records, and to look for features that it lacks.
        progress: Whether `auto` shows its progress on standard error.
        start: The reading of a new unit. By default the records tell.
        origin: Whether units without a row at time 0 read `start` then. By default, if `start` is sure.
        resets: Whether a sharp fall in wear is taken for a replacement or a repair.
        shock_counts: `since-last` or `cumulative`. By default the counts tell.
        after_failure: Whether to use the readings that follow a unit's first at or past the limit.
        unit: The column that names the units, or several such columns.
        time: The column of ages or dates, or several such columns.
        reading: The column of readings, or several such columns.
        shocks: The column with the number of shocks.
        replaced: The column that marks a replacement.
        position: The column of positions on a unit, of which the worst counts.
        worst: Whether the worst of a unit's readings at one time counts, or their mean. By default the data tell.
        group: The columns of labels on which the wear depends.
        covariate: The columns of numbers on which the wear depends. A name may end in `:arrhenius`, `:arrhenius-kelvin`
            or `:power`. By default the effect is log-linear.
        where: The rows to read, as in `{"line": "A"}` or `["line=A", "hours<=500"]`.
        layout: `long`, `wide`, `time-per-unit` or `pairs`.
        header: The number of the row of column names, or 0 if there is none.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file.
        decimal: `point` or `comma`, where the file is ambiguous.
        dates: `day-first` or `month-first`, where the file is ambiguous. It may also be a code such as `yyyymm`, or
            `numbers`.
        ratings: The ratings from the best to the worst, where the records do not tell.
        status: The column that tells failures from suspensions.
        failed: The values in that column that mean a failure.
        entry: The column with the age or date from which each unit was watched, or one such date.
        last_working: The column with the last age in working order of a unit that was found failed later; `previous`
            for the next lower age in the table; or `none`.
        installed: When each unit was new: a column, or one date.
        as_of: The date at which the units without an end still worked.
        quantity: The column with the number of units that a row stands for.
        failures: In a table of counts, the column of failures.
        suspensions: In a table of counts, the column of suspensions.
        population: In a table of counts, the number of units at the start, or the column of those still in service.

    Returns:
        A `FitResult` for readings, or a `PlainResult` for lifetimes and ratings. Both have the `fits` with the `best`
            first, the `checks`, the `assumptions` and the `warnings`. Their method `system` gives a system with the
            fitted model, in the units of the records, and `write` saves it.

    Raises:
        InputError: The records cannot be read, are ambiguous, or are too few.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> import maintgym
        >>> wear = np.random.default_rng(0).gamma(2, 0.5, size=(20, 10)).cumsum(axis=1)
        >>> rows = [(unit, step + 1, level) for (unit, step), level in np.ndenumerate(wear)]
        >>> records = pd.DataFrame(rows, columns=["unit", "time", "wear"])
        >>> result = maintgym.fit(records, limit=20, start=0, process="gamma", checks=False)
        >>> {name: round(value, 1) for name, value in result.best.parameters.items()}
        {'shape': 2.2, 'scale': 0.4}
    """
    other = OtherRecords.asked(dict(locals()))
    processes = plain_models(other.process)
    curves = curve_forms(curve)
    if random_start and origin is None:
        origin = False  # A supplied row at time 0 would give all units one start.
    if not 0 < confidence < 1:
        raise InputError(f"--confidence should lie between 0 and 1, as 0.95 does, not {confidence:g}")
    covariate, forms = split_forms(covariate)
    columns = Columns(unit, time, reading, shocks, replaced, layout, position, worst, group, covariate)
    spelling = Spelling(sheet, encoding, decimal, dates, where, header)
    readings = read_first(data, spelling, lambda table: other.find(table, columns) or find_readings(table, columns))
    if not isinstance(readings, Readings):
        return other.fit(readings)
    lives = build_lives(readings, other.limit, start, origin, resets, shock_counts, after_failure)
    if random_start and not lives.aged:
        new = "For --random-start, each unit was taken to be new at its first reading, since its age is not known."
        lives = replace(lives, aged=True, notes=[*lives.notes, new])
    increments = Increments.of(lives)
    if problem := _unfit(increments):
        raise InputError(f"{readings.source}: {problem}")

    processes = base_models(processes, increments, lives.gauge.limit, forms, at, random_start)
    notes, warnings = list(lives.notes), list(lives.warnings)
    rising = [model.process for model in processes if not model.kind.can_fall and model.kind.defines("density_form")]
    if increments.awkward and noise is not False and rising:
        notes.append(
            f"Wear that always rises ({', '.join(rising)}) was fitted with measurement noise, "
            f"no less than that of rounding to {lives.rounding:.3g}."
        )
    variants: list[Variant] = []
    if auto:
        fits, variants = choose(processes, lives, increments, confidence, noise is not False, progress)
    else:
        noises = (False, True) if noise or (noise is None and increments.awkward) else (False,)
        features = product(processes, {False, power}, {False, unit_effect}, noises, [None, *curves])
        shocked = bool(increments.shocks.any())
        models = [
            replace(plain, power=aging, unit_effect=varied, noise=noisy, curve=form, shocks=shocked)
            for plain, aging, varied, noisy, form in features
        ]
        fits, unfitted = _rank(models, increments, lives.rounding, confidence, noise is not False)
        if not fits:
            raise InputError(f"{readings.source}: {unfitted[0]}")
        warnings += unfitted
    notes += model_notes(fits[0].values, increments, lives.gauge)
    warnings += model_warnings(fits[0].values, increments, lives.gauge)
    if not fits[0].converged:
        warnings.append(
            "The search stopped short of the maximum of the likelihood, so the parameters and their intervals are "
            "rough. With --process wiener, or with fewer readings (--where), it can take more steps."
        )
    warnings += condition_warnings(fits[0].model.conditions, at)
    outcome = None
    if checks:
        untried = {"power": not power, "curve": not curves, "unit_effect": not unit_effect, "noise": noise is None}
        hints = list(
            find_hints(fits[0], increments, lives.rounding, [key for key in untried if untried[key] and not auto])
        )
        outcome = check_wear(fits[0], lives, increments, hints, auto)
        warnings += map(str, hints)
        if variants:  # A finalist is checked on a sample, and the chosen one now on all the records.
            variants[0] = replace(variants[0], passed=outcome.passed)
    if 2 * (increments.increment == 0).sum() > len(increments):
        warnings.append(
            "Most increments are zero: the fitted rate is valid, but the gauge is too coarse to show the scatter. If "
            "these are condition ratings, give --records ratings."
        )
    rate, ends = _shock_rate(increments, confidence) if lives.shocks is not None else (None, None)
    result = FitResult(
        tuple(fits), tuple(notes), tuple(warnings), confidence, rate, ends, bool(noise), readings.source, lives
    )
    result = replace(result, checks=outcome, variants=tuple(variants))
    if result.own_step is None:
        return result
    caution = (
        f"Two short steps of {fits[0].process} wear may differ from one long step, so its parameters hold for an "
        f"interval near the records' own, {result.own_step:.3g}."
    )
    return replace(result, warnings=(*result.warnings, caution))


def _unfit(data: Increments) -> str | None:
    """Why no model at all can be fitted."""
    if len(data) < 3:
        return f"a fit needs at least 3 increments between readings, and there are {len(data)}"
    if data.increment.sum() <= 0:
        return "on the whole the readings do not move towards the limit: check --limit and --reading"
    rates = data.increment / data.duration
    if np.ptp(rates) <= 1e-9 * rates.max():
        return "the readings lie exactly on a line, so there is no randomness to fit: check --reading"
    return None


def _rank(
    models: Sequence[Model], data: Increments, rounding: float, confidence: float, noise_allowed: bool
) -> tuple[list[Fit], list[str]]:
    """The fits by AIC, and why the other models were not fitted."""
    fits, unfitted = [], []
    for model in models:
        if data.awkward and not model.kind.can_fall and not model.noise:
            if not noise_allowed:
                unfitted.append(f"{model} was not fitted: zero or backward increments need --noise.")
        elif reason := why_unfit(model, data):
            unfitted.append(f"{model} was not fitted: {reason}.")
        elif found := estimate(model, data, rounding, confidence):
            fits.append(found)
        else:
            unfitted.append(f"{model} was not fitted: its likelihood has no maximum on these records.")
    return sorted(fits, key=lambda found: found.aic), unfitted


def _shock_rate(data: Increments, confidence: float) -> tuple[float, Interval]:
    """The rate of a Poisson stream, with Garwood's exact interval."""
    count, exposure = float(data.shocks.sum()), float(data.duration.sum())
    low = gammaincinv(count, (1 - confidence) / 2) if count else 0.0
    return count / exposure, (float(low) / exposure, float(gammaincinv(count + 1, (1 + confidence) / 2)) / exposure)
