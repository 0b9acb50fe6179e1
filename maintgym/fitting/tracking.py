"""Following a unit through its readings: its true level, and its own speed.

The speed is a factor on the scaled parameter, and is integrated over a set of nodes. For each node the level is
filtered as in the fit's likelihood. The advice and the back-test both rest on this one filter.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtrc, xlogy

from maintgym.model.distributions import Lognormal
from maintgym.model.increments import evaluate
from maintgym.model.numerics import Floats
from maintgym.model.wear import WearProcess

UNUSUAL_SIGMA = 0.7
"""The spread of the logarithm of an unusual unit's speed, beyond that of the usual ones: about a factor of 2."""

_LEAST_UNUSUAL = 0.01
_EXACT_COUNTS = 4
_IMPOSSIBLE = -1e6
"""The lowest log density of one reading, so that a reading which no node can explain leaves the weights finite."""


def unusual_share(lives: int) -> float:
    """The probability that a unit is unlike all the fitted ones, by Laplace's rule of succession. 0 is unknown."""
    return max(1 / (lives + 2), _LEAST_UNUSUAL) if lives else _LEAST_UNUSUAL


class Steps(NamedTuple):
    """One entry per pair of successive readings, life after life.

    Attributes:
        opens: Flags the first step of each life.
        from_new: Flags the steps that start at a new unit's level, which was not read.
        shocks: The number of shocks in each step, or None if they were not counted.
    """

    since: Floats
    until: Floats
    start: Floats
    end: Floats
    opens: NDArray[np.bool_]
    from_new: NDArray[np.bool_]
    shocks: Floats | None = None


@dataclass(frozen=True)
class WearModel:
    """All that the filter knows of a kind of unit. A number here or in `process` may be an array, one entry a node.

    Attributes:
        start_sd: The scatter of a new unit's level.
        unusual: The probability that a unit's speed is not one that `process` foresees.
        damage: The mean and the standard deviation of a shock's damage.
    """

    process: WearProcess
    noise: Any = 0.0
    start_sd: Any = 0.0
    unusual: float = 0.0
    shock_rate: float = 0.0
    damage: tuple[float, float] = field(default=(0.0, 0.0))

    @property
    def plain(self) -> WearProcess:
        """The process of the straightened wear, whose rate does not depend on the level."""
        return getattr(self.process, "plain", self.process) if self._curve else self.process

    @property
    def _curve(self) -> Any:
        return getattr(self.process, "curve", None) if self.process.is_built_in() else None

    def straighten(self, wear: Any) -> Any:
        """A level on the scale of `plain`."""
        return self._curve.straighten(wear) if self._curve else wear

    def bend(self, straight: Any) -> Any:
        """The inverse of `straighten`."""
        return self._curve.bend(straight) if self._curve else straight

    def rate_factor(self, wear: Any) -> Any:
        """How much faster than the straightened wear the wear itself grows at a level."""
        return self._curve.rate_factor(wear) if self._curve else 1.0

    @property
    def hides_increments(self) -> bool:
        """Whether the difference of two levels is not simply the process's increment."""
        return bool(np.any(self.noise) or np.any(self.start_sd) or any(self.damage))

    @property
    def can_follow(self) -> bool:
        """Whether the process has the methods that the filter needs."""
        if self.hides_increments:
            return self.plain.defines("density_form") and not self.plain.depends_on_wear()
        return self.plain.defines("log_density")

    def spans(self, since: Any, until: Any) -> Floats:
        """The time on the process's clock, with a row for each pair of ages."""
        power = self.process.power
        return np.asarray(np.reshape(until, (-1, 1)) ** power - np.reshape(since, (-1, 1)) ** power)


class Speeds(NamedTuple):
    """The nodes of each life's speed (rows): the factor, the log of its prior weight, and which are unusual."""

    factor: Floats
    log_prior: Floats
    unusual: NDArray[np.bool_]


class Track(NamedTuple):
    """For each step (rows) and node: the log density of its reading, and that reading's error on the straight scale."""

    log_density: Floats
    error_mean: Floats
    error_variance: Floats


