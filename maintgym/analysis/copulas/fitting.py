"""Maximum likelihood for copulas, and their ranking by AIC."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from maintgym.analysis.copulas.copula import CONSTANT, FAMILIES, Copula, family_name, inside, read_points
from maintgym.analysis.copulas.formulas import Array
from maintgym.analysis.copulas.varying import COEFFICIENTS, DYNAMICS, TIME_VARYING
from maintgym.errors import InputError

MAX_POINTS = 100_000
MAX_VARYING_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class CopulaFit:
    """A copula that was fitted to n pairs, as `fit_copula` and `rank_copulas` return it.

    Attributes:
        family: The name of the family.
        parameters: The estimates by name. For a time-varying family, they are the coefficients of the recursions.
        log_likelihood: The log-likelihood at the estimates.
        fitted: The value C(u, v) at each pair, with the shape `(n,)`.
        paths: The value of each of the copula's parameters at each pair, with the shape `(n,)`.

    Examples:
        >>> from maintgym.analysis.copulas import fit_copula
        >>> fit = fit_copula([0.1, 0.3, 0.5, 0.7, 0.9], [0.2, 0.1, 0.6, 0.9, 0.7], "gaussian")
        >>> round(fit.aic, 1), fit.fitted.shape
        (-2.3, (5,))
        >>> round(float(fit.copula.cdf(0.5, 0.5)), 2)
        0.4
    """

    family: str
    parameters: dict[str, float]
    log_likelihood: float
    fitted: Array = field(repr=False)
    paths: dict[str, Array] = field(repr=False)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Less is better."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Less is better."""
        return len(self.parameters) * math.log(len(self.fitted)) - 2 * self.log_likelihood

    @property
    def copula(self) -> Copula:
        """The copula, to be evaluated at other points. A time-varying one is taken at its last point."""
        base = DYNAMICS[self.family].base if self.family in DYNAMICS else self.family
        return Copula(base, **{name: float(path[-1]) for name, path in self.paths.items()})

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        return {key: getattr(self, key) for key in ("family", "parameters", "log_likelihood", "aic", "bic")}


