"""A candidate model, the values of its parameters, and their log-likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp, roots_hermitenorm

from maintgym.fitting.conditions import Condition, Covariates, Setting, design, read_setting
from maintgym.fitting.curves import PARAMETERS
from maintgym.fitting.increments import Increments
from maintgym.model.curves import Curve
from maintgym.model.increments import evaluate
from maintgym.model.numerics import Floats
from maintgym.model.processes.transformed import TRANSFORMED
from maintgym.model.wear import WearProcess

_RULES = {count: roots_hermitenorm(count) for count in (5, 11)}
_LONG_LIFE = 8


@dataclass(frozen=True)
class Model:
    """A process, and the features that are fitted with it.

    Attributes:
        kind: The class of the process. With a `curve`, that of the straightened wear.
        given: Values of its parameters: first guesses for the real numbers, and fixed values for the others.
        curve: The form in which the rate depends on the wear: `paris`, `power` or `knee`.
        random_start: Whether each new unit draws its starting level.
        conditions: The groups and covariates that put a factor on the rate.
    """

    kind: type[WearProcess]
    power: bool = False
    unit_effect: bool = False
    noise: bool = False
    shocks: bool = False
    given: tuple[tuple[str, object], ...] = ()
    curve: str | None = None
    random_start: bool = False
    conditions: tuple[Condition, ...] = ()

    @property
    def process(self) -> str:
        """The name of the process."""
        return self.kind.process_name()

    @property
    def features(self) -> list[str]:
        """The features in words."""
        words = {"power": "power law", "unit_effect": "unit effect", "noise": "noise", "shocks": "shocks"}
        words |= {"curve": f"{self.curve} curve", "random_start": "random start"}
        features = [word for feature, word in words.items() if getattr(self, feature)]
        return features + [condition.column for condition in self.conditions]

    @property
    def fitted(self) -> list[str]:
        """The names of the process's own parameters that are fitted: all that are real numbers."""
        if self.kind.defines("from_moments"):
            return list(self.kind.from_moments(1.0, 1.0))
        return [name for name in self.kind.parameter_names() if self.kind.model_fields[name].annotation is float]

    @property
    def extras(self) -> list[str]:
        """The names of the parameters that `Values` holds as attributes, and that the likelihood depends on."""
        used = {
            "power": self.power,
            "unit_sigma": self.unit_effect,
            "noise_sd": self.noise,
            "shock_mean": self.shocks,
            "shock_sd": self.shocks,
        }
        return [name for name, is_used in used.items() if is_used]

    @property
    def coefficients(self) -> list[str]:
        """The names of the conditions' coefficients."""
        return [name for condition in self.conditions for name in condition.names]

    @property
    def size(self) -> int:
        """The number of parameters that the likelihood depends on."""
        return len(self.fitted) + len(self.extras) + len(PARAMETERS.get(self.curve or "", ())) + len(self.coefficients)

    @property
    def filtered(self) -> bool:
        """Whether the true increments are hidden."""
        return self.noise or self.shocks

    def __str__(self) -> str:
        return " + ".join([self.process, *self.features])


