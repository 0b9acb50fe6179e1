"""The four degradation-threshold-shock systems of Caballé (2017), under the (T, M) policy."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

import maintgym
from experiments.reproduce.caballe.runs import (
    LIVES,
    Point,
    change,
    optimum_row,
    policy_at,
    rates,
    rates_by_equation,
    run,
    with_head_start,
)
from experiments.reproduce.checks import mean, spread
from experiments.reproduce.rows import MISSED, PARTLY, REPRODUCES, Figure, Row, Verdict
from maintgym.analysis.reliability.formulas import mean_life
from maintgym.measures.histories import Estimate
from maintgym.model.changes import changed

SOURCE = "N. Caballé Cervigón (2017), Reliability and Maintenance Analysis for Deteriorating Systems, PhD thesis"

NOTES = """\
A is `DefectsAgeShocks`, B `DefectsWearShocks`, C `AgeShocks` and D `WearShocks`, the last two with a life of 50
unless a row says otherwise. A point (T, M) inspects every T and replaces from wear M; costs are per unit time.
The printed onset rate of A is unusable, and is repaired by a guess. D does not give the wear at which its shock
rate rises; 20 fits its availability figures. The costs of C follow only with a *head start*: every new unit has
already worn for 0.65 time units. The source does not describe this. The 0.65 is fitted, to its renewal counts
alone, and is not in the catalogue. A published optimum holds if it costs at most 0.05 more than ours, which is
about the noise of the source's simulations."""

printed = Figure.printed

NEEDS_HEAD_START = "Follows only with the head start."
LATE_SUM = "The source's figure is what a sum of the reliability from time 1, not 0, gives."
UNKNOWN_B = "Cause not found. The source's mean life contradicts its own survival formula."
UNKNOWN_D = "Availability and renewal counts agree, so the gap seems to lie in the source's cost accounting."


def results(quick: bool) -> Iterator[Row]:
    a, b, c, d = map(maintgym.load, ("DefectsAgeShocks", "DefectsWearShocks", "AgeShocks", "WearShocks"))
    yield from system_a(a, quick)
    yield from system_b(b, quick)
    yield from system_c(c, quick)
    if not quick:
        yield from optima_c(c)
    yield from availability_c(c)
    yield from system_d(d, quick)
    yield from availability_d(d)


def cost_row(
    name: str, values: np.ndarray, published: str, reference: Figure, verdict: Verdict, cause: str = ""
) -> Row:
    return Row(name, mean(values), printed(published), reference, verdict, cause)


def wear_life(system: Any) -> Figure:
    return Figure(mean_life(system.replace(shocks=None)))


def switched_shock_time(system: Any, limit_key: str) -> Figure:
    """The mean time to the first shock: first at the low rate until the unit is worn, then at the high one."""
    low, worn = system.shocks.rate, system.shocks.worn
    before = mean_life(changed(system, {limit_key: worn.above, "shocks": {"rate": low, "fatal": 1}}))
    return Figure(before + (1 - low * before) / worn.rate)


def changes(
    name: str,
    system: Any,
    key: str,
    points: Sequence[Point],
    rows: list[tuple[float, str, Figure]],
    verdict: Verdict,
    cause: str,
) -> Iterator[Row]:
    for value, published, reference in rows:
        ours = change(system, key, value, points)
        yield Row(f"{name} {value:g}: change in cost, %", ours, f"{published}, unsigned", reference, verdict, cause)


def renewals(name: str, system: Any, rows: list[tuple[Point, str, Figure, str]]) -> Iterator[Row]:
    for point, published, stated, fitted in rows:
        ours, ahead = (mean(run(one, point).totals["replacements"]) for one in (system, with_head_start(system)))
        yield Row(f"{name}: replacements at {point}", ours, printed(published), stated, MISSED, NEEDS_HEAD_START)
        reference = printed(fitted, stated.stderr)
        cause = "The head start is fitted to these counts."
        yield Row(f"{name}: the same with the head start", ahead, printed(published), reference, PARTLY, cause)


