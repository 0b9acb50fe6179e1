"""The unit of Guo, Wang, Guo and Peng (2013): two wear processes under shared shocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

import maintgym
from experiments.reproduce.checks import spread
from experiments.reproduce.guo.formulas import TABLE, TIMES, Life
from experiments.reproduce.rows import MISSED, REPRODUCES, Figure, Row
from maintgym.analysis.copulas import Copula, fit_copula
from maintgym.analysis.reliability.formulas import Curves, curves
from maintgym.model.changes import changed
from maintgym_agents.rules import make_rule

SOURCE = (
    "C. Guo, W. Wang, B. Guo and R. Peng (2013), Maintenance optimization for systems with dependent competing "
    "risks using a copula function"
)

NOTES = """\
The systems are `CompetingWear` and `CompetingWearHidden`. All costs are per unit time. The source compares two
policies: periodic inspection, and replacement at a fixed age.

A row *by formula* puts the exact reliability under shared shocks into the source's cost equations. A row *by copula*
uses the source's approximation instead, which is a Gaussian [copula](copulas.md) with a correlation of 0.9832.

The copulas are fitted to the source's own table of reliabilities. Type I couples the probabilities of failure, and
type II couples the probabilities of survival. The published fits follow only if the value 0.9999 in that table is
read as 0.99999."""

printed = Figure.printed

STAND_IN = Copula("gaussian", correlation=0.9832)


def results(quick: bool) -> Iterator[Row]:
    system = maintgym.load("CompetingWear")
    exact = curves(system, TIMES)
    life = Life(exact.reliability)
    coupled = Life(STAND_IN.cdf(*exact.parts.values()))
    yield from reliabilities(system, life)
    yield from fits(exact)
    yield from costs(life, coupled)
    yield from simulations(system, 500 if quick else 10_000)
    if not quick:
        yield from other_readings(system)


def reliabilities(system: Any, life: Life) -> Iterator[Row]:
    cause = (
        "The source's table implies a life with a mean of 110 and a standard deviation of 10.5. No change of "
        "the time unit fits both numbers. We did not find the cause."
    )
    yield Row(
        "Reliability at age 75",
        Figure(float(life.reliability(75)), decimals=4),
        printed("0.9999"),
        printed("0.0000"),
        MISSED,
        cause,
    )
    yield Row("Mean life", Figure(life.mean), reference=printed("37.08"))
    lives = maintgym.reliability(system, [0], episodes=100_000).lives
    yield Row("Standard deviation of the life, simulated", spread(lives), reference=Figure(life.sd, decimals=3))
    ages = (20, 30, 40, 50)
    found = curves(system, ages)
    for name, values, references in [
        ("the first process", found.parts["first"], "0.9948 0.9468 0.7700 0.4644"),
        ("the second process", found.parts["second"], "0.9881 0.8368 0.4398 0.1176"),
        ("the unit", found.reliability, "0.9830 0.7959 0.3562 0.0679"),
    ]:
        for age, value, reference in zip(ages, values, references.split(), strict=True):
            yield Row(f"Reliability of {name} at age {age}", Figure(float(value)), reference=printed(reference))


def fit_rows(
    name: str, points: Any, family: str, parameter: tuple[str, str], likelihood: tuple[str, str], cause: str = ""
) -> Iterator[Row]:
    """A copula's first parameter and its log-likelihood, each given as published and as recomputed."""
    fit = fit_copula(points[0], points[1], family)
    values = {"parameter": next(iter(fit.parameters.values())), "log-likelihood": fit.log_likelihood}
    for (label, value), (published, reference) in zip(values.items(), (parameter, likelihood), strict=True):
        ours = Figure(float(value), decimals=4)
        holds = ours.agrees(printed(published))
        yield Row(
            f"{name}: {label}",
            ours,
            printed(published),
            printed(reference),
            REPRODUCES if holds else MISSED,
            "" if holds else cause,
        )


def fits(exact: Curves) -> Iterator[Row]:
    failing = 1 - TABLE[:2]
    surviving = TABLE[:2]
    yield from fit_rows("Gumbel copula, type I", failing, "gumbel", ("1.9902", "1.9902"), ("15.2297", "15.2297"))
    yield from fit_rows("Clayton copula, type I", failing, "clayton", ("0.6376", "0.6376"), ("25.8857", "25.8857"))
    yield from fit_rows("Frank copula, both types", failing, "frank", ("2.9086", "2.9086"), ("3.0513", "3.0513"))
    yield from fit_rows("Clayton copula, type II", surviving, "clayton", ("0.94423", "0.9442"), ("2.1686", "2.1686"))
    cause = "The published likelihood belongs to the published parameter, but that parameter does not maximise it."
    yield from fit_rows(
        "Gumbel copula, type II", surviving, "gumbel", ("1.3195", "1.3557"), ("25.6364", "25.6681"), cause
    )
    cause = "The published value is the correlation of the normal scores. It does not maximise the likelihood."
    yield from fit_rows(
        "Gaussian copula, type I", failing, "gaussian", ("0.9816", "0.6707"), ("20.8389", "20.8389"), cause
    )
    cause = "The source does not give the degrees of freedom."
    yield from fit_rows("Student copula, type I", failing, "student", ("0.6103", "0.20"), ("22.2799", "24.37"), cause)
    error = Figure(float(np.mean(np.abs(STAND_IN.cdf(*surviving) / TABLE[2] - 1))))
    cause = "If the error is divided by the fitted value instead of the table's value, the result is about 0.5."
    yield Row("Mean relative error of the Gaussian copula", error, printed("0.4053"), printed("31.1"), MISSED, cause)
    first, second = exact.parts.values()
    coupled, free = (float(np.abs(c - exact.reliability).max()) for c in (STAND_IN.cdf(first, second), first * second))
    yield Row("Largest error of the reliability with the copula", Figure(coupled), reference=printed("0.084"))
    yield Row(
        "Largest error of the reliability if the processes are taken as independent",
        Figure(free),
        reference=printed("0.019"),
    )
    ours = f"errors of {coupled:.3f} and {free:.3f}"
    verdict = REPRODUCES if coupled < free else MISSED
    cause = "The shared shocks make the two processes only weakly dependent."
    yield Row(
        "Reliability with the copula, and with independent processes",
        ours,
        "the copula is closer",
        None,
        verdict,
        cause,
    )


