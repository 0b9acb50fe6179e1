"""The families of copulas, and one copula with its parameters."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from maintgym.analysis.copulas import formulas
from maintgym.analysis.copulas.formulas import Array
from maintgym.errors import InputError, suggest

EDGE = 1e-10
"""Most densities are infinite in a corner, so points are moved this far inside the unit square."""


class Parameter(NamedTuple):
    """A parameter's range, and the maps to and from the scale on which it is searched."""

    name: str
    low: float
    high: float
    stretch: Callable[[Any], Any] = np.log
    squeeze: Callable[[Any], Any] = np.exp


@dataclass(frozen=True)
class Family:
    """Functions of (u, v, *parameters), and the lower and upper tail dependence for given parameters."""

    parameters: tuple[Parameter, ...]
    cdf: Callable[..., Array]
    log_density: Callable[..., Array]
    tails: Callable[..., tuple[float, float]] = lambda *values: (0.0, 0.0)

    def rotated(self) -> "Family":
        """The family of (1 - U, 1 - V)."""
        return replace(
            self,
            cdf=lambda u, v, *values: u + v - 1 + self.cdf(1 - u, 1 - v, *values),
            log_density=lambda u, v, *values: self.log_density(1 - u, 1 - v, *values),
            tails=lambda *values: self.tails(*values)[::-1],
        )

    def joint(self, u: Array, v: Array, *values: Any) -> Array:
        """The distribution function. Fréchet's bounds make it exact on the edges of the square."""
        return np.clip(self.cdf(inside(u), inside(v), *values), np.maximum(u + v - 1, 0), np.minimum(u, v))


def _student_tails(correlation: float, degrees: float) -> tuple[float, float]:
    tail = 2 * special.stdtr(degrees + 1, -np.sqrt((degrees + 1) * (1 - correlation) / (1 + correlation)))
    return tail, tail


_CORRELATION = Parameter("correlation", -0.99999, 0.99999, np.arctanh, np.tanh)
_CLAYTON = Family(
    (Parameter("dependence", 1e-4, 500),),
    formulas.clayton_cdf,
    formulas.clayton_log_density,
    lambda dependence: (2 ** (-1 / dependence), 0.0),
)
_GUMBEL = Family(
    (Parameter("dependence", 1, 500),),
    formulas.gumbel_cdf,
    formulas.gumbel_log_density,
    lambda dependence: (0.0, 2 - 2 ** (1 / dependence)),
)

FAMILIES = {
    "independent": Family((), lambda u, v: u * v, lambda u, v: np.zeros_like(u)),
    "gaussian": Family((_CORRELATION,), formulas.gaussian_cdf, formulas.gaussian_log_density),
    "student": Family(
        (_CORRELATION, Parameter("degrees", 1, 200)), formulas.student_cdf, formulas.student_log_density, _student_tails
    ),
    "clayton": _CLAYTON,
    "rotated-clayton": _CLAYTON.rotated(),
    "gumbel": _GUMBEL,
    "rotated-gumbel": _GUMBEL.rotated(),
    "frank": Family(
        (Parameter("dependence", -2000, 2000, np.arcsinh, np.sinh),), formulas.frank_cdf, formulas.frank_log_density
    ),
    "plackett": Family((Parameter("odds_ratio", 1e-6, 1e6),), formulas.plackett_cdf, formulas.plackett_log_density),
    "sjc": Family(
        tuple(Parameter(f"{side}_tail", 1e-3, 0.999, special.logit, special.expit) for side in ("upper", "lower")),
        formulas.sjc_cdf,
        formulas.sjc_log_density,
        lambda upper, lower: (lower, upper),
    ),
}

CONSTANT = tuple(FAMILIES)
"""The names of the families whose parameters do not change in time.

Examples:
    >>> from maintgym.analysis.copulas import CONSTANT
    >>> CONSTANT[:4]
    ('independent', 'gaussian', 'student', 'clayton')
"""


def inside(shares: Array) -> Array:
    """The same points, at least `EDGE` away from 0 and 1."""
    return np.clip(shares, EDGE, 1 - EDGE)