def system_a(system: Any, quick: bool) -> Iterator[Row]:
    shock = Figure(system.shocks.first.scipy().mean())
    yield Row("A: mean time to the first shock", shock, "29.68", printed("29.665"), REPRODUCES, "To 0.05%.")
    cause = "The printed onset rate gives 2.68, and the repaired one this."
    yield Row("A: mean time to wear out", wear_life(system), printed("23.26"), printed("25.73"), MISSED, cause)
    cause = "Within 1%, with the repaired onset rate."
    yield cost_row(
        "A: cost at (14, 11.65)", rates(system, (14, 11.65)), "25.9011", printed("26.10", 0.04), PARTLY, cause
    )
    if quick:
        return
    as_printed = system.replace(onsets={"shape": 11, "scale": 100 ** (1 / 11)})
    yield Row("A: mean time to wear out, onset rate as printed", wear_life(as_printed), reference=printed("2.68"))
    grid = product((11.2, 12, 13, 14, 15), (6, 8, 10, 11, 12))
    yield optimum_row("A: optimum in the source's range", system, grid, (14, 11.65), "With the repaired onset rate.")
    yield Row("A: cost at (28, 16), outside that range", mean(rates(system, (28, 16))), reference=printed("22.2"))


def system_b(system: Any, quick: bool) -> Iterator[Row]:
    yield Row("B: mean time to wear out", wear_life(system), printed("18.96"), printed("16.05"), MISSED, UNKNOWN_B)
    shock = switched_shock_time(system, "limit")
    yield Row("B: mean time to the first shock", shock, printed("24.58"), printed("21.71", 0.05), MISSED, "As above.")
    if quick:
        return
    point = (3.6, 12.4)
    yield cost_row(
        "B: cost at (3.6, 12.4)", rates(system, point), "27.1331", printed("29.78", 0.04), MISSED, "As above."
    )
    yield optimum_row("B: optimum", system, product((3.6, 5, 6, 7, 8), (4, 6, 8, 10)), point, "Cause not found.")
    yield Row("B: cost at (7, 6)", mean(rates(system, (7, 6))), reference=printed("29.0"))
    rows = [(0.18, "5.49", printed("-2.6", 0.3)), (0.22, "4.40", printed("2.5", 0.3))]
    yield from changes("B: wear shape", system, "wear.shape", [point], rows, MISSED, "As above.")
    rows = [(6.3, "9.16", printed("6.8", 0.2)), (7.7, "8.28", printed("-5.4", 0.3))]
    yield from changes("B: onset scale", system, "onsets.scale", [point], rows, MISSED, "As above.")


