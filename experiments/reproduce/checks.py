"""Shorthand for scripts with many rows: figures written as text, variants of a system, and fixed policies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import maintgym
from experiments.reproduce.rows import Figure, Row, Verdict
from maintgym.model import BaseSystem, System

Policy = Callable[[NDArray[np.float32]], NDArray[np.int64]]


def figure(text: str) -> Figure:
    """The figure that is written as `"12.25"` or `"17.56 ± 0.07"`."""
    value, _, stderr = text.partition(" ± ")
    return Figure.printed(value, float(stderr or 0))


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
        f"{result}: values within {within:g} of the reference",
        Figure(int(close.sum())),
        "",
        Figure(close.size),
    )


def load(name: str) -> System:
    """A component system from the catalogue."""
    system = maintgym.load(name)
    assert isinstance(system, System)
    return system


def with_costs(system: System, **costs: float) -> System:
    """The system with some of its `[costs]` changed."""
    return system.replace(costs=system.costs.replace(**costs))


def with_components(system: System, **keys: Any) -> System:
    """The system with the same keys changed in every component."""
    return system.replace(components=[entry.replace(**keys) for entry in system.components])


def with_wear(system: System, **keys: Any) -> System:
    """The system with the same keys changed in every component's wear."""
    return system.replace(components=[c.replace(wear=c.wear.replace(**keys)) for c in system.components])


def with_price(system: System, **prices: float) -> System:
    """The system with the `cost` or `corrective_cost` of its only action changed."""
    return system.replace(actions=[system.actions[0].replace(**prices)])


def with_other_beta(system: System) -> System:
    """The system with every wear rate read as a scale, and every scale as a rate."""
    wears = [entry.wear.model_dump(exclude_unset=True) for entry in system.components]
    swapped = {"rate": "scale", "scale": "rate"}
    return system.replace(
        components=[
            entry.replace(wear={swapped.get(key, key): value for key, value in wear.items()})
            for entry, wear in zip(system.components, wears, strict=True)
        ]
    )


def at_interval(system: System, interval: float) -> System:
    """The system with another fixed interval, and as many steps to an episode as before."""
    return system.replace(interval=interval, intervals=(), truncation=system.steps * interval)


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
