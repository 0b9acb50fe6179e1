"""Reliability by formula, for a system that starts new and is left alone.

A family joins by naming a module in `model/families.py`. It may define any of these:

- `curves(system, times) -> Curves`, which raises `UnsupportedError` with the reason where no formula exists;
- `states(system, observations) -> {name: flags}`, from which a simulation estimates state probabilities;
- `unmaintained(system)`, a copy in which nothing is repaired by itself.

Its `SUPPORTS` gives, by the name of the function, the features that this takes into account or may safely ignore.
Without an entry, these are the features of the small families.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base import LARGEST
from maintgym.model.families import FAMILIES, resolve
from maintgym.model.features import check_supported
from maintgym.model.known_features import SMALL_FAMILIES
from maintgym.model.numerics import Floats, quadrature

MAX_TIMES = 10_000

_TOLERANCE = 1e-6
_DOUBLINGS = 50


@dataclass(frozen=True, eq=False)
class Curves:
    """Probabilities at some times.

    Attributes:
        reliability: That the system has not failed yet.
        parts: That each component, or each cause of failure, has not.
        states: That it is in each named state.
        note: What the formula leaves out, if anything.
        jumps: Whether the curves jump at multiples of the system's interval.
    """

    reliability: Floats
    parts: dict[str, Floats] = field(default_factory=dict)
    states: dict[str, Floats] = field(default_factory=dict)
    note: str = ""
    jumps: bool = False


def family_function(system: BaseSystem, name: str) -> Any:
    """One of the functions that the system's family may define, or None. It refuses features that it does not know."""
    reference = FAMILIES[system.family].formulas
    if reference is None:
        return None
    module = resolve(reference)
    function = getattr(module, name, None)
    if function:
        who = "the reliability formula" if name == "curves" else "the reliability analysis"
        check_supported(system, getattr(module, "SUPPORTS", {}).get(name, SMALL_FAMILIES), who)
    return function


def check_times(times: ArrayLike, name: str = "times") -> Floats:
    """Times as an array of any shape, or an `InputError`."""
    try:
        values = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} should be numbers, not {times!r:.80}") from None
    if not values.size or not np.all((values >= 0) & (values <= LARGEST)):
        raise InputError(f"{name} should be finite and not negative, not {times!r:.80}")
    if values.size > MAX_TIMES:
        raise InputError(f"{values.size:,} {name} are more than the limit of {MAX_TIMES:,}")
    return values


def curves(system: BaseSystem, times: ArrayLike) -> Curves:
    """The curves at these times, or an `UnsupportedError` that says why there is no formula."""
    formula = family_function(system, "curves")
    if formula is None:
        raise UnsupportedError(f"the {system.family} family has no formula")
    return formula(system, check_times(times).ravel())


def mean_life(system: BaseSystem) -> float:
    """The mean time to the first failure: the area under the reliability, over spans that double in length."""

    def reliability(times: Floats) -> Floats:
        return curves(system, times).reliability

    total = 0.0
    start = 0.0
    end = system.interval
    totals = []
    for _ in range(_DOUBLINGS):
        last = curves(system, [end])
        steps = round((end - start) / system.interval)
        if last.jumps and steps <= 1024:
            total += _panels(reliability, np.linspace(start, end, steps + 1), 4).sum()
        else:
            whole = _panels(reliability, np.array([start, end]))[0]
            total += _refine(reliability, start, end, whole, _TOLERANCE * (total + whole), depth=12)
        if last.reliability[0] * end <= _TOLERANCE * total:
            return float(total)
        start = end
        end = 2 * end
        totals.append(total)
    # A tail that falls as a power of time gives each span the same share of the area of the one before it.
    before, latest = np.diff(totals[-3:])
    return float(total + latest**2 / (before - latest)) if latest < 0.999 * before else math.inf


def _panels(function: Callable[[Floats], Floats], edges: Floats, count: int = 6) -> Floats:
    """The integral between each two edges. A formula is asked for many times at once, which is far cheaper."""
    nodes, weights = quadrature(0.0, 1.0, count)
    times = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    return np.diff(edges) * (function(times.ravel()).reshape(times.shape) @ weights)


def _refine(
    function: Callable[[Floats], Floats], start: float, end: float, whole: float, tolerance: float, depth: int
) -> float:
    edges = np.linspace(start, end, 3)
    halves = _panels(function, edges)
    # A sum of 0 may only mean that the life is far shorter than the span.
    if depth == 0 or (abs(halves.sum() - whole) <= tolerance and (whole > 0 or start > 0)):
        return halves.sum()
    return sum(_refine(function, edges[i], edges[i + 1], halves[i], tolerance, depth - 1) for i in (0, 1))


def step_distributions(start: Floats, matrix: Floats, interval: float, times: Floats) -> Floats:
    """The distribution at each time of a Markov chain that moves at the end of each interval."""
    steps, places = np.unique(np.floor(times / interval + 1e-9), return_inverse=True)
    distributions = [start]
    for count in np.diff(steps, prepend=0.0):
        distributions.append(distributions[-1] @ np.linalg.matrix_power(matrix, int(count)))
    return np.array(distributions[1:])[places]
