"""Testing a wear process for the usual mistakes. Each of its methods is compared with its sampler."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from maintgym.engine.plain import as_seen, keyed_generator
from maintgym.model.increments import evaluate, increment_cdf
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.process import Process
from maintgym.model.wear import WearProcess
from maintgym.usercode.importing import located

_DRAWS = 10_000
_SHARES = np.linspace(0.025, 0.975, 39)

# Chance alone makes a sample's distribution function miss by this much once in a million times (Massart, 1990).
_SAMPLING_ERROR = math.sqrt(math.log(2e6) / (2 * _DRAWS))


def check_process(process: Process | type[Process], *, limit: float | None = None, span: float = 1.0) -> list[str]:
    """Find the usual mistakes in a wear process.

    Args:
        process: The process, or its class if all its parameters have defaults.
        limit: The wear at which it fails. By default, the median wear after ten spans.
        span: The length of a typical step on its clock.

    Returns:
        One sentence for each problem. The list is empty if none was found.
    """
    if isinstance(process, type):
        process = process()
    if not isinstance(process, WearProcess):
        return []  # The matrix of stage wear is checked when it is made.
    if process.effects:  # Its own value may be 0.
        process = process.with_scaled_value(process.scaled_value + sum(process.effects.values()))
    problems: dict[str, str] = {}
    new = _Trial(process, 0.0, span)
    _run(new.sampler, problems)
    if problems:
        return list(problems.values())
    worn = limit / 2 if limit else _wear_after(process, 5, span)
    for trial in (new, _Trial(process, worn, 0.4 * span), _Trial(process, worn, 2 * span)):
        _run(trial.sampler, problems)
        if "sampler" in problems:
            break
        for method in ("cdf", "log_density", "moments", "quantile", "bridge", "first_passage"):
            if process.defines(method):
                _run(getattr(trial, method), problems)
        _run(trial.promises, problems)
    return list(problems.values())


def _run(test: Callable[[], Iterator[str]], problems: dict[str, str]) -> None:
    """Keep the first problem that each test finds. An exception in the user's code is one."""
    if test.__name__ in problems:
        return
    try:
        problem = next(test(), None)
    except Exception as error:
        problem = f"The {test.__name__} of the wear process fails: {located(error)}"
    if problem:
        problems[test.__name__] = f"{problem}."


def _wear_after(process: WearProcess, steps: int, span: float) -> float:
    wear = 0.0
    for _ in range(steps):
        wear += float(np.median(process.sample_many(np.full(200, wear), span, np.random.default_rng(0))))
    return wear if 0 < wear < 1e30 else 0.0


def _distance(first: Floats, second: Floats) -> float:
    """The largest gap between two samples' distribution functions, beyond rounding."""
    points = np.quantile(second, _SHARES, method="lower")
    slack = 1e-6 * np.abs(points)
    excess = _share_below(first, points - slack) - _share_below(second, points + slack)
    shortfall = _share_below(second, points - slack) - _share_below(first, points + slack)
    return float(max(excess.max(), shortfall.max()))


def _share_below(sample: Floats, points: Floats) -> Floats:
    return np.searchsorted(np.sort(sample), points, side="right") / len(sample)


