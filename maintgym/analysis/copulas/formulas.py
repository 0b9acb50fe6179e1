"""Distribution functions and log densities of copulas, for points strictly inside the unit square.

Reliabilities come within rounding of 0 and 1, where the textbook forms overflow, so these work in logarithms.
Parameters may be arrays with one value per point.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special

Array = NDArray[np.float64]

# Below this logarithm, 1 - exp(-x) and exp(x) - 1 both equal x to rounding.
_TINY = -35.0


def _log_one_minus_exp(x: Array) -> Array:
    return np.where(x < -1, np.log1p(-np.exp(np.minimum(x, -1))), np.log(-np.expm1(np.minimum(x, -1e-300))))


def _log_exp_minus_one(x: Array) -> Array:
    return x + _log_one_minus_exp(-x)


def _elliptical_cdf(u: Array, v: Array, x: Array, y: Array, correlation: Any, tail: Callable[..., Any]) -> Array:
    """Integrates the derivative in the correlation down from 1, where the copula is min(u, v)."""
    span = np.arccos(correlation)

    def slope(share: float) -> Array:
        angle = share * span
        return span * tail(((x - y) / np.sin(angle)) ** 2 + 2 * x * y / (1 + np.cos(angle)))

    return np.minimum(u, v) - integrate.quad_vec(slope, 0, 1, epsabs=1e-11, norm="max")[0] / (2 * np.pi)


def _distance(x: Array, y: Array, correlation: Any) -> Array:
    return (x * x + y * y - 2 * correlation * x * y) / (1 - correlation**2)


def gaussian_cdf(u: Array, v: Array, correlation: Any) -> Array:
    """The Gaussian copula."""
    return _elliptical_cdf(u, v, special.ndtri(u), special.ndtri(v), correlation, lambda d: np.exp(-d / 2))


def gaussian_log_density(u: Array, v: Array, correlation: Any) -> Array:
    """Its log density."""
    x = special.ndtri(u)
    y = special.ndtri(v)
    return (x * x + y * y - _distance(x, y, correlation) - np.log1p(-(correlation**2))) / 2


def student_cdf(u: Array, v: Array, correlation: Any, degrees: Any) -> Array:
    """Student's t copula."""
    x = special.stdtrit(degrees, u)
    y = special.stdtrit(degrees, v)
    return _elliptical_cdf(u, v, x, y, correlation, lambda d: (1 + d / degrees) ** (-degrees / 2))


def student_log_density(u: Array, v: Array, correlation: Any, degrees: Any) -> Array:
    """Its log density."""
    x = special.stdtrit(degrees, u)
    y = special.stdtrit(degrees, v)
    half = degrees / 2
    constant = special.gammaln(half + 1) + special.gammaln(half) - 2 * special.gammaln(half + 0.5)
    margins = (half + 0.5) * (np.log1p(x * x / degrees) + np.log1p(y * y / degrees))
    joint = (half + 1) * np.log1p(_distance(x, y, correlation) / degrees)
    return constant + margins - joint - np.log1p(-(correlation**2)) / 2


def _clayton_log_cdf(u: Array, v: Array, dependence: Any) -> Array:
    second = _log_exp_minus_one(-dependence * np.log(v))
    return -np.logaddexp(-dependence * np.log(u), second) / dependence


def clayton_cdf(u: Array, v: Array, dependence: Any) -> Array:
    """Clayton's copula."""
    return np.exp(_clayton_log_cdf(u, v, dependence))


def clayton_log_density(u: Array, v: Array, dependence: Any) -> Array:
    """Its log density."""
    joint = (1 + 2 * dependence) * _clayton_log_cdf(u, v, dependence)
    return np.log1p(dependence) - (1 + dependence) * np.log(u * v) + joint


def _gumbel_log_norm(u: Array, v: Array, dependence: Any) -> Array:
    return np.logaddexp(dependence * np.log(-np.log(u)), dependence * np.log(-np.log(v))) / dependence


def gumbel_cdf(u: Array, v: Array, dependence: Any) -> Array:
    """Gumbel's copula."""
    return np.exp(-np.exp(_gumbel_log_norm(u, v, dependence)))