@dataclass(frozen=True)
class Values:
    """The values of all parameters of a model.

    Attributes:
        own: Those of the process, for a median unit at the reference of each condition.
        effects: The coefficients of the conditions in the logarithm of the rate, in the order of their names.
        start_mean, start_sd: The normal distribution of a new unit's wear.
    """

    model: Model
    own: dict[str, float]
    power: float = 1.0
    unit_sigma: float = 0.0
    noise_sd: float = 0.0
    shock_mean: float = 0.0
    shock_sd: float = 0.0
    curve: Curve | None = None
    effects: tuple[float, ...] = ()
    start_mean: float = 0.0
    start_sd: float = 0.0

    @cached_property
    def wear(self) -> WearProcess:
        """The process with these values. They are not validated, because a search also tries absurd ones."""
        if self.curve is None:
            return self.plain
        return TRANSFORMED[self.model.kind].model_construct(**self.own, curve=self.curve)  # type: ignore[arg-type]

    @cached_property
    def plain(self) -> WearProcess:
        """The process that the straightened wear follows. Without a curve, that is `wear` itself."""
        return self.model.kind.model_construct(**dict(self.model.given) | self.own)  # type: ignore[arg-type]

    def named(self) -> dict[str, float]:
        """The fitted parameters by name."""
        named = self.own | {name: getattr(self, name) for name in self.model.extras}
        named |= {name: getattr(self.curve, key) for name, key in PARAMETERS.get(self.model.curve or "", {}).items()}
        effects = iter(self.effects)
        for condition in self.model.conditions:
            named |= {name: np.exp(next(effects)) if condition.is_group else next(effects) for name in condition.names}
        if self.model.random_start:
            named |= {"start_mean": self.start_mean, "start_sd": self.start_sd}
        return {name: float(value) for name, value in named.items()}

    def wear_keys(self) -> dict[str, Any]:
        """The table `wear` of a system file."""
        keys: dict[str, Any] = {"process": self.wear.process_name()}
        keys |= {name: float(value) for name, value in self.own.items()}
        if self.model.power:
            keys["power"] = float(self.power)
        keys |= {name: value for name, value in self.model.given if name not in keys}
        if self.curve is not None:
            keys["curve"] = {name: float(getattr(self.curve, name)) for name in type(self.curve).model_fields}
        if self.unit_sigma > 1e-6:
            keys["unit_effect"] = {"distribution": "lognormal", "median": 1.0, "sigma": float(self.unit_sigma)}
        return keys

    def start_keys(self, limit: float) -> dict[str, Any]:
        """The table `initial_wear` of a system file. A normal distribution needs some spread, if only a tiny one."""
        spread = max(self.start_sd, 1e-6 * limit)
        return {"distribution": "normal", "mean": self.start_mean, "sd": spread, "allow_negative": True}

    def straighten(self, wear: Any) -> Any:
        """The wear on the scale on which it follows `plain`."""
        return wear if self.curve is None else self.curve.straighten(wear)

    def bend(self, straight: Any) -> Any:
        """The inverse of `straighten`."""
        return straight if self.curve is None else self.curve.bend(straight)

    def rate_factor(self, wear: Any) -> Any:
        """The factor on the rate at a level of wear."""
        return 1.0 if self.curve is None else self.curve.rate_factor(wear)

    def factors(self, covariates: Covariates) -> Floats | float:
        """The factor on the scaled parameter of units with these covariates. It is 1 without any condition."""
        return np.exp(design(self.model.conditions, covariates) @ self.effects) if self.effects else 1.0

    def faster(self, factor: float) -> Self:
        """The same values with a factor on the scaled parameter."""
        process = self.plain.with_scaled_value(self.plain.scaled_value * factor)
        return replace(self, own={name: getattr(process, name) for name in self.own})

    def at(self, setting: Setting) -> Self:
        """The values for units at other conditions. Columns that are not named keep their reference."""
        if not (read := read_setting(self.model.conditions, setting)):
            return self
        conditions = []
        effects = []
        log_factor = 0.0
        remaining = iter(self.effects)
        for old in self.model.conditions:
            new = replace(old, reference=read.get(old.column, old.reference))
            own = np.array([next(remaining) for _ in old.names])
            shift = float((old.terms(np.array([new.reference], dtype=object)) @ own)[0])
            if old.is_group:
                others = np.array([label for label in new.recorded if label != new.reference], dtype=object)
                own = old.terms(others) @ own - shift
            conditions.append(new)
            effects += own.tolist()
            log_factor += shift
        model = replace(self.model, conditions=tuple(conditions))
        return replace(self.faster(math.exp(log_factor)), model=model, effects=tuple(effects))

    def draw_starts(self, count: int, rng: np.random.Generator) -> Floats:
        """The wear of so many new units."""
        return rng.normal(self.start_mean, self.start_sd, count) if self.model.random_start else np.zeros(count)


def log_likelihood(values: Values, data: Increments) -> float:
    """The log-likelihood of the increments, given the shock counts; minus infinity for absurd values."""
    with np.errstate(all="ignore"):
        total = _log_likelihood(values, data)
    return total if math.isfinite(total) else -math.inf


def _log_likelihood(values: Values, data: Increments) -> float:
    if values.curve is None:
        increment = data.increment - values.shock_mean * data.shocks if values.model.shocks else data.increment
        return _of_plain_wear(values, data, increment, values.noise_sd, values.noise_sd)
    straight = values.curve.straight_increment(data.wear, data.increment)
    before = values.rate_factor(data.wear)
    after = values.rate_factor(data.wear + data.increment)
    # Where the time is what is random, its density has the mean slope over the increment (Kendall's identity).
    slope = straight / data.increment if data.at_levels else 1 / after
    plain = _of_plain_wear(values, data, straight, values.noise_sd / before, values.noise_sd / after)
    return plain + float(np.log(slope).sum())


