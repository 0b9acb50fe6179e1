"""SciPy's special functions, imported at their first use, so that reading a system does not wait for SciPy.

The engine has a compiled version of each.
"""

from typing import Any


def _scipy() -> Any:
    from scipy import special

    return special


def gamma_cdf(shape: Any, x: Any) -> Any:
    """The distribution function of a gamma number with scale 1."""
    return _scipy().gammainc(shape, x)


def gamma_survival(shape: Any, x: Any) -> Any:
    """One minus `gamma_cdf`, exact far into the upper tail."""
    return _scipy().gammaincc(shape, x)


def gamma_quantile(shape: Any, probability: Any) -> Any:
    """The inverse of `gamma_cdf`."""
    return _scipy().gammaincinv(shape, probability)


def log_gamma(x: Any) -> Any:
    """The logarithm of the gamma function."""
    return _scipy().gammaln(x)


def normal_cdf(x: Any) -> Any:
    """The standard normal distribution function."""
    return _scipy().ndtr(x)


def log_normal_cdf(x: Any) -> Any:
    """The logarithm of `normal_cdf`, exact far into the lower tail."""
    return _scipy().log_ndtr(x)