def costs(life: Life, coupled: Life) -> Iterator[Row]:
    unknown = "We did not find the cause. A rate parameter of 1 instead of 2 for the wear comes close."
    impossible = "At the published interval, the inspections alone would cost 100 per unit time."
    for name, (cost, place), (stand_in, _), published, references, cause in [
        (
            "Periodic inspection",
            life.best_periodic(),
            coupled.best_periodic(),
            ("15", "0.2"),
            ("7.639", "0.9", "7.323"),
            unknown,
        ),
        (
            "Periodic inspection with an inspection cost of 20",
            life.best_periodic(20),
            coupled.best_periodic(20),
            ("60", "0.2"),
            ("15.226", "4.2", "14.739"),
            impossible,
        ),
        (
            "Replacement at a fixed age",
            life.best_age(),
            coupled.best_age(),
            ("16.17", "28"),
            ("8.222", "25.35", "7.896"),
            unknown,
        ),
    ]:
        yield Row(
            f"{name}: least cost by formula", Figure(cost), printed(published[0]), printed(references[0]), MISSED, cause
        )
        yield Row(
            f"{name}: best interval or age",
            Figure(place),
            printed(published[1]),
            printed(references[1]),
            MISSED,
            "The cause is the same as above.",
        )
        yield Row(f"{name}: least cost by copula", Figure(stand_in), reference=printed(references[2]))
    yield Row("Periodic inspection every 0.2: cost by formula", Figure(life.periodic(0.2)), reference=printed("10.648"))
    yield Row("Replacement at age 28: cost by formula", Figure(life.fixed_age(28)), reference=printed("8.507"))
    cheap = life.best_periodic()[0]
    by_age = life.best_age()[0]
    expensive = life.best_periodic(20)[0]
    ours = f"{cheap:.2f}, {by_age:.2f}, {expensive:.2f}"
    claim = "rising in this order"
    yield Row(
        (
            "Least costs of periodic inspection, of a fixed age, and of periodic inspection with an inspection cost "
            "of 20"
        ),
        ours,
        claim,
        None,
        REPRODUCES if cheap < by_age < expensive else MISSED,
    )
    tie = brentq(lambda fee: life.best_periodic(fee)[0] - by_age, 1, 20, xtol=1e-4)
    yield Row("Inspection cost at which the two policies cost the same", Figure(tie), reference=printed("1.59"))


def simulations(system: Any, episodes: int) -> Iterator[Row]:
    """The environments against the cost equations."""

    def cost(plant: Any, rule: str, interval: float, **parameters: float) -> Figure:
        fixed = plant.replace(interval=interval, intervals=())
        return Figure.of(maintgym.evaluate(fixed, make_rule(rule, fixed).policy(parameters), episodes))

    hidden = maintgym.load("CompetingWearHidden")
    expensive = changed(system, {"costs.inspection": 20})
    limits = {"first.replace_from": 5, "second.replace_from": 7}
    for name, ours, reference in [
        ("Periodic inspection every 0.9", cost(system, "failure-finding", 0.9), printed("7.639")),
        ("The same with hidden failures", cost(hidden, "failure-finding", 0.45, inspect_every=0.9), printed("7.639")),
        ("Periodic inspection every 0.2", cost(system, "failure-finding", 0.2), printed("10.648")),
        (
            "Periodic inspection every 4.2, with an inspection cost of 20",
            cost(expensive, "failure-finding", 4.2),
            printed("15.226"),
        ),
        ("Replacement at age 25.35", cost(hidden, "fixed-age", 25.35, renewal_age=25.35), printed("8.222")),
        ("Replacement at age 28", cost(hidden, "fixed-age", 1.0, renewal_age=28), printed("8.507")),
        (
            "Inspection every 2, and replacement from wear 5 in the first process or 7 in the second",
            cost(system, "inspection-threshold", 2.0, **limits),
            printed("6.245", 0.004),
        ),
    ]:
        yield Row(f"{name}: simulated cost", ours, reference=reference)


def other_readings(system: Any) -> Iterator[Row]:
    for name, rate, references in [
        ("With the wear's parameter beta read as a scale", 0.5, ("11.09", "21.83", "32.18")),
        ("With a rate parameter of 1 for the wear", 1.0, ("20.96", "12.45", "16.28")),
    ]:
        life = Life(curves(changed(system, {"component.*.wear.rate": rate}), TIMES).reliability)
        figures = {
            "mean life": life.mean,
            "least cost of periodic inspection": life.best_periodic()[0],
            "least cost of replacement at a fixed age": life.best_age()[0],
        }
        for (label, value), reference in zip(figures.items(), references, strict=True):
            yield Row(f"{name}: {label}", Figure(value), reference=printed(reference))