def _of_plain_wear(
    values: Values, data: Increments, increment: Floats, noise_before: Floats | float, noise: Floats | float
) -> float:
    """The log-likelihood of increments of the plain process, given the noise of the readings at their two ends."""
    model, process = values.model, values.plain
    span = data.duration if values.power == 1 else data.until**values.power - data.since**values.power
    if not (model.filtered or model.conditions) and values.unit_sigma < 1e-8:
        return float(evaluate(process, "log_density", increment, data.wear, span).sum())
    life_span = data.per_life(span)
    life_increment = data.per_life(increment)
    damage_variance = values.shock_sd**2 * data.shocks
    ones = np.ones(len(life_span))
    usual = np.exp(data.design(model.conditions) @ values.effects) if model.conditions else ones

    def of_totals(factor: Floats) -> Floats:
        first_wear = data.wear[data.starts]
        return evaluate(
            process, "log_density", life_increment, first_wear, life_span, scaled=process.scaled_value * factor
        )

    def given(effect: Floats) -> Floats:
        """The log-likelihood of each life, given the unit effect on its scaled parameter."""
        return of_totals(usual * effect) + remainder if by_totals else of_increments(usual * effect)

    def of_increments(factor: Floats) -> Floats:
        scaled = process.scaled_value * factor[data.life] if factor is not ones else None
        if not model.filtered:
            return data.per_life(evaluate(process, "log_density", increment, data.wear, span, scaled=scaled))
        from maintgym.fitting.filtering import filter_lives  # Plain fits need not load numba.

        form = (process if scaled is None else process.with_scaled_value(scaled)).density_form(span)
        return filter_lives(form, increment, damage_variance, data, noise_before, noise)

    if values.unit_sigma < 1e-8:
        return float(of_increments(usual).sum())
    by_totals = process.total_is_sufficient and not model.filtered
    if by_totals:  # How a life's total is shared between its increments does not depend on the factor.
        remainder = of_increments(usual) - of_totals(usual)
    if process.defines("from_moments"):
        mean, variance = process.with_scaled_value(process.scaled_value * usual).moments(0.0, 1.0)
        expected = mean * life_span
        blur = (variance * life_span + data.per_life(damage_variance) + 2 * values.noise_sd**2) / expected**2
        guess = np.log(np.maximum(life_increment / expected, 0.05)) * values.unit_sigma / (values.unit_sigma**2 + blur)
        if model.filtered and len(data) >= _LONG_LIFE * len(ones):  # The filter is slow, and such peaks are normal.
            return float(_average_over_effect(given, values.unit_sigma, guess, turns=2, nodes=5).sum())
        return float(_average_over_effect(given, values.unit_sigma, guess, turns=3).sum())
    return float(_average_over_effect(given, values.unit_sigma, 0 * ones, turns=8).sum())


def _average_over_effect(
    given: Callable[[Floats], Floats], sigma: float, centre: Floats, turns: int, nodes: int = 11
) -> Floats:
    """The log of each life's likelihood, averaged over the factor exp(sigma * z) for a standard normal z.

    This is Gauss-Hermite quadrature around each life's own peak, which Newton's method finds from `centre`.
    """

    def joint(z: Floats) -> Floats:
        return given(np.exp(sigma * z)) - z * z / 2

    probe = 0.01 / max(sigma, 0.1)
    reach = 1 / sigma
    for _ in range(turns):
        below = joint(centre - probe)
        at = joint(centre)
        above = joint(centre + probe)
        curvature = np.maximum((2 * at - below - above) / probe**2, 0.5)
        centre = centre + np.clip((above - below) / (2 * probe) / curvature, -reach, reach)
    width = curvature**-0.5
    terms = [
        joint(centre + width * node) + node**2 / 2 + math.log(weight)
        for node, weight in zip(*_RULES[nodes], strict=True)
    ]
    return np.asarray(logsumexp(terms, axis=0) + np.log(width / math.sqrt(2 * math.pi)))
