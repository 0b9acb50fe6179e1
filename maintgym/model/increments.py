"""What the solvers and formulas ask of a wear process's distribution function. Nothing here samples."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.model.wear import WearProcess

if TYPE_CHECKING:
    from maintgym.model.component import Component
    from maintgym.model.system_keys import SystemKeys

_TINY = 1e-300
_DIVISIBLE_WITHIN = 1e-3

# Cells that shrink towards both ends, where distribution functions are steep.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 1025))) / 2


def evaluate(process: WearProcess, method: str, *arguments: Any, scaled: Floats | float | None = None) -> Floats:
    """Call a method on arrays that broadcast, or entry by entry if it was written for single numbers.

    `scaled` replaces the value of the scaled parameter, and may be an array too.
    """
    shape = np.broadcast_shapes(np.shape(0.0 if scaled is None else scaled), *map(np.shape, arguments))
    with np.errstate(all="ignore"):
        try:
            whole = process if scaled is None else process.with_scaled_value(scaled)
            values = np.asarray(getattr(whole, method)(*arguments), dtype=float)
            return values if values.shape == shape else np.broadcast_to(values, shape).copy()
        except (TypeError, ValueError):
            pass  # `math` and `if` refuse arrays in these ways. A real mistake is raised again below.
        entries = np.broadcast(process.scaled_value if scaled is None else scaled, *arguments)
        values = np.empty(entries.size)
        for index, (value, *numbers) in enumerate(entries):
            single = process if scaled is None else process.with_scaled_value(value)
            values[index] = getattr(single, method)(*numbers)
    return values.reshape(shape)


def increment_cdf(
    process: WearProcess, increment: Any, span: float, *, wear: Any = 0.0, scaled: Floats | None = None
) -> Floats:
    """The probability that wear at a level rises by at most `increment` while its clock advances by `span`."""
    increment = np.asarray(increment, dtype=float)
    if span <= 0:
        return (increment >= 0) * np.ones(np.broadcast_shapes(increment.shape, np.shape(wear)))
    asked = increment
    if not (process.can_fall or process.vectorized):  # A user's formula need not hold at or below 0.
        asked = np.maximum(increment, _TINY)
    probabilities = evaluate(process, "cdf", asked, wear, span, scaled=scaled)
    if not (valid := np.abs(probabilities - 0.5) <= 0.501).all():
        at, level, value = (np.broadcast_to(array, valid.shape)[~valid][0] for array in (asked, wear, probabilities))
        raise InputError(
            f"{process.locate('cdf')} gives {value:g} at increment={at:g}, wear={level:g}, span={span:g}, but a "
            "probability should be between 0 and 1"
        )
    return probabilities if asked is increment else np.where(increment < 0, 0.0, probabilities)


def fails_on_touch(process: WearProcess) -> bool:
    """Whether it can reach its limit and fall back within a span, and that counts as a failure."""
    return process.can_fall and process.defines("first_passage")


def untouched_probability(process: WearProcess, limit: float, wear: Any, ends: Floats, span: float) -> Floats | float:
    """The probability that wear did not touch the limit on its way from one level to another."""
    if not fails_on_touch(process):
        return 1.0
    return 1 - evaluate(process, "touch_probability", limit - wear, np.minimum(ends, limit) - wear, wear, span)


def restarts_at_shocks(system: "SystemKeys", component: "Component") -> bool:
    """Whether a step's increments must be drawn from shock to shock, because damage changes the rate of wear."""
    process = component.wear
    damaged = bool(system.shocks and component.shock_damage)
    return damaged and isinstance(process, WearProcess) and process.depends_on_wear()


def distribution_obstacles(system: "SystemKeys", component: "Component") -> Iterator[str]:
    """The reasons why the distribution of a component's state after one step cannot be computed."""
    process = component.wear
    if not isinstance(process, WearProcess):
        return
    subject = f"the '{process.process}' wear of '{component.name}'"
    if not process.defines("cdf"):
        yield f"{subject} has no distribution function (the method `cdf`)"
    elif fails_on_touch(process) and not process.defines("touch_probability"):
        yield f"{subject} has the method `first_passage`, but not `touch_probability`"
    if restarts_at_shocks(system, component):
        yield f"{subject} depends on its level, so the times of the shocks that damage it matter, not only their number"
    if process.can_fall and not fails_on_touch(process) and system.shocks:
        yield f"{subject} can fall and has no `first_passage`, so its failure depends on the times of the shocks"


@lru_cache(maxsize=256)
def is_divisible(process: WearProcess, limit: float, span: float) -> bool:
    """Whether two spans in a row give the same distribution as one of their total length.

    That is the Chapman-Kolmogorov equation. It is tested over two steps of this `span`, and over a whole life.
    """
    if process.divisible:
        return True
    half_life = span
    while half_life < 1e15 * span and increment_cdf(process, limit, 2.5 * half_life) > 0.5:
        half_life *= 1.25
    cases = [(0.0, span), (limit / 2, span), (0.0, half_life)]
    return all(_splitting_error(process, limit, wear, half) < _DIVISIBLE_WITHIN for wear, half in cases)


def _splitting_error(process: WearProcess, limit: float, wear: float, half: float) -> float:
    def quantile(probability: float, span: float) -> float:
        return float(evaluate(process, "quantile", probability, wear, span))

    errors = []
    for probability in (0.1, 0.5, 0.9):
        total = min(quantile(probability, 2 * half), limit - wear)
        low = quantile(1e-6, half)
        high = min(quantile(1 - 1e-6, half), 4 * limit if process.can_fall else total)
        edges = min(low, high) + max(high - low, 0.0) * _EDGES
        firsts = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
        masses = np.diff(increment_cdf(process, edges, half, wear=wear), prepend=0.0)
        in_two = masses @ increment_cdf(process, total - firsts, half, wear=wear + firsts)
        errors.append(abs(in_two - increment_cdf(process, total, 2 * half, wear=wear)))
    return float(max(errors))


def span_to_reach(process: WearProcess, level: float, span: float) -> float:
    """About how far the clock advances until the mean wear is at a level, in steps of this `span`."""
    count = 16 if process.depends_on_wear() else 1
    middles = level * (np.arange(count) + 0.5) / count
    means = np.array([process.moments(middle, span)[0] for middle in middles.tolist()])
    return float(span * level * np.mean(1 / means)) if (means > 0).all() else np.inf