def gumbel_log_density(u: Array, v: Array, dependence: Any) -> Array:
    """Its log density."""
    log_norm = _gumbel_log_norm(u, v, dependence)
    norm = np.exp(log_norm)
    x = -np.log(u)
    y = -np.log(v)
    powers = (dependence - 1) * np.log(x * y) + (1 - 2 * dependence) * log_norm
    return x + y - norm + powers + np.log(norm + (dependence - 1))


def _frank_log_gap(u: Array, v: Array, size: float) -> Array:
    """The logarithm of (1 - e^-s) - (1 - e^-su)(1 - e^-sv), as a sum of two positive terms."""
    return np.logaddexp(_log_one_minus_exp(-size * v) - size * u, _log_one_minus_exp(-size * (1 - v)) - size * v)


def frank_cdf(u: Array, v: Array, dependence: float) -> Array:
    """Frank's copula."""
    if dependence < 0:
        return u - frank_cdf(u, 1 - v, -dependence)
    size = max(dependence, 1e-7)
    return (np.log(-np.expm1(-size)) - _frank_log_gap(u, v, size)) / size


def frank_log_density(u: Array, v: Array, dependence: float) -> Array:
    """Its log density."""
    size = max(abs(dependence), 1e-7)
    v = 1 - v if dependence < 0 else v
    return np.log(-size * np.expm1(-size)) - size * (u + v) - 2 * _frank_log_gap(u, v, size)


def _plackett_root(u: Array, v: Array, odds_ratio: float) -> Array:
    excess = odds_ratio - 1
    return np.sqrt(1 + 2 * excess * (u + v - 2 * u * v) + (excess * (u - v)) ** 2)


def plackett_cdf(u: Array, v: Array, odds_ratio: float) -> Array:
    """Plackett's copula."""
    return 2 * odds_ratio * u * v / (1 + (odds_ratio - 1) * (u + v) + _plackett_root(u, v, odds_ratio))


def plackett_log_density(u: Array, v: Array, odds_ratio: float) -> Array:
    """Its log density."""
    above = odds_ratio * (1 + (odds_ratio - 1) * (u + v - 2 * u * v))
    return np.log(above) - 3 * np.log(_plackett_root(u, v, odds_ratio))


def _joe_clayton(u: Array, v: Array, upper_tail: Any, lower_tail: Any) -> tuple[Array, Array]:
    """The Joe-Clayton copula and its log density: Clayton's copula between Joe's transforms of u and v."""
    joe = 1 / np.log2(2 - upper_tail)
    clayton = -1 / np.log2(lower_tail)
    log_rests = [joe * np.log1p(-share) for share in (u, v)]
    log_shares = [_log_one_minus_exp(rest) for rest in log_rests]
    first, second = (
        np.where(rest < _TINY, rest + np.log(clayton), _log_exp_minus_one(-clayton * share))
        for rest, share in zip(log_rests, log_shares, strict=True)
    )
    log_sum = np.logaddexp(first, second)
    log_inner = -np.logaddexp(0, log_sum) / clayton
    log_rest = np.where(log_sum < _TINY, log_sum - np.log(clayton), _log_one_minus_exp(log_inner))
    log_density = (
        (1 - 1 / joe) * sum(log_rests)
        - (1 + clayton) * sum(log_shares)
        + (1 + 2 * clayton) * log_inner
        + (1 / joe - 2) * log_rest
        + np.log((joe - 1) * np.exp(log_inner) + joe * (1 + clayton) * np.exp(log_rest))
    )
    return -np.expm1(log_rest / joe), log_density


def sjc_cdf(u: Array, v: Array, upper_tail: Any, lower_tail: Any) -> Array:
    """The symmetrised Joe-Clayton copula."""
    turned = _joe_clayton(1 - u, 1 - v, lower_tail, upper_tail)[0] + u + v - 1
    return (_joe_clayton(u, v, upper_tail, lower_tail)[0] + turned) / 2


def sjc_log_density(u: Array, v: Array, upper_tail: Any, lower_tail: Any) -> Array:
    """Its log density."""
    turned = _joe_clayton(1 - u, 1 - v, lower_tail, upper_tail)[1]
    return np.logaddexp(_joe_clayton(u, v, upper_tail, lower_tail)[1], turned) - np.log(2)
