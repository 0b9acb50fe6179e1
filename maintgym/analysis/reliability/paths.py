"""Reliability and state probabilities of the paths family.

Given the number of shocks the paths are independent, so the joint distribution is a Poisson mixture of products, and
needs no copula.
"""

import math
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, stats

from maintgym.analysis.reliability.formulas import Curves
from maintgym.analysis.reliability.path_levels import NEGLIGIBLE, probability_below, total_damage
from maintgym.errors import UnsupportedError
from maintgym.model.distributions import Normal
from maintgym.model.numerics import Floats
from maintgym.model.paths import HealthState, PathSystem

MAX_SHOCKS = 5000
MAX_CELLS = 1000
"""The most shocks in a life, and the most regions of wear, that the formula sums over."""

_CHUNK = 5000


def unmaintained(system: PathSystem) -> PathSystem:
    """The same unit without alarms or maintenance, seen exactly and at short, round intervals."""
    kept = {key: getattr(system, key) for key in ("name", "paths", "shocks", "joint_limits", "states")}
    interval = 10.0 ** math.floor(math.log10(system.interval / 4))
    return PathSystem(**kept, interval=interval, corrective="chosen", maintenance={"shock_memory": 0})


def _named_states(system: PathSystem) -> tuple[HealthState, ...]:
    return system.states or (HealthState(name="working", levels=(0.0,) * len(system.paths)),)


def _state_numbers(system: PathSystem, wear: Floats) -> NDArray[np.int64]:
    """For each row of levels, the last state that it has reached."""
    reached = [np.all(wear >= state.levels, axis=-1) for state in _named_states(system)]
    return len(reached) - 1 - np.argmax(reached[::-1], axis=0)


def states(system: PathSystem, observations: NDArray[np.float32]) -> dict[str, NDArray[np.bool_]]:
    """Which state each exact observation shows. A failed unit is counted under the cause that came first."""
    layout = system.layout
    numbers = _state_numbers(system, observations[:, layout["wear"]] * [path.limit for path in system.paths])
    failed = observations[:, layout.start("failed")] >= 1
    flags = {state.name: ~failed & (numbers == at) for at, state in enumerate(_named_states(system))}
    if not system.shocks.can_kill:
        return flags | {"worn out": failed}
    fatal = observations[:, layout.start("fatal")] >= 1
    return flags | {"worn out": failed & ~fatal, "fatal shock": fatal}


def expected_shocks(system: PathSystem, times: Floats) -> tuple[Floats, Floats]:
    """The mean numbers of damaging and of fatal shocks by these ages."""
    shocks = system.shocks
    growth = system.shocks.fatal_growth
    damaging = shocks.rate * (-np.expm1(-growth * times) / growth if growth else times)
    fatal = np.maximum(shocks.rate * times - damaging, 0.0)
    return damaging, fatal - (shocks.first_fatal.scipy().logsf(times) if shocks.first_fatal else 0.0)


def _shock_counts(system: PathSystem, means: Floats) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Each pair of a time and a number of shocks that matters: the time's index, the number, its probability."""
    counts = np.arange(min(means.max() + 10 * math.sqrt(means.max()) + 20, MAX_SHOCKS + 1))
    survivable = np.zeros(len(counts), bool)
    for path in system.paths:
        if path.shock_damage is None or path.initial_wear is not None:
            survivable[:] = True
        else:
            survivable |= total_damage(path, np.maximum(counts, 1)).cdf(path.limit) > NEGLIGIBLE
    survivable[0] = True
    if counts[-1] == MAX_SHOCKS and survivable[-1]:
        raise UnsupportedError(f"the formula would sum over more than the limit of {MAX_SHOCKS:,} shocks")
    counts = counts[survivable]
    probabilities = stats.poisson.pmf(counts, means[:, None])
    rows, columns = np.nonzero(probabilities > NEGLIGIBLE / 100)
    return rows, counts[columns], probabilities[rows, columns]


