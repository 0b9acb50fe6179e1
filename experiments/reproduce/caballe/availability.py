"""The availability and the reliability of the systems C and D, against the published values and bounds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import maintgym
from experiments.reproduce.caballe.runs import (
    LIVES,
    Point,
    policy_at,
)
from experiments.reproduce.rows import MISSED, REPRODUCES, Figure, Row
from maintgym.measures.histories import Estimate

printed = Figure.printed


def least(estimate: Estimate) -> Figure:
    at = np.argmin(estimate.value)
    return Figure(float(np.ravel(estimate.value)[at]), float(np.ravel(estimate.stderr)[at]))


def bound_row(name: str, estimate: Estimate, bound: float, reference: str) -> Row:
    ours = least(estimate)
    holds = ours.value >= bound
    tight = ours.value < bound + 0.02
    cause = (
        ""
        if tight and holds
        else "The published bound holds, but it is not tight."
        if holds
        else "The head start would add less than 0.01."
    )
    return Row(name, ours, f"at least {bound:.2f}", printed(reference, 0.002), REPRODUCES if holds else MISSED, cause)


def measures(name: str, system: Any, point: Point, figures: list[str]) -> tuple[Any, list[Row]]:
    """The record of a policy, and the rows of its least availability and its reliability."""
    policy = policy_at(system, point)
    record = maintgym.availability(policy.system, policy, episodes=LIVES)
    labels = ("least availability", "reliability over the whole life")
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
