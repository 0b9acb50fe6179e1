"""Shorthand for scripts with many rows: figures written as text, and the costs of fixed policies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import maintgym
from experiments.reproduce.rows import Figure, Row, Verdict
from experiments.reproduce.variants import at_interval
from maintgym.measures.histories import Estimate
from maintgym.model import BaseSystem, System

Policy = Callable[[NDArray[np.float32]], NDArray[np.int64]]


def figure(text: str) -> Figure:
    """The figure that is written as `"12.25"` or `"17.56 ± 0.07"`."""
    value, _, stderr = text.partition(" ± ")
    return Figure.printed(value, float(stderr or 0))


def mean(values: np.ndarray) -> Figure:
    """The mean of independent values."""
    return Figure(*Estimate.of_mean(values))


def spread(values: np.ndarray) -> Figure:
    """The standard deviation."""
    variance = mean((values - values.mean()) ** 2)
    return Figure(variance.value**0.5, variance.stderr / 2 / variance.value**0.5)


def check(
    result: str,
    ours: float | Figure | str,
    reference: str = "",
    published: str = "",
    verdict: Verdict = "not in the source",
    cause: str = "",
) -> Row:
    """A row whose figures are given as text. A computed value is shown to one more digit than its reference."""
    known = figure(reference) if reference else None
    if not isinstance(ours, Figure | str):
        more = known.decimals + 1 if known and known.decimals else None
        ours = Figure(float(ours), decimals=more) if more else Figure(round(float(ours), 1 if known else 3))
    is_number = published.replace(".", "", 1).isdigit()
    return Row(result, ours, figure(published) if is_number else published, known, verdict, cause)


def count_close(result: str, ours: ArrayLike, reference: ArrayLike, within: float) -> Row:
    """One row for many values, all of which must lie this close to their references."""
    close = np.abs(np.subtract(ours, reference)) <= within
    return Row(
        f"{result}: number of values within {within:g} of the reference",
        Figure(int(close.sum())),
        "",
        Figure(close.size),
    )


def replace_from(system: System, *thresholds: float) -> Policy:
    """Replace what has at least this much wear, given for each `[[component]]`, or the whole system for it."""
    shares = np.array([thresholds[kind] / system.components[kind].failure_level for kind in system.kinds])

    def policy(observations: NDArray[np.float32]) -> NDArray[np.int64]:
        due = observations[:, system.layout["wear"]] >= shares
        return np.asarray(due.any(axis=1, keepdims=True) if system.maintenance == "system" else due, np.int64)

    return policy


def simulated(system: BaseSystem, policy: Any, episodes: int) -> Figure:
    """A policy's cost on the scenarios of seed 0."""
    return Figure.of(maintgym.evaluate(system, policy, episodes))


def simulated_thresholds(system: System, interval: float, *thresholds: float, episodes: int = 4000) -> Figure:
    """The long-run cost rate of inspecting every `interval` and replacing from these thresholds."""
    system = at_interval(system, interval)
    return simulated(system, replace_from(system, *thresholds), episodes)


def optimum(system: BaseSystem) -> float:
    """The least cost, by the agent `optimal`."""
    return float(maintgym.train(system, "optimal").info["optimum"])
