"""The four degradation-threshold-shock systems of Caballé (2017), under the (T, M) policy."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import maintgym
from experiments.reproduce.caballe.availability import availability_c, availability_d
from experiments.reproduce.caballe.comparisons import (
    NEEDS_HEAD_START,
    changes,
    cost_row,
    renewals,
    spread_row,
    switched_shock_time,
    wear_life,
)
from experiments.reproduce.caballe.runs import (
    optimum_row,
    rates,
    rates_by_equation,
    with_head_start,
)
from experiments.reproduce.checks import mean
from experiments.reproduce.rows import MISSED, PARTLY, REPRODUCES, Figure, Row

SOURCE = "N. Caballé Cervigón (2017), Reliability and Maintenance Analysis for Deteriorating Systems, PhD thesis"

NOTES = """\
The thesis has four systems: A is `DefectsAgeShocks`, B is `DefectsWearShocks`, C is `AgeShocks`, and D is
`WearShocks`. C and D have a *life*, or time in service, of 50, unless a row says otherwise. The policy (T, M)
inspects every T units of time, and replaces the unit if its wear is at least M. All costs are per unit time.

The source leaves three things open:

- In A, the printed *onset rate*, at which new defects appear, cannot be used. We corrected it by a guess.
- For D, the source does not give the wear at which the shock rate rises. We take 20, which fits its figures of
  availability.
- The costs of C follow only with a *head start*: every new unit has already worn for 0.65 units of time. The source
  does not describe this. We fitted the value 0.65, and used only the published numbers of replacements for that. The
  systems in the catalogue have no head start.

We say that a published optimum reproduces if it costs at most 0.05 more than ours. That is about the noise of the
source's simulations. The source gives changes of cost without their sign."""

printed = Figure.printed

LATE_SUM = "The published figure results if the reliability is summed from time 1 instead of time 0."
UNKNOWN_B = "We did not find the cause. The source's mean life contradicts its own formula for survival."
UNKNOWN_D = (
    "The availability and the numbers of replacements agree, so the difference seems to lie in how the "
    "source counts costs."
)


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


def system_a(system: Any, quick: bool) -> Iterator[Row]:
    shock = Figure(system.shocks.first.scipy().mean())
    yield Row(
        "A: mean time to the first shock", shock, "29.68", printed("29.665"), REPRODUCES, "The two differ by 0.05%."
    )
    cause = "The printed onset rate gives 2.68. Our figure is for the corrected rate."
    yield Row("A: mean time to wear out", wear_life(system), printed("23.26"), printed("25.73"), MISSED, cause)
    cause = "With the corrected onset rate, the two differ by less than 1%."
    yield cost_row(
        "A: cost at (14, 11.65)", rates(system, (14, 11.65)), "25.9011", printed("26.10", 0.04), PARTLY, cause
    )
    if quick:
        return
    as_printed = system.replace(onsets={"shape": 11, "scale": 100 ** (1 / 11)})
    yield Row(
        "A: mean time to wear out, with the onset rate as printed", wear_life(as_printed), reference=printed("2.68")
    )
    grid = product((11.2, 12, 13, 14, 15), (6, 8, 10, 11, 12))
    yield optimum_row(
        "A: best policy in the range that the source searched",
        system,
        grid,
        (14, 11.65),
        "We use the corrected onset rate.",
    )
    yield Row(
        "A: cost at (28, 16), which lies outside the range that the source searched",
        mean(rates(system, (28, 16))),
        reference=printed("22.2"),
    )


def system_b(system: Any, quick: bool) -> Iterator[Row]:
    yield Row("B: mean time to wear out", wear_life(system), printed("18.96"), printed("16.05"), MISSED, UNKNOWN_B)
    shock = switched_shock_time(system, "limit")
    yield Row(
        "B: mean time to the first shock",
        shock,
        printed("24.58"),
        printed("21.71", 0.05),
        MISSED,
        "The cause is the same as above.",
    )
    if quick:
        return
    point = (3.6, 12.4)
    yield cost_row(
        "B: cost at (3.6, 12.4)",
        rates(system, point),
        "27.1331",
        printed("29.78", 0.04),
        MISSED,
        "The cause is the same as above.",
    )
    yield optimum_row(
        "B: best policy", system, product((3.6, 5, 6, 7, 8), (4, 6, 8, 10)), point, "We did not find the cause."
    )
    yield Row("B: cost at (7, 6)", mean(rates(system, (7, 6))), reference=printed("29.0"))
    rows = [(0.18, "5.49", printed("-2.6", 0.3)), (0.22, "4.40", printed("2.5", 0.3))]
    yield from changes(
        "B with the wear's shape parameter at",
        system,
        "wear.shape",
        [point],
        rows,
        MISSED,
        "The cause is the same as above.",
    )
    rows = [(6.3, "9.16", printed("6.8", 0.2)), (7.7, "8.28", printed("-5.4", 0.3))]
    yield from changes(
        "B with the onsets' scale parameter at",
        system,
        "onsets.scale",
        [point],
        rows,
        MISSED,
        "The cause is the same as above.",
    )


