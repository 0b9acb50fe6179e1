"""The kinds of figure and row that the four systems share."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from experiments.reproduce.caballe.runs import (
    Point,
    change,
    rates,
    run,
    with_head_start,
)
from experiments.reproduce.checks import mean, spread
from experiments.reproduce.rows import MISSED, PARTLY, Figure, Row, Verdict
from maintgym.analysis.reliability.formulas import mean_life
from maintgym.model.changes import changed

printed = Figure.printed

NEEDS_HEAD_START = "The published figure follows only with the head start."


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
        yield Row(
            f"{name} {value:g}: change of the cost in percent",
            ours,
            f"{published}, without a sign",
            reference,
            verdict,
            cause,
        )


def renewals(name: str, system: Any, rows: list[tuple[Point, str, Figure, str]]) -> Iterator[Row]:
    for point, published, stated, fitted in rows:
        ours, ahead = (mean(run(one, point).totals["replacements"]) for one in (system, with_head_start(system)))
        yield Row(
            f"{name}: number of replacements at {point}", ours, printed(published), stated, MISSED, NEEDS_HEAD_START
        )
        reference = printed(fitted, stated.stderr)
        cause = "We fitted the head start to these numbers."
        yield Row(f"{name}: the same with the head start", ahead, printed(published), reference, PARTLY, cause)


def spread_row(name: str, system: Any, point: Point, reference: str) -> Row:
    ours = spread(rates(system, point))
    return Row(f"{name}: standard deviation of the cost between lives, at {point}", ours, reference=printed(reference))
