"""A candidate model, the values of its parameters, and their log-likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, roots_hermitenorm

from maintgym.fitting.increments import Increments
from maintgym.model.increments import evaluate
from maintgym.model.numerics import Floats
from maintgym.model.wear import WearProcess

_NODES, _WEIGHTS = roots_hermitenorm(11)


@dataclass(frozen=True)
class Model:
    """A process, and the features that are fitted with it.

    Attributes:
        kind: The class of the process.
        given: Values of its parameters: first guesses for the real numbers, and fixed values for the others.
    """

    kind: type[WearProcess]
    power: bool = False
    unit_effect: bool = False
    noise: bool = False
    shocks: bool = False
    given: tuple[tuple[str, object], ...] = ()

    @property
    def process(self) -> str:
        """The name of the process."""
        return self.kind.process_name()

    @property
    def features(self) -> list[str]:
        """The features in words."""
        words = {"power": "power law", "unit_effect": "unit effect", "noise": "noise", "shocks": "shocks"}
        return [word for feature, word in words.items() if getattr(self, feature)]

    @property
    def fitted(self) -> list[str]:
        """The names of the process's own parameters that are fitted: all that are real numbers."""
        if self.kind.defines("from_moments"):
            return list(self.kind.from_moments(1.0, 1.0))
        return [name for name in self.kind.parameter_names() if self.kind.model_fields[name].annotation is float]

    @property
    def extras(self) -> list[str]:
        """The names of the parameters beyond the process's own."""
        used = {
            "power": self.power,
            "unit_sigma": self.unit_effect,
            "noise_sd": self.noise,
            "shock_mean": self.shocks,
            "shock_sd": self.shocks,
        }
        return [name for name, is_used in used.items() if is_used]

    @property
    def filtered(self) -> bool:
        """Whether the true increments are hidden."""
        return self.noise or self.shocks

    def __str__(self) -> str:
        return " + ".join([self.process, *self.features])


@dataclass(frozen=True)
class Values:
    """The values of all parameters of a model. `own` holds those of the process, for a median unit."""

    model: Model
    own: dict[str, float]
    power: float = 1.0
    unit_sigma: float = 0.0
    noise_sd: float = 0.0
    shock_mean: float = 0.0
    shock_sd: float = 0.0

    @cached_property
    def wear(self) -> WearProcess:
        """The process with these values. They are not validated, because a search also tries absurd ones."""
        return self.model.kind.model_construct(**dict(self.model.given) | self.own)  # type: ignore[arg-type]

    def named(self) -> dict[str, float]:
        """The fitted parameters by name."""
        named = self.own | {name: getattr(self, name) for name in self.model.extras}
        return {name: float(value) for name, value in named.items()}


def log_likelihood(values: Values, data: Increments) -> float:
    """The log-likelihood of the increments, given the shock counts; minus infinity for absurd values."""
    with np.errstate(all="ignore"):
        total = _log_likelihood(values, data)
    return total if math.isfinite(total) else -math.inf


def _log_likelihood(values: Values, data: Increments) -> float:
    model, process = values.model, values.wear
    span = data.duration if values.power == 1 else data.until**values.power - data.since**values.power
    increment = data.increment - values.shock_mean * data.shocks if model.shocks else data.increment
    if not model.filtered and values.unit_sigma < 1e-8:
        return float(evaluate(process, "log_density", increment, data.wear, span).sum())
    life_span = data.per_life(span)
    life_increment = data.per_life(increment)
    damage_variance = values.shock_sd**2 * data.shocks

    def of_totals(factor: Floats) -> Floats:
        first_wear = data.wear[data.starts]
        return evaluate(
            process, "log_density", life_increment, first_wear, life_span, scaled=process.scaled_value * factor
        )

    def given(factor: Floats) -> Floats:
        """The log-likelihood of each life, given the factor on its scaled parameter."""
        if by_totals:
            return of_totals(factor) + remainder
        scaled = process.scaled_value * factor[data.life] if model.unit_effect else None
        if not model.filtered:
            return data.per_life(evaluate(process, "log_density", increment, data.wear, span, scaled=scaled))
        from maintgym.fitting.filtering import filter_lives  # Plain fits need not load numba.

        form = (process if scaled is None else process.with_scaled_value(scaled)).density_form(span)
        return filter_lives(form, increment, damage_variance, data, values.noise_sd)

    ones = np.ones(len(life_span))
    by_totals = process.total_is_sufficient and not model.filtered
    if by_totals:  # How a life's total is shared between its increments does not depend on the factor.
        remainder = data.per_life(evaluate(process, "log_density", increment, data.wear, span)) - of_totals(ones)
    if values.unit_sigma < 1e-8:
        return float(given(ones).sum())
    if process.defines("from_moments"):
        mean, variance = process.moments(0.0, 1.0)
        expected = mean * life_span
        blur = (variance * life_span + data.per_life(damage_variance) + 2 * values.noise_sd**2) / expected**2
        guess = np.log(np.maximum(life_increment / expected, 0.05)) * values.unit_sigma / (values.unit_sigma**2 + blur)
        return float(_average_over_effect(given, values.unit_sigma, guess, turns=3).sum())
    return float(_average_over_effect(given, values.unit_sigma, 0 * ones, turns=8).sum())


def _average_over_effect(given: Callable[[Floats], Floats], sigma: float, centre: Floats, turns: int) -> Floats:
    """The log of each life's likelihood, averaged over the factor exp(sigma * z) for a standard normal z.

    This is Gauss-Hermite quadrature around each life's own peak, which Newton's method finds from `centre`.
    """

    def joint(z: Floats) -> Floats:
        return given(np.exp(sigma * z)) - z * z / 2

    probe = 0.01 / max(sigma, 0.1)
    reach = 1 / sigma
    for _ in range(turns):
        below, at, above = joint(centre - probe), joint(centre), joint(centre + probe)
        curvature = np.maximum((2 * at - below - above) / probe**2, 0.5)
        centre = centre + np.clip((above - below) / (2 * probe) / curvature, -reach, reach)
    width = curvature**-0.5
    terms = [
        joint(centre + width * node) + node**2 / 2 + math.log(weight)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    ]
    return np.asarray(logsumexp(terms, axis=0) + np.log(width / math.sqrt(2 * math.pi)))