def _wear_distributions(system: PathSystem, times: Floats) -> tuple[Floats, Floats]:
    """The probability of each working state, and of each path being below its limit, if no shock were fatal."""
    named = _named_states(system)
    marks = np.array([*system.joint_limits, *(state.levels for state in named)])
    floors = [np.unique(column[column < path.limit]) for column, path in zip(marks.T, system.paths, strict=True)]
    if math.prod(map(len, floors)) > MAX_CELLS:
        raise UnsupportedError(
            f"the states and the joint limits divide the wear into more than the limit of {MAX_CELLS:,} regions"
        )
    corners = np.stack(np.meshgrid(*floors, indexing="ij"), axis=-1).reshape(-1, len(floors))
    members = _state_numbers(system, corners) == np.arange(len(named))[:, None]
    for levels in system.joint_limits:
        members &= ~np.all(corners >= levels, axis=1)

    rows, counts, weights = _shock_counts(system, expected_shocks(system, times)[0])
    sums = np.zeros((len(times), len(named) + len(floors)))
    for first in range(0, len(rows), _CHUNK):
        part = slice(first, first + _CHUNK)
        below = [
            np.array([probability_below(path, top, times[rows[part]], counts[part]) for top in (*low[1:], path.limit)])
            for path, low in zip(system.paths, floors, strict=True)
        ]
        bands = [np.diff(probabilities, axis=0, prepend=0.0) for probabilities in below]
        cells = reduce(lambda joint, band: (joint[:, None] * band).reshape(-1, band.shape[1]), bands)
        found = np.vstack([members @ cells, *(probabilities[-1] for probabilities in below)])
        np.add.at(sums, rows[part], (found * weights[part]).T)
    distributions = np.clip(sums.T, 0.0, 1.0)
    return distributions[: len(named)], distributions[len(named) :]


def _no_fatal_shock(system: PathSystem, times: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(-expected_shocks(system, times)[1])


@lru_cache(maxsize=8)
def _fatal_first(system: PathSystem) -> tuple[Floats, Floats]:
    """Times over the whole life, and the probability by each that a fatal shock came before wearing out."""

    def unworn(times: Floats) -> Floats:
        return _wear_distributions(system, times)[0].sum(axis=0)

    end = np.array([system.interval / 1024])
    while end[0] < 1e30 and (_no_fatal_shock(system, end) * unworn(end))[0] > 1e-9:
        end *= 4
    coarse, fine = (end * np.linspace(0, 1, count) ** 2 for count in (200, 20_000))
    middles = interpolate.CubicSpline(coarse, unworn(coarse))((fine[1:] + fine[:-1]) / 2)
    return fine, np.append(0.0, np.cumsum(np.clip(middles, 0, 1) * -np.diff(_no_fatal_shock(system, fine))))


def _falls(distribution: Any) -> bool:
    return isinstance(distribution, Normal) and distribution.allow_negative and distribution.mean < 4 * distribution.sd


def curves(system: PathSystem, times: Floats) -> Curves:
    """The exact curves. The parts are the paths' own reliabilities if no shock were fatal."""
    working, marginals = _wear_distributions(system, times)
    working = working * _no_fatal_shock(system, times)
    reliability = np.minimum(working.sum(axis=0), 1.0)
    probabilities = {state.name: row for state, row in zip(_named_states(system), working, strict=True)}
    probabilities["worn out"] = 1 - reliability
    if system.shocks.can_kill:
        probabilities["fatal shock"] = np.minimum(np.interp(times, *_fatal_first(system)), 1 - reliability)
        probabilities["worn out"] = 1 - reliability - probabilities["fatal shock"]
    falls = any(_falls(path.shock_damage) for path in system.paths)
    note = "a unit that negative damage has taken back below its limit counts as working" if falls else ""
    return Curves(
        reliability, {p.name: row for p, row in zip(system.paths, marginals, strict=True)}, probabilities, note
    )