def system_c(system: Any, quick: bool) -> Iterator[Row]:
    ahead = with_head_start(system)
    endless = maintgym.load("AgeShocksLongRun")
    shock = Figure(system.shocks.first.scipy().mean())
    yield Row("C: mean time to the first shock", shock, "22.2052", printed("22.210"), REPRODUCES, "To 0.03%.")
    yield Row("C: mean time to wear out", wear_life(system), printed("20.7173"), printed("21.667"), MISSED, LATE_SUM)
    for point, published, stated, fitted in [
        ((10, 18), "18.6621", printed("18.04", 0.01), printed("18.66", 0.02)),
        ((18, 3), "15.7020", printed("14.83", 0.01), printed("15.66", 0.01)),
    ]:
        ours = rates(system, point)
        yield cost_row(f"C: cost at {point}", ours, published, stated, MISSED, NEEDS_HEAD_START)
        yield cost_row("C: the same with the head start", rates(ahead, point), published, fitted, REPRODUCES)
    cause = "Follows only as in the next row. The source's own simulation gives 15.9406."
    yield cost_row("C: cost at (18, 20)", rates(system, (18, 20)), "16.4890", printed("16.87", 0.01), MISSED, cause)
    cause = "The equation weighs the time down after the last inspection by one probability too many."
    ours = rates_by_equation(ahead, (18, 20))
    yield cost_row(
        "C: the same with the head start and equation 5.8", ours, "16.4890", printed("16.49", 0.01), REPRODUCES, cause
    )
    if quick:
        return
    for point, published, stated, fitted in [
        ((10, 14), "19.5978", printed("19.10", 0.02), printed("19.74", 0.02)),
        ((6, 20), "19.1390", printed("18.85", 0.01), printed("19.30", 0.01)),
    ]:
        cause = "Within 1% with the head start, or if every inspection is billed."
        yield cost_row(f"C: infinite life, cost at {point}", rates(endless, point), published, stated, MISSED, cause)
        ours = rates(with_head_start(endless), point)
        yield cost_row("C: the same with the head start", ours, published, fitted, PARTLY, "Within 1%.")
    ours = rates(maintgym.load("AgeShocksRandomLife"), (1, 12.375))
    cause = "Inspections alone cost over 4, and replacements over 20."
    yield cost_row("C: random life, cost at (1, 12.375)", ours, "12.5832", printed("26.88", 0.06), MISSED, cause)
    yield spread_row("C", system, (10, 20), "5.97")
    yield from renewals(
        "C",
        system,
        [
            ((10, 10), "4.2988", printed("4.160", 0.002), "4.290"),
            ((10, 20), "3.0205", printed("2.899", 0.002), "3.023"),
            ((10, 40), "1.8549", printed("1.810", 0.001), "1.854"),
            ((3, 20), "3.5716", printed("3.395", 0.002), "3.594"),
            ((18, 20), "1.7878", printed("1.751", 0.001), "1.785"),
        ],
    )


def spread_row(name: str, system: Any, point: Point, reference: str) -> Row:
    ours = spread(rates(system, point))
    return Row(f"{name}: standard deviation of a life's cost at {point}", ours, reference=printed(reference))


def optima_c(system: Any) -> Iterator[Row]:
    endless = maintgym.load("AgeShocksLongRun")
    levels = [(10, level) for level in range(1, 41)]
    intervals = [(length, 20) for length in range(3, 49, 3)]
    yield optimum_row("C: best M at T = 10", system, levels, (10, 18))
    yield optimum_row("C: infinite life, best M at T = 10", endless, levels, (10, 14))
    yield optimum_row("C: best T at M = 20", system, intervals, (18, 20), "Follows only as in the next row.")
    name = "C: the same with the head start and equation 5.8"
    yield optimum_row(name, with_head_start(system), intervals, (18, 20), score=rates_by_equation)
    yield Row("C: cost at (9, 20)", mean(rates(system, (9, 20))), reference=printed("16.2"))
    yield optimum_row("C: infinite life, best T at M = 20", endless, intervals, (6, 20))
    yield optimum_row("C: joint optimum", system, product(range(6, 49, 6), range(1, 41, 2)), (18, 3))
    levels = levels[9:26]
    cause = "M is tuned anew at T = 10. The size is about right."
    rows = [(0.27, "6.21", printed("-5.0")), (0.33, "7.40", printed("6.8"))]
    yield from changes("C: wear shape", system, "component.1.wear.shape", levels, rows, PARTLY, cause)
    rows = [(20.7, "9.60", printed("10.6")), (25.3, "3.56", printed("-3.8"))]
    yield from changes("C: shock scale", system, "shocks.first.scale", levels, rows, PARTLY, cause)