def _estimate_constant(name: str, u: Array, v: Array) -> list[float]:
    """A coarse grid first, since likelihoods can be flat over most of a parameter's range."""
    family = FAMILIES[name]
    if not family.parameters:
        return []

    def values(free: Iterable[float]) -> list[float]:
        pairs = zip(family.parameters, free, strict=True)
        return [float(np.clip(p.squeeze(x), p.low, p.high)) for p, x in pairs]

    def loss(free: Iterable[float]) -> float:
        return -float(family.log_density(u, v, *values(free)).mean())

    bounds = [(p.stretch(p.low), p.stretch(p.high)) for p in family.parameters]
    grid = itertools.product(*(np.linspace(*ends, 16 // len(bounds))[1:-1] for ends in bounds))
    found = optimize.minimize(
        loss, min(grid, key=loss), method="L-BFGS-B", jac="3-point", bounds=bounds, options={"ftol": 1e-13}
    )
    return values(found.x)


def _estimate_varying(name: str, u: Array, v: Array) -> tuple[Array, list[Array]]:
    """The coefficients, a row for each parameter, and the parameters' paths."""
    dynamics = DYNAMICS[name]
    family = FAMILIES[dynamics.base]
    recent = dynamics.recent(u, v)
    constant = _estimate_constant(dynamics.base, u, v)

    def paths(coefficients: Array) -> list[Array]:
        rows = zip(family.parameters, constant, coefficients.reshape(-1, 3), strict=True)
        return [np.clip(dynamics.path(first, row, recent), p.low, p.high) for p, first, row in rows]

    def loss(coefficients: Array) -> float:
        return -float(family.log_density(u, v, *paths(coefficients)).mean())

    # Each start is the constant copula, so the fit is never worse. The likelihood has several peaks.
    starts = [
        np.ravel([(dynamics.unlink(value) - persistence * value, persistence, 0.0) for value in constant])
        for persistence in (0.0, 0.25, -0.25)
    ]
    searches = [
        optimize.minimize(loss, start, method="L-BFGS-B", bounds=[(-200, 200)] * len(start)) for start in starts
    ]
    best = min([*starts, *(search.x for search in searches)], key=loss)
    return best.reshape(-1, 3), paths(best)


def _read_sample(u: ArrayLike, v: ArrayLike, name: str) -> tuple[Array, Array]:
    first, second = read_points(u, v)
    least, most = (10, MAX_VARYING_POINTS) if name in DYNAMICS else (3, MAX_POINTS)
    if np.shape(u) != np.shape(v) or first.ndim != 1 or not least <= len(first) <= most:
        raise InputError(
            f"fitting the {name} copula takes two equally long lists of {least} to {most:,} probabilities, "
            f"not the shapes {np.shape(u)} and {np.shape(v)}"
        )
    if np.ptp(inside(first)) == 0 or np.ptp(inside(second)) == 0:
        raise InputError("a copula cannot be fitted to a variable that never changes: choose other points")
    return first, second


def fit_copula(u: ArrayLike, v: ArrayLike, family: str) -> CopulaFit:
    """Fit one family of copulas to pairs of probabilities by maximum likelihood.

    Args:
        u: The first variable after its distribution function, or its ranks divided by n + 1. The shape is `(n,)`.
        v: The same for the second variable. For a time-varying family, the pairs must be in the order of time.
        family: One of the names in `CONSTANT` or `TIME_VARYING`.

    Returns:
        The fit.

    Raises:
        InputError: The family is unknown, a value is not between 0 and 1, a variable never changes, or n is not from 3
            to 100,000 (from 10 to 10,000 for a time-varying family).

    Examples:
        >>> from maintgym.analysis.copulas import fit_copula
        >>> fit = fit_copula([0.1, 0.3, 0.5, 0.7, 0.9], [0.2, 0.1, 0.6, 0.9, 0.7], "gaussian")
        >>> round(fit.parameters["correlation"], 2)
        0.8
    """
    name = family_name(family, CONSTANT + TIME_VARYING)
    points = _read_sample(u, v, name)
    inner = inside(points[0]), inside(points[1])
    base = FAMILIES[DYNAMICS[name].base if name in DYNAMICS else name]
    names = [parameter.name for parameter in base.parameters]
    values: Any
    if name in DYNAMICS:
        coefficients, values = _estimate_varying(name, *inner)
        keys = map("_".join, itertools.product(names, COEFFICIENTS))
        parameters = dict(zip(keys, coefficients.ravel().tolist(), strict=True))
    else:
        values = _estimate_constant(name, *inner)
        parameters = dict(zip(names, values, strict=True))
    paths = {key: np.broadcast_to(value, len(inner[0])) for key, value in zip(names, values, strict=True)}
    likelihood = float(base.log_density(*inner, *values).sum())
    return CopulaFit(name, parameters, likelihood, base.joint(*points, *values), paths)


def rank_copulas(u: ArrayLike, v: ArrayLike, families: Iterable[str] = CONSTANT) -> list[CopulaFit]:
    """Fit several families of copulas, and rank them by Akaike's information criterion (AIC).

    Args:
        u: The first variable after its distribution function, or its ranks divided by n + 1. The shape is `(n,)`.
        v: The same for the second variable.
        families: The names of the families. By default they are all those with constant parameters.

    Returns:
        A fit for each family. The best, which has the least AIC, comes first.

    Raises:
        InputError: A family is unknown, or `fit_copula` refuses the pairs.

    Examples:
        >>> from maintgym.analysis.copulas import rank_copulas
        >>> u, v = [0.1, 0.3, 0.5, 0.7, 0.9], [0.2, 0.1, 0.6, 0.9, 0.7]
        >>> [fit.family for fit in rank_copulas(u, v, ["independent", "gaussian"])]
        ['gaussian', 'independent']
    """
    listed = [families] if isinstance(families, str) else families
    names = dict.fromkeys(family_name(name, CONSTANT + TIME_VARYING) for name in listed)
    for name in names:
        _read_sample(u, v, name)
    return sorted((fit_copula(u, v, name) for name in names), key=lambda fit: fit.aic)