class _Trial:
    """The tests of one process, from one level over one span."""

    def __init__(self, process: WearProcess, wear: float, span: float) -> None:
        self._process = process
        self._seen = as_seen(process)
        self._wear = wear
        self._span = span
        self._where = f"at wear={wear:.4g}, span={span:.4g}"

    def _draw(self, span: float, seed: int, count: int = _DRAWS) -> Floats:
        rng = keyed_generator(seed)
        return np.array([self._seen.sample(self._wear, span, rng) for _ in range(count)], dtype=float)

    @cached_property
    def _increments(self) -> Floats:
        return self._draw(self._span, 0)

    @cached_property
    def _points(self) -> Floats:
        """Values across the distribution. They lie just above sampled ones, so that they include an atom."""
        points = np.unique(np.quantile(self._increments, _SHARES, method="lower"))
        points = points[np.isfinite(points)]
        return points + 1e-9 * np.abs(points)

    def sampler(self) -> Iterator[str]:
        name = self._process.locate("sample")
        increments = self._increments
        if increments.shape != (_DRAWS,):
            yield f"{name} should return one number, not an array of shape {increments.shape[1:]}"
        if np.isnan(increments).any():
            yield f"{name} returns NaN or None {self._where}"
        if (increments < 0).any() and not self._process.can_fall:
            yield f"{name} returns negative increments {self._where}: for wear that can fall, set can_fall = True"
        if not np.array_equal(self._draw(self._span, 0, 1000), increments[:1000]):
            yield f"{name} gives other results with the same `rng`: take all randomness from `rng`, and keep no state"
        if increments.any() and np.array_equal(self._draw(3 * self._span, 0, 1000), increments[:1000]):
            yield f"{name} ignores `span`, so a step of any length, or a part of a step, would wear the same"

    def cdf(self) -> Iterator[str]:
        name = self._process.locate("cdf")
        stated = increment_cdf(self._process, self._points, self._span, wear=self._wear)
        sampled = _share_below(self._increments, self._points)
        if (np.diff(stated) < -1e-9).any():
            yield f"{name} falls as the increment grows, {self._where}"
        if len(stated) and np.abs(stated - sampled).max() > _SAMPLING_ERROR:
            worst = np.abs(stated - sampled).argmax()
            yield (
                f"{name} disagrees with the sampler: {self._where}, it gives {stated[worst]:.3f} for an increment of "
                f"at most {self._points[worst]:.4g}, but {sampled[worst]:.3f} of the samples are that small"
            )

    def log_density(self) -> Iterator[str]:
        points = self._points if self._process.can_fall else self._points[self._points > 1e-200]
        nodes, weights = quadrature(0.0, 1.0, 16)
        if self._process.can_fall:
            places = points[:-1, None] + np.diff(points)[:, None] * nodes
            widths = np.diff(points)[:, None]
        else:  # On the log scale, which follows a pole at 0.
            places = points[:-1, None] * (points[1:] / points[:-1])[:, None] ** nodes
            widths = places * np.diff(np.log(points))[:, None]
        density = np.exp(evaluate(self._process, "log_density", places, self._wear, self._span))
        stated = np.cumsum((density * widths) @ weights)
        sampled = np.cumsum(np.diff(_share_below(self._increments, points)))
        if not (np.abs(stated - sampled) <= 1.5 * _SAMPLING_ERROR).all():
            worst = np.abs(stated - sampled).argmax()
            yield (
                f"{self._process.locate('log_density')} disagrees with the sampler: {self._where}, it gives "
                f"{stated[worst]:.3f} for an increment from {points[0]:.4g} to {points[worst + 1]:.4g}, "
                f"but {sampled[worst]:.3f} of the samples lie there"
            )

    def moments(self) -> Iterator[str]:
        mean, variance = self._process.moments(self._wear, self._span)
        squares = (self._increments - mean) ** 2
        for what, stated, values in (("mean", mean, self._increments), ("variance", variance, squares)):
            margin = 6 * values.std() / math.sqrt(_DRAWS) + (0.25 if what == "variance" else 0.01) * abs(stated)
            if not abs(values.mean() - stated) <= margin + 1e-12 * abs(mean):
                yield (
                    f"{self._process.locate('moments')} gives a {what} of {stated:.4g} {self._where}, "
                    f"but that of the samples is {values.mean():.4g}"
                )

    def quantile(self) -> Iterator[str]:
        points = np.array([self._seen.quantile(share, self._wear, self._span) for share in _SHARES.tolist()])
        slack = 1e-6 * np.abs(points) + 1e-12 * self._increments.std()
        below, up_to = (_share_below(self._increments, points + shift) for shift in (-slack, slack))
        if not ((below - _SAMPLING_ERROR < _SHARES) & (up_to + _SAMPLING_ERROR > _SHARES)).all():
            yield f"{self._process.locate('quantile')} disagrees with the sampler {self._where}"

    def bridge(self) -> Iterator[str]:
        name = self._process.locate("bridge")
        rng = keyed_generator(1)
        first = 0.3 * self._span
        totals = self._increments.tolist()
        early = np.array([self._seen.bridge(total, self._wear, first, self._span - first, rng) for total in totals])
        if not np.isfinite(early).all():
            yield f"{name} returns NaN or infinity {self._where}"
        if not self._process.can_fall and ((early < 0) | (early > self._increments * (1 + 1e-9))).any():
            yield f"{name} returns a part that is negative or larger than the whole increment, {self._where}"
        if _distance(early, self._draw(first, 2)) > math.sqrt(2) * _SAMPLING_ERROR:
            yield f"{name} disagrees with the sampler: its first part is not distributed as a shorter span's increment"

    def first_passage(self) -> Iterator[str]:
        process, wear, span, increments = self._process, self._wear, self._span, self._increments
        name = process.locate("first_passage")
        rng = keyed_generator(3)
        if not process.can_fall:
            yield f"{name} is not used, because the class does not set can_fall = True"
        headroom = max(float(increments.mean()), 0.0) + float(increments.std())
        times = np.array([self._seen.first_passage(headroom, x, wear, span, rng) for x in increments.tolist()])
        passed = np.isfinite(times)
        if not ((times == math.inf) | ((times >= 0) & (times <= span))).all() or (increments[~passed] > headroom).any():
            yield f"{name} should return a time within the span, or infinity if the wear stays below the headroom"
        if process.defines("touch_probability"):
            touches = evaluate(process, "touch_probability", headroom, np.minimum(increments, headroom), wear, span)
            if not abs(touches.mean() - passed.mean()) <= _SAMPLING_ERROR:
                yield f"{process.locate('touch_probability')} disagrees with `first_passage` {self._where}"
        if process.defines("survival"):
            spans = span * np.array([0.25, 0.5, 1.0])
            stated = evaluate(process, "survival", headroom, wear, spans)
            if not (np.abs(1 - stated - _share_below(times, spans)) <= _SAMPLING_ERROR).all():
                yield f"{process.locate('survival')} disagrees with `first_passage` {self._where}"

    def promises(self) -> Iterator[str]:
        process = self._process
        half = self._span / 2
        name = type(process).__name__
        if process.divisible:
            rng = keyed_generator(4)
            halves = self._draw(half, 5).tolist()
            joined = np.array([early + self._seen.sample(self._wear + early, half, rng) for early in halves])
            if _distance(joined, self._increments) > math.sqrt(2) * _SAMPLING_ERROR:
                yield f"{name} sets divisible = True, but two half spans differ from a whole one {self._where}"
        if process.vectorized:
            at_once = process.sample_many(np.full(_DRAWS, self._wear), self._span, np.random.default_rng(0))
            if at_once.shape != (_DRAWS,) or _distance(at_once, self._increments) > math.sqrt(2) * _SAMPLING_ERROR:
                yield f"{name} sets vectorized = True, but `sample` does not draw each entry of an array independently"