def family_name(name: str, known: Collection[str]) -> str:
    """A known family's name, from any letter case."""
    folded = str(name).strip().casefold()
    if folded not in known:
        raise InputError(f"unknown copula '{name}'; {suggest(folded, known)}")
    return folded


def read_points(u: ArrayLike, v: ArrayLike) -> tuple[Array, Array]:
    """Two arrays of probabilities of one shape. Rounding just past 0 or 1 is forgiven."""
    try:
        points = np.array(np.broadcast_arrays(np.asarray(u, dtype=float), np.asarray(v, dtype=float)))
    except (TypeError, ValueError):
        raise InputError("a copula takes two arrays of numbers, of the same shape") from None
    if (outside := points[~(np.abs(points - 0.5) <= 0.5 + 1e-9)]).size:
        raise InputError(
            f"a copula takes probabilities between 0 and 1, not {outside[0]:g}: apply each variable's distribution "
            "function first, or use its ranks divided by n + 1"
        )
    return np.clip(points[0], 0, 1), np.clip(points[1], 0, 1)


class Copula:
    """A copula of two variables, with given parameters.

    | Family | Parameters |
    |---|---|
    | `independent` | none |
    | `gaussian` | `correlation` |
    | `student` | `correlation`, `degrees` |
    | `clayton`, `rotated-clayton`, `gumbel`, `rotated-gumbel`, `frank` | `dependence` |
    | `plackett` | `odds_ratio` |
    | `sjc` (symmetrised Joe-Clayton) | `upper_tail`, `lower_tail` |

    Args:
        family: The name of the family, in any letter case.
        **parameters: The parameters of that family.

    Attributes:
        family: The name of the family.
        parameters: The values of its parameters by name.

    Raises:
        InputError: The family is unknown, or a parameter is missing or outside its range.

    Examples:
        >>> from maintgym.analysis.copulas import Copula
        >>> copula = Copula("clayton", dependence=1)
        >>> copula.cdf([0.5, 0.9], 0.5).round(3)
        array([0.333, 0.474])
        >>> copula.tail_dependence
        (0.5, 0.0)
    """

    def __init__(self, family: str, /, **parameters: float) -> None:
        self.family = family_name(family, FAMILIES)
        wanted = FAMILIES[self.family].parameters
        if set(parameters) != {parameter.name for parameter in wanted}:
            names = " and ".join(f"'{parameter.name}'" for parameter in wanted) or "no parameter"
            raise InputError(f"the {self.family} copula takes {names}, not {sorted(parameters)}")
        for name, low, high, *_ in wanted:
            value = parameters[name]
            if not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{self.family} copula: '{name}' should be from {low:g} to {high:g}, not {value!r}")
        self.parameters = {parameter.name: float(parameters[parameter.name]) for parameter in wanted}

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """Compute C(u, v), the probability that the first variable is at most u and the second at most v.

        Args:
            u: Numbers from 0 to 1.
            v: Numbers from 0 to 1, which broadcast with `u`.

        Returns:
            The probabilities, with the broadcast shape.
        """
        return FAMILIES[self.family].joint(*read_points(u, v), *self.parameters.values())

    def log_density(self, u: ArrayLike, v: ArrayLike) -> Array:
        """Compute the logarithm of the density c(u, v).

        Args:
            u: Numbers from 0 to 1.
            v: Numbers from 0 to 1, which broadcast with `u`.

        Returns:
            The logarithms, with the broadcast shape.
        """
        return FAMILIES[self.family].log_density(*map(inside, read_points(u, v)), *self.parameters.values())

    @property
    def tail_dependence(self) -> tuple[float, float]:
        """The coefficients of lower and of upper tail dependence."""
        lower, upper = FAMILIES[self.family].tails(*self.parameters.values())
        return float(lower), float(upper)

    def __repr__(self) -> str:
        keys = "".join(f", {name}={value:.6g}" for name, value in self.parameters.items())
        return f"Copula({self.family!r}{keys})"
