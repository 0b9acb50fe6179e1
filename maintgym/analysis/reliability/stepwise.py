"""The survival of wear that has to be followed interval by interval, as the simulator draws it.

That is so if two spans in a row differ from one long span, as for a rate that is held at its value at the start of
each step. The distribution of the wear is kept on a grid of cells. The grid is refined until the result settles.
"""

from functools import lru_cache

import numpy as np

from maintgym.errors import UnsupportedError
from maintgym.model import Component
from maintgym.model.increments import fails_on_touch, increment_cdf
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.wear import WearProcess

TOLERANCE = 1e-3
"""The largest estimated error of a probability that is accepted."""

MAX_STEPS = 20_000

_CELLS = (100, 200, 400, 800, 1600)
_NEGLIGIBLE = 1e-10
_MOST_EVALUATIONS = 2e8

# Where in its cell the wear lies. The points crowd at the top, from where a small increment leaves the cell.
_ROOTS, _ROOT_WEIGHTS = quadrature(0.0, 1.0, 4)
_PLACES = 1 - _ROOTS**2
_WEIGHTS = 2 * _ROOTS * _ROOT_WEIGHTS


def stepwise_survival(
    process: WearProcess, component: Component, interval: float, levels: Floats, masses: Floats, times: Floats
) -> Floats:
    """The probability of working, by time and by row of `masses`, each a distribution over the starting `levels`."""
    subject = f"the distribution of the '{process.process}' wear of '{component.name}' must be computed step by step"
    if process.has_random_effects:
        raise UnsupportedError(f"{subject}, and that is not supported with random effects")
    if process.can_fall:
        method = "`survival`" if fails_on_touch(process) else "`first_passage` and `survival`"
        raise UnsupportedError(
            f"{subject}, and that is not supported for wear that can fall. Such wear needs {method}, and must be "
            "defined in continuous time"
        )
    used = masses.max(axis=0) > 1e-15
    coarser = None
    for cells in _CELLS:
        chain = _chain(
            process, component.failure_level, interval, cells, levels[used].tobytes(), masses[:, used].tobytes()
        )
        survival = np.array([chain.survival(time) for time in times.tolist()])
        if coarser is not None:
            # The error falls with the square of a cell's width, so it is a third of the change (Richardson).
            error = (survival - coarser) / 3
            if np.abs(error).max() < TOLERANCE:
                return np.clip(survival + error, 0.0, 1.0)
        coarser = survival
    raise UnsupportedError(
        f"{subject}, but its increments are too small or vary too little for a grid of {_CELLS[-1]} cells"
    )


class _Chain:
    """The probabilities of the cells after each whole step, computed as far as they are asked for."""

    def __init__(
        self, process: WearProcess, limit: float, interval: float, cells: int, levels: Floats, masses: Floats
    ) -> None:
        self._process = process
        self._limit = limit
        self._interval = interval
        self._levels = levels
        self._edges = self._lay_out(min(levels.min(initial=0.0), 0.0), cells)
        self._points = self._edges[:-1, None] + np.diff(self._edges)[:, None] * _PLACES
        self._states = [masses]  # The first is over the starting levels.
        self._matrix: Floats | None = None

    def _lay_out(self, lowest: float, cells: int) -> Floats:
        """Edges that lie closer where the wear is slow. Half of them are spread evenly."""
        edges = np.linspace(lowest, self._limit, 65)
        middles = (edges[1:] + edges[:-1]) / 2
        sizes = np.geomspace(1e-9 * self._limit, self._limit, 100)
        larger = 1 - increment_cdf(self._process, sizes, self._span(0, self._interval), wear=middles[:, None])
        slowness = 1 / (np.trapezoid(larger, sizes) + 1e-6 * self._limit)
        shares = np.append(0.0, np.cumsum(slowness / slowness.sum() + 1 / len(middles))) / 2
        return np.interp(np.linspace(0, shares[-1], cells + 1), shares, edges)

    def _span(self, step: int, duration: float) -> float:
        age = step * self._interval
        return (age + duration) ** self._process.power - age**self._process.power

    def _below(self, step: int, duration: float, edges: Floats) -> Floats:
        """The probability of being below each edge (column), a time after each of a step's states (row)."""
        span = self._span(step, duration)
        if step == 0:
            return increment_cdf(self._process, edges - self._levels[:, None], span, wear=self._levels[:, None])
        points = self._points[:, :, None]
        return _WEIGHTS @ increment_cdf(self._process, edges - points, span, wear=points)

    def _advance(self) -> None:
        step = len(self._states) - 1
        changing = self._process.power != 1
        if step >= MAX_STEPS or (changing and step * self._points.size * len(self._edges) > _MOST_EVALUATIONS):
            raise UnsupportedError(
                f"'{self._process.process}' wear takes too many steps to reach its limit for its distribution to be "
                "computed step by step: use a longer 'interval'"
            )
        if self._matrix is None or step == 1 or changing:
            self._matrix = np.diff(self._below(step, self._interval, self._edges[1:]), prepend=0.0)
        self._states.append(self._states[-1] @ self._matrix)

    def survival(self, time: float) -> Floats:
        """The probability of working at a time, for each starting distribution."""
        step = int(time / self._interval + 1e-9)
        while len(self._states) <= step:
            if self._states[-1].sum() < _NEGLIGIBLE:
                return np.zeros(len(self._states[0]))
            self._advance()
        rest = max(time - step * self._interval, 0.0)
        return self._states[step] @ self._below(step, rest, self._edges[-1:])[:, 0]


@lru_cache(maxsize=16)
def _chain(process: WearProcess, limit: float, interval: float, cells: int, levels: bytes, masses: bytes) -> _Chain:
    """A mean life asks for the same chain dozens of times. The arrays come as bytes, which can be a key."""
    start = np.frombuffer(levels)
    return _Chain(process, limit, interval, cells, start, np.frombuffer(masses).reshape(-1, len(start)))