def system_c(system: Any, quick: bool) -> Iterator[Row]:
    ahead = with_head_start(system)
    endless = maintgym.load("AgeShocksLongRun")
    shock = Figure(system.shocks.first.scipy().mean())
    yield Row(
        "C: mean time to the first shock", shock, "22.2052", printed("22.210"), REPRODUCES, "The two differ by 0.03%."
    )
    yield Row("C: mean time to wear out", wear_life(system), printed("20.7173"), printed("21.667"), MISSED, LATE_SUM)
    for point, published, stated, fitted in [
        ((10, 18), "18.6621", printed("18.04", 0.01), printed("18.66", 0.02)),
        ((18, 3), "15.7020", printed("14.83", 0.01), printed("15.66", 0.01)),
    ]:
        ours = rates(system, point)
        yield cost_row(f"C: cost at {point}", ours, published, stated, MISSED, NEEDS_HEAD_START)
        yield cost_row("C: the same with the head start", rates(ahead, point), published, fitted, REPRODUCES)
    cause = (
        "The published figure follows only under the assumptions of the next row. The source's own simulation "
        "gives 15.9406."
    )
    yield cost_row("C: cost at (18, 20)", rates(system, (18, 20)), "16.4890", printed("16.87", 0.01), MISSED, cause)
    cause = "The equation multiplies the downtime after the last inspection by a probability that is already included."
    ours = rates_by_equation(ahead, (18, 20))
    yield cost_row(
        "C: the same with the head start and Eq. 5.8", ours, "16.4890", printed("16.49", 0.01), REPRODUCES, cause
    )
    if quick:
        return
    for point, published, stated, fitted in [
        ((10, 14), "19.5978", printed("19.10", 0.02), printed("19.74", 0.02)),
        ((6, 20), "19.1390", printed("18.85", 0.01), printed("19.30", 0.01)),
    ]:
        cause = "The two differ by less than 1% with the head start, or if every inspection is charged."
        yield cost_row(
            f"C with an infinite life: cost at {point}", rates(endless, point), published, stated, MISSED, cause
        )
        ours = rates(with_head_start(endless), point)
        yield cost_row(
            "C: the same with the head start", ours, published, fitted, PARTLY, "The two differ by less than 1%."
        )
    ours = rates(maintgym.load("AgeShocksRandomLife"), (1, 12.375))
    cause = "The inspections alone cost more than 4 per unit time, and the replacements cost more than 20."
    yield cost_row("C with a random life: cost at (1, 12.375)", ours, "12.5832", printed("26.88", 0.06), MISSED, cause)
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


def optima_c(system: Any) -> Iterator[Row]:
    endless = maintgym.load("AgeShocksLongRun")
    levels = [(10, level) for level in range(1, 41)]
    intervals = [(length, 20) for length in range(3, 49, 3)]
    yield optimum_row("C: best M at T = 10", system, levels, (10, 18))
    yield optimum_row("C with an infinite life: best M at T = 10", endless, levels, (10, 14))
    yield optimum_row(
        "C: best T at M = 20", system, intervals, (18, 20), "It is the best only under the assumptions of the next row."
    )
    name = "C: the same with the head start and Eq. 5.8"
    yield optimum_row(name, with_head_start(system), intervals, (18, 20), score=rates_by_equation)
    yield Row("C: cost at (9, 20)", mean(rates(system, (9, 20))), reference=printed("16.2"))
    yield optimum_row("C with an infinite life: best T at M = 20", endless, intervals, (6, 20))
    yield optimum_row("C: best T and M together", system, product(range(6, 49, 6), range(1, 41, 2)), (18, 3))
    levels = levels[9:26]
    cause = "M is tuned again, at T = 10. The size of the change is about right."
    rows = [(0.27, "6.21", printed("-5.0")), (0.33, "7.40", printed("6.8"))]
    yield from changes(
        "C with the wear's shape parameter at", system, "component.1.wear.shape", levels, rows, PARTLY, cause
    )
    rows = [(20.7, "9.60", printed("10.6")), (25.3, "3.56", printed("-3.8"))]
    yield from changes(
        "C with the shocks' scale parameter at", system, "shocks.first.scale", levels, rows, PARTLY, cause
    )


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
        "The difference is about the same as in the row above.",
    )
    ours = rates(endless, (10, 14))
    yield cost_row(
        "D with an infinite life: cost at (10, 14)", ours, "15.3819", printed("14.54", 0.02), MISSED, UNKNOWN_D
    )
    cause = "The cause is the same as above. The source's own simulation gives 15.2096."
    yield cost_row("D: cost at (10, 14)", rates(system, (10, 14)), "14.7639", printed("14.03", 0.02), MISSED, cause)
    yield cost_row(
        "D: cost at (30, 14)",
        rates(system, (30, 14)),
        "12.8252",
        printed("11.02", 0.02),
        MISSED,
        "The cause is the same as above.",
    )
    if quick:
        return
    grid = list(product(range(5, 51, 5), range(2, 31, 2)))
    yield optimum_row("D with an infinite life: best policy", endless, grid, (10, 14), "We did not find the cause.")
    yield Row("D with an infinite life: cost at (15, 12)", mean(rates(endless, (15, 12))), reference=printed("14.1"))
    yield optimum_row(
        "D: best policy, which the source finds by its recursion",
        system,
        grid,
        (10, 14),
        "The source's own simulation disagrees with its recursion.",
    )
    yield optimum_row(
        "D: best T at M = 14, which the source finds by simulation",
        system,
        [(t, 14) for t in range(5, 51, 5)],
        (30, 14),
    )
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
    cause = "M is tuned again, at T = 10. The size of the change is about right."
    yield from changes(
        "D with the wear's shape parameter at", system, "component.1.wear.shape", levels, rows, PARTLY, cause
    )