def system_d(system: Any, quick: bool) -> Iterator[Row]:
    endless = maintgym.load("WearShocksLongRun")
    yield Row("D: mean time to wear out", wear_life(system), printed("34.0335"), printed("34.990"), MISSED, LATE_SUM)
    shock = switched_shock_time(system, "component.1.limit")
    yield Row(
        "D: mean time to the first shock",
        shock,
        printed("28.3556"),
        printed("29.220"),
        MISSED,
        "About the same offset.",
    )
    ours = rates(endless, (10, 14))
    yield cost_row("D: infinite life, cost at (10, 14)", ours, "15.3819", printed("14.54", 0.02), MISSED, UNKNOWN_D)
    cause = "As above. The source's own simulation gives 15.2096."
    yield cost_row("D: cost at (10, 14)", rates(system, (10, 14)), "14.7639", printed("14.03", 0.02), MISSED, cause)
    yield cost_row(
        "D: cost at (30, 14)", rates(system, (30, 14)), "12.8252", printed("11.02", 0.02), MISSED, "As above."
    )
    if quick:
        return
    grid = list(product(range(5, 51, 5), range(2, 31, 2)))
    yield optimum_row("D: infinite life, optimum", endless, grid, (10, 14), "Cause not found.")
    yield Row("D: infinite life, cost at (15, 12)", mean(rates(endless, (15, 12))), reference=printed("14.1"))
    yield optimum_row(
        "D: optimum of the source's recursion", system, grid, (10, 14), "The source's own simulation disagrees with it."
    )
    yield optimum_row("D: best T at M = 14 of its simulation", system, [(t, 14) for t in range(5, 51, 5)], (30, 14))
    yield spread_row("D", system, (10, 14), "5.67")
    yield from renewals(
        "D",
        system,
        [
            ((10, 1), "4.6678", printed("4.584", 0.002), "4.649"),
            ((10, 14), "2.2052", printed("2.146", 0.002), "2.208"),
            ((10, 30), "1.4612", printed("1.437", 0.002), "1.470"),
            ((5, 14), "2.4650", printed("2.397", 0.003), "2.482"),
            ((30, 14), "0.8884", printed("0.877", 0.001), "0.885"),
        ],
    )
    rows = [(0.09, "5.74", printed("-5.0")), (0.11, "6.67", printed("5.0"))]
    levels = [(10, level) for level in range(8, 21)]
    cause = "M is tuned anew at T = 10. The size is about right."
    yield from changes("D: wear shape", system, "component.1.wear.shape", levels, rows, PARTLY, cause)


def least(estimate: Estimate) -> Figure:
    at = np.argmin(estimate.value)
    return Figure(float(np.ravel(estimate.value)[at]), float(np.ravel(estimate.stderr)[at]))


def bound_row(name: str, estimate: Estimate, bound: float, reference: str) -> Row:
    ours = least(estimate)
    holds = ours.value >= bound
    tight = ours.value < bound + 0.02
    cause = "" if tight and holds else "True as a bound, but not tight." if holds else "The head start adds under 0.01."
    return Row(name, ours, f"at least {bound:.2f}", printed(reference, 0.002), REPRODUCES if holds else MISSED, cause)


def measures(name: str, system: Any, point: Point, figures: list[str]) -> tuple[Any, list[Row]]:
    """The record of a policy, and the rows of its least availability and its reliability."""
    policy = policy_at(system, point)
    record = maintgym.availability(policy.system, policy, episodes=LIVES)
    labels = ("least availability", "reliability over the life")
    estimates = (record.point(range(1, 51)), record.reliability(50))
    return record, [
        Row(f"{name}: {label} at {point}", least(estimate), printed(published), printed(reference, 0.002), REPRODUCES)
        for label, estimate, published, reference in zip(labels, estimates, figures[::2], figures[1::2], strict=True)
    ]


def availability_c(system: Any) -> Iterator[Row]:
    record, rows = measures("C", system, (10, 20), ["0.84", "0.841", "0.33", "0.336"])
    yield from rows
    early = np.linspace(10, 20, 10)[:, None]
    late = np.linspace(30, 40, 10)
    yield bound_row("C: least interval reliability", record.interval(np.linspace(10, 30, 10), 5), 0.71, "0.717")
    yield bound_row("C: least joint availability", record.joint(early, late), 0.61, "0.733")
    yield bound_row("C: least joint interval reliability", record.joint_interval(early, 5, late, 2), 0.60, "0.569")


def availability_d(system: Any) -> Iterator[Row]:
    record, rows = measures("D", system, (10, 14), ["0.82", "0.822", "0.32", "0.321"])
    yield from rows
    yield bound_row("D: least interval reliability", record.interval(np.linspace(10, 30, 10), 5), 0.72, "0.752")