def node_places(model: WearModel, nodes: int, offsets: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Where the nodes lie between 0 and 1, and which stand for an unusual unit. Each offset gives one set of nodes."""
    counts = [nodes if model.process.unit_effect else 1, nodes if model.unusual else 0]
    places = np.hstack([(np.arange(count) + offsets[:, None]) / max(count, 1) for count in counts])
    return places.ravel(), np.tile(np.repeat([False, True], counts), len(offsets))


def speed_nodes(
    model: WearModel, steps: Steps, base: Any, nodes: int, offsets: Floats, *, every_step: bool = False
) -> Speeds:
    """Nodes that lie close together where a life's readings put its speed, and ever wider apart from there.

    `base` is the scaled parameter of a median unit. With `every_step` the nodes cover the whole prior, as the early
    steps of a life need.
    """
    places, unusual = node_places(model, nodes, offsets)
    distribution = model.process.unit_effect
    shape = (max(int(steps.opens.sum()), 1), len(places))
    counts = np.where(unusual | bool(distribution), nodes, 1)
    log_share = np.log(np.where(unusual, model.unusual, 1 - model.unusual) / counts)
    if distribution and not isinstance(distribution, Lognormal):
        lowest = distribution.scipy().cdf(0.0)
        factor = distribution.scipy().ppf(lowest + (1 - lowest) * places) * np.ones(shape)
        return Speeds(factor, np.broadcast_to(log_share, shape), unusual)
    median, sigma = (distribution.median, distribution.sigma) if isinstance(distribution, Lognormal) else (1.0, 0.0)
    sigma = np.hypot(np.maximum(sigma, 1e-9), UNUSUAL_SIGMA * unusual)
    peak, blur = _rough_speed(model, steps, base * median)
    centre = peak * sigma**2 / (sigma**2 + blur**2)
    width = sigma * blur / np.hypot(sigma, blur)
    reach = 4.5 * sigma + np.abs(centre)
    last = np.arcsinh(reach / width if every_step or np.ndim(blur) == 0 else np.minimum(reach / width, 8.0))
    angle = last * (2 * places - 1)
    logs = centre + width * np.sinh(angle)
    density = -0.5 * (logs / sigma) ** 2 + np.log(2 * last * width * np.cosh(angle) / sigma / math.sqrt(2 * math.pi))
    single = counts == 1
    factor = median * np.exp(np.where(single, 0.0, logs))
    log_prior = log_share + np.where(single, 0.0, density)
    return Speeds(np.broadcast_to(factor, shape), np.broadcast_to(log_prior, shape), unusual)


def _rough_speed(model: WearModel, steps: Steps, base: Any) -> tuple[Any, Any]:
    """The logarithm of the speed that each life's total wear suggests, and its standard error."""
    if not len(steps.opens) or not model.process.is_built_in():
        return 0.0, 1.0
    first = np.flatnonzero(steps.opens)
    last = np.append(first[1:], len(steps.opens)) - 1
    since = steps.since[first]
    until = steps.until[last]
    start = steps.start[first, None]
    end = steps.end[last, None]
    span = model.spans(since, until)
    uncounted = model.shock_rate * (until - since)[:, None]
    shocks = uncounted if steps.shocks is None else np.add.reduceat(steps.shocks, first)[:, None]
    mean, sd = model.damage
    increment = model.straighten(end) - model.straighten(start) - shocks * mean
    expected = np.maximum(model.plain.with_scaled_value(base).moments(0.0, span)[0], 1e-300)  # type: ignore[arg-type]
    ratio = np.clip(increment / expected, 0.02, 50.0)
    variance = model.plain.with_scaled_value(base * ratio).moments(0.0, span)[1]  # type: ignore[arg-type]
    variance = variance + shocks * sd**2 + uncounted * mean**2 + (model.noise / model.rate_factor(end)) ** 2
    variance = variance + (np.hypot(model.noise, model.start_sd) / model.rate_factor(start)) ** 2
    return np.log(ratio), np.clip(np.sqrt(variance) / (expected * ratio), 1e-6, 10.0)


def opening_variance(model: WearModel, steps: Steps) -> Floats:
    """The variance of the error in each step's first level, on the straight scale, if the step opens a life."""
    spread = np.where(steps.from_new[:, None], model.start_sd, model.noise)
    return np.asarray((spread / model.rate_factor(steps.start[:, None])) ** 2)


def track(model: WearModel, steps: Steps, scaled: Floats) -> Track:
    """Filter the readings. `scaled` holds the scaled parameter for each step (rows) and node."""
    start, end = steps.start[:, None], steps.end[:, None]
    span = model.spans(steps.since, steps.until)
    stretch = model.rate_factor(end)
    increment = model.straighten(end) - model.straighten(start)
    with np.errstate(all="ignore"):
        if model.hides_increments:
            from maintgym.fitting.level_filter import filter_levels  # Plain models need not load Numba.

            form = model.plain.with_scaled_value(scaled).density_form(span)
            variances = (model.noise / stretch) ** 2, opening_variance(model, steps)
            logs, mean, variance = filter_levels(
                form, increment, *variances, steps.opens, _damage(model, steps), scaled
            )
        else:
            logs = evaluate(model.plain, "log_density", increment, start, span, scaled=scaled)
            mean = variance = np.broadcast_to(0.0, logs.shape)
        logs = np.nan_to_num(logs - np.log(stretch), nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE).clip(min=_IMPOSSIBLE)
    return Track(logs, mean, variance)


def _damage(model: WearModel, steps: Steps) -> Floats:
    """The cases of each step's shock damage, each with its probability, mean and variance along the first axis."""
    mean, sd = model.damage
    if steps.shocks is not None or not any(model.damage):
        counts = np.zeros((len(steps.opens), 1)) if steps.shocks is None else steps.shocks[:, None]
        return np.array([np.ones_like(counts), counts * mean, counts * sd**2])
    expected = model.shock_rate * (steps.until - steps.since)[:, None]
    few = np.arange(_EXACT_COUNTS)
    probabilities = np.exp(xlogy(few, expected) - expected) / [math.factorial(count) for count in few]
    # All larger counts are one case, with their mean and variance.
    rest = np.maximum(pdtrc(_EXACT_COUNTS - 1, expected), 1e-300)
    usual = expected * pdtrc(_EXACT_COUNTS - 2, expected) / rest
    scatter = np.maximum(expected**2 * pdtrc(_EXACT_COUNTS - 3, expected) / rest + usual - usual**2, 0.0)
    counts = np.hstack([few * np.ones_like(probabilities), usual])
    variances = counts * sd**2
    variances[:, -1:] += scatter * mean**2
    return np.array([np.hstack([probabilities, rest]), counts * mean, variances])
