"""First guesses and coordinates for a process with any parameters, of which only their bounds are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from maintgym.errors import InputError
from maintgym.fitting.coordinates import FIRST_UNIT_SIGMA, Coordinates, EffectCoordinates, log_interval
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model, Values, log_likelihood
from maintgym.model.base import LARGEST
from maintgym.model.numerics import Floats

_SAMPLE = 1000
_ROUNDS = 6
_RANDOM_STARTS = 400
_FACTORS = 10.0 ** np.array([-16, -12, -9, -6, -4, -3, -2, -1, -0.5, 0.5, 1, 2, 3, 4, 6, 9, 12])


@dataclass(frozen=True)
class Range:
    """The values that a parameter can take."""

    low: float = -math.inf
    high: float = math.inf

    @property
    def is_open(self) -> bool:
        """Whether it has no bound at all."""
        return self.low == -math.inf and self.high == math.inf

    def moved(self, value: float, step: float) -> float:
        """A value after a step on the scale that suits the range: linear, logarithmic or logistic."""
        if self.is_open:
            return value + step * max(abs(value), 1e-300)
        if self.high == math.inf:
            return self.low + (value - self.low) * np.exp(step)
        if self.low == -math.inf:
            return self.high - (self.high - value) * np.exp(-step)
        width = self.high - self.low
        return self.low + width * expit(logit((value - self.low) / width) + step)

    def inside(self, value: float) -> float:
        """The value if it lies strictly inside, or else a point that does."""
        if self.low < value < self.high and value != 0:
            return value
        if math.isfinite(self.high - self.low):
            return self.low + 0.55 * (self.high - self.low)
        return 1.0 if self.is_open else self.low + 1 if self.high == math.inf else self.high - 1

    def on_side_of(self, value: float) -> "Range":
        """For an open range, the half that holds a value. Orders of magnitude are searched within it."""
        if not self.is_open:
            return self
        return Range(low=0.0) if value > 0 else Range(high=0.0)


@dataclass(frozen=True)
class RangeCoordinates:
    """One coordinate per parameter, on the scale that suits its range."""

    start: dict[str, float]
    ranges: dict[str, Range]

    def values(self, point: Floats, clock: float = 1.0, stretch: float = 1.0) -> dict[str, float]:
        steps = zip(self.start.items(), point, strict=True)
        return {name: self.ranges[name].moved(value, step) for (name, value), step in steps}

    def is_degenerate(self, point: Floats) -> bool:
        return not all(abs(value) < LARGEST for value in self.values(point).values())

    def interval(self, name: str, value: float, margin: float) -> tuple[float, float] | None:
        bounds = self.ranges[name]
        if bounds == Range(low=0.0):
            return log_interval(value, margin)
        slope = (bounds.moved(value, 1e-6) - value) / 1e-6
        if not margin < 15 * (max(slope, 1.0) if bounds.is_open else slope):
            return None
        return float(bounds.moved(value, -margin / slope)), float(bounds.moved(value, margin / slope))


def _declared_range(model: Model, name: str) -> Range:
    low, high = -math.inf, math.inf
    for rule in model.kind.model_fields[name].metadata:
        low = max(low, getattr(rule, "gt", -math.inf), getattr(rule, "ge", -math.inf))
        high = min(high, getattr(rule, "lt", math.inf), getattr(rule, "le", math.inf))
    return Range(-math.inf if low <= -LARGEST else low, math.inf if high >= LARGEST else high)


def around_a_search(model: Model, data: Increments, least_noise: float) -> Coordinates:
    """Coordinates around the best values that a wide search finds. It begins at the given values, or else at 1."""
    sample = data.sample(_SAMPLE)
    scatter = float(np.std(data.increment))
    extras = Values(replace(model, conditions=()), {}, noise_sd=max(least_noise, scatter / 10) if model.noise else 0.0)
    if model.shocks:
        extras = replace(extras, shock_mean=scatter, shock_sd=scatter)

    def score(own: dict[str, float]) -> float:
        try:
            values = replace(extras, own=own)
            return log_likelihood(values, sample) if min(own.values()) > 0 or _can_run(values, sample) else -math.inf
        except (ArithmeticError, ValueError) as error:  # As `math` answers absurd values.
            errors.append(error)
            return -math.inf

    errors: list[Exception] = []
    ranges = {name: _declared_range(model, name) for name in model.fitted}
    given = {name: field.default for name, field in model.kind.model_fields.items() if not field.is_required()}
    given |= dict(model.given)
    own = _possible_start({name: ranges[name].inside(given.get(name, 1.0)) for name in ranges}, ranges, score)
    if own is None:
        if len(errors) > _RANDOM_STARTS:
            raise errors[0]
        raise InputError(
            f"{model.kind.locate('log_density')} is not finite on these records for any values that were tried: "
            "give the parameters defaults that are near the truth"
        )
    best = score(own)
    for _ in range(_ROUNDS):
        own = _polish(_scan(own, ranges, score), ranges, score)
        before = best
        best = score(own)
        if best - before < 0.01:
            break
    for name, value in own.items():  # A parameter that makes no sense with the other sign is a scale.
        mirrored = score(own | {name: -value})
        if ranges[name].is_open and mirrored in (-math.inf, best):
            own[name] = abs(value) if mirrored == best else value
            ranges[name] = ranges[name].on_side_of(own[name])
    start = replace(extras, model=model, own=own, unit_sigma=FIRST_UNIT_SIGMA if model.unit_effect else 0.0)
    effects = EffectCoordinates.guess(model, data) if model.conditions else None
    return Coordinates(RangeCoordinates(own, ranges), start, float(np.mean(data.until)), least_noise, effects=effects)


Score = Callable[[dict[str, float]], float]


def _can_run(values: Values, data: Increments) -> bool:
    """Whether the sampler takes these values. A formula for the density may also take a negative shape, say."""
    increments = values.wear.sample_many(data.wear[:10], data.duration[:10], np.random.default_rng(0))
    return bool((increments >= (-math.inf if values.wear.can_fall else 0)).all())


def _possible_start(own: dict[str, float], ranges: dict[str, Range], score: Score) -> dict[str, float] | None:
    """Values with a finite likelihood: the given ones, or random ones ever farther from them."""
    random = np.random.default_rng(0)
    for spread in np.linspace(0, 10, _RANDOM_STARTS + 1):
        tried = {
            name: ranges[name].on_side_of(value).moved(value, spread * random.normal()) for name, value in own.items()
        }
        if score(tried) > -math.inf:
            return tried
    return None


def _scan(own: dict[str, float], ranges: dict[str, Range], score: Score) -> dict[str, float]:
    """Move, again and again, the one parameter whose change by orders of magnitude, or of sign, helps most."""
    for _ in range(2 * len(own)):
        candidates = [own]
        for name, value in own.items():
            side = ranges[name].on_side_of(value)
            values = [side.moved(value, step) for step in np.log(_FACTORS)]
            if ranges[name].is_open:
                values += [-other for other in (value, *values)]
            candidates += [own | {name: other} for other in values if ranges[name].inside(other) == other]
        scores = np.array([score(candidate) for candidate in candidates])
        # The shortest good move is taken: a long one may end on a plateau, from which no search returns.
        nearly_best = np.flatnonzero(scores >= scores.max() - 0.05 * (scores.max() - scores[0]))
        chosen = min(nearly_best, key=lambda index: _distance(own, candidates[index]))
        if scores[chosen] < scores[0] + 1:
            break
        own = candidates[chosen]
    return own


def _distance(first: dict[str, float], second: dict[str, float]) -> float:
    return sum(abs(math.log(abs(second[name] / value))) + (second[name] * value < 0) for name, value in first.items())


def _polish(own: dict[str, float], ranges: dict[str, Range], score: Score) -> dict[str, float]:
    """Nelder and Mead's search, which needs neither gradients nor a well-scaled problem."""
    coordinates = RangeCoordinates(own, {name: ranges[name].on_side_of(value) for name, value in own.items()})
    simplex = np.vstack([np.zeros(len(own)), 0.5 * np.eye(len(own))])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3, "adaptive": True, "maxfev": 400 * len(own)}
    found = minimize(
        lambda point: min(-score(coordinates.values(point)), 1e300),
        simplex[0],
        method="Nelder-Mead",
        options=options,
    )
    return {name: ranges[name].inside(value) for name, value in coordinates.values(found.x).items()}
